"""Keeps an utterance's audio and first-pass scores, for the second pass to hear again."""

from collections import deque
from math import log
from typing import NamedTuple

import numpy as np

from sayso.decoding.speech import speech_onset
from sayso.model import Model

LONGEST_SECONDS = 64.0  # from the onset of speech to the last sound that may be speech; a longer utterance has one pass
_MAYBE_SPEECH_BELOW = log(0.9)  # log posterior of silence
_MARGIN_STEPS = 12  # around what may be speech, since the first pass can miss a weak sound altogether
_RUN_UP_STEPS = 70  # before the onset of speech, or before the end if there is none, in which sounds are looked for


class Excerpt(NamedTuple):
    time: float  # at which it begins
    samples: np.ndarray  # at the model's rate, a whole number of steps
    log_posteriors: np.ndarray  # [step, state], from the first pass


class SpeechBuffer:
    """It takes one unbroken run of steps. What it gives does not depend on how they were cut."""

    def __init__(self, model: Model) -> None:
        self._step_seconds, self._silence = model.step_seconds, model.garbage.silence
        self._room = _RUN_UP_STEPS + round(LONGEST_SECONDS / model.step_seconds) + _MARGIN_STEPS
        self._pieces: deque[tuple[np.ndarray, np.ndarray]] = deque()  # samples [step, sample] and scores
        self._time = 0.0  # of step 0
        self._first = self._end = 0  # the steps that the pieces cover
        self._wanted_from = 0
        self._has_overflowed = False

    def add(self, samples: np.ndarray, log_posteriors: np.ndarray, time: float, onset: float | None) -> None:
        """Takes steps from `time` on. `onset` is when the speech began, if it has by their end."""
        if not self._end:
            self._time = time
        anchor = self._end + len(samples) if onset is None else round((onset - self._time) / self._step_seconds)
        self._wanted_from = max(anchor - _RUN_UP_STEPS, 0)
        # Until the onset is certain, it may lie a few steps back.
        while self._pieces and self._first + len(self._pieces[0][0]) + _MARGIN_STEPS <= self._wanted_from:
            self._first += len(self._pieces.popleft()[0])
        kept = max(min(self._wanted_from + self._room - self._end, len(samples)), 0)
        if kept:  # half precision, at which a second of English takes 26 kB
            self._pieces.append((samples[:kept].astype(np.float16), log_posteriors[:kept].astype(np.float16)))
            self._end += kept
        if kept < len(samples) and log_posteriors[kept:, self._silence].min() < _MAYBE_SPEECH_BELOW:
            self._has_overflowed = True

    def excerpt(self, earliest: float = 0.0) -> Excerpt | None:
        """The stretch after `earliest` that may hold speech, or None if there is none or it is too long."""
        if self._has_overflowed or not self._pieces:
            return None
        wanted_from = max(self._wanted_from, round((earliest - self._time) / self._step_seconds))
        skipped = wanted_from - self._first
        samples, scores = (
            np.concatenate(arrays, dtype=np.float32)[skipped:] for arrays in zip(*self._pieces, strict=True)
        )
        sounds = np.flatnonzero(scores[:, self._silence] < _MAYBE_SPEECH_BELOW).tolist()
        if not sounds:
            return None
        start, end = max(sounds[0] - _MARGIN_STEPS, 0), sounds[-1] + 1 + _MARGIN_STEPS
        time = self._time + (wanted_from + start) * self._step_seconds
        return Excerpt(time, samples[start:end].ravel(), scores[start:end])


def excerpt_of(model: Model, samples: np.ndarray, log_posteriors: np.ndarray) -> Excerpt | None:
    """What a stream would give the second pass of a clip at the model's rate, which has those scores."""
    steps = np.pad(samples, (0, -len(samples) % model.step_samples)).reshape(-1, model.step_samples)
    buffer = SpeechBuffer(model)
    buffer.add(steps, log_posteriors, 0.0, speech_onset(model, log_posteriors))
    return buffer.excerpt() if model.second_network else None
