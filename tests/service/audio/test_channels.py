"""Channels are mixed only if they carry one sound."""

import numpy as np
import pytest

from benchmarks.signals import cut, read
from sayso.audio.files import open_audio
from sayso.audio.live import LiveDecoder
from sayso.errors import BadAudio
from tests.listening import hiss
from tests.speech import RATE, speech, wav

CALLER = speech("4539", pad=0.8)


def placed(samples, seconds):
    return np.pad(samples, (round(seconds * RATE), len(CALLER)))[: len(CALLER)]


def stereo(other, swapped, noise=0.0005):
    channels = [CALLER + hiss(len(CALLER) / RATE, noise, 1), other + hiss(len(CALLER) / RATE, noise, 2)]
    return wav(np.stack(channels[:: -1 if swapped else 1], axis=1))


def streamed(data):
    decoder = LiveDecoder(None, None)
    return np.concatenate([*map(decoder.decode, cut(data, [640])), decoder.flush()])


def in_a_room(seed):
    tail = np.random.default_rng(seed).normal(0, 0.02, 2400) * np.exp(-np.arange(2400) / 400)
    return np.convolve(CALLER, np.concatenate([[0.5], tail]))[: len(CALLER)]


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("gain", [1, 0.1])
@pytest.mark.parametrize("start", [0.1, 1.2, 2.7], ids=["before", "over", "after"])
@pytest.mark.parametrize("leak", [0, 0.02])
def test_another_voice_on_another_channel_is_an_error(swapped, gain, start, leak):
    data = stereo(gain * placed(speech("1"), start) + gain * leak * CALLER, swapped)
    for decode in (read, streamed):
        with pytest.raises(BadAudio, match="channel"):
            decode(data)
    assert np.allclose(np.concatenate([*open_audio(data, channel=int(swapped)).slices()]), CALLER, atol=0.005)


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("noise", [0, 0.0005, 0.01])
@pytest.mark.parametrize(
    "other",
    [0 * CALLER, CALLER, -0.05 * CALLER, placed(CALLER, 0.03), in_a_room(0), hiss(len(CALLER) / RATE, 0.1)],
    ids=["silent", "the same", "faint", "late", "another microphone", "noise"],
)
def test_one_voice_is_mixed(other, swapped, noise):
    data = stereo(other, swapped, noise)
    assert len(read(data)) == len(streamed(data)) == len(CALLER)
