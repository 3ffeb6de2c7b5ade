"""Questions and answers made from dev speech: right ones, wrong ones, and ones that are no answer at all."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np

from sayso.recognition.model import Model
from sayso_train.evaluation import strings
from sayso_train.evaluation.references import References
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.manifests.clips import Clip

_CLIPS = 900  # of answers, and of other speech
_STRING_WEIGHT = 20
_SPLICES = 700
_NOISES = 150
_SHORT_SECONDS = 4.0


class Trial(NamedTuple):
    samples: np.ndarray
    text: str | None  # what was said, or None for sound outside the grammar
    constraints: list[dict[str, Any]]  # each is tried


class TrialMaker:
    def __init__(self, model: Model, grammar: str, lexicon: Lexicon, rng: Random) -> None:
        self._model, self._lexicon, self._rng = model, lexicon, rng
        self._vocabulary = model.manifest.grammars[grammar]
        self._references = References(self._vocabulary)
        self._symbols = sorted({symbol for phrase in self._vocabulary.phrases for symbol in phrase.value})
        self._join = self._vocabulary.separator.join

    def _choices(self, length: int, *including: Sequence[str]) -> dict[str, Any]:
        others = [self._rng.choices(self._symbols, k=length) for _ in range(self._rng.choice([2, 5, 30]))]
        return {"choices": [self._join(choice) for choice in (*others, *including)]}

    def _constraints(self, said: Sequence[str] | None) -> list[dict[str, Any]]:
        """No constraint, and one that a prompt might well have, which the caller may or may not meet."""
        rng = self._rng
        if self._vocabulary.longest:
            return [{}]
        length = len(said) if said else rng.choice([1, 1, 2, 4, 6])
        if length > 20:
            return [{}]
        options = [{"length": length}, {"length": length}, self._choices(length, *([said] if said else []))]
        options.append(rng.choice([self._choices(length), {"length": max(length + rng.choice([-1, 1]), 1)}]))
        return [{}, rng.choice(options)]

    def _some(self, items: list, most: int) -> list:
        return self._rng.sample(items, min(len(items), most))

    def _excerpt(self, samples: np.ndarray) -> np.ndarray:
        length = int(self._rng.uniform(0.6, _SHORT_SECONDS) * self._model.sample_rate)
        start = self._rng.randint(0, max(len(samples) - length, 0))
        return samples[start : start + length]

    def _spliced(self, voices: Sequence[strings.Voice]) -> Trial:
        rng = self._rng
        voice, longest_gap = rng.choice(voices), rng.choice([0.02, 0.1, 0.3])
        if "0" in self._symbols and rng.random() < 0.5:
            # Half are misread, far more than callers' are, so that the model is slow to repair them into other numbers.
            said = strings.card_number(voice, valid=rng.random() < 0.5, rng=rng)
            constraints: list[dict[str, Any]] = [{}, {"length": 16, "checksum": "luhn"}]
        else:
            said = rng.choices(sorted(voice), k=rng.randint(1, 3 if self._vocabulary.open_ended else 10))
            constraints = self._constraints(said)
        samples, _ = strings.splice(voice, said, self._model.sample_rate, lambda: rng.uniform(0, longest_gap), rng)
        return Trial(samples, self._join(said), constraints)

    def trials(
        self,
        clips: Sequence[Clip],
        audio: Sequence[np.ndarray],
        others: Sequence[np.ndarray],
        noises: Sequence[np.ndarray],
    ) -> Iterator[Trial]:
        """`others` is speech in another language, which is no answer either."""
        answers: list[tuple[np.ndarray, Sequence[str]]] = []
        unrelated, closed = list(others), not self._vocabulary.open_ended
        for clip, samples in zip(clips, audio, strict=True):
            if said := self._references.symbols(clip.words):
                # Recorded strings are few, and run together as spliced ones do not, so they count for more.
                answers += [(samples, said)] * (_STRING_WEIGHT if len(said) > 1 and closed else 1)
            else:
                unrelated.append(samples)
        # Few answers are heard several times, each through another channel.
        for samples, said in self._some(answers * min(_CLIPS // max(len(answers), 1) + 1, 20), _CLIPS):
            yield Trial(samples, self._join(said), self._constraints(said))
        for samples in self._some(unrelated * 2, _CLIPS * closed):
            yield Trial(self._excerpt(samples), None, self._constraints(None))
        for noise in self._rng.choices(noises, k=_NOISES * bool(noises)):
            yield Trial(self._excerpt(noise), None, self._constraints(None))
        if not self._vocabulary.longest:
            cuts = strings.cut_by_alignment(self._model, self._lexicon, self._references, clips, audio)
            if voices := strings.voices(cuts, fewest=5):
                yield from (self._spliced(voices) for _ in range(min(_SPLICES, 20 * len(cuts))))
