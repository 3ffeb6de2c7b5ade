import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sayso.features import pitch
from sayso.features.extractor import Extractor
from sayso.features.settings import FeatureSettings

PLAIN = Extractor(FeatureSettings(sample_rate=8000, bands=32, low_hz=80, high_hz=3800))
PITCHED = Extractor(FeatureSettings(sample_rate=16000, bands=20, low_hz=60, high_hz=7000, pitch=True))


def voice(hertz, lowest=0):
    """Harmonics above `lowest` Hz of a pitch that is given for each sample."""
    phase = 2 * np.pi * np.cumsum(hertz) / 16000
    return sum(np.sin(k * phase) / k for k in range(1, 16) if k * hertz.min() > lowest).astype(np.float32) / 10


def pitch_track(samples):
    return PITCHED.at(samples, np.arange(0, len(samples), PITCHED.hop))[5:-5, -pitch.SIZE :]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(1e-3, 0.5), st.floats(-0.3, 0.3))
def test_bands_agree_with_the_textbook_and_ignore_an_offset(seed, level, offset):
    frame = np.random.default_rng(seed).normal(0, level, 200)
    power = np.abs(np.fft.rfft((frame - frame.mean()) * np.hanning(202)[1:-1], 256)) ** 2
    mels = np.linspace(*(2595 * np.log10(1 + hertz / 700) for hertz in (80, 3800)), 34)
    edges = 700 * (10 ** (mels / 2595) - 1)
    triangles = [np.interp(np.fft.rfftfreq(256, 1 / 8000), edges[i : i + 3], [0, 1, 0]) for i in range(32)]
    bands = PLAIN.frames((frame + offset).astype(np.float32), np.zeros((1, 1), np.int64), [])[0, 0]
    assert bands == pytest.approx(np.log(triangles @ power + 2e-7), abs=2e-3)


def test_digital_silence_is_finite():
    assert np.isfinite(PITCHED.at(np.zeros(800, np.float32), np.arange(5) * 160)).all()


@pytest.mark.parametrize("lowest", [0, 300])
@pytest.mark.parametrize("hertz", [75, 110, 160, 230, 330, 450])
def test_pitch_of_men_women_and_children_even_without_the_fundamental(hertz, lowest):
    track = pitch_track(voice(np.full(8000, float(hertz)), lowest))
    assert pitch.CENTRE_HZ * np.exp(track[:, 1]) == pytest.approx(hertz, rel=0.02)


def test_a_contour_is_the_same_at_any_register():
    low, high = (pitch_track(voice(np.geomspace(start, 1.4 * start, 6000))) for start in (100, 300))
    assert low[:, 2] == pytest.approx(high[:, 2], abs=0.02)
    assert np.mean(low[:, 3]) == pytest.approx(np.log(1.4) / 37.5, rel=0.15)


def test_noise_has_no_pitch():
    assert np.abs(pitch_track(np.random.default_rng(0).normal(0, 0.1, 16000).astype(np.float32))[:, 1]).mean() < 0.05
