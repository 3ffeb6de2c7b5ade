"""Telephone key tones (DTMF).

Every 5 ms a cheap test asks whether one row and one column frequency dominate the last 15 ms. Once the same pair has
done so for a while, a strict test fits two steady sinusoids to the last 35 ms and asks that little else be left.
The key is then down until its tone pauses for 35 ms. A much weaker copy of a recent tone is its echo.
"""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sayso.jit import kernel

KEYS = "123A456B789C*0#D"  # row by row
FREQUENCIES = (697.0, 770.0, 852.0, 941.0, 1209.0, 1336.0, 1477.0, 1633.0)  # Hz: four rows, then four columns

_STEPS_A_SECOND = 200
_GLANCE_STEPS = 3  # the window of the cheap test
_FIT_STEPS = 7  # the window of the strict test: the most that a 40 ms tone is sure to fill
_GLANCES_TO_FIT = 4  # such a tone fills five glances, of which an idle detector may skip the first
_PAUSE_STEPS = 7  # between a drop-out of 30 ms and the 40 ms that must separate two presses
_ECHO_STEPS = 160  # after a tone, in which its echo may begin

_MIN_POWER = 0.004**2 / 2  # of each tone: -45 dBm0
_MIN_GLANCE_SHARE = 0.4  # of the power, in the two frequencies
_MAX_GLANCE_TWIST = 10 ** (15 / 10)
_MAX_TWIST = 10 ** (9.5 / 10)
_MAX_OFFSET = 0.025  # between the 1.5% that must be accepted and the 3.5% that must not
_MAX_RESIDUE = 0.13  # power that the fit leaves, over that of the tones
# Two harmonics of one high voice are an octave or a fifth apart. Keys that are 1.5% off stay 1% from those, and keys
# that are 2% off stay 0.25% from them. Between the two, only a cleaner tone is a key.
_NEAR_HARMONIC, _HARMONIC = 0.01, 0.0025
_MAX_RESIDUE_NEAR_HARMONIC = 0.02

# Shares of the power of a key's tone.
_FULL = 0.75  # in a glance that the tone fills
_ECHO_LEVEL = 0.3
_COVERED_LEVEL = 0.25  # of the weaker of its two frequencies, in each of them, while other sound is louder
_LEVEL_RATE = 0.2  # by which the level follows each glance

_NONE = -1
_STATE = np.dtype(
    [
        ("candidate", "i8"),  # the key that the last glance saw
        ("glances", "i8"),  # in a row that saw it
        ("down", "i8"),  # the key that is held
        ("quieter", "i8"),  # glances in a row that saw it below its level
        ("weaker", "f8"),  # the power of its weaker frequency
        ("pause", "f8"),  # steps since its tone stopped
        ("last_tone", "i8"),  # the sample at which it was last heard
        ("levels", "f8", len(KEYS)),  # the power of each key's last press
        ("times", "i8", len(KEYS)),  # the sample at which that, or its echo, was last heard
    ],
    align=True,
)


@dataclass
class KeyPress:
    key: str
    start: int  # samples since the detector was made
    end: int  # at which its tone was last heard; the detector moves it on while the key is held


class KeyDetector:
    """Reports each press once, 30 to 45 ms after its tone begins, however the audio is cut."""

    def __init__(self, sample_rate: int) -> None:
        if sample_rate <= 0 or sample_rate % 4000:
            raise ValueError(f"Keys are detected at a multiple of 4000 Hz, not at {sample_rate}.")
        self.latest: KeyPress | None = None
        self._step = sample_rate // _STEPS_A_SECOND
        self._waves = _waves(sample_rate)
        self._pending = np.zeros((_FIT_STEPS - 1) * self._step, np.float32)
        self._origin = -len(self._pending)  # the time of the first pending sample
        self._state = np.zeros(1, _STATE)
        self._state["candidate"] = self._state["down"] = _NONE

    @property
    def last_tone(self) -> int:
        """The sample at which a reported key was last heard, or -1."""
        return self.latest.end if self.latest else -1

    def push(self, samples: np.ndarray) -> list[KeyPress]:
        pending = np.concatenate((self._pending, samples), dtype=np.float32)
        steps = len(pending) // self._step - (_FIT_STEPS - 1)
        presses = np.empty((steps // _GLANCES_TO_FIT + 2, 3), np.int64)  # [press, (key, start, end)]
        count = _scan(pending, self._origin, self._step, self._waves, self._state, presses)
        self._pending = pending[steps * self._step :].copy()
        self._origin += steps * self._step
        if self.latest:
            self.latest.end = presses.item(0, 2)
        if not count:
            return []
        new = [KeyPress(KEYS[key], start, end) for key, start, end in presses[1 : count + 1].tolist()]
        self.latest = new[-1]
        return new


@lru_cache(maxsize=4)
def _waves(sample_rate: int) -> np.ndarray:
    """[cosine and sine of each frequency, sample], scaled so that a tone's two products, squared, sum to its power."""
    length = _GLANCE_STEPS * sample_rate // _STEPS_A_SECOND
    angles = 2 * np.pi * np.outer(FREQUENCIES, np.arange(length)) / sample_rate
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, length)
    waves -= waves.mean(axis=1, keepdims=True)  # deaf to a DC offset
    return (waves * math.sqrt(2) / length).astype(np.float32)


@kernel()
def _scan(
    samples: np.ndarray, origin: int, step: int, waves: np.ndarray, states: np.ndarray, presses: np.ndarray
) -> int:
    """Returns the number of new presses. They follow the first row of `presses`, which is the press before them."""
    count, state = 0, states[0]
    presses[0, 2] = state.last_tone
    odd = (origin // step + _FIT_STEPS) % 2 == 1
    for end in range(_FIT_STEPS * step, len(samples) + 1, step):
        odd = not odd
        if odd and state.candidate == _NONE and state.down == _NONE:
            continue
        glance_start, start, now = end - _GLANCE_STEPS * step, end - _FIT_STEPS * step, origin + end - 1
        key, power = _glance(samples, glance_start, waves)
        state.glances = state.glances + 1 if key == state.candidate else 1
        state.candidate = key
        if key != _NONE and key != state.down and state.glances >= _GLANCES_TO_FIT:
            low, high = _fit(samples[start:end], key, step)
            level = max(low + high, power)
            if low and level < _ECHO_LEVEL * state.levels[key] and now - state.times[key] < _ECHO_STEPS * step:
                state.times[key] = now
            elif low:
                state.down, state.levels[key], state.weaker, state.pause = key, level, min(low, high), 0.0
                count += 1
                presses[count, 0] = key
                presses[count, 1] = max(0, origin + start)
                presses[count, 2] = state.last_tone = state.times[key] = now
        if state.down != _NONE and _is_still_heard(samples, glance_start, waves, states, key, power):
            presses[count, 2] = state.last_tone = state.times[state.down] = now
        if state.pause >= _PAUSE_STEPS:
            state.down = _NONE
    return count


@kernel()
def _is_still_heard(
    samples: np.ndarray, start: int, waves: np.ndarray, states: np.ndarray, key: int, power: float
) -> bool:
    """Follows the key that is down through one glance, and measures any pause in its tone.

    A glance that the tone half fills has half its power, and counts as half a step of pause. So a pause is measured
    more finely than a step.
    """
    state = states[0]
    is_heard, filled = key == state.down, power / state.levels[state.down]
    state.quieter = state.quieter + 1 if is_heard and _ECHO_LEVEL < filled < _FULL else 0
    if state.quieter > _GLANCE_STEPS:  # for longer than an edge lasts: the tone itself has become quieter
        state.levels[state.down], state.quieter, filled = power, 0, 1.0
    if filled < _FULL:
        state.pause += min((_FULL - filled) / (2 * _FULL - 1), 1.0)
        return is_heard and filled > _ECHO_LEVEL
    if is_heard:
        state.levels[state.down] += _LEVEL_RATE * (power - state.levels[state.down])
    else:  # other sound may be covering the tone
        low, high = _power(samples, start, waves, state.down // 4), _power(samples, start, waves, 4 + state.down % 4)
        is_heard = min(low, high) > _COVERED_LEVEL * state.weaker
    state.pause = 0.0 if is_heard else state.pause + 1
    return is_heard


@kernel(fastmath={"reassoc", "contract"})
def _power(samples: np.ndarray, start: int, waves: np.ndarray, frequency: int) -> float:
    cosine = sine = np.float32(0)
    for index in range(waves.shape[1]):
        cosine += samples[start + index] * waves[2 * frequency, index]
        sine += samples[start + index] * waves[2 * frequency + 1, index]
    return float(cosine**2 + sine**2)


@kernel(fastmath={"reassoc", "contract"})
def _glance(samples: np.ndarray, start: int, waves: np.ndarray) -> tuple[int, float]:
    """The key whose two frequencies dominate the window, or _NONE; and the window's power."""
    length = waves.shape[1]
    total = squares = np.float32(0)
    for index in range(length):
        sample = samples[np.uint64(start + index)]  # unsigned: no test for a negative index
        total += sample
        squares += sample * sample
    power = float(squares / length - (total / length) ** 2)
    if power < _MIN_POWER:
        return _NONE, power
    column, high = _strongest(samples, start, waves, 8)  # columns first, since speech is weaker there
    if high * (1 + _MAX_GLANCE_TWIST) < _MIN_GLANCE_SHARE * power:
        return _NONE, power
    row, low = _strongest(samples, start, waves, 0)
    if low + high < _MIN_GLANCE_SHARE * power or max(low, high) > _MAX_GLANCE_TWIST * min(low, high):
        return _NONE, power
    return 4 * row + column, power


@kernel(fastmath={"reassoc", "contract"}, inline="always")
def _strongest(samples: np.ndarray, start: int, waves: np.ndarray, first: int) -> tuple[int, float]:
    """Which of four frequencies is strongest, and its power. Eight sums in one loop keep the vector unit busy."""
    cos0 = sin0 = cos1 = sin1 = cos2 = sin2 = cos3 = sin3 = np.float32(0)
    for index in range(waves.shape[1]):
        sample = samples[np.uint64(start + index)]
        cos0 += sample * waves[first, index]
        sin0 += sample * waves[first + 1, index]
        cos1 += sample * waves[first + 2, index]
        sin1 += sample * waves[first + 3, index]
        cos2 += sample * waves[first + 4, index]
        sin2 += sample * waves[first + 5, index]
        cos3 += sample * waves[first + 6, index]
        sin3 += sample * waves[first + 7, index]
    powers = (cos0**2 + sin0**2, cos1**2 + sin1**2, cos2**2 + sin2**2, cos3**2 + sin3**2)
    best = 0
    for other in range(1, 4):
        if powers[other] > powers[best]:
            best = other
    return best, float(powers[best])


@kernel()
def _fit(window: np.ndarray, key: int, step: int) -> tuple[float, float]:
    """The powers of the key's two tones, if the window holds them, steady and in tune, and little else. Or zeros."""
    low_speed, low = _measure(window, FREQUENCIES[key // 4], step)
    high_speed, high = _measure(window, FREQUENCIES[4 + key % 4], step)
    low_power, high_power = abs(low) ** 2 / 2, abs(high) ** 2 / 2
    weaker = min(low_power, high_power)
    if weaker < _MIN_POWER or max(low_power, high_power) > _MAX_TWIST * weaker:
        return 0.0, 0.0
    ratio = high_speed / low_speed
    from_harmonic = min(abs(ratio / 2 - 1), abs(ratio / 1.5 - 1))
    if from_harmonic < _HARMONIC:
        return 0.0, 0.0
    low_turn, high_turn = cmath.exp(1j * low_speed), cmath.exp(1j * high_speed)
    total = squares = 0.0
    for sample in window:
        rest = sample - low.real - high.real
        total += rest
        squares += rest * rest
        low *= low_turn
        high *= high_turn
    residue = squares / len(window) - (total / len(window)) ** 2
    most = _MAX_RESIDUE_NEAR_HARMONIC if from_harmonic < _NEAR_HARMONIC else _MAX_RESIDUE
    return (low_power, high_power) if residue < most * (low_power + high_power) else (0.0, 0.0)


@kernel()
def _measure(window: np.ndarray, frequency: float, step: int) -> tuple[float, complex]:
    """The tone near `frequency`: its radians a sample, and its complex amplitude, which is 0 if out of tune."""
    nominal = 2 * math.pi * frequency / (step * _STEPS_A_SECOND)
    lag = 2 * step  # over 10 ms, the phase tells offsets of up to 50 Hz apart
    advance = _amplitude(window[lag:], nominal) * _amplitude(window[:-lag], nominal).conjugate()
    offset = cmath.phase(advance * cmath.exp(-1j * nominal * lag)) / lag
    if abs(offset) > _MAX_OFFSET * nominal:
        return nominal, 0j
    return nominal + offset, _amplitude(window, nominal + offset)


@kernel()
def _amplitude(window: np.ndarray, speed: float) -> complex:
    """The complex amplitude at `speed` radians a sample, under a Hann taper that shuts out the other tone."""
    turn, taper_turn = cmath.exp(-1j * speed), cmath.exp(2j * math.pi / len(window))
    wave, taper, total = 1 + 0j, 1 + 0j, 0j
    for sample in window:
        total += sample * (1 - taper.real) * wave
        wave *= turn
        taper *= taper_turn
    return total * (2 / len(window))
