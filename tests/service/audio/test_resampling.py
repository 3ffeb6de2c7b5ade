import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.signals import cut
from sayso.audio.resampling import Resampler

RATES = [(8000, 16000), (16000, 8000), (11025, 16000), (44100, 8000), (48000, 16000), (8001, 8000), (191999, 16000)]


def tone(frequency, rate, seconds=0.25):
    return (0.5 * np.sin(2 * np.pi * frequency * np.arange(int(rate * seconds)) / rate)).astype(np.float32)


def resample(resampler, pieces):
    return np.concatenate([*map(resampler.push, pieces), resampler.flush()])


@pytest.mark.parametrize(("from_rate", "to_rate"), RATES)
@pytest.mark.parametrize("share", [0.05, 0.5, 0.95])
def test_the_passband_keeps_its_level_and_time(from_rate, to_rate, share):
    frequency = share * min(from_rate, to_rate) / 2
    output = resample(Resampler(from_rate, to_rate), [tone(frequency, from_rate)])
    middle = slice(to_rate // 50, to_rate // 5)
    assert np.abs(output[middle] - tone(frequency, to_rate)[middle]).max() < 2e-3


@pytest.mark.parametrize(("from_rate", "frequency"), [(16000, 4200), (16000, 7000), (44100, 4300), (48000, 20000)])
def test_nothing_folds_into_the_passband(from_rate, frequency):
    output = resample(Resampler(from_rate, 8000), [tone(frequency, from_rate)])
    assert np.abs(output[200:-200]).max() < 0.5 * 10 ** (-70 / 20)


@pytest.mark.parametrize(("from_rate", "to_rate"), RATES)
@settings(derandomize=True, deadline=None, max_examples=10)
@given(length=st.integers(0, 4000), sizes=st.lists(st.integers(0, 700), min_size=1, max_size=5).filter(any))
def test_cuts_change_nothing_and_flush_starts_afresh(from_rate, to_rate, length, sizes):
    samples = np.random.default_rng(length).uniform(-1, 1, length).astype(np.float32)
    resampler = Resampler(from_rate, to_rate)
    whole = resample(resampler, [samples])
    assert len(whole) == -(-length * to_rate // from_rate)
    assert whole.dtype == np.float32 and np.all(np.abs(whole) <= 1)
    assert np.array_equal(resample(resampler, cut(samples, sizes)), whole)


@pytest.mark.parametrize(("from_rate", "to_rate"), RATES)
def test_little_is_held_back(from_rate, to_rate):
    resampler, sent, received = Resampler(from_rate, to_rate), 0, 0
    for piece in cut(tone(440, from_rate), [37]):
        sent, received = sent + len(piece), received + len(resampler.push(piece))
        assert sent / from_rate - received / to_rate <= 0.0125


def test_no_drift():
    resampler, second = Resampler(11025, 8000), tone(1000, 11025, 1)
    outputs = [resampler.push(second) for _ in range(100)]
    assert len(outputs[1]) == 8000
    assert np.array_equal(outputs[-1], outputs[1])


def test_equal_rates_pass_through():
    resampler, samples = Resampler(8000, 8000), tone(440, 8000)
    assert resampler.push(samples) is samples
    assert len(resampler.flush()) == 0
