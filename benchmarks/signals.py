"""Signals and small tools that the audio tests and the key benchmark share."""

import itertools

import numpy as np

from sayso.audio.files import open_audio

KEYPAD = {
    key: (low, high)
    for low, row in zip((697, 770, 852, 941), ("123A", "456B", "789C", "*0#D"), strict=True)
    for high, key in zip((1209, 1336, 1477, 1633), row, strict=True)
}


def sweep(rate, seconds=1.0):
    """A glide from 300 Hz at 400 Hz a second: no stretch of it resembles another, and speech codecs keep it."""
    time = np.arange(round(rate * seconds)) / rate
    return (0.4 * np.sin(2 * np.pi * (300 * time + 200 * time**2))).astype(np.float32)


def amplitude(dbm):
    """The peak of a sine at this telephone level; full scale is +3.14 dBm0."""
    return 10 ** ((dbm - 3.14) / 20)


def dial(keys, rate=8000, *, tone_ms=40, gap_ms=40, dbm=-12, twist_db=0, offsets=(0, 0), snr_db=None, seed=0):
    """Key tones with random phases after a random lead-in, and where each starts. The weaker tone is at `dbm`."""
    random = np.random.default_rng(seed)
    length, period = round(rate * tone_ms / 1000), round(rate * (tone_ms + gap_ms) / 1000)
    starts = random.integers(rate // 10) + period * np.arange(len(keys))
    samples = np.zeros(starts[-1] + period + rate // 10)
    peaks = amplitude(dbm + np.maximum(0, [-twist_db, twist_db]))
    for key, start in zip(keys, starts, strict=True):
        cycles = np.outer(np.multiply(KEYPAD[key], np.add(1, offsets)), np.arange(length) / rate)
        samples[start : start + length] = peaks @ np.sin(2 * np.pi * (cycles + random.random((2, 1))))
    if snr_db is not None:
        samples += random.normal(0, np.sqrt(peaks @ peaks / 2) * 10 ** (-snr_db / 20), len(samples))
    return samples.astype(np.float32), starts


def with_drop_outs(samples, starts, after_ms, lost_ms, rate=8000):
    """Silence in place of a part of each tone."""
    broken = samples.copy()
    for start in starts + round(rate * after_ms / 1000):
        broken[start : start + round(rate * lost_ms / 1000)] = 0
    return broken


def with_echo(samples, delay_ms, loss_db, rate=8000):
    delay = round(rate * delay_ms / 1000)
    return np.pad(samples, (0, delay)) + np.float32(10 ** (-loss_db / 20)) * np.pad(samples, (delay, 0))


def cut(data, sizes):
    """`data` in pieces whose sizes repeat `sizes`."""
    position = 0
    for size in itertools.cycle(sizes):
        if position >= len(data):
            return
        yield data[position : position + size]
        position += size


def read(source, **options):
    return np.concatenate(list(open_audio(source, **options).slices()))
