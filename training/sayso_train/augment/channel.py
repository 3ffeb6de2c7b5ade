"""What happens to speech between the mouth and the recogniser: rooms, noise, telephones and codecs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from random import Random

import numpy as np
import scipy.fft
import scipy.signal
import soxr

from sayso_train.augment import codecs
from sayso_train.augment.codecs import TELEPHONE_RATE

_ROOM_SECONDS = 0.4


def level(samples: np.ndarray) -> float:
    """Root mean square."""
    return float(np.sqrt(samples @ samples / max(len(samples), 1))) + 1e-9


def excerpt(samples: np.ndarray, length: int, rng: Random) -> np.ndarray:
    """A random stretch, looped where the recording is too short."""
    if len(samples) < length:
        samples = np.tile(samples, length // len(samples) + 2)
    start = rng.randint(0, len(samples) - length)
    return samples[start : start + length]


def add_noise(samples: np.ndarray, noise: np.ndarray, speech_level: float, snr_db: float) -> np.ndarray:
    return samples + noise * np.float32(speech_level / level(noise) * 10 ** (-snr_db / 20))


@cache
def _band_filter(low_hz: int, high_hz: int, order: int) -> np.ndarray:
    return scipy.signal.butter(order, (low_hz, high_hz), "bandpass", fs=TELEPHONE_RATE, output="sos").astype("f4")


def telephone_band(samples: np.ndarray, low_hz: int = 300, high_hz: int = 3400, order: int = 4) -> np.ndarray:
    """Filters 8 kHz audio. The faint offset keeps the filter out of slow, denormal numbers in digital silence."""
    return scipy.signal.sosfilt(_band_filter(low_hz, high_hz, order), samples + np.float32(1e-9))


def _tune(length: int, sample_rate: int, rng: Random) -> np.ndarray:
    """Notes and chords of one made-up instrument, which may be a bare beep."""
    tune, beat = np.zeros(length), round(rng.uniform(0.12, 0.7) * sample_rate)
    timbre = [rng.random() / k ** rng.uniform(0.5, 2) for k in range(1, rng.choice([2, 4, 8]))]
    decay, voices, time = rng.choice([0, 2, 5, 12]), rng.randint(1, 4), np.arange(2 * beat) / sample_rate
    for start in range(0, length - 2 * beat, beat):
        if start == 0 or rng.random() < 0.8:
            held = time[: rng.choice([beat // 2, beat, 2 * beat])]
            for hertz in (110 * 2 ** (rng.randint(0, 36) / 12) for _ in range(voices)):
                partials = [(k * hertz, size) for k, size in enumerate(timbre, start=1) if k * hertz < sample_rate / 2]
                note = sum(size * np.sin(2 * np.pi * partial * held) for partial, size in partials)
                tune[start : start + len(held)] += note * np.exp(-decay * held)
    return tune


def _knocks(noise: np.ndarray, sample_rate: int, rng: Random) -> np.ndarray:
    """Bursts that die away: clicks, bumps and breaths."""
    envelope = np.zeros(len(noise))
    for start in rng.sample(range(len(noise)), 14):
        time = np.arange(len(noise) - start) / sample_rate
        envelope[start:] += rng.random() * np.exp(-np.minimum(time / rng.choice([0.003, 0.02, 0.05, 0.12]), 12))
    return noise * envelope


def made_up_noises(speech: Sequence[np.ndarray], sample_rate: int, rng: Random) -> list[np.ndarray]:
    """Coloured noise, knocks, tunes, mains hum, and babble mixed from `speech`."""
    length = 10 * sample_rate
    generator = np.random.default_rng(rng.getrandbits(32))
    white = scipy.fft.rfft(generator.standard_normal(length))
    hertz = np.maximum(scipy.fft.rfftfreq(length, 1 / sample_rate), 40)
    noises = [scipy.fft.irfft(white * hertz**slope) for slope in np.linspace(-1.5, 0.3, 10)]
    noises += [_knocks(noise, sample_rate, rng) for noise in noises]
    noises += [_tune(length, sample_rate, rng) for _ in range(16)]
    time = np.arange(length) / sample_rate
    noises += [sum(np.sin(2 * np.pi * hum * k * time + k * k) / k for k in range(1, 12)) for hum in (50, 60)]
    for _ in range(24 * bool(speech)):
        talkers = [excerpt(rng.choice(speech), length, rng) for _ in range(rng.randint(5, 12))]
        noises.append(sum(talker / level(talker) for talker in talkers))
    return [(0.05 * noise / level(noise)).astype(np.float32) for noise in noises]


@dataclass(frozen=True)
class Channel:
    sample_rate: int
    noises: Sequence[np.ndarray]
    rooms: Sequence[np.ndarray]  # impulse responses
    noisy_share: float = 0.6
    telephone_share: float = 0.4

    def noise(self, length: int, rng: Random) -> np.ndarray:
        # Long recordings are drawn more often, but not in proportion, or hold music would crowd out the rest.
        source = max(rng.choices(self.noises, k=2), key=len)
        return excerpt(source, length, rng)

    def _reverberate(self, samples: np.ndarray, rng: Random) -> np.ndarray:
        room = rng.choice(self.rooms)
        direct = int(np.abs(room).argmax())
        response = room[direct : direct + round(_ROOM_SECONDS * self.sample_rate)].copy()
        tail = response[self.sample_rate // 400 :]
        tail *= rng.uniform(0.1, 0.9) * min(1, 1.5 * abs(response[0]) / (level(tail) * len(tail) ** 0.5 + 1e-9))
        size = 1 << (len(samples) + len(response)).bit_length()
        return scipy.fft.irfft(scipy.fft.rfft(samples, size) * scipy.fft.rfft(response, size))[: len(samples)]

    def _telephone(self, samples: np.ndarray, rng: Random) -> np.ndarray:
        wide = self.sample_rate != TELEPHONE_RATE
        if wide:
            samples = soxr.resample(samples, self.sample_rate, TELEPHONE_RATE)
        if rng.random() < 0.75:
            low, high = rng.choice([150, 220, 300, 300, 380]), rng.choice([3000, 3400, 3400, 3700])
            samples = telephone_band(samples, low, high, rng.choice([2, 4, 6]))
        codec = rng.choices(["", "ULAW", "ALAW", "GSM610", "OPUS", "AMR"], [26, 20, 4, 14, 8, 28])[0]
        loss = rng.uniform(0.01, 0.08) if rng.random() < 0.25 else 0
        lost = codecs.lost_packets(len(samples), loss, rng.uniform(1, 3.5), rng)
        if codec == "AMR" and codecs.amr_library():
            samples = codecs.through_amr(samples, min(rng.choices(codecs.AMR_MODES, k=2)), lost)
            lost &= rng.random() < 0.4  # not every link hides its losses
        elif codec == "OPUS":
            samples = codecs.through_codec(samples, codec, rng.uniform(0.96, 1))
        elif codec:
            samples = codecs.through_codec(samples, codec.replace("AMR", "GSM610"))
        samples = codecs.with_gaps(samples, lost)
        return soxr.resample(samples, TELEPHONE_RATE, self.sample_rate) if wide else samples

    def apply(self, samples: np.ndarray, speech_share: float, rng: Random) -> np.ndarray:
        """`speech_share` is the part of the clip that is speech, which levels refer to."""
        if self.rooms and rng.random() < 0.22:
            samples = self._reverberate(samples, rng)
        speech_level = level(samples) / (speech_share or 1) ** 0.5
        if rng.random() < self.noisy_share:
            snr_db = rng.uniform(1, 18) if rng.random() < 0.6 else rng.uniform(18, 40)
            samples = add_noise(samples, self.noise(len(samples), rng), speech_level, snr_db)
        decibels = rng.triangular(-46, -10, -22) if rng.random() < 0.88 else rng.uniform(-64, -44)
        samples = samples * np.float32(10 ** (decibels / 20) / speech_level)
        if rng.random() < 0.09:
            limit = np.abs(samples).max() * 10 ** rng.uniform(-1.3, -0.2)
            samples = np.clip(samples, -limit, limit) * np.float32(rng.uniform(0.3, 1) / (limit + 1e-9))
        if decibels > -48 and rng.random() < self.telephone_share:
            samples = self._telephone(samples, rng)
        return np.rint(np.clip(samples, -1, 1) * 32768) / 32768
