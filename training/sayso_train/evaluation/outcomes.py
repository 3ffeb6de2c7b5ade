"""Recognises a set of clips under one prompt, and sums up how it went."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from sayso.grammar.constraint_dfa import step
from sayso.grammar.pronunciation.pinyin import spoken_forms
from sayso.recognition.model import Prompt
from sayso.recognition.offline import recognize_samples
from sayso_train.evaluation.references import References
from sayso_train.evaluation.scoring import (
    NOTHING,
    TONE,
    TONELESS,
    Tally,
    heard_symbols,
    paired,
    tally,
)
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip
from sayso_train.manifests.transcripts import has_tones, in_words, numeral_words

_CONFUSIONS = 10


class Outcome(NamedTuple):
    clip: Clip
    said: Sequence[str] | None  # None for a clip outside the grammar
    heard: Sequence[str]
    confidence: float


def _bare(word: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFD", word) if letter.isalnum())


class _Expectations:
    """What a prompt should answer to a transcript."""

    def __init__(self, prompt: Prompt) -> None:
        self._grammar, grammars = prompt.grammar, prompt.model.manifest.grammars
        vocabulary = self._grammar.vocabulary
        self._references, self._numerals = References(vocabulary), numeral_words(grammars)
        self._tonal_language = has_tones(grammars)
        self._indices = {symbol: index for index, symbol in enumerate(self._grammar.loop.alphabet.symbols)}
        words = {word for phrase in vocabulary.phrases for word in phrase.word.split()}
        self._spellings = {_bare(word): word for word in words} | {word: word for word in words}  # si for sì

    def _is_allowed(self, symbols: Sequence[str]) -> bool:
        rule = self._grammar.rule
        state = reduce(lambda state, symbol: step(rule, state, self._indices.get(symbol, -1)), symbols, 0)
        return state >= 0 and bool(rule.accepting[state])

    def symbols(self, written: Sequence[str], heard: Sequence[str]) -> Sequence[str] | None:
        words = [self._spellings.get(word, word) for word in in_words(written, self._numerals)]
        if not words:
            return None
        said: Sequence[str] | None = self._references.symbols(words)
        if not said and self._tonal_language:
            said = self._references.symbols([forms[0] for forms in spoken_forms(words)])
        if said and self._grammar.vocabulary.tonal:
            if not self._grammar.constraints.tones:
                said = [symbol[TONELESS] for symbol in said]
            elif not self._grammar.constraints.choices:  # a choice comes back as it is written
                said = with_sandhi(said, heard)
        return said if said and self._is_allowed(said) else None


def with_sandhi(written: Sequence[str], heard: Sequence[str]) -> list[str]:
    """Where the text leaves sandhi open, either tone is right. If neither was heard, the usual one was due."""
    pairs = paired([symbol[TONELESS] for symbol in written], [symbol[TONELESS] for symbol in heard])
    remaining = iter(heard)
    partners = [(said, NOTHING if got == NOTHING else next(remaining)) for said, got in pairs]
    tones = [got[TONE] for said, got in partners if said != NOTHING]
    return [
        next((form for form in forms if form[TONE] == tone), forms[0])
        for forms, tone in zip(spoken_forms(written), tones, strict=True)
    ]


def recognize_clips(prompt: Prompt, clips: Sequence[Clip]) -> Iterator[Outcome]:
    """`clips` have plain words."""
    expectations, rate = _Expectations(prompt), prompt.model.sample_rate
    for clip, samples in zip(clips, load_audio(clips, rate), strict=True):
        result = recognize_samples(prompt, samples, rate) if len(samples) else None
        heard = heard_symbols(prompt, result) if result else []
        yield Outcome(clip, expectations.symbols(clip.words, heard), heard, result.confidence if result else 0.0)


def _count(errors: int, total: int) -> dict[str, Any]:
    return {"errors": errors, "total": total, "rate": errors / total if total else None}


@dataclass(frozen=True)
class Evaluation:
    prompt: Prompt
    outcomes: Sequence[Outcome]

    def tally(self, part: slice = slice(None)) -> Tally:
        return tally(((outcome.said, outcome.heard) for outcome in self.outcomes if outcome.said), part)

    def by(self, key: Callable[[Clip], str]) -> dict[str, "Evaluation"]:
        groups = defaultdict(list)
        for outcome in self.outcomes:
            groups[key(outcome.clip)].append(outcome)
        return {name: Evaluation(self.prompt, groups[name]) for name in sorted(groups)}

    def figures(self) -> dict[str, dict[str, Any]]:
        """Each measure's errors, total and rate."""
        grammar, whole = self.prompt.grammar, self.tally()
        is_tonal = grammar.loop.alphabet.tonal
        name = "syllable" if is_tonal else "toneless" if grammar.vocabulary.tonal else "symbol"
        parts = {name: whole} | ({"toneless": self.tally(TONELESS), "tone": self.tally(TONE)} if is_tonal else {})
        figures = {f"{name}_error": _count(part.errors, part.symbols) for name, part in parts.items()}
        outside = [outcome for outcome in self.outcomes if not outcome.said]
        accepted = [outcome.confidence for outcome in outside if outcome.heard]
        figures["string_error"] = _count(whole.wrong_strings, whole.strings)
        figures["false_accepts"] = _count(len(accepted), len(outside))
        if (self.prompt.options.min_confidence or 0) < grammar.min_confidence:
            sure = sum(confidence >= grammar.min_confidence for confidence in accepted)
            figures["false_accepts_at_default"] = _count(sure, len(outside))
        return figures

    def summary(self) -> dict[str, Any]:
        confusions = self.tally().confusions.most_common(_CONFUSIONS)
        corpora = self.by(lambda clip: clip.corpus or clip.group)
        return {
            "model": self.prompt.model.name,
            "model_version": self.prompt.model.version,
            "grammar": self.prompt.grammar.constraints.grammar,
            "min_confidence": self.prompt.options.min_confidence,
            "clips": len(self.outcomes),
            "overall": self.figures(),
            "corpora": {name: part.figures() for name, part in corpora.items()},
            "confusions": [{"said": said, "heard": heard, "count": count} for (said, heard), count in confusions],
        }
