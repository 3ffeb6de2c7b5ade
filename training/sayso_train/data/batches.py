"""Turns examples into batches of frames and labels, with fresh voices, tempos and channels every time."""

import math
from collections.abc import Sequence
from random import Random

import numpy as np

from sayso.features.extractor import Extractor
from sayso_train.data.channel import Channel
from sayso_train.data.edges import shifted, trimmed
from sayso_train.data.sources import Aligned, Example, Source
from sayso_train.data.voice import change_voice
from sayso_train.estimators.tdnn import Shape

_ROW_STEPS = 160
_SPARE_EXAMPLES = 12000
_NOISE_SHARE = 0.06  # of examples, which hold no speech
_NEW_PITCH_SHARE = 0.35
_PITCH_RANGE_HZ = (90, 380)  # men to children


def _log_uniform(rng: Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def retime(states: np.ndarray, tempo: float, frames_per_step: int, rng: Random) -> tuple[np.ndarray, np.ndarray]:
    """Changes tempo by choosing where frames are taken, so no audio is touched and no state is lost.

    Returns the new labels, and for each new frame its position in old steps.
    """
    edges = np.flatnonzero(np.diff(states, prepend=-2, append=-2))
    lengths = np.maximum(np.diff(np.floor(edges / tempo + rng.random())), 1).astype(int)
    new_edges = np.concatenate([[0], np.cumsum(lengths)])
    positions = np.interp(np.arange(new_edges[-1] * frames_per_step) / frames_per_step, new_edges, edges)
    return np.repeat(states[edges[:-1]], lengths), positions


class Batches:
    def __init__(
        self, corpus: Sequence[Aligned], mix: Sequence[Source], channel: Channel, extractor: Extractor, shape: Shape
    ) -> None:
        self._sources = [(source, draw) for source in mix if (draw := source.drawer(corpus))]
        if not self._sources:
            raise ValueError("no clip could be aligned with its transcript; check that they belong together")
        self._weights = [source.weight for source, _ in self._sources]
        self._channel, self._extractor, self._shape = channel, extractor, shape
        self._step = extractor.hop * shape.frames_per_step  # samples
        self._used_once: list[tuple[np.ndarray, np.ndarray]] = []
        bands = extractor.settings.bands
        self._ripples = np.cos(np.outer(np.arange(1, 6), np.linspace(0, np.pi, bands))).astype(np.float32)
        self._silence = extractor.at(np.zeros(1, np.float32), np.zeros(1, np.int64))[0]

    def _speech(self, rng: Random) -> tuple[Example, float]:
        source, draw = rng.choices(self._sources, self._weights)[0]
        samples, states = trimmed(draw(rng), rng) if rng.random() < source.trimmed_share else draw(rng)
        before, after = (rng.choice([0, 0, 0, rng.randint(1, 8), rng.randint(1, 16)]) for _ in range(2))
        padded = Example(np.pad(samples, (before * self._step, after * self._step)), np.pad(states, (before, after)))
        return shifted(padded, rng), _log_uniform(rng, *source.tempo) if rng.random() < 0.75 else 1.0

    def _noise(self, rng: Random) -> Example:
        steps = rng.randint(25, 90)
        samples = self._channel.noise(steps * self._step, rng) * np.float32(rng.random() > 0.05)
        return Example(samples, np.zeros(steps, np.int64))

    def _colour(self, frames: np.ndarray, rng: Random) -> None:
        """Applies a random frequency response, and sometimes flattens a few bands."""
        bands = frames[:, : self._extractor.settings.bands]
        floor = self._silence[0]
        response = np.array([rng.gauss(0, 0.8 / order) for order in range(1, 6)], np.float32) @ self._ripples
        bands += response * np.minimum(bands - floor, 1)
        np.maximum(bands, floor, out=bands)
        if rng.random() < 0.35:
            low = rng.randrange(bands.shape[1])
            bands[:, low : low + rng.randint(1, bands.shape[1] // 7)] = bands.mean(axis=1, keepdims=True)

    def _new_example(self, rng: Random) -> tuple[np.ndarray, np.ndarray]:
        (samples, states), tempo = (self._noise(rng), 1.0) if rng.random() < _NOISE_SHARE else self._speech(rng)
        new_pitch = _log_uniform(rng, *_PITCH_RANGE_HZ) if rng.random() < _NEW_PITCH_SHARE else None
        tract = _log_uniform(rng, 0.88, 1.16) if rng.random() < 0.7 else 1.0
        if not states.any():
            new_pitch, tract = None, _log_uniform(rng, 0.6, 1.6)
        samples, shortening = change_voice(samples, self._channel.sample_rate, new_pitch, tract)
        samples = self._channel.apply(samples, np.count_nonzero(states) / len(states), rng)
        states, positions = retime(states, tempo, self._shape.frames_per_step, rng)
        return self._extractor.at(samples, (positions * self._step / shortening).astype(np.int64)), states

    def _example(self, rng: Random) -> tuple[np.ndarray, np.ndarray]:
        """Making an example costs as much as learning from it, so each is used again later in another colour."""
        if len(self._used_once) > _SPARE_EXAMPLES:
            frames, states = self._used_once.pop(rng.randrange(len(self._used_once)))
        else:
            frames, states = self._new_example(rng)
            self._used_once.append((frames.copy(), states))
        self._colour(frames, rng)
        return frames, states

    def draw(self, rows: int, rng: Random) -> tuple[np.ndarray, np.ndarray]:
        """Returns frames [row, frame, value] and labels [row, step]. The frames run on for the look-ahead."""
        per_step, steps = self._shape.frames_per_step, _ROW_STEPS + self._shape.lookahead
        frames = np.tile(self._silence, (rows, steps * per_step, 1))
        labels = np.zeros((rows, steps), np.int64)
        for row in range(rows):
            start = 0
            while start < _ROW_STEPS - 8:
                example, states = self._example(rng)
                end = min(start + len(states), steps)
                frames[row, start * per_step : end * per_step] = example[: (end - start) * per_step]
                labels[row, start:end] = states[: end - start]
                # Digital silence follows, as when an utterance is finished.
                start = end + rng.choice([1, 2, self._shape.lookahead])
        return frames, labels[:, :_ROW_STEPS]
