"""The shipped models in process, loaded once."""

from functools import cache

import numpy as np

from sayso import Final, Recognizer
from tests.speech import RATE, pcm, wav

recognizer = cache(Recognizer)


def hear(samples, model="en", rate=RATE, **options):
    return recognizer(model).recognize(wav(samples, rate), **options)


def call(model="en", **options):
    return recognizer(model).stream(sample_rate=RATE, **options)


def play(stream, *pieces):
    """Sends 20 ms messages. Returns (seconds sent so far, event) for each event."""
    data = pcm(np.concatenate(pieces))
    return [((at + 320) / 2 / RATE, e) for at in range(0, len(data), 320) for e in stream.feed(data[at : at + 320])]


def finals(events):
    """(reason, status, text) of each Final among events, timed or not."""
    plain = [event[1] if isinstance(event, tuple) else event for event in events]
    return [(event.reason, event.result.status, event.result.text) for event in plain if isinstance(event, Final)]


def hiss(seconds, level, seed=0, rate=RATE):
    return np.random.default_rng(seed).normal(0, level, round(seconds * rate)).astype(np.float32)


def cough(rate=RATE):
    """Two bursts of breathy noise that die away."""
    burst = np.convolve(hiss(0.3, 0.25, rate=rate), np.hanning(rate // 1500) / 2, "same")
    burst *= np.exp(-np.arange(len(burst)) / rate / 0.07)
    return np.concatenate([np.zeros(rate // 4), burst, 0.6 * burst, np.zeros(rate // 4)])


def hold_music(seconds, rate=RATE):
    """Plucked chords."""
    time, rng = np.arange(rate // 2) / rate, np.random.default_rng(1)
    bars = []
    for root in rng.choice([196, 220, 262, 294, 330], round(2 * seconds)):
        partials = [np.sin(2 * np.pi * root * ratio * k * time) / k for ratio in (1, 1.26, 1.5) for k in (1, 2, 3)]
        bars.append(0.06 * sum(partials) * np.exp(-3 * time))
    return np.concatenate(bars)
