"""Gives a syllable a Mandarin tone as it is said alone, whatever pitch it had."""

from random import Random

import numpy as np

from sayso_train.augment.voice import pitch_of, with_pitch

# Evenly spaced levels on Chao's scale, from 1 at the bottom of a speaker's range to 5 at the top.
_CONTOURS: dict[str, list[tuple[float, ...]]] = {
    "1": [(4.8, 5, 4.9, 4.8), (4.6, 4.6, 4.5)],
    "2": [(3, 2.8, 3.6, 5), (2.8, 2.5, 2.8, 3.7, 4.8), (2.8, 3.5, 4.8)],
    "3": [
        (2.4, 1.3, 0.6, 1.2, 2.8),
        (2.2, 1.3, 0.7, 0.6, 1.6),
        (2, 1.2, 0.7, 0.6),
    ],  # the last, with no rise, is common
    "4": [(5.2, 5, 3.3, 1.3), (5.4, 4.2, 2.6, 1.2), (5.2, 4.9, 4, 2.5)],
}
_SEMITONES = (2.3, 3.6)  # in one level
_WOBBLE = 0.13  # levels
_REACHED_BY = 0.88  # share of the voiced length at which a contour ends, since the voice then fades
_FEWEST_VOICED, _VOICED_SHARE = 8, 0.6  # frames of the final, and their share of it


def _creak(frames: np.ndarray, middle: float, length: float, rng: Random) -> tuple[np.ndarray, np.ndarray]:
    """For each frame, factors of pitch and of amplitude: slow, uneven pulses, and a dip that can be almost a stop."""
    depth = np.clip(2 - 2 * np.abs(frames - middle) / (length * rng.uniform(0.12, 0.28)), 0, 1)
    pulses = np.array([rng.uniform(0.3, 0.7) for _ in frames])
    return pulses**depth, 10 ** (-depth * rng.uniform(4, 26) / 20)


def in_tone(
    samples: np.ndarray, sample_rate: int, final: slice, old: str, new: str, rng: Random, creaky: bool = False
) -> np.ndarray | None:
    """`final` is the samples that bear the tone, and `old` the tone that they have, which shows the speaker's range.

    Returns None if too little of them is voiced for their pitch to be changed.
    """
    hertz, hop = pitch_of(samples, sample_rate), sample_rate // 100
    frames = np.arange(len(hertz))
    within = frames[final.start // hop : final.stop // hop]
    voiced = within[hertz[within] > 0]
    if len(voiced) < max(_FEWEST_VOICED, _VOICED_SHARE * len(within)):
        return None
    first, length = voiced[0], voiced[-1] - voiced[0]
    hertz[first : within[-1] + 1] = np.interp(frames[first : within[-1] + 1], voiced, hertz[voiced])  # no gaps
    contour = [level + rng.gauss(0, _WOBBLE) for level in rng.choice(_CONTOURS[new])]
    places = np.linspace(first, first + _REACHED_BY * length, len(contour))
    above_old = np.interp(frames, places, contour) - (np.mean(_CONTOURS[old][0]) if old in _CONTOURS else 2.5)
    wanted = np.median(hertz[voiced]) * 2 ** (above_old * rng.uniform(*_SEMITONES) / 12)
    if not creaky:
        return with_pitch(samples, sample_rate, hertz, wanted)
    slower, quieter = _creak(frames, places[np.argmin(contour)], length, rng)
    gains = np.interp(np.arange(len(samples)) / hop, frames, quieter).astype(np.float32)
    return gains * with_pitch(samples, sample_rate, hertz, wanted * slower)
