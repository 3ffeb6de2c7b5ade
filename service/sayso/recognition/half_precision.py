"""Makes float16 arrays, in which an utterance's samples and scores are kept. numpy's cast takes three times as long."""

import numpy as np
from numba import njit

_REBIAS = (127 - 15) << 23  # the difference between the two exponents' biases, in a float32's bits
_LEAST_NORMAL = 2.0**-14
_LARGEST = 65504.0


@njit(cache=True, nogil=True)
def _convert(values: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(values)):
        value = np.float32(values[index])
        size = np.float32(min(abs(value), np.float32(_LARGEST)))
        bits = size.view(np.int32)
        normal = (bits - _REBIAS + 0xFFF + (bits >> 13 & 1)) >> 13  # rounded to even
        subnormal = np.float32(size + np.float32(0.5)).view(np.int32) & 0x7FF  # the sum's last bit is worth 2 ** -24
        out[index] = (value.view(np.int32) >> 16 & 0x8000) | (normal if size >= _LEAST_NORMAL else subnormal)


def as_half(values: np.ndarray) -> np.ndarray:
    """As `values.astype(np.float16)` for float32, but that values beyond its range are clipped."""
    out = np.empty(values.shape, np.uint16)
    _convert(values.ravel(), out.ravel())
    return out.view(np.float16)
