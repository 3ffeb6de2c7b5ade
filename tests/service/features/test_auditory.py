import numpy as np
import pytest
from scipy import signal

from sayso.features import auditory, pitch
from sayso.features.extractor import Extractor
from sayso.features.settings import FeatureSettings

SETTINGS = FeatureSettings(kind="auditory", sample_rate=16000, bands=20, low_hz=300, high_hz=5000, pitch=True)
EXTRACTOR = Extractor(SETTINGS)
NOISE = np.random.default_rng(0).normal(0, 0.1, 4000).astype(np.float32)


def test_bands_are_the_energies_that_gammatone_filters_pass():
    frame = NOISE[:400]
    tapered = (frame - frame.mean()) * np.hanning(402)[1:-1]
    filters = [signal.gammatone(centre, "fir", numtaps=1000, fs=16000)[0] for centre in auditory.centres(SETTINGS)]
    energies = [np.sum(np.convolve(tapered, taps) ** 2) for taps in filters]
    plain = Extractor(SETTINGS.model_copy(update={"pitch": False}))
    bands = plain.frames(frame, np.zeros((1, 1), np.int64), [])[0, 0]
    assert bands == pytest.approx(np.log(energies) + np.log(512 / 2), abs=0.05)


def test_centres_are_evenly_spaced_in_bandwidths():
    centres = auditory.centres(SETTINGS)
    places = 21.4 * np.log10(1 + 0.00437 * centres)
    assert centres[[0, -1]] == pytest.approx([300, 5000])
    assert places == pytest.approx(np.linspace(places[0], places[-1], 20), abs=1e-3)


def test_a_tone_is_voiced_and_loudest_in_its_own_band():
    tone = np.sin(2 * np.pi * 300 / 16000 * np.arange(4000)).astype(np.float32)
    heard, hiss = (EXTRACTOR.at(samples, np.array([2000]))[0] for samples in (tone, NOISE))
    assert heard[:20].argmax() == 0
    assert heard[20] > 0.9 > 0.5 > hiss[20]


def test_a_frame_is_the_same_in_any_batch_and_silence_is_finite():
    positions = np.arange(0, 6000, 160)
    together = EXTRACTOR.at(NOISE, positions)
    assert together.shape == (len(positions), 20 + pitch.SIZE)
    assert np.isfinite(together).all()
    assert np.array_equal(together[7, :21], EXTRACTOR.at(NOISE, positions[7:8])[0, :21])
