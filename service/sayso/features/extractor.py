"""Log energies in mel or gammatone bands, with pitch where a bundle asks for it.

There is no normalisation: networks learn to ignore level and channel, so a frame means the same anywhere in a call.

A running mean would be unsteady in a short clip, and would drift in a long silence.
"""

from collections.abc import Sequence

import numpy as np

from sayso.features import auditory, pitch
from sayso.features.settings import FeatureSettings
from sayso.jit import kernel

_POWER_FLOOR = np.float32(2e-7)  # about the rounding noise of 16-bit audio


@kernel(fastmath=True)
def _windowed(samples: np.ndarray, starts: np.ndarray, window: np.ndarray, size: int) -> np.ndarray:
    """Returns [frame, size]: each frame without its DC offset, tapered and padded."""
    out = np.zeros((len(starts), size), np.float32)
    for frame, start in enumerate(starts):
        source, row = samples[start:], out[frame]
        total = np.float32(0)
        for i in range(len(window)):
            total += source[i]
        mean = total / np.float32(len(window))
        for i in range(len(window)):
            row[i] = (source[i] - mean) * window[i]
    return out


@kernel(fastmath=True)
def _band_powers(spectra: np.ndarray, edges: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """Sums [frame, bin] under triangles. Between two edges, one band rises by `rise` as the one below falls."""
    out = np.empty((len(spectra), len(edges) - 2), np.float32)
    for frame in range(len(spectra)):
        spectrum, rising = spectra[frame], np.float32(0)
        for edge in range(len(edges) - 1):
            total, next_rising = np.float32(0), np.float32(0)
            position = edges[edge]
            while position < edges[edge + 1]:
                value = spectrum[position]
                power = value.real * value.real + value.imag * value.imag
                total += power
                next_rising += power * rise[position]
                position += np.uint64(1)
            if edge:
                out[frame, edge - 1] = rising + max(total - next_rising, np.float32(0)) + _POWER_FLOOR
            rising = next_rising
    return out


class Extractor:
    """Immutable and shared by all streams of a model. Frame `i` is centred on the middle of the i-th hop."""

    def __init__(self, settings: FeatureSettings) -> None:
        self.settings = settings
        per_ms = settings.sample_rate // 1000
        window = settings.window_ms * per_ms
        self.hop = settings.hop_ms * per_ms
        self.span = max(window, pitch.SPAN_MS * per_ms * settings.pitch)  # samples that a frame looks at
        self.margin = (self.span - self.hop) // 2  # of which so many come before its hop
        self._fft_size = 1 << (window - 1).bit_length()
        # NumPy keeps to single precision only in a transform that divides by its size, which the window undoes.
        self._window = np.hanning(window + 2)[1:-1].astype(np.float32) * self._fft_size

        low, high = np.log(700 + settings.low_hz), np.log(700 + settings.high_hz)
        edges = (np.exp(np.linspace(low, high, settings.bands + 2)) - 700) * self._fft_size / settings.sample_rate
        self._edges = np.ceil(edges).astype(np.uint64)
        self._rise = (np.interp(np.arange(self._fft_size // 2 + 1), edges, np.arange(len(edges))) % 1).astype("f4")
        self._gammatones = auditory.power_responses(settings, self._fft_size) if settings.kind == "auditory" else None

    def frames(self, samples: np.ndarray, starts: np.ndarray, pitch_states: Sequence[np.ndarray]) -> np.ndarray:
        """Returns [stream, frame, value] for the spans of float32 `samples` that begin at starts[stream, frame]."""
        centred = starts.ravel() + (self.span - len(self._window)) // 2
        spectra = np.fft.rfft(_windowed(samples, centred, self._window, self._fft_size), norm="forward")
        if self._gammatones is None:
            powers = _band_powers(spectra, self._edges, self._rise)
        else:
            powers = auditory.band_powers(spectra, self._gammatones, float(_POWER_FLOOR))
        bands = np.log(powers).reshape(*starts.shape, self.settings.bands)
        if not self.settings.pitch:
            return bands
        rate = self.settings.sample_rate
        tracks = [pitch.track(samples, row, rate, state) for row, state in zip(starts, pitch_states, strict=True)]
        return np.concatenate([bands, tracks], axis=2)

    def at(self, samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Returns [frame, value] for the hops of one clip that begin at `positions`, with silence around the clip."""
        beyond = max(int(positions.max(initial=0)) - len(samples), 0) + self.span
        padded = np.concatenate([np.zeros(self.margin, np.float32), samples, np.zeros(beyond, np.float32)])
        return self.frames(padded, positions[None], [pitch.new_state()])[0]

    @property
    def silence(self) -> np.ndarray:
        """The frame of digital silence."""
        return self.whole(np.zeros(1, np.float32))[0]

    def whole(self, samples: np.ndarray) -> np.ndarray:
        """Returns [frame, value] for every hop of one clip."""
        return self.at(samples, np.arange(0, len(samples), self.hop))
