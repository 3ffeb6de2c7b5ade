"""One stream's way from samples to log posteriors, and doing that for many streams at once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from math import log
from typing import NamedTuple, Self

import numpy as np

from sayso.features import pitch, steadiness
from sayso.model import Model

_BATCH_STEPS = 384  # more would spill the network's activations from the processor's cache
_STEADY_STEPS = 36  # that the network scores before it rests: enough to forget the last word, as it would have
_SURE_SILENCE = log(0.9)


class Run(NamedTuple):
    """The next steps of a scorer. Those with equal runs can be scored together."""

    steps: int
    is_resting: bool  # whether their scores are those of the step before
    run_up: int  # skipped steps that the network hears first, since a word may begin too softly to end a rest


class StreamScorer:
    """Hears one unbroken stretch of audio at the model's rate. Silence is assumed before and after it.

    While a sound that the network takes for silence stays steady, the network rests, and its last scores are repeated.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.received = 0  # samples
        self.steps_run = self.steps_ready = 0
        self.pitch_state = pitch.new_state()
        self.network_state = model.network.initial_state
        self.rest_scores: np.ndarray | None = None  # while it rests
        self._steadiness, self._rested = steadiness.new_state(), 0  # and the steps skipped in this rest
        self._run: Run | None = None
        # The audio of the steps that were last scored [step, sample], and their power.
        self.scored_samples: np.ndarray | None = None  # kept only for a second pass
        self.scored_levels: np.ndarray | None = None
        self._lookahead = model.manifest.acoustic.lookahead
        self._steps_to_rest = self._lookahead + _STEADY_STEPS
        self.lag = self._lookahead * model.step_samples  # samples that the network has had and not yet scored
        self._overhang = model.extractor.span - model.extractor.hop  # samples that a step needs beyond its own
        self.pending = np.zeros(model.extractor.margin + self.lag, np.float32)  # from the first step not yet scored

    def copy(self) -> Self:
        other = copy(self)
        other.pitch_state, other._steadiness = self.pitch_state.copy(), self._steadiness.copy()  # changed in place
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
    def steps_scored(self) -> int:
        return max(self.steps_run - self._lookahead, 0)

    @property
    def steps_heard(self) -> int:
        """That hold any of the audio."""
        return -(-self.received // self.model.step_samples)

    def samples_until(self, step: int) -> int:
        """How many more samples must come before so many steps can have been scored."""
        return (step - self.steps_run) * self.model.step_samples + 2 * self.lag + self._overhang - len(self.pending)

    def next_run(self) -> Run:
        """Of the steps that are ready, which must be some. They stop where a rest may begin, or ends."""
        if not self._run:
            model, start = self.model, self.lag + self.model.extractor.margin
            ready = self.pending, start, self.steps_ready, model.step_samples, model.sample_rate, self._steadiness
            if self.rest_scores is not None and (steps := steadiness.follow(*ready, 0)):
                self._run = Run(steps, True, 0)
            else:
                steps = steadiness.follow(*ready, self._steps_to_rest)
                self._run = Run(steps, False, min(self._rested, self._lookahead))
        return self._run

    def consume(self, scores: np.ndarray, state: np.ndarray, samples: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Takes the scores of the next run and the network's state, with the audio and power of the scored steps.

        Returns the scores, less those from before the audio began.
        """
        if self.next_run().is_resting:
            self._rested += len(scores)
        else:  # with copies, or a stream that falls idle would keep its whole batch's arrays alive
            self.network_state, self.rest_scores, self._rested = state.copy(), None, 0
            if self._steadiness.item(steadiness.COUNT) >= self._steps_to_rest:
                self._steadiness[steadiness.COUNT] = 0
                self.rest_scores = scores[-1].copy() if scores[-1, self.model.garbage.silence] > _SURE_SILENCE else None
        self.pending, self._run, early = self.pending[samples.size :], None, self._lookahead - self.steps_run
        self.steps_run, self.steps_ready = self.steps_run + len(scores), self.steps_ready - len(scores)
        if early > 0:
            scores, samples, levels = scores[early:], samples[early:], levels[early:]
        self.scored_samples, self.scored_levels = samples if self.model.second_network else None, levels
        return scores


def batches(scorers: Sequence[StreamScorer]) -> Iterator[list[int]]:
    """Groups, by index, the scorers that have work and can be scored together."""
    groups = defaultdict(list)
    for index, scorer in enumerate(scorers):
        if scorer.steps_ready:
            groups[scorer.model, scorer.next_run()].append(index)
    for (_, run), group in groups.items():
        size = max(_BATCH_STEPS // run.steps, 1)
        for first in range(0, len(group), size):
            yield group[first : first + size]


def score(batch: Sequence[StreamScorer]) -> list[np.ndarray]:
    """Takes the next run of each scorer. Returns their new log posteriors, [step, state]."""
    model, lag, (steps, is_resting, run_up) = batch[0].model, batch[0].lag, batch[0].next_run()
    extractor, size = model.extractor, steps * model.step_samples
    length = lag + size + extractor.span - extractor.hop
    audio = np.concatenate([scorer.pending[:length] for scorer in batch])
    states: Sequence[np.ndarray] | np.ndarray = [scorer.network_state for scorer in batch]
    if is_resting:
        scores = np.array([scorer.rest_scores for scorer in batch])[:, None].repeat(steps, axis=1)
    else:
        starts = np.arange(lag, len(audio), length)[:, None] + np.arange(
            -run_up * model.step_samples, size, extractor.hop
        )
        frames = extractor.frames(audio, starts, [scorer.pitch_state for scorer in batch])
        scores, states = model.network.run(frames, np.array(states))
        scores = scores[:, run_up:]
    scored = audio.reshape(-1, length)[:, extractor.margin : extractor.margin + size].reshape(len(batch), steps, -1)
    levels = np.vecdot(scored, scored) / model.step_samples
    return list(map(StreamScorer.consume, batch, scores, states, scored, levels))


def score_ready(scorer: StreamScorer) -> Iterator[np.ndarray]:
    """The log posteriors of all its steps that are ready, a run at a time."""
    while scorer.steps_ready:
        yield score([scorer])[0]


def score_clip(model: Model, samples: np.ndarray) -> np.ndarray:
    """Log posteriors [step, state] for a whole, short clip at the model's rate."""
    scorer = StreamScorer(model)
    scorer.push(samples)
    scorer.close()
    return np.concatenate(list(score_ready(scorer)))
