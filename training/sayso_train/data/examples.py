"""Draws training examples from a recipe's mix, each with a fresh voice, tempo and channel."""

import math
from collections.abc import Mapping, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from sayso.grammar.topology import Unit
from sayso_train.augment.channel import Channel
from sayso_train.augment.tempo import retime
from sayso_train.augment.voice import change_voice
from sayso_train.data.edges import shifted, trimmed
from sayso_train.data.sources import Aligned, Example, Source

_NOISE_SHARE = 0.06  # of examples, which hold no speech
_DRAWN_OUT_SHARE = 0.1
_ECHO_SHARE = 0.07


class Augmented(NamedTuple):
    samples: np.ndarray
    hops: np.ndarray  # [frame]: the sample at which each frame's hop begins, which gives the example its tempo
    states: np.ndarray  # [step]


def _log_uniform(rng: Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


class Examples:
    def __init__(
        self,
        corpus: Sequence[Aligned],
        mix: Sequence[Source],
        channel: Channel,
        units: Mapping[str, Unit],
        hop: int,
        frames_per_step: int,
    ) -> None:
        """`hop` is in samples. Raises ValueError when the corpus has nothing for the mix."""
        self._sources = [(source, draw) for source in mix if (draw := source.drawer(corpus))]
        if not self._sources:
            raise ValueError("no clip could be aligned with its transcript; check that they belong together")
        self._weights = [source.weight for source, _ in self._sources]
        self._channel, self._frames_per_step, self._step = channel, frames_per_step, hop * frames_per_step
        self._skippable = [state for unit in units.values() for state in unit.states[unit.required :]]

    def _speech(self, rng: Random) -> tuple[Example, float, float | None]:
        """Returns an example, the tempo to give it, and the pitch if that is to change."""
        source, draw = rng.choices(self._sources, self._weights)[0]
        samples, states = trimmed(draw(rng), rng) if rng.random() < source.trimmed_share else draw(rng)
        before, after = (rng.choice([0, 0, 0, rng.randint(1, 8), rng.randint(1, 16)]) for _ in range(2))
        padded = Example(np.pad(samples, (before * self._step, after * self._step)), np.pad(states, (before, after)))
        tempo = _log_uniform(rng, *source.tempo) if rng.random() < 0.75 else 1.0
        new_pitch = _log_uniform(rng, *source.pitch_hz) if rng.random() < source.new_pitch_share else None
        if states.any() and rng.random() < _ECHO_SHARE:
            padded = self._under_echo(padded, draw(rng).samples, rng)
        return shifted(padded, rng), tempo, new_pitch

    def _under_echo(self, example: Example, prompt: np.ndarray, rng: Random) -> Example:
        """The caller talks over the echo of a prompt, which stops within a word or so."""
        first_word = int(np.flatnonzero(example.states)[0])
        length = min((first_word + rng.randint(3, 25)) * self._step, len(example.samples), len(prompt))
        gain = np.abs(example.samples).max() / (np.abs(prompt).max() + 1e-9) * 10 ** (-rng.uniform(13, 28) / 20)
        example.samples[:length] += np.float32(gain) * prompt[-length:]
        return example

    def _noise(self, rng: Random) -> Example:
        steps = rng.randint(25, 90)
        samples = self._channel.noise(steps * self._step, rng) * np.float32(rng.random() > 0.05)
        return Example(samples, np.zeros(steps, np.int64))

    def draw(self, rng: Random) -> Augmented:
        is_noise = rng.random() < _NOISE_SHARE
        (samples, states), tempo, new_pitch = (self._noise(rng), 1.0, None) if is_noise else self._speech(rng)
        tract = _log_uniform(rng, 0.88, 1.16) if rng.random() < 0.7 else 1.0
        if not states.any():
            tract = _log_uniform(rng, 0.6, 1.6)
        samples, shortening = change_voice(samples, self._channel.sample_rate, new_pitch, tract)
        samples = self._channel.apply(samples, np.count_nonzero(states) / len(states), rng)
        drawn_out = rng.random() < _DRAWN_OUT_SHARE
        states, positions = retime(states, tempo, self._frames_per_step, rng, self._skippable, drawn_out)
        return Augmented(samples, (positions * self._step / shortening).astype(np.int64), states)
