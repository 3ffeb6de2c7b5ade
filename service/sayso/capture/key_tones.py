"""Takes the tones of telephone keys out of audio that is to be saved, since they can spell a PIN."""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sayso.audio.dtmf import FREQUENCIES, KeyDetector
from sayso.audio.resampling import Resampler

_RATE = 8000  # at which tones are looked for; all lengths here are samples at this rate
_WINDOW, _HOP = 80, 16  # 10 ms, in which two neighbouring keys can just be told apart
_MARGIN = 320  # on each side of a tone, for its rise and fall
_LEAST_SHARE = 0.95  # of a window's power, in a key's two frequencies
_LEAST_WEAKER_SHARE = 0.08  # in each of them; a vowel can have nearly all its power in one

Span = tuple[int, int]


def _presses(samples: np.ndarray) -> list[Span]:
    """Those that a call would have taken for keys, even if they are noisy or out of tune."""
    return [(press.start, press.end) for press in KeyDetector(_RATE).push(samples)]


def _fragments(samples: np.ndarray) -> list[Span]:
    """Tones too short to count as keys: those that the clip's ends cut through, or that a switch muted too late."""
    windows = sliding_window_view(np.pad(samples, (0, _WINDOW)), _WINDOW)[::_HOP]  # [window, sample]
    powers = windows.var(axis=1) * _WINDOW
    is_tone = np.zeros(len(windows), bool)
    for pair in product(FREQUENCIES[:4], FREQUENCIES[4:]):
        angles = 2 * np.pi * np.outer(np.arange(_WINDOW), pair) / _RATE
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(_WINDOW, 4)
        basis = np.linalg.qr(waves - waves.mean(axis=0)).Q.astype(np.float32)
        parts = np.square(windows @ basis).reshape(-1, 2, 2).sum(axis=2)  # [window, (row, column)]
        is_tone |= (parts.sum(axis=1) > _LEAST_SHARE * powers) & (parts.min(axis=1) > _LEAST_WEAKER_SHARE * powers)
    return [(start, start + _WINDOW) for start in (np.flatnonzero(is_tone & (powers > 0)) * _HOP).tolist()]


def without_key_tones(pcm: np.ndarray, rate: int) -> np.ndarray:
    """Takes 16-bit samples, and returns them with silence in place of each tone."""
    resampler, cleaned = Resampler(rate, _RATE), pcm.copy()
    samples = np.concatenate([resampler.push(pcm / np.float32(32768)), resampler.flush()])
    spans = _presses(samples) + _fragments(samples)
    while spans:
        for start, end in spans:
            first, last = max(start - _MARGIN, 0), end + _MARGIN
            samples[first:last] = 0
            cleaned[first * rate // _RATE : last * rate // _RATE] = 0
        spans = _presses(samples)  # with a tone gone, its echo counts as a press
    return cleaned
