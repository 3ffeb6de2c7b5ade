import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.audio_formats import FORMATS, HEADERLESS, encode
from benchmarks.signals import cut, read, sweep
from sayso.audio.live import LiveDecoder
from sayso.errors import BadAudio, BadOption

SAMPLES = sweep(8000, 0.2)[:-1]  # an odd count, so that chunks of bytes need padding
WAVS = [name for name in FORMATS if name.startswith("wav-") and "gsm" not in name and "adpcm" not in name]
WAV = encode(SAMPLES, 8000, "wav")
SIZES = st.lists(st.sampled_from([0, 1, 2, 3, 7, 44, 333, 4063]), min_size=1, max_size=5).filter(any)


def stream(data, sizes, encoding=None, sample_rate=None, decoder=None):
    decoder = decoder or LiveDecoder(encoding, sample_rate)
    pieces = [*map(decoder.decode, cut(data, sizes)), decoder.flush()]
    assert all(piece.dtype == np.float32 and piece.flags.writeable and piece.flags.c_contiguous for piece in pieces)
    return np.concatenate(pieces)


@pytest.mark.parametrize("name", [*WAVS, "sln", "ulaw", "alaw"])
@settings(derandomize=True, deadline=None, max_examples=5)
@given(sizes=SIZES)
def test_a_stream_cut_anywhere_equals_the_upload(name, sizes):
    data, options = encode(SAMPLES, 8000, name), HEADERLESS.get(name, {})
    assert np.array_equal(stream(data, sizes, **options), read(data, **options))


@pytest.mark.parametrize("size", [1, 5, 4063])
@pytest.mark.parametrize("name", ["wav", "wav-mulaw", "wav-24-bit"])
@pytest.mark.parametrize(
    "trailer",
    [b"", b"LIST\5\0\0\0INFOx\0id3 \2\0\0\0ab", b"TAG" + bytes(125), b"ID3\3\0\0\0\0\0\3abc"],
    ids=["none", "chunks", "ID3v1", "ID3v2"],
)
def test_metadata_is_not_audio_and_another_wav_may_follow(name, trailer, size):
    data = encode(SAMPLES, 8000, name)
    expected = read(data)
    assert len(expected) == len(SAMPLES)
    assert np.array_equal(read(data + trailer), expected)
    assert np.array_equal(stream((data + trailer) * 2, [size]), np.tile(expected, 2))


@pytest.mark.parametrize("padding", [b"\0", b""])
def test_an_odd_chunk_before_the_samples(padding):
    data = WAV[:36] + b"note\3\0\0\0abc" + padding + WAV[36:]
    assert np.array_equal(stream(data, [1]), read(WAV))
    assert np.array_equal(read(data), read(WAV))


def test_the_rate_comes_from_a_header_or_the_encoding():
    decoder = LiveDecoder(None, None)
    assert len(decoder.decode(WAV[:30])) == 0 and decoder.sample_rate is None
    assert len(decoder.decode(WAV[30:100])) == 28 and decoder.sample_rate == 8000
    decoder = LiveDecoder("mulaw", None)
    assert not decoder.decode(b"\xff" * 160).any() and decoder.sample_rate == 8000


def test_flush_gives_up_held_bytes_but_keeps_half_a_sample():
    decoder = LiveDecoder(None, 8000)
    assert len(decoder.decode(b"\0\x40\0")) == 0
    assert decoder.flush().tolist() == [0.5]
    assert decoder.decode(b"\xc0").tolist() == [-0.5]


def test_each_utterance_may_bring_its_own_header():
    decoder, data = LiveDecoder(None, None), encode(SAMPLES, 8000, "wav-length-unknown")
    for _ in range(2):
        assert np.array_equal(stream(data, [333], decoder=decoder), read(data))
    with pytest.raises(BadAudio, match="earlier audio"):
        decoder.decode(encode(SAMPLES, 8000, "wav-48000"))


def test_audio_that_begins_like_mp3_is_not_lost():
    data = b"\xff\xfb\x90\x00" + encode(SAMPLES, 8000, "ulaw")
    assert np.array_equal(stream(data, [7], "mulaw"), read(data, encoding="mulaw"))


@pytest.mark.parametrize("size", [1, 4063])
@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("webm-opus", "WebM"),
        ("ogg-opus", "Ogg"),
        ("mp4-fragmented", "MP4"),
        ("mp3", "MP3"),
        ("mp3-bare", "MP3"),
        ("aac", "AAC"),
        ("flac", "FLAC"),
        ("wav-gsm", "gsm"),
    ],
)
def test_containers_are_refused_by_name(name, named, size):
    with pytest.raises(BadAudio, match=named):
        stream(encode(sweep(8000, 0.5), 8000, name), [size], sample_rate=8000)


def test_pcm_needs_a_rate_once_audio_arrives():
    decoder = LiveDecoder(None, None)
    assert len(decoder.decode(b"")) == len(decoder.flush()) == 0
    with pytest.raises(BadOption, match="sample_rate"):
        decoder.decode(bytes(320))


@pytest.mark.parametrize(("encoding", "rate"), [("mulaw", None), (None, 16000)])
def test_options_that_contradict_the_header(encoding, rate):
    with pytest.raises(BadAudio, match="contradicts"):
        stream(WAV, [333], encoding, rate)


def test_floats():
    assert np.array_equal(stream(SAMPLES.tobytes(), [333], "pcm_f32le", 8000), SAMPLES)


@pytest.mark.parametrize("gain", [1, 0.001])
def test_integers_declared_as_floats(gain):
    with pytest.raises(BadAudio, match="pcm_s16le"):
        stream(encode(SAMPLES * gain, 8000, "sln"), [320], "pcm_f32le", 8000)


def test_a_header_that_never_ends():
    with pytest.raises(BadAudio, match="cut off"):
        stream(WAV[:30], [7])
    with pytest.raises(BadAudio, match="1 MiB"):
        stream(WAV[:12] + b"JUNK" + struct.pack("<I", 2**31) + bytes(2**21), [2**16])
