"""A causal pitch tracker: peaks of the normalised autocorrelation, chosen for continuity."""

import math

import numpy as np

from sayso.jit import kernel

RATE = 4000  # Hz; frames are decimated to this
SPAN_MS = 45  # audio that one frame looks at
SIZE = 4  # values in a frame: periodicity, pitch, pitch against the speaker's mean, slope
CENTRE_HZ = 170.0  # pitch is the natural log of its ratio to this

_SHORTEST_LAG, _LONGEST_LAG = 7, 66  # 570 to 60 Hz
_COMPARED = 104  # decimated samples in each side of the correlation
_MEMORY = 150.0  # voiced frames that the speaker's mean remembers
_UNVOICED, _VOICING_RAMP = 0.4, 0.3  # a frame counts as voiced in part from this periodicity, and wholly so far above


def new_state() -> np.ndarray:
    """The last voiced pitch, its weight, the speaker's mean pitch and its weight."""
    return np.zeros(4)


@kernel(fastmath=True)
def _decimate(frame: np.ndarray, factor: int, out: np.ndarray) -> None:
    """Averages blocks and smooths them, which leaves mostly the harmonics below 1 kHz."""
    for i in range(len(out)):
        total = np.float32(0)
        for j in range(factor):
            total += frame[i * factor + j]
        out[i] = total
    for i in range(len(out) - 2):
        out[i] += out[i + 1] + out[i + 2]
    out[-2:] = out[-3]
    out -= out.mean()


@kernel(fastmath=True)
def _correlate(signal: np.ndarray, out: np.ndarray) -> None:
    for lag in range(_SHORTEST_LAG - 1, _LONGEST_LAG + 2):
        first = (len(signal) - _COMPARED - lag) // 2  # both sides stay centred on the frame
        early, late = signal[first:], signal[first + lag :]
        product, energy = np.float32(0), np.float32(1e-6)
        for i in range(_COMPARED):
            product += early[i] * late[i]
            energy += early[i] * early[i] + late[i] * late[i]
        out[lag] = 2 * product / energy


@kernel()
def _choose(correlation: np.ndarray, state: np.ndarray) -> tuple[float, float]:
    """Returns the height and the pitch of the likeliest peak."""
    best, best_height, best_pitch = -np.inf, 0.0, 0.0
    for lag in range(_SHORTEST_LAG, _LONGEST_LAG + 1):
        left, middle, right = correlation[lag - 1], correlation[lag], correlation[lag + 1]
        if middle <= left or middle < right or middle < 0.1:
            continue
        shift = 0.5 * (left - right) / (left - 2.0 * middle + right)
        height = middle - 0.25 * (left - right) * shift
        pitch = math.log(RATE / (lag + shift) / CENTRE_HZ)
        # Every multiple of the period is a peak too, so the higher pitch gets a small bonus.
        score = height + 0.09 * pitch
        score -= 0.12 * state[1] * min(abs(pitch - state[0]), 0.7)
        score -= 0.15 * min(state[3] / 20, 1.0) * max(abs(pitch - state[2]) - 0.35, 0.0)
        if score > best:
            best, best_height, best_pitch = score, min(height, 1.0), pitch
    return best_height, best_pitch


@kernel()
def track(samples: np.ndarray, starts: np.ndarray, sample_rate: int, state: np.ndarray) -> np.ndarray:
    """Returns [frame, SIZE] for the spans that begin at `starts`, and updates `state`."""
    out = np.zeros((len(starts), SIZE), np.float32)
    signal = np.empty(RATE * SPAN_MS // 1000, np.float32)
    correlation = np.zeros(_LONGEST_LAG + 2, np.float32)
    for frame, start in enumerate(starts):
        _decimate(samples[start:], sample_rate // RATE, signal)
        _correlate(signal, correlation)
        height, pitch = _choose(correlation, state)
        voiced = min(max((height - _UNVOICED) / _VOICING_RAMP, 0.0), 1.0)
        out[frame, 0] = height
        if voiced > 0:
            state[3] = min(state[3] + voiced, _MEMORY)
            state[2] += voiced * (pitch - state[2]) / state[3]
            change = pitch - state[0]
            out[frame, 1] = voiced * pitch
            out[frame, 2] = voiced * (pitch - state[2])
            out[frame, 3] = voiced * state[1] * change if abs(change) < 0.15 else 0.0  # a leap is no slope
            state[0] = pitch
        state[1] = max(voiced, 0.7 * state[1])
    return out


def of_utterance(samples: np.ndarray, hops: np.ndarray, sample_rate: int) -> np.ndarray:
    """[frame, SIZE] for the 10 ms hops that begin at those samples. The speaker's mean is the whole utterance's."""
    span = SPAN_MS * sample_rate // 1000
    margins = (span - sample_rate // 100) // 2, max(hops[-1] - len(samples), 0) + span
    frames = track(np.pad(samples.astype(np.float32, copy=False), margins), hops, sample_rate, new_state())
    voiced = np.clip((frames[:, 0] - _UNVOICED) / _VOICING_RAMP, 0, 1)
    frames[:, 2] = frames[:, 1] - voiced * frames[:, 1].sum() / max(voiced.sum(), 1e-6)
    return frames
