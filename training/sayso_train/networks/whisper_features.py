"""Whisper's log mel spectrum, from audio at any rate up to its own 16 kHz. Bands above the audio's are empty."""

from collections.abc import Callable

import numpy as np
import scipy.fft

from sayso.features import pitch
from sayso.features.slaney import slaney_filters

BANDS, FRAMES_PER_STEP = 80, 3
POWER_FLOOR = 1e-10
# Natural logs of power. Whisper keeps 80 dB below the loudest band of an utterance, and maps 40 dB to 1.
DYNAMIC_RANGE, UNIT = 8 * np.log(10), 4 * np.log(10)
USUAL_PEAK, MOST_GAIN = np.log(10), 3 * np.log(10)  # an utterance is raised towards that peak, by at most 30 dB
SILENT_BAND = float((USUAL_PEAK - DYNAMIC_RANGE) / UNIT + 1)  # as the encoder is given it

_WHISPER_RATE = 16000


class WhisperFeatures:
    """Windows are 25 ms. As in the first pass, a frame is centred on the middle of its 10 ms hop."""

    def __init__(self, sample_rate: int, with_pitch: bool = False) -> None:
        self._rate, self._with_pitch = sample_rate, with_pitch
        self.hop, size = sample_rate // 100, sample_rate // 40
        self.margin = (size - self.hop) // 2
        self.window = np.hanning(size + 1)[:-1].astype(np.float32) * (_WHISPER_RATE / sample_rate)
        filters = slaney_filters(BANDS, _WHISPER_RATE // 40, _WHISPER_RATE)[: size // 2 + 1]
        self.filters = np.pad(filters, ((0, size // 2 + 1 - len(filters)), (0, 0))).astype(np.float32)
        self.heard_bands = int(filters.any(axis=0).sum())

    def log_powers(self, samples: np.ndarray, hops: np.ndarray) -> np.ndarray:
        """[frame, band] for the hops that begin at those samples, with silence around the clip."""
        padded = np.pad(samples, (self.margin, max(hops[-1] - len(samples), 0) + len(self.window)))
        spectra = scipy.fft.rfft(padded[hops[:, None] + np.arange(len(self.window))] * self.window)
        return np.log(np.maximum((spectra.real**2 + spectra.imag**2) @ self.filters, POWER_FLOOR))

    def frames(
        self, samples: np.ndarray, hops: np.ndarray | None = None, vary: Callable[[np.ndarray], None] | None = None
    ) -> np.ndarray:
        """The encoder's input [frame, value]: the bands, and then any pitch. `vary` changes log powers in place."""
        hops = np.arange(0, len(samples), self.hop) if hops is None else hops
        powers = self.log_powers(samples, hops)
        if vary:
            vary(powers[:, : self.heard_bands])
        bands = normalised(powers)
        return np.hstack([bands, pitch.of_utterance(samples, hops, self._rate)]) if self._with_pitch else bands


def normalised(log_powers: np.ndarray) -> np.ndarray:
    """One utterance's bands, in the range that Whisper was trained on."""
    peak = log_powers.max()
    gain = min(USUAL_PEAK - peak, MOST_GAIN)
    return (np.maximum(log_powers + gain, USUAL_PEAK - DYNAMIC_RANGE) / UNIT + 1).astype(np.float32)
