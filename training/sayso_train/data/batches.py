"""Turns examples into the first pass's batches of frames and labels."""

from collections.abc import Callable
from random import Random
from typing import NamedTuple

import numpy as np

from sayso.features.extractor import Extractor
from sayso_train.augment.spectrum import vary_spectrum
from sayso_train.data.examples import Augmented, Examples
from sayso_train.networks.tdnn import Shape

_ROW_STEPS = 160
_SPARE_EXAMPLES = 12000
# Making an example costs as much as learning from it, and its teacher's posteriors four times as much again.
_USES, _TAUGHT_USES = 2, 5


Teacher = Callable[[Augmented, np.ndarray], np.ndarray]  # from an example and its frames, posteriors [step, state]


class Batch(NamedTuple):
    """Rows of examples. One example alone has the same fields, without the first axis."""

    frames: np.ndarray  # [row, frame, value]; they run on for the look-ahead
    labels: np.ndarray  # [row, step]
    targets: np.ndarray | None  # [row, step, state]: the teacher's posteriors


class Batches:
    def __init__(self, examples: Examples, extractor: Extractor, shape: Shape, teacher: Teacher | None = None) -> None:
        self._examples, self._extractor, self._shape, self._teacher = examples, extractor, shape, teacher
        self._spare: list[tuple[Batch, int]] = []  # examples, each with the number of its uses that are left
        self._silence = extractor.silence

    def _example(self, rng: Random) -> Batch:
        """Each is used again later, with another spectrum."""
        if len(self._spare) > _SPARE_EXAMPLES:
            example, uses = self._spare.pop(rng.randrange(len(self._spare)))
        else:
            drawn = self._examples.draw(rng)
            frames = self._extractor.at(drawn.samples, drawn.hops)
            targets, uses = (self._teacher(drawn, frames), _TAUGHT_USES) if self._teacher else (None, _USES)
            example = Batch(frames, drawn.states, targets)
        if uses > 1:
            self._spare.append((example._replace(frames=example.frames.copy()), uses - 1))
        vary_spectrum(example.frames[:, : self._extractor.settings.bands], self._silence[0], rng)
        return example

    def draw(self, rows: int, rng: Random) -> Batch:
        per_step, steps = self._shape.frames_per_step, _ROW_STEPS + self._shape.lookahead
        frames = np.tile(self._silence, (rows, steps * per_step, 1))
        labels, targets = np.zeros((rows, steps), np.int64), None
        for row in range(rows):
            start = 0
            while start < _ROW_STEPS - 8:
                example = self._example(rng)
                end = min(start + len(example.labels), steps)
                frames[row, start * per_step : end * per_step] = example.frames[: (end - start) * per_step]
                labels[row, start:end] = example.labels[: end - start]
                if example.targets is not None:
                    if targets is None:  # silence, where no example lies
                        targets = np.eye(example.targets.shape[1], dtype=np.float32)[np.zeros_like(labels)]
                    targets[row, start:end] = example.targets[: end - start]
                # Digital silence follows, as when an utterance is finished.
                start = end + rng.choice([1, 2, self._shape.lookahead])
        return Batch(frames, labels[:, :_ROW_STEPS], None if targets is None else targets[:, :_ROW_STEPS])
