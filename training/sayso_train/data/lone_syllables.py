"""Makes one Mandarin syllable, cut from anywhere, sound like one that was said alone.

Few speakers have recorded syllables alone, but hundreds have read sentences. Their syllables are short, and the
neighbours have bent their tones. A synthesiser's tones are often not those that it was asked for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random

import numpy as np

from sayso.grammar.languages.zh.pinyin import TONES
from sayso_train.augment.time_stretch import time_stretched
from sayso_train.augment.tones import in_tone
from sayso_train.data.sources import Example


@dataclass(frozen=True)
class SaidAlone:
    """Changes an example of one syllable, and its labels to match."""

    tone_states: Sequence[Sequence[int]]  # [sound, tone]
    sample_rate: int
    tones: str = ""  # from which its new tone is drawn; with none it keeps its own
    lengthening: tuple[float, float] = (1, 1)  # range of the factor by which its final grows, at most 2
    creaky_share: float = 0.4  # of new third tones
    cut_share: float = 0.15  # of examples, which lose up to half of their initial, as tightly cut recordings do

    @cached_property
    def _rows(self) -> dict[int, Sequence[int]]:
        return {state: row for row in self.tone_states for state in row}

    def _final(self, states: np.ndarray) -> tuple[int, int]:
        """Its first step, and the one after its last."""
        steps = [step for step, state in enumerate(states.tolist()) if state in self._rows]
        return steps[0], steps[-1] + 1

    def _lengthened(self, example: Example, factor: float) -> Example:
        samples, states = example
        (start, end), step = self._final(states), len(samples) // len(states)
        steps = round((end - start) * factor)
        if steps == end - start:
            return example
        # The stretch takes in all that follows, so that only its start is a join.
        rest = round((len(states) - start) * steps / (end - start))
        sound = time_stretched(samples[start * step :], self.sample_rate, (end - start) / steps)[: rest * step]
        labels = states[start:][
            np.minimum((2 * np.arange(rest) + 1) * (end - start) // (2 * steps), len(states) - start - 1)
        ]
        pieces = samples[: start * step], sound, np.zeros(rest * step - len(sound), np.float32)
        return Example(np.concatenate(pieces), np.concatenate([states[:start], labels]))

    def _in_new_tone(self, example: Example, rng: Random) -> Example:
        samples, states = example
        (start, end), step = self._final(states), len(samples) // len(states)
        old, new = TONES[self._rows[states[start]].index(states[start])], rng.choice(self.tones)
        creaky = new == "3" and rng.random() < self.creaky_share
        changed = in_tone(samples, self.sample_rate, slice(start * step, end * step), old, new, rng, creaky)
        if changed is None:
            return example
        labels = [self._rows[state][TONES.index(new)] if state in self._rows else state for state in states.tolist()]
        return Example(changed, np.array(labels))

    def _cut(self, example: Example, rng: Random) -> Example:
        samples, states = example
        onset = int(np.flatnonzero(states)[0])
        start = onset + rng.randint(0, (self._final(states)[0] - onset) // 2)
        kept = states[start:].copy()
        kept[0] = states[onset]
        return Example(samples[start * (len(samples) // len(states)) :], kept)

    def __call__(self, example: Example, rng: Random) -> Example:
        example = self._lengthened(example, rng.uniform(*self.lengthening))
        if self.tones:
            example = self._in_new_tone(example, rng)
        return self._cut(example, rng) if rng.random() < self.cut_share else example
