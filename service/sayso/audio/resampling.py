"""Streaming change of sample rate.

This is a polyphase filter of our own because soxr's stream works in blocks: at telephone rates it holds back up to
60 ms at its lowest usable quality and 115 ms at its usual one, which every end of turn would wait for.
"""

import math
from functools import lru_cache

import numpy as np

from sayso.jit import kernel

_PASSBAND = 0.95  # of the lower rate's Nyquist frequency
_ATTENUATION_DB = 75
_MAX_TABLE_SIZE = 1 << 18  # coefficients; rates with no simple ratio share phases, less than 0.1 microseconds apart
_VECTOR = 32  # taps come in multiples of this, so that the compiled loop has no scalar remainder


class Resampler:
    """Output sample n lies at exactly n / to_rate seconds, and does not depend on how the input was cut."""

    _pending: np.ndarray  # input that outputs still to come will need
    _phase: int  # how far the next output lies past an input sample, in steps of 1 / up

    def __init__(self, from_rate: int, to_rate: int) -> None:
        if from_rate <= 0 or to_rate <= 0:
            raise ValueError(f"Sample rates must be positive, not {from_rate} and {to_rate}.")
        common = math.gcd(from_rate, to_rate)
        self._up, self._down = to_rate // common, from_rate // common
        self._filters = _design(self._up, self._down)
        self._reach = self._filters.shape[1] // 2  # input samples either side of an output
        self._restart()

    def push(self, samples: np.ndarray) -> np.ndarray:
        if self._up == self._down:
            return samples
        pending = np.concatenate((self._pending, samples), dtype=np.float32)
        starts = len(pending) - 2 * self._reach + 1  # places where the whole filter fits
        count = max(0, -((self._phase - starts * self._up) // self._down))
        output = np.empty(count, np.float32)
        _filter(pending, self._filters, self._phase, self._up, self._down, output)
        used, self._phase = divmod(self._phase + count * self._down, self._up)
        self._pending = pending[used:].copy()
        return output

    def flush(self) -> np.ndarray:
        """The output up to the end of the input, as if silence followed. The next push starts afresh."""
        output = self.push(np.zeros(0 if self._up == self._down else self._reach, np.float32))
        self._restart()
        return output

    def _restart(self) -> None:
        self._pending = np.zeros(self._reach - 1, np.float32)
        self._phase = 0


@lru_cache(maxsize=16)
def _design(up: int, down: int) -> np.ndarray:
    """Kaiser-windowed sincs, [phase, tap]."""
    nyquist = min(1, up / down) / 2  # cycles per input sample
    # Going down, aliases may fall above the passband, which no model uses. Going up, images would fall where one does.
    stopband = 1 if up > down else 2 - _PASSBAND
    cutoff, transition = nyquist * (stopband + _PASSBAND) / 2, nyquist * (stopband - _PASSBAND)
    taps = _VECTOR * math.ceil((_ATTENUATION_DB - 7.95) / (14.36 * transition) / _VECTOR)
    phases = max(1, min(up, _MAX_TABLE_SIZE // taps))
    reach = taps // 2
    offsets = np.arange(1 - reach, reach + 1) - np.arange(phases)[:, None] / phases
    window = np.i0(0.1102 * (_ATTENUATION_DB - 8.7) * np.sqrt(1 - (offsets / reach) ** 2))
    filters = np.sinc(2 * cutoff * offsets) * window
    return (filters / filters.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel(fastmath={"reassoc", "contract"})
def _filter(samples: np.ndarray, filters: np.ndarray, phase: int, up: int, down: int, output: np.ndarray) -> None:
    phases, taps = filters.shape
    stride, remainder = divmod(down, up)
    start = 0
    for index in range(len(output)):
        row = phase if phases == up else phase * phases // up
        total = np.float32(0)
        for tap in range(taps):
            total += filters[row, tap] * samples[np.uint64(start + tap)]  # unsigned: no test for a negative index
        output[index] = min(max(total, np.float32(-1)), np.float32(1))
        start += stride
        phase += remainder
        if phase >= up:
            phase -= up
            start += 1
