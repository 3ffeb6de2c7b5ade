"""A cheap test of whether a line's sound has stayed the same, as silence and steady noise do.

The network rests once a sound that it takes for silence has been steady for 1.3 s, and its last scores are repeated. A
rise of 4 dB in any of three bands wakes it, and it then hears the 180 ms before that too.
"""

import numpy as np

from sayso.jit import kernel

# A band's power is that of the difference between samples so far apart: at 8 kHz they peak at 4,000, 1,300 and 400 Hz.
_LAGS_AT_8_KHZ = (1, 3, 10)
_RISE = np.log(10 ** (4 / 10))  # above a band's mean log power, which is a change; white noise varies by about 1 dB
_SMOOTHING = 0.15  # share of each step in that mean
_POWER_FLOOR = 2e-9  # about one bit of 16-bit audio
COUNT = len(_LAGS_AT_8_KHZ)  # the place in a state, after the bands' means, of the number of steady steps in a row


def new_state() -> np.ndarray:
    return np.array([np.log(_POWER_FLOOR)] * COUNT + [0])


@kernel(fastmath={"reassoc", "contract"})
def _log_power(step: np.ndarray, lag: int) -> float:
    total = np.float32(0)
    for index in range(len(step) - lag):
        difference = step[np.uint64(index + lag)] - step[index]  # unsigned: no test for a negative index
        total += difference * difference
    return float(np.log(total / len(step) + _POWER_FLOOR))


@kernel()
def follow(samples: np.ndarray, start: int, steps: int, size: int, rate: int, state: np.ndarray, enough: int) -> int:
    """Takes up to `steps` steps of `size` samples, and returns how many it took.

    It stops once `enough` in a row have been steady. With 0 for that, it stops before the first that is not.
    """
    powers = np.empty(COUNT)
    for taken in range(steps):
        step, is_steady = samples[start + taken * size : start + (taken + 1) * size], True
        for band in range(COUNT):
            powers[band] = _log_power(step, _LAGS_AT_8_KHZ[band] * rate // 8000)
            is_steady &= powers[band] < state[band] + _RISE
        if not (is_steady or enough):
            return taken
        for band in range(COUNT):
            state[band] += _SMOOTHING * (powers[band] - state[band])
        state[COUNT] = state[COUNT] + 1 if is_steady else 0
        if enough and state[COUNT] >= enough:
            return taken + 1
    return steps
