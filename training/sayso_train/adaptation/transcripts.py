"""From users' labels to the words that were said, which are what training needs.

A label may give only a meaning, as "19690729" or "pay" do. The model then says which of its wordings the caller used.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sayso.decoding.decoder import decode
from sayso.errors import BadOption
from sayso.grammar.active import ActiveGrammars
from sayso.grammar.pronunciation.pronouncer import fold, in_a_row
from sayso.intake.scoring import score_clip
from sayso.model import Model, Prompt
from sayso_train.evaluation.expectations import Answer, Due, Expectations, spoken_tokens
from sayso_train.evaluation.hearing import Question
from sayso_train.lexicons.lexicon import Lexicon, Pronunciation
from sayso_train.manifests.clips import Clip
from sayso_train.manifests.rows import ValidationReport
from sayso_train.manifests.selection import without_guesses

_SURE_GUESS = 0.9
_WORDINGS = 10  # that are searched for the meaning
_WORST_GAP_FIT = -8.0  # below it, the caller said more than the wording


def usable_labels(clips: Sequence[Clip], validation: ValidationReport) -> list[Clip]:
    """Those that are no model's guess. If all are, the surest of them."""
    if any(clip.words and not clip.label.is_guess for clip in clips):
        clips = without_guesses(clips, validation)
    elif any(clip.label.is_guess for clip in clips):
        validation.notes.append(
            "Every label is a model's own guess, so adapting can learn your lines and voices, but cannot correct the "
            "model's mistakes. To gain more, check the labels first, with evaluate --review."
        )
    kept = []
    for clip in clips:
        if clip.label.is_guess and clip.captured and clip.captured.confidence < _SURE_GUESS:
            validation.leave_out(clip.origin, f"the label is a guess with a confidence under {_SURE_GUESS}.")
        elif not clip.words and (clip.captured or clip.label.is_corrected):
            validation.leave_out(clip.origin, "the label has no words.")
        else:
            kept.append(clip)
    return kept


def _narrowed(prompt: Prompt, answer: Answer) -> Prompt:
    """To that answer alone, where an option can do so. Then it is found even if the model would mishear it."""
    options, alphabet = prompt.options, prompt.grammar.compiled.alphabet
    text = alphabet.separator.join(answer.symbols)
    listed = (options.commands if answer.status == "command" else options.phrases) or {}
    changes: dict[str, object] = dict.fromkeys(["length", "pattern", "checksum", "choices"]) | {"commands": None}
    if text in listed:
        changes |= {"phrases": {text: listed[text]}, "grammar": None, "srgs": None}
    elif not (prompt.grammar.interpreter or options.srgs) and set(answer.symbols) <= set(alphabet.symbols):
        changes |= {"choices": (text,), "phrases": None}
    else:
        changes = {}
    return prompt.model.prompt(options.model_copy(update=changes | {"nbest": _WORDINGS}))


def _scores(model: Model, samples: np.ndarray) -> np.ndarray:
    first, second = score_clip(model, samples), model.second_network
    return second.fuse(first, second.score(samples)) if second else first


def _wordings(expectations: Expectations, due: Due, samples: np.ndarray) -> Iterator[list[str]]:
    """The words of the best paths that have the label's meaning, with any "um" and "please"."""
    prompt = _narrowed(expectations.prompt, due.answers[0])
    scores, wanted = _scores(prompt.model, samples), {answer.symbols for answer in due.answers}
    for grammar in prompt.active.spoken:
        if grammar.words and grammar.words.background:
            continue  # whose other words are only guessed
        for found in decode(replace(prompt, grammar=grammar, active=ActiveGrammars([grammar])), scores).hypotheses():
            phrases, compiled = [segment.phrase for segment in found.path.phrases], grammar.compiled
            symbols = [compiled.alphabet.symbols[symbol] for phrase in phrases for symbol in compiled.values[phrase]]
            meaning = grammar.interpreter.read(symbols).meaning if grammar.interpreter else None
            if (
                expectations.answer("match", found.text, meaning).symbols in wanted
                and found.path.gap_fit > _WORST_GAP_FIT
            ):
                yield [word for phrase in phrases for word in compiled.phrases[phrase].word.split()]


class Transcriber:
    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon = lexicon
        self.new_words: dict[str, list[Pronunciation]] = {}  # that its transcripts use, and the lexicon lacks

    def _entry(self, token: str, expectations: Expectations) -> str:
        """A word of the lexicon, or else a new one, said as the prompt's grammar says it. Punctuation gives ""."""
        plain = fold(token)
        own = {fold(word) for word in expectations.prompt.options.pronunciations or ()}
        is_plain = plain not in own and not (token.isupper() and len(token) > 1)  # capitals may be spelled out
        if is_plain and self._lexicon.pronounce(plain):
            return plain
        spoken_words = [
            tuple(way for way in spoken if not way.cost) for spoken in expectations.pronouncer.spoken_words(token)
        ]
        if not spoken_words:
            return ""
        ways = self.new_words.setdefault(name := f"<{token}>", [])
        ways += [way.units for way in in_a_row(spoken_words) if way.units not in ways]
        return name

    def words(self, question: Question, samples: np.ndarray) -> str | None:
        """None if the label is a meaning, and the model finds no wording of it in the clip."""
        clip, expectations = question.clip, question.expectations
        due, has_words = expectations.due(clip.label.written), any(g.words for g in expectations.prompt.active.spoken)
        # A result's text for "double four" or "forty-four" is 44, which a transcript would take for "four four".
        is_result = clip.captured and any(map(str.isdigit, clip.words))
        if not (due.answers and (due.is_meaning or has_words or is_result)):
            return clip.text
        tokens = next(_wordings(expectations, due, samples), None) if due.is_meaning or is_result else None
        if not tokens and due.is_meaning:
            return None
        if (
            not tokens
            and all(word.isdigit() for word in clip.words)
            and expectations.prompt.grammar.compiled.alphabet.digits
        ):
            return clip.text
        try:
            entries = [self._entry(token, expectations) for token in tokens or spoken_tokens(clip.label.written)]
        except BadOption:  # a sign that cannot be said
            return clip.text
        return " ".join(filter(None, entries))
