"""An auditory filter bank: the energy that gammatone filters, evenly spaced along the cochlea, pass of each frame.

By Parseval's theorem that is the frame's power spectrum under each filter's power response, so no filter needs a
state. The voicing evidence of an auditory model is the periodicity that `pitch` adds.
"""

import numpy as np

from sayso.features.settings import FeatureSettings
from sayso.jit import kernel

ORDER = 4
_NARROWEST_HZ, _CORNER_HZ = 24.7, 228.8  # the ear's bandwidth at 0 Hz, and where it has doubled
_WIDENING = 1.019  # gives a gammatone of this order the ear's equivalent rectangular bandwidth


def centres(settings: FeatureSettings) -> np.ndarray:
    """In Hz. Neighbours are the same number of bandwidths apart."""
    return np.geomspace(settings.low_hz + _CORNER_HZ, settings.high_hz + _CORNER_HZ, settings.bands) - _CORNER_HZ


def power_responses(settings: FeatureSettings, fft_size: int) -> np.ndarray:
    """Returns [bin, band], which is 1 at each band's centre."""
    hertz, middles = np.fft.rfftfreq(fft_size, 1 / settings.sample_rate), centres(settings)
    widths = _WIDENING * _NARROWEST_HZ * (1 + middles / _CORNER_HZ)
    return ((1 + ((hertz[:, None] - middles) / widths) ** 2) ** -ORDER).astype(np.float32)


@kernel()
def band_powers(spectra: np.ndarray, responses: np.ndarray, floor: float) -> np.ndarray:
    """From [frame, bin] to [frame, band]. Unlike a matrix product, it rounds a frame alike in any batch."""
    out = np.full((len(spectra), responses.shape[1]), floor, np.float32)
    for frame in range(len(spectra)):
        for position in range(len(responses)):
            value = spectra[frame, position]
            power = value.real * value.real + value.imag * value.imag
            for band in range(responses.shape[1]):
                out[frame, band] += power * responses[position, band]
    return out
