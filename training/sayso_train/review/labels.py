"""The clips under review: which need a listener first, and what a correction changes."""

import io
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import soundfile

from sayso.errors import BadOption
from sayso_train.evaluation.hearing import Outcome, judge
from sayso_train.evaluation.outcomes import Evaluation, grammar_name
from sayso_train.manifests.clips import Clip
from sayso_train.manifests.corrections import FILE_NAME, Correction, save_correction

_STATES = ("misspelt", "wrong_accept", "wrong_refusal", "unchecked", "right_refusal", "right_accept", "left_out")


def _corrections_file(clip: Clip, chosen: Path | None) -> Path:
    return chosen or clip.label.folder / FILE_NAME


def check_savable(clips: Sequence[Clip], chosen: Path | None) -> None:
    """Before anyone spends time on a correction."""
    for file in {_corrections_file(clip, chosen) for clip in clips}:
        is_pruned = not (chosen or file.parent.exists())
        if not is_pruned and not os.access(file if file.exists() else file.parent, os.W_OK):
            raise BadOption(f"Cannot write {file}. Give --corrections a file in a folder that you can write in.")


def _state(outcome: Outcome) -> str:
    label = outcome.clip.label
    if label.is_left_out or label.is_guess:
        return "left_out" if label.is_left_out else "unchecked"
    return "misspelt" if outcome.slips else outcome.verdict()


def _urgency(outcome: Outcome) -> tuple[int, float]:
    """Errors go by confidence, since a sure one is most often the label's. Guesses go by doubt."""
    state, hearing = _state(outcome), outcome.hearing
    if state != "unchecked":
        return _STATES.index(state), -hearing.confidence
    if hearing.is_accepted and not outcome.is_right:  # the model does not now hear what was captured
        return _STATES.index(state), -1.0
    return _STATES.index(state), hearing.confidence if hearing.is_accepted else 0.5 - hearing.confidence / 2


class Labels:
    """Safe to use from any thread. A clip's number is its place among the evaluation's outcomes."""

    def __init__(self, evaluation: Evaluation, audio: Sequence[np.ndarray], file: Path | None) -> None:
        """`file` takes all corrections, in place of the one beside each manifest."""
        self._evaluation, self._audio, self._file = evaluation, audio, file
        self._outcomes, self._lock = list(evaluation.outcomes), Lock()
        self._listings = [outcome.clip.listing for outcome in self._outcomes]
        self.saved = 0
        self.pruned: set[int] = set()  # clips that a server had deleted, folder and all, when they were corrected

    def __len__(self) -> int:
        return len(self._outcomes)

    def evaluation(self) -> Evaluation:
        return replace(self._evaluation, outcomes=list(self._outcomes))

    def wav(self, number: int) -> bytes:
        """As the model heard it."""
        file, rate = io.BytesIO(), self._evaluation.prompt.model.sample_rate
        soundfile.write(file, np.clip(self._audio[number], -1, 1), rate, "PCM_16", format="WAV")
        return file.getvalue()

    def _entry(self, number: int) -> dict[str, Any]:
        outcome = self._outcomes[number]
        clip, hearing, expectations = outcome.clip, outcome.hearing, outcome.question.expectations
        separator = expectations.prompt.grammar.compiled.alphabet.separator
        return {
            "number": number,
            "tag": outcome.question.tag,
            "grammar": grammar_name(expectations.prompt),
            "row": clip.origin,
            "file": clip.path.name,
            "state": _state(outcome),
            "is_checked": clip.label.is_corrected,
            "is_pruned": number in self.pruned,
            "label": clip.label.written,
            "listed": clip.label.listed,
            "due": outcome.due and separator.join(outcome.due.symbols),
            "slips": outcome.slips,
            "strange_words": [] if outcome.due else expectations.strange_words(clip.label.written),
            "heard": hearing.text,
            "spoken": hearing.spoken,
            "confidence": hearing.confidence,
            "cause": hearing.cause,
        }

    def entries(self) -> list[dict[str, Any]]:
        """Those that most need a listener come first."""
        return [self._entry(n) for n in sorted(range(len(self)), key=lambda n: _urgency(self._outcomes[n]))]

    def as_heard(self, number: int) -> str:
        """The label that says that the model was right: its words, which training needs, unless they are ambiguous."""
        outcome = self._outcomes[number]
        hearing, expectations = outcome.hearing, outcome.question.expectations
        return (
            hearing.spoken
            if hearing.answer in expectations.due(hearing.spoken, hearing.answer).answers
            else hearing.text
        )

    def correct(self, number: int, correction: Correction) -> list[dict[str, Any]]:
        """Returns the entries that have changed, since several rows may list one clip. Raises OSError."""
        with self._lock:
            about = self._listings[number]
            same = [other for other, listing in enumerate(self._listings) if listing == about]
            for file in {_corrections_file(self._outcomes[other].clip, self._file) for other in same}:
                try:
                    save_correction(file, about, correction)
                except FileNotFoundError:
                    if not self._outcomes[number].clip.captured or about.audio.exists():
                        raise
                    self.pruned.update(same)
            self.saved += number not in self.pruned
            for other in same:
                outcome = self._outcomes[other]
                clip = replace(outcome.clip, label=outcome.clip.label.corrected(correction))
                self._outcomes[other] = judge(outcome.question._replace(clip=clip), outcome.hearing)
            return [self._entry(other) for other in same]
