"""The sound of one call on its way to the search: resampled, scanned for key tones, and scored."""

from collections import deque
from math import ceil, floor, inf

import numpy as np

from sayso.audio.dtmf import KeyDetector
from sayso.audio.resampling import Resampler
from sayso.recognition.front_end import FrontEnd
from sayso.recognition.model import Model

_REPLAY_SECONDS = 1.0  # of audio already searched, which another model hears again: about what a network remembers
_TONE_MARGIN = 0.04  # seconds either side of a key tone that are not searched for speech
_TONE_SCORE = -30.0  # log posterior of speech during a tone


class Line:
    """Times are seconds of audio since the line opened."""

    def __init__(self, model: Model) -> None:
        self.keys: deque[tuple[float, str]] = deque()  # (time, key) of tones that the search has not reached
        self._tones: deque[tuple[float, float]] = deque()  # from, to
        self._recent: deque[tuple[float, np.ndarray]] = deque()  # (time, samples) at the caller's rate
        self._rate, self._base, self._count = model.sample_rate, 0.0, 0
        self._listen_for_keys(model.sample_rate)
        self._restart(model, 0.0)

    def _listen_for_keys(self, rate: int) -> None:
        self._detector, self._detector_origin, self._detected = KeyDetector(rate), self.time, 0

    def _restart(self, model: Model, origin: float) -> None:
        self.front, self._origin = FrontEnd(model), origin
        self._resampler = Resampler(self._rate, model.sample_rate)
        self._garbage_paths = model.garbage.new_paths()

    @property
    def time(self) -> float:
        """The end of the audio that has come."""
        return self._base + self._count / self._rate

    @property
    def scored_time(self) -> float:
        return self._origin + self.front.steps_scored * self.front.model.step_seconds

    @property
    def is_drained(self) -> bool:
        return self.time == self._origin

    def seconds_until(self, time: float) -> float:
        """How much more audio must come before the scores reach `time`."""
        if time == inf:
            return inf
        model = self.front.model
        return self.front.samples_until(ceil((time - self._origin) / model.step_seconds - 1e-4)) / model.sample_rate

    def push(self, samples: np.ndarray, rate: int) -> None:
        """The rate may change only while the line is drained."""
        if rate != self._rate:
            self._base, self._count, self._rate = self.time, 0, rate
            self._resampler = Resampler(rate, self.front.model.sample_rate)
        self._recent.append((self.time, samples))
        self._count += len(samples)
        self._take(self._resampler.push(samples))

    def _take(self, samples: np.ndarray) -> None:
        self.front.push(samples)
        rate, origin, last_tone = self.front.model.sample_rate, self._detector_origin, self._detector.last_tone
        began, presses = self._detected, self._detector.push(samples)
        self._detected += len(samples)
        if self._detector.last_tone != last_tone:
            self.keys.extend((origin + press.start / rate, press.key) for press in presses)
            if last_tone >= max(
                began - _TONE_MARGIN * rate, 0
            ):  # a tone from before may have gone on into these samples
                start = last_tone
            else:
                start = presses[0].start if presses else began
            self._tones.append((origin + start / rate, origin + self._detector.last_tone / rate))

    def drain(self) -> None:
        """Has the look-ahead flushed by the next scoring. `reopen` follows that."""
        self._take(self._resampler.flush())
        self.front.close()

    def reopen(self) -> None:
        """Starts afresh from the end of the audio, and drops any that has not been scored."""
        self._restart(self.front.model, self.time)
        self._recent.clear()
        self.keys.clear()

    def change_model(self, model: Model, searched: float, earliest: float) -> None:
        """Hands over at the time `searched`. The new model hears a little before it, but nothing before `earliest`."""
        origin, replay = self.time, np.empty(0, np.float32)
        if self._recent:
            first = self._recent[0][0]
            # Whole steps, so that the rest of the utterance meets the steps where it would have with no swap.
            run_up = _REPLAY_SECONDS // model.step_seconds * model.step_seconds
            skipped = max(round((max(searched - run_up, earliest) - first) * self._rate), 0)
            replay = np.concatenate([samples for _, samples in self._recent])[skipped:]
            origin -= len(replay) / self._rate
        if model.sample_rate != self.front.model.sample_rate:
            self._listen_for_keys(model.sample_rate)
        self._restart(model, origin)
        self.front.push(self._resampler.push(replay))

    def normalise_scores(self, scores: np.ndarray) -> tuple[np.ndarray, float]:
        """Readies the newest log posteriors for the search, in place. Returns their summary, and when they begin."""
        model = self.front.model
        step = model.step_seconds
        time = self.scored_time - len(scores) * step
        while len(self._recent) > 1 and self._recent[1][0] < time - _REPLAY_SECONDS:
            self._recent.popleft()
        while self._tones and self._tones[0][1] + _TONE_MARGIN < time:
            self._tones.popleft()
        for start, end in self._tones:
            first, last = floor((start - _TONE_MARGIN - time) / step), ceil((end + _TONE_MARGIN - time) / step)
            rows = scores[max(first, 0) : max(last, 0), : len(model.manifest.acoustic.log_priors)]
            rows[:] = _TONE_SCORE
            rows[:, model.garbage.silence] = 0
        return model.garbage.normalise_scores(scores, self._garbage_paths), time
