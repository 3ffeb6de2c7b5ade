"""One stream's way from samples to log posteriors, and doing that for many streams at once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Self

import numpy as np

from sayso.features import pitch
from sayso.recognition.model import Model

_BATCH_STEPS = 384  # more would spill the network's activations from the processor's cache


class FrontEnd:
    """Hears one unbroken stretch of audio at the model's rate. Silence is assumed before and after it."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.received = 0  # samples
        self.steps_run = self.steps_ready = self.steps_scored = 0
        self.pitch_state = pitch.new_state()
        self.network_state = model.network.initial_state
        self.rest_scores: np.ndarray | None = None  # of every step, once a flat line no longer changes the state
        # The audio of the steps that were last scored [step, sample], and their power.
        self.scored_samples: np.ndarray | None = None  # kept only for a second pass
        self.scored_levels: np.ndarray | None = None
        self._lookahead = model.manifest.acoustic.lookahead
        self.lag = self._lookahead * model.step_samples  # samples that the network has had and not yet scored
        self._overhang = model.extractor.span - model.extractor.hop  # samples that a step needs beyond its own
        self.pending = np.zeros(model.extractor.margin + self.lag, np.float32)  # from the first step not yet scored

    def copy(self) -> Self:
        other = copy(self)
        other.pitch_state = self.pitch_state.copy()  # the only array that is changed in place
        return other

    def push(self, samples: np.ndarray) -> None:
        self.received += len(samples)
        self._extend(samples)

    def _extend(self, samples: np.ndarray) -> None:
        self.pending = pending = np.concatenate((self.pending, samples))
        self.steps_ready = max(len(pending) - self.lag - self._overhang, 0) // self.model.step_samples

    def close(self) -> None:
        """Adds the silence that brings the last sample through the look-ahead."""
        self._extend(np.zeros(self.samples_until(self.steps_heard), np.float32))

    @property
    def steps_heard(self) -> int:
        """That hold any of the audio."""
        return -(-self.received // self.model.step_samples)

    def samples_until(self, step: int) -> int:
        """How many more samples must come before so many steps can have been scored."""
        return (step - self.steps_run) * self.model.step_samples + 2 * self.lag + self._overhang - len(self.pending)

    @property
    def is_resting(self) -> bool:
        """Whether the scores of the steps that are ready are known without running them, as on a muted line."""
        return self.rest_scores is not None and self._is_flat()

    def _is_flat(self) -> bool:
        samples, lag = self.pending, self.lag
        return samples.item(lag) == samples.item(-1) and samples[lag:].min() == samples[lag:].max()

    def consume(self, scores: np.ndarray, state: np.ndarray, samples: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Takes what the network gave for the steps that were ready, with the audio and power of those that it scored.

        Returns the scores, less those from before the audio began.
        """
        is_settled = self._is_flat() and np.array_equal(state, self.network_state)
        # Copies, or a stream that falls idle would keep its whole batch's arrays alive.
        self.rest_scores, self.network_state = scores[-1].copy() if is_settled else None, state.copy()
        self.pending, early = self.pending[samples.size :], self._lookahead - self.steps_run
        self.steps_run, self.steps_ready = self.steps_run + len(scores), 0
        if early > 0:
            scores, samples, levels = scores[early:], samples[early:], levels[early:]
        self.steps_scored += len(scores)
        self.scored_samples, self.scored_levels = samples if self.model.second_network else None, levels
        return scores


def batches(fronts: Sequence[FrontEnd]) -> Iterator[list[int]]:
    """Groups, by index, the front ends that have work and can be scored together."""
    groups = defaultdict(list)
    for index, front in enumerate(fronts):
        if front.steps_ready:
            groups[front.model, front.is_resting, front.steps_ready].append(index)
    for (*_, steps), group in groups.items():
        size = max(_BATCH_STEPS // steps, 1)
        for first in range(0, len(group), size):
            yield group[first : first + size]


def score(batch: Sequence[FrontEnd]) -> list[np.ndarray]:
    """Runs all the steps that are ready. Returns each front end's new log posteriors, [step, state]."""
    model, steps, lag = batch[0].model, batch[0].steps_ready, batch[0].lag
    extractor, size = model.extractor, steps * model.step_samples
    length = lag + size + extractor.span - extractor.hop
    audio = np.concatenate([front.pending[:length] for front in batch])
    states = np.array([front.network_state for front in batch])
    if batch[0].is_resting:
        scores = np.array([front.rest_scores for front in batch])[:, None].repeat(steps, axis=1)
    else:
        starts = np.arange(lag, len(audio), length)[:, None] + np.arange(0, size, extractor.hop)
        frames = extractor.frames(audio, starts, [front.pitch_state for front in batch])
        scores, states = model.network.run(frames, states)
    scored = audio.reshape(-1, length)[:, extractor.margin : extractor.margin + size].reshape(len(batch), steps, -1)
    levels = np.vecdot(scored, scored) / model.step_samples
    return list(map(FrontEnd.consume, batch, scores, states, scored, levels))


def score_clip(model: Model, samples: np.ndarray) -> np.ndarray:
    """Log posteriors [step, state] for a whole, short clip at the model's rate."""
    front = FrontEnd(model)
    front.push(samples)
    front.close()
    return score([front])[0]
