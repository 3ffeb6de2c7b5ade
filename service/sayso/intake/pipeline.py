"""One call's samples on their way to the search: resampled, scanned for key tones, and scored by the network."""

from bisect import insort
from collections import deque
from collections.abc import Callable
from copy import copy
from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np

from sayso.audio.resampling import Resampler
from sayso.decoding.speech import TONE_SCORE
from sayso.intake.keypad import Key, Keypad
from sayso.intake.scoring import StreamScorer, score_ready
from sayso.model import Model

_REPLAY_SECONDS = 1.0  # of audio already searched, which another model hears again: about what a network remembers
_TONE_MARGIN = 0.04  # seconds either side of a key tone that are not searched for speech
_LEVEL_SECONDS = 0.02  # over which a level is measured


class Steps(NamedTuple):
    time: float  # at which the first begins
    log_posteriors: np.ndarray  # [step, state]
    samples: np.ndarray | None  # [step, sample], if the model has a second pass
    levels: np.ndarray | None = None  # [step]: power, where full scale is 1

    def part(self, start: int, end: int | None, time: float) -> "Steps":
        """`time` is that of the step `start`."""
        _, scores, samples, levels = self
        if not start and (end is None or end >= len(scores)):
            return self
        samples = None if samples is None else samples[start:end]
        return Steps(time, scores[start:end], samples, None if levels is None else levels[start:end])


class Loss(NamedTuple):
    """Audio that never came, and whose place silence has taken."""

    time: float
    end: float
    hides_key: bool = False  # whether the report of a key may have been lost with it


Output = Steps | Key | Loss


class AudioPipeline:
    """Times are seconds of audio since the call began.

    `output` is in order of time, so a key takes effect at the same step however the audio was cut.
    """

    def __init__(self, model: Model) -> None:
        self.output: deque[Output] = deque()
        self._marks: list[Key | Loss] = []  # that the scores have not reached, in order of time
        self._recent: deque[tuple[float, np.ndarray]] = deque()  # (time, samples) at the caller's rate
        self._rate, self._base, self._count = model.sample_rate, 0.0, 0
        self._keypad = Keypad(model.sample_rate)
        self._restart(model, 0.0)

    def _restart(self, model: Model, origin: float) -> None:
        self.scorer, self._origin = StreamScorer(model), origin
        self._resampler = Resampler(self._rate, model.sample_rate)
        self._steps_given = 0  # after a flush, it is ahead of the scorer
        self._is_closed = False

    @property
    def time(self) -> float:
        """The end of the audio that has come."""
        return self._base + self._count / self._rate

    @property
    def has_work(self) -> bool:
        return bool(self.output or self.scorer.steps_ready)

    def seconds_until(self, time: float) -> float:
        """How much more audio must come before the scores reach `time`."""
        if time == inf:
            return inf
        model = self.scorer.model
        return self.scorer.samples_until(ceil((time - self._origin) / model.step_seconds - 1e-4)) / model.sample_rate

    def push(self, samples: np.ndarray, rate: int) -> None:
        """The rate may change only after `reopen`."""
        if rate != self._rate:
            self._base, self._count, self._rate = self.time, 0, rate
            self._resampler = Resampler(rate, self.scorer.model.sample_rate)
        self._recent.append((self.time, samples))
        self._count += len(samples)
        self._take(self._resampler.push(samples))

    def _take(self, samples: np.ndarray) -> None:
        self.scorer.push(samples)
        for key in self._keypad.hear(samples):
            self._mark(key)

    def lose(self, seconds: float, hides_key: bool) -> None:
        """The silence that is pushed next stands for so much lost audio."""
        loss = Loss(self.time, self.time + seconds, hides_key)
        self._keypad.lose(loss.time, loss.end)
        self._mark(loss)

    def _mark(self, mark: Key | Loss) -> None:
        insort(self._marks, mark, key=lambda other: other.time)

    def report_key(self, name: str, is_dropped: Callable[[Key], bool]) -> None:
        """A key that the switch reports takes effect at once, after all the audio so far.

        One that would be dropped is dropped here, since flushing for it would blur the word that it falls in.
        """
        key = Key(self.time, name)
        if self._keypad.report(name, self.time) and (self._marks or not is_dropped(key)):
            self.flush()
            self.output.append(key)

    def accept(self, log_posteriors: np.ndarray) -> None:
        """Takes the scores of the scorer's newest steps."""
        scorer, recent = self.scorer, self._recent
        scored = scorer.steps_scored
        stale = self._origin + (scored - len(log_posteriors)) * scorer.model.step_seconds - _REPLAY_SECONDS
        while len(recent) > 1 and recent[1][0] < stale:
            recent.popleft()
        self._keypad.forget_tones(stale - _TONE_MARGIN)
        self.output += self._interleaved(scorer, log_posteriors, self._marks)
        self._steps_given = max(self._steps_given, scored)

    def _interleaved(self, scorer: StreamScorer, scores: np.ndarray, marks: list[Key | Loss]) -> list[Output]:
        """The steps that have not been given yet, with the marks that they reach, which are taken from `marks`."""
        step, first = scorer.model.step_seconds, scorer.steps_scored - len(scores)
        steps = Steps(self._origin + first * step, scores, scorer.scored_samples, scorer.scored_levels)
        if self._keypad.has_tones:
            self._hide_tones(scores, steps.time)
        if not marks and self._steps_given <= first:  # as is usual
            return [steps] if len(scores) else []
        output: list[Output] = []
        done = max(self._steps_given - first, 0)
        while done < len(scores):
            due = floor((marks[0].time - self._origin) / step + 1e-6) - first if marks else len(scores)
            if due > done:
                output.append(steps.part(done, due, self._origin + (first + done) * step))
                done = due
            else:
                output.append(marks.pop(0))
        return output

    def _hide_tones(self, scores: np.ndarray, time: float) -> None:
        model = self.scorer.model
        for start, end in self._keypad.tones():
            first = floor((start - _TONE_MARGIN - time) / model.step_seconds + 1e-6)
            last = ceil((end + _TONE_MARGIN - time) / model.step_seconds - 1e-6)
            if last > 0:
                rows = scores[max(first, 0) : last, : len(model.manifest.acoustic.log_priors)]
                rows[:] = TONE_SCORE
                rows[:, model.garbage.silence] = 0

    def preview(self) -> list[Output]:
        """The rest of the output, as it would be if silence followed. It is scored on a copy, and changes nothing."""
        scorer, marks = self.scorer.copy(), self._marks.copy()
        scorer.push(copy(self._resampler).flush())
        if scorer.steps_heard <= self._steps_given:
            return [*marks]
        scorer.close()
        return [item for scores in score_ready(scorer) for item in self._interleaved(scorer, scores, marks)] + marks

    def flush(self) -> None:
        """Gives the preview as output. The network goes on undisturbed, and those steps are not given again."""
        output = self.preview()
        self._steps_given += sum(len(item.log_posteriors) for item in output if isinstance(item, Steps))
        self._marks.clear()
        self.output += output

    def final_level(self) -> float:
        """The power of the last sound, as a share of the recent peak. It is high if the audio stops inside a word."""
        size = round(_LEVEL_SECONDS * self._rate)
        samples = self._recent_samples()[-round(_REPLAY_SECONDS * self._rate) :]
        powers = samples[len(samples) % size :].reshape(-1, size).var(axis=1) if len(samples) >= size else [0.0]
        return float(powers[-1] / (max(powers) or 1))

    def _recent_samples(self) -> np.ndarray:
        return np.concatenate([np.empty(0, np.float32), *(samples for _, samples in self._recent)])

    def close(self) -> None:
        """Has the look-ahead scored in the next batch. `reopen` must follow."""
        self._take(self._resampler.flush())
        self.scorer.close()
        self._is_closed = True

    def reopen(self, model: Model) -> None:
        """Starts afresh from the end of the audio, and drops any that has not been scored."""
        self._recent.clear()
        self._marks.clear()
        self.change_model(model, self.time, self.time)

    @property
    def can_change_model(self) -> bool:
        """Steps can be scored again by another model, but not once something waits for the last of them."""
        if self._is_closed or (self.output and self._steps_given > self.scorer.steps_scored):
            return False
        return all(isinstance(item, Steps) for item in self.output)

    def change_model(self, model: Model, searched: float, earliest: float) -> None:
        """Hands over at the time `searched`. The new model hears a little before it, but nothing before `earliest`."""
        replay = self._recent_samples()
        if self._recent:
            # Whole steps, so that the rest of the utterance meets the steps where it would have with no swap.
            run_up = _REPLAY_SECONDS // model.step_seconds * model.step_seconds
            replay = replay[max(round((max(searched - run_up, earliest) - self._recent[0][0]) * self._rate), 0) :]
        if model.sample_rate != self.scorer.model.sample_rate:
            self._keypad.listen(model.sample_rate, self.time)
        self.output.clear()
        self._restart(model, self.time - len(replay) / self._rate)
        self.scorer.push(self._resampler.push(replay))
