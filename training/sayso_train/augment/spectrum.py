"""Changes that are cheapest to make to log band energies: a frequency response, gain control and masked bands."""

from functools import cache
from random import Random

import numpy as np

_GAIN_CONTROL_REACH = 9  # below the loudest frame, in natural log of power: about 40 dB


@cache
def _ripples(bands: int) -> np.ndarray:
    return np.cos(np.outer(np.arange(1, 6), np.linspace(0, np.pi, bands))).astype(np.float32)


def vary_spectrum(bands: np.ndarray, floor: float, rng: Random) -> None:
    """Changes natural logs of power [frame, band] in place. What is at `floor`, digital silence, stays there."""
    response = np.array([rng.gauss(0, 0.8 / order) for order in range(1, 6)], np.float32) @ _ripples(bands.shape[1])
    if rng.random() < 0.3:  # compressors lift what is quiet, and noise gates lower it
        levels = bands.max(axis=1, keepdims=True)
        response = response + rng.uniform(-0.3, 0.35) * np.minimum(levels.max() - levels, _GAIN_CONTROL_REACH)
    bands += response * np.minimum(bands - floor, 1)
    np.maximum(bands, floor, out=bands)
    if rng.random() < 0.35:
        low = rng.randrange(bands.shape[1])
        bands[:, low : low + rng.randint(1, bands.shape[1] // 7)] = bands.mean(axis=1, keepdims=True)
