"""Makes one speaker sound like another: pitch by overlap-add of periods, vocal-tract length by resampling."""

import numpy as np
import soxr
from numba import njit

from sayso.features import pitch

_HOP_SECONDS = 0.01


@njit(cache=True, nogil=True)
def _marks(samples: np.ndarray, periods: np.ndarray, hop: int) -> np.ndarray:
    """One mark on the peak of each period, and one each hop where periods[frame] is 0 (unvoiced)."""
    marks, position = [0], 0
    polarity = 1.0 if samples.max() > -samples.min() else -1.0
    while position + 4 * hop < len(samples):
        period = periods[min(position // hop, len(periods) - 1)]
        if period:
            low, high = position + int(0.85 * period), position + int(1.15 * period) + 1
            position = low + int(np.argmax(polarity * samples[low:high]))
        else:
            position += hop
        marks.append(position)
    marks.append(len(samples) - 1)
    return np.array(marks)


@njit(cache=True, nogil=True, fastmath=True)
def _overlap_add(
    samples: np.ndarray, marks: np.ndarray, periods: np.ndarray, hop: int, factors: np.ndarray
) -> np.ndarray:
    out = np.zeros_like(samples)
    position, index = float(marks[1]), 1
    while position < marks[-2]:
        while index < len(marks) - 2 and abs(marks[index + 1] - position) < abs(marks[index] - position):
            index += 1
        mark, target = marks[index], int(position)
        frame = min(mark // hop, len(periods) - 1)
        speed = factors[frame] if periods[frame] else 1.0
        before, after = mark - marks[index - 1], marks[index + 1] - mark
        reach = 1 / max(speed, 1.0) ** 0.5  # shorter grains for a higher voice leave less of the old pitch in them
        left, right = int(before * reach), int(after * reach)
        for offset in range(max(-left, -target), min(right, len(out) - target)):
            nearness = 1 - (offset / right if offset > 0 else -offset / left)
            out[target + offset] += samples[mark + offset] * nearness * nearness * (3 - 2 * nearness)
        position += after / speed
    out[marks[-2] :] += samples[marks[-2] :]
    return out


def pitch_of(samples: np.ndarray, sample_rate: int) -> np.ndarray:
    """Hertz for each 10 ms, and 0 where there is no voice."""
    hop, span = round(_HOP_SECONDS * sample_rate), pitch.SPAN_MS * sample_rate // 1000
    starts = np.arange(0, len(samples), hop)
    track = pitch.track(np.pad(samples, (span // 2 - hop, span)), starts, sample_rate, pitch.new_state())
    return np.where(track[:, 0] >= 0.7, pitch.CENTRE_HZ * np.exp(track[:, 1], dtype=float), 0)


def with_pitch(samples: np.ndarray, sample_rate: int, hertz: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Changes the pitch from `hertz`, as `pitch_of` gives it. Formants and timing stay."""
    hop, known = round(_HOP_SECONDS * sample_rate), np.maximum(hertz, 1)
    periods = np.where(hertz > 0, sample_rate / known, 0)
    padded = np.pad(samples, (0, 6 * hop))  # or a clip that stops while it is voiced would end on its old pitch
    return _overlap_add(padded, _marks(padded, periods, hop), periods, hop, wanted / known)[: len(samples)]


def change_voice(
    samples: np.ndarray, sample_rate: int, target_hz: float | None, tract: float
) -> tuple[np.ndarray, float]:
    """Moves the median pitch towards `target_hz`, if given, and raises the formants by `tract` or so.

    Returns the new samples, and the factor by which they have become shorter.
    """
    if target_hz and len(samples) > 12 * _HOP_SECONDS * sample_rate:
        hertz = pitch_of(samples, sample_rate)
        if np.count_nonzero(hertz) > 4:
            factor = float(np.clip(target_hz / np.median(hertz[hertz > 0]), 0.65, 2.2))
            tract = float(np.clip(tract * factor**0.25, 0.82, 1.32))  # higher voices come from shorter tracts
            samples = with_pitch(samples, sample_rate, hertz, hertz * factor / tract)
    if tract != 1:
        samples = soxr.resample(samples, sample_rate * tract, sample_rate, quality="LQ")
    return samples, tract
