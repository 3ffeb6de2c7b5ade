"""Recognises each clip with its own options, and judges what was heard against its label."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from sayso.engine.offline import recognize_samples
from sayso.errors import BadOption
from sayso.model import Model, Prompt
from sayso.options import Options
from sayso.results import ANSWERED, Result
from sayso_train.evaluation.expectations import Answer, Expectations
from sayso_train.manifests.audio import each_audio
from sayso_train.manifests.clips import Clip
from sayso_train.manifests.row_options import RowOptions
from sayso_train.manifests.rows import ValidationReport

NO_TAG = "(no tag)"

Verdict = Literal["right_accept", "wrong_accept", "wrong_refusal", "right_refusal"]


class Question(NamedTuple):
    """A clip, and the prompt that it answers."""

    clip: Clip
    tag: str
    expectations: Expectations


def questions(
    model: Model, clips: Sequence[Clip], defaults: Options, validation: ValidationReport, own_options: bool = True
) -> list[Question]:
    """A row whose options are bad is refused in `validation`, or left out if a server wrote it."""
    by_options: dict[str, Expectations] = {}
    by_row: dict[RowOptions, tuple[str, Expectations] | str] = {}

    def prepare(row: RowOptions) -> tuple[str, Expectations] | str:
        try:
            options = row.over(defaults, model.manifest.default_grammar) if own_options else defaults
            if (key := options.model_dump_json()) not in by_options:
                by_options[key] = Expectations(model.prompt(options))
            return row.tag() or defaults.tag or NO_TAG, by_options[key]
        except BadOption as error:
            return error.message

    found = []
    for clip in clips:
        prepared = by_row.get(clip.options) or by_row.setdefault(clip.options, prepare(clip.options))
        if not isinstance(prepared, str):
            found.append(Question(clip, *prepared))
        elif clip.captured:
            validation.leave_out(clip.origin, f"this model cannot take the entry's options. {prepared}")
        else:
            validation.refuse(clip.origin, f"{prepared} (--no-row-options ignores the options of rows.)")
    return found


@dataclass(frozen=True)
class Hearing:
    """What the model made of a clip. It does not depend on the label."""

    answer: Answer | None  # its best guess
    text: str
    spoken: str  # the words of that text
    confidence: float
    threshold: float  # the one in use: the row's own, or else the model's
    is_accepted: bool  # at that threshold
    cause: str | None = None  # of the refusal, if it was not

    def is_accepted_at(self, threshold: float) -> bool:
        """A few refusals, as of an answer that the caller took back, hold at every threshold but 0."""
        is_vetoed = not self.is_accepted and self.confidence >= self.threshold
        return bool(self.answer) and self.confidence >= threshold and not (is_vetoed and threshold)


def _result(prompt: Prompt, samples: np.ndarray, threshold: float) -> Result:
    options = prompt.options.model_copy(update={"min_confidence": threshold})
    return recognize_samples(replace(prompt, options=options), samples, prompt.model.sample_rate)


def hear(expectations: Expectations, samples: np.ndarray) -> Hearing:
    """As a server would. What it refuses is heard again with no threshold, for the best guess."""
    prompt = expectations.prompt
    threshold = (
        prompt.grammar.min_confidence if prompt.options.min_confidence is None else prompt.options.min_confidence
    )
    if not len(samples):
        return Hearing(None, "", "", 0.0, threshold, False, "no_input")
    served = best = _result(prompt, samples, threshold)
    is_accepted = served.status in ANSWERED
    if served.status == "no_match" and threshold:
        best = _result(prompt, samples, 0.0)
    # With no threshold the search is wider, and may find a guess that no other threshold would be offered.
    confidence = best.confidence if served.alternatives or prompt.options.commands else 0.0
    answer = expectations.answer_of(best) if best.status in ANSWERED else None
    cause = None if is_accepted else served.cause or served.status
    spoken = " ".join(word.word for word in best.words)
    return Hearing(answer, best.text, spoken, confidence, threshold, is_accepted, cause)


@dataclass(frozen=True)
class Outcome:
    question: Question
    hearing: Hearing
    due: Answer | None  # None for a label outside the grammar
    slips: dict[str, str] = field(default_factory=dict)  # the label's misspelt words, and what seems to be meant

    @property
    def clip(self) -> Clip:
        return self.question.clip

    @property
    def counts(self) -> bool:
        """Whether its label can be trusted, so that it counts towards the figures."""
        return not (self.clip.label.is_guess or self.clip.label.is_left_out or self.slips)

    @property
    def is_right(self) -> bool:
        """Whether the best guess is what was said."""
        return self.due is not None and self.hearing.answer == self.due

    def verdict(self, threshold: float | None = None) -> Verdict:
        """By default, at the threshold in use."""
        if self.hearing.is_accepted if threshold is None else self.hearing.is_accepted_at(threshold):
            return "right_accept" if self.is_right else "wrong_accept"
        return "wrong_refusal" if self.due else "right_refusal"


def judge(question: Question, hearing: Hearing) -> Outcome:
    """A label that was confirmed in review is not suspected of slips."""
    label, expectations = question.clip.label, question.expectations
    meaning = label.stated_meaning
    if answers := expectations.due(meaning or label.written, hearing.answer, bool(meaning)).answers:
        return Outcome(question, hearing, answers[0])
    is_confirmed = label.is_corrected and label.written == label.listed
    return Outcome(question, hearing, None, {} if is_confirmed else expectations.slips(meaning or label.written))


def hear_all(
    asked: Sequence[Question], sample_rate: int, validation: ValidationReport
) -> Iterator[tuple[int, np.ndarray, Hearing]]:
    """The index, samples and hearing of each clip that can still be read."""
    for index, samples in each_audio([question.clip for question in asked], sample_rate, validation):
        yield index, samples, hear(asked[index].expectations, samples)
