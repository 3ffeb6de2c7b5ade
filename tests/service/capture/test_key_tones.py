import numpy as np
import pytest

from benchmarks.signals import dial, with_echo
from sayso.audio.dtmf import KEYS
from sayso.capture.key_tones import without_key_tones
from tests.speech import speech


def as_pcm(samples):
    return np.rint(samples * 32767).astype("<i2")


@pytest.mark.parametrize("seed", range(32))
def test_a_tone_goes_however_little_of_it_there_is_and_the_speech_stays(seed):
    random = np.random.default_rng(seed)
    rate, milliseconds = int(random.choice([8000, 16000, 44100])), int(random.choice([13, 20, 35, 60, 400]))
    samples, [start] = dial(KEYS[seed % 16], rate, tone_ms=milliseconds, twist_db=random.uniform(-6, 6), seed=seed)
    tone, said = samples[start : start + rate * milliseconds // 1000], speech("4159", rate, pad=0.1)
    cleaned = without_key_tones(as_pcm(np.concatenate([tone, said, tone, said, tone])), rate)
    assert np.array_equal(cleaned, as_pcm(np.concatenate([0 * tone, said, 0 * tone, said, 0 * tone])))


def test_noisy_keys_that_are_out_of_tune_go():
    samples, starts = dial(KEYS, tone_ms=80, gap_ms=200, offsets=(0.015, -0.015), snr_db=15)
    assert not without_key_tones(as_pcm(samples), 8000)[starts[:, None] + np.arange(640)].any()


def test_the_echo_of_a_key_goes_too():
    samples, _ = dial("2580", tone_ms=80, gap_ms=500, offsets=(0.015, -0.015))
    assert not without_key_tones(as_pcm(with_echo(samples, 250, 15)), 8000).any()


@pytest.mark.parametrize("length", [1, 79, 8000])
def test_silence_of_any_length_is_kept(length):
    assert without_key_tones(np.zeros(length, "<i2"), 16000).tolist() == [0] * length
