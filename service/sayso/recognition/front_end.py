"""One stream's way from samples to log posteriors, and doing that for many streams at once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Self, cast

import numpy as np

from sayso.features import pitch
from sayso.recognition.model import Model

_BATCH_STEPS = 384  # more would spill the network's activations from the processor's cache


class FrontEnd:
    """Hears one unbroken stretch of audio at the model's rate. Silence is assumed before and after it."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.received = 0  # samples
        self.steps_run = 0
        self.pending = np.zeros(model.extractor.margin, np.float32)
        self.pitch_state = pitch.new_state()
        self.network_state = model.network.initial_state
        # The audio of the steps that were last scored [step, sample], their power, and the audio of the look-ahead.
        self.scored_samples: np.ndarray | None = None  # kept only for a second pass
        self.scored_levels: np.ndarray | None = None
        self._unscored = np.empty((0, model.step_samples), np.float32)
        self._at_rest: np.ndarray | None = None  # every step's scores, once a flat line no longer changes the state
        self._overhang = model.extractor.span - model.extractor.hop  # samples that a step needs beyond its own
        self._lookahead = model.manifest.acoustic.lookahead

    def copy(self) -> Self:
        other = copy(self)
        other.pitch_state = self.pitch_state.copy()  # the only array that is changed in place
        return other

    def push(self, samples: np.ndarray) -> None:
        self.received += len(samples)
        self.pending = np.concatenate((self.pending, samples))

    def close(self) -> None:
        """Adds the silence that brings the last sample through the look-ahead."""
        step = self.model.step_samples
        steps = self.steps_heard + self._lookahead - self.steps_run
        missing = steps * step + self._overhang - len(self.pending)
        self.pending = np.concatenate((self.pending, np.zeros(missing, np.float32)))

    @property
    def steps_heard(self) -> int:
        """That hold any of the audio."""
        return -(-self.received // self.model.step_samples)

    @property
    def steps_ready(self) -> int:
        return max(len(self.pending) - self._overhang, 0) // self.model.step_samples

    @property
    def steps_scored(self) -> int:
        return max(self.steps_run - self._lookahead, 0)

    def samples_until(self, step: int) -> int:
        """How many more samples must come before so many steps can have been scored."""
        wanted = (step + self._lookahead - self.steps_run) * self.model.step_samples + self._overhang
        return wanted - len(self.pending)

    @property
    def is_resting(self) -> bool:
        """Whether the scores of the steps that are ready are known without running them, as on a muted line."""
        return self._at_rest is not None and self._is_flat()

    def _is_flat(self) -> bool:
        samples = self.pending
        return samples.item(0) == samples.item(-1) and samples.min() == samples.max()

    def rest(self) -> np.ndarray:
        """In place of scoring, while `is_resting`."""
        return self._move_on(np.tile(cast(np.ndarray, self._at_rest), (self.steps_ready, 1)))

    def consume(self, scores: np.ndarray, network_state: np.ndarray) -> np.ndarray:
        """Takes what the network gave for the steps that were ready."""
        is_settled = self._is_flat() and np.array_equal(network_state, self.network_state)
        self._at_rest, self.network_state = scores[-1].copy() if is_settled else None, network_state
        return self._move_on(scores)

    def _move_on(self, scores: np.ndarray) -> np.ndarray:
        """Returns the steps' scores, less those from before the audio began."""
        early = max(self._lookahead - self.steps_run, 0)
        self.steps_run += len(scores)
        length, margin = len(scores) * self.model.step_samples, self.model.extractor.margin
        heard = np.concatenate((self._unscored, self.pending[margin : margin + length].reshape(len(scores), -1)))
        scored, self._unscored = heard[: max(len(scores) - early, 0)], heard[max(len(scores) - early, 0) :]
        self.scored_samples = scored if self.model.second_network else None
        self.scored_levels = np.vecdot(scored, scored) / self.model.step_samples
        self.pending = self.pending[length:]
        return scores[early:]


def batches(fronts: Sequence[FrontEnd]) -> Iterator[list[int]]:
    """Groups, by index, the front ends that have work and can be scored together. One that rests is alone."""
    groups = defaultdict(list)
    for index, front in enumerate(fronts):
        if (steps := front.steps_ready) and front.is_resting:
            yield [index]
        elif steps:
            groups[front.model, steps].append(index)
    for (_, steps), group in groups.items():
        size = max(_BATCH_STEPS // steps, 1)
        for first in range(0, len(group), size):
            yield group[first : first + size]


def score(batch: Sequence[FrontEnd]) -> list[np.ndarray]:
    """Runs all the steps that are ready. Returns each front end's new log posteriors, [step, state]."""
    if batch[0].is_resting:
        return [batch[0].rest()]
    model, steps = batch[0].model, batch[0].steps_ready
    extractor = model.extractor
    length = steps * model.step_samples + extractor.span - extractor.hop
    samples = np.concatenate([front.pending[:length] for front in batch])
    starts = np.arange(0, len(samples), length)[:, None] + np.arange(0, steps * model.step_samples, extractor.hop)
    frames = extractor.frames(samples, starts, [front.pitch_state for front in batch])
    scores, states = model.network.run(frames, np.array([front.network_state for front in batch]))
    # A copy, or a stream that falls idle would keep its whole batch's states alive.
    return [front.consume(rows, state.copy()) for front, rows, state in zip(batch, scores, states, strict=True)]


def score_clip(model: Model, samples: np.ndarray) -> np.ndarray:
    """Log posteriors [step, state] for a whole, short clip at the model's rate."""
    front = FrontEnd(model)
    front.push(samples)
    front.close()
    return score([front])[0]
