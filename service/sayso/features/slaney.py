"""The mel filters that pretrained encoders were trained on."""

import numpy as np

_LOG_STEP = np.log(6.4) / 27  # of a mel above 1 kHz, which is mel 15


def slaney_filters(bands: int, fft_size: int, sample_rate: int) -> np.ndarray:
    """[bin, band], on Slaney's scale, which is linear up to 1 kHz. Each band has the same area."""
    mels = np.linspace(0, 15 + np.log(sample_rate / 2000) / _LOG_STEP, bands + 2)
    edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp(_LOG_STEP * (mels - 15)))
    hertz = np.arange(fft_size // 2 + 1) * sample_rate / fft_size
    filters = [np.interp(hertz, edges[i : i + 3], [0, 2 / (edges[i + 2] - edges[i]), 0]) for i in range(bands)]
    return np.stack(filters, axis=1)
