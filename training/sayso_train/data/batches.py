"""Turns examples into batches of frames and labels, with fresh voices, tempos and channels every time."""

import math
from collections.abc import Sequence
from random import Random

import numpy as np

from sayso.features.extractor import Extractor
from sayso_train.augment.channel import Channel
from sayso_train.augment.voice import change_voice
from sayso_train.data.edges import shifted, trimmed
from sayso_train.data.sources import Aligned, Example, Source
from sayso_train.networks.tdnn import Shape

_ROW_STEPS = 160
_SPARE_EXAMPLES = 12000
_NOISE_SHARE = 0.06  # of examples, which hold no speech
_GAIN_CONTROL_REACH = 9  # below the loudest frame, in natural log of power: about 40 dB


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
        self._silence = extractor.silence

    def _speech(self, rng: Random) -> tuple[Example, float, float | None]:
        """Returns an example, the tempo to give it, and the pitch if that is to change."""
        source, draw = rng.choices(self._sources, self._weights)[0]
        samples, states = trimmed(draw(rng), rng) if rng.random() < source.trimmed_share else draw(rng)
        before, after = (rng.choice([0, 0, 0, rng.randint(1, 8), rng.randint(1, 16)]) for _ in range(2))
        padded = Example(np.pad(samples, (before * self._step, after * self._step)), np.pad(states, (before, after)))
        tempo = _log_uniform(rng, *source.tempo) if rng.random() < 0.75 else 1.0
        new_pitch = _log_uniform(rng, *source.pitch_hz) if rng.random() < source.new_pitch_share else None
        return shifted(padded, rng), tempo, new_pitch

    def _noise(self, rng: Random) -> Example:
        steps = rng.randint(25, 90)
        samples = self._channel.noise(steps * self._step, rng) * np.float32(rng.random() > 0.05)
        return Example(samples, np.zeros(steps, np.int64))

    def _colour(self, frames: np.ndarray, rng: Random) -> None:
        """Applies a random frequency response, and sometimes a gain control, and flattens a few bands."""
        bands = frames[:, : self._extractor.settings.bands]
        floor = self._silence[0]
        response = np.array([rng.gauss(0, 0.8 / order) for order in range(1, 6)], np.float32) @ self._ripples
        if rng.random() < 0.3:  # compressors lift what is quiet, and noise gates lower it
            levels = bands.max(axis=1, keepdims=True)
            response = response + rng.uniform(-0.3, 0.35) * np.minimum(levels.max() - levels, _GAIN_CONTROL_REACH)
        bands += response * np.minimum(bands - floor, 1)
        np.maximum(bands, floor, out=bands)
        if rng.random() < 0.35:
            low = rng.randrange(bands.shape[1])
            bands[:, low : low + rng.randint(1, bands.shape[1] // 7)] = bands.mean(axis=1, keepdims=True)

    def _new_example(self, rng: Random) -> tuple[np.ndarray, np.ndarray]:
        is_noise = rng.random() < _NOISE_SHARE
        (samples, states), tempo, new_pitch = (self._noise(rng), 1.0, None) if is_noise else self._speech(rng)
        tract = _log_uniform(rng, 0.88, 1.16) if rng.random() < 0.7 else 1.0
        if not states.any():
            tract = _log_uniform(rng, 0.6, 1.6)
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
