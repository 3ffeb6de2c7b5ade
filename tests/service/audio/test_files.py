import io
import struct
import subprocess
import sys
import tracemalloc
from functools import cache

import av
import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import correlate

from benchmarks.audio_formats import FORMATS, HEADERLESS, encode
from benchmarks.signals import read, sweep
from sayso.audio.files import headerless_hint, open_audio
from sayso.errors import BadAudio, BadOption, SaysoError, TooLarge


@cache
def clip(name, seconds=1.0):
    return encode(sweep(8000, seconds), 8000, name)


def assert_is_the_sweep(recording, seconds=1.0):
    slices = list(recording.slices())
    for piece in slices:
        assert piece.dtype == np.float32 and piece.ndim == 1 and piece.flags.c_contiguous and piece.flags.writeable
        assert 0 < len(piece) <= 2 * recording.sample_rate
    samples, expected = soxr.resample(np.concatenate(slices), recording.sample_rate, 8000), sweep(8000, seconds)
    assert seconds - 0.01 <= len(samples) / 8000 <= seconds + 0.15  # codecs pad
    match = correlate(samples, expected).max()
    assert match / np.linalg.norm(samples) / np.linalg.norm(expected) > 0.85
    assert 0.6 < match / (expected @ expected) < 1.1


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_whole_clip(name):
    assert_is_the_sweep(open_audio(clip(name, 2.5)), 2.5)


@pytest.mark.parametrize("extension", HEADERLESS)
def test_asterisk_extensions(extension, tmp_path):
    path = tmp_path / f"call.{extension}"
    path.write_bytes(clip(extension))
    assert_is_the_sweep(open_audio(path))
    assert headerless_hint(path) == tuple(HEADERLESS[extension].values())
    assert np.array_equal(read(path), read(clip(extension), **HEADERLESS[extension]))


@pytest.mark.parametrize("name", ["call.wav", "call.raw", "call.gsm"])
def test_the_bytes_decide_not_the_name(name, tmp_path):
    (tmp_path / name).write_bytes(clip("mp4-fragmented"))
    assert_is_the_sweep(open_audio(tmp_path / name))
    assert headerless_hint(tmp_path / name) == (None, None)


@pytest.mark.parametrize(
    ("name", "declared", "expected"),
    [
        ("a.raw", (None, 16000), ("pcm_s16le", 16000)),
        ("a.raw", ("mulaw", None), ("mulaw", None)),
        ("a.ULAW", (None, 16000), ("mulaw", 16000)),
        ("a.pcm", (None, None), ("mulaw", 8000)),
        ("a.pcm", (None, 16000), (None, 16000)),
        ("a.bin", (None, None), (None, None)),
    ],
)
def test_options_outrank_the_extension(name, declared, expected, tmp_path):
    (tmp_path / name).write_bytes(bytes(100))
    assert headerless_hint(tmp_path / name, *declared) == expected


@pytest.mark.parametrize(
    "name",
    [
        "wav",
        "wav-8-bit",
        "wav-24-bit",
        "wav-32-bit",
        "wav-float",
        "wav-double",
        "wav-big-endian",
        "wav-rf64",
        "flac",
        "au",
    ],
)
def test_samples_are_exactly_those_of_libsndfile(name):
    assert np.array_equal(read(clip(name)), soundfile.read(io.BytesIO(clip(name)), dtype="float32")[0])


@pytest.mark.parametrize(("encoding", "subtype"), [("mulaw", "ULAW"), ("alaw", "ALAW")])
def test_every_g711_code(encoding, subtype):
    codes = bytes(range(256))
    expected, _ = soundfile.read(
        io.BytesIO(codes), dtype="float32", format="RAW", subtype=subtype, samplerate=8000, channels=1
    )
    assert np.array_equal(read(codes, encoding=encoding), expected)


@pytest.mark.parametrize(
    ("header", "frame_bytes", "rate"),
    [(b"#!AMR\n", b"\x3c" + bytes(31), 8000), (b"#!AMR-WB\n", b"\x44" + bytes(60), 16000)],
)
def test_amr_frames_last_20_ms(header, frame_bytes, rate):
    assert len(read(header + frame_bytes * 50)) == rate


@pytest.mark.parametrize(("container", "channels"), [("WAV", 2), ("FLAC", 2), ("AIFF", 11), ("OGG", 8)])
def test_channels_are_mixed_or_chosen(container, channels):
    frames, file = np.zeros((8000, channels)), io.BytesIO()
    frames[:, 0] = sweep(8000)
    soundfile.write(file, frames, 8000, format=container)
    assert np.allclose(read(file.getvalue(), channel=0)[:8000], frames[:, 0], atol=0.1)
    assert np.allclose(read(file.getvalue(), channel=1), 0, atol=0.01)
    assert np.allclose(read(file.getvalue())[:8000] * channels, frames[:, 0], atol=0.1)
    with pytest.raises(BadOption, match=f"last channel is {channels - 1}"):
        open_audio(file.getvalue(), channel=channels)


@pytest.mark.parametrize("name", ["wav", "flac", "mp3-bare", "ogg-opus", "au"])
def test_options_that_contradict_a_header(name):
    with pytest.raises(BadAudio, match="sample_rate=22050 contradicts"):
        open_audio(clip(name), sample_rate=22050)
    with pytest.raises(BadAudio, match="encoding=alaw contradicts"):
        open_audio(clip(name), encoding="alaw")


@pytest.mark.parametrize(
    ("name", "encoding", "rate"),
    [("wav", "pcm_s16le", 8000), ("au", "mulaw", 8000), ("wav-gsm", "gsm", None), ("ogg-opus", None, 16000)],
)
def test_options_that_agree_with_a_header(name, encoding, rate):
    assert_is_the_sweep(open_audio(clip(name), encoding=encoding, sample_rate=rate))


@pytest.mark.parametrize(
    "options",
    [{"encoding": "pcm_s16le"}, {"encoding": "flac"}, {"sample_rate": 0}, {"encoding": "gsm", "sample_rate": 16000}],
)
def test_bad_options(options):
    with pytest.raises(BadOption):
        open_audio(bytes(330), **options)


@pytest.mark.parametrize(
    "data",
    [
        b"\xff" * 8000,
        b"\xff\xfb\x90\x00" + bytes(7996),
        b"\xff\xfb\x14\x7e" * 2000,
        b"\xff\xf1\x50\x80\x08\x1f\xfc\x00" * 1000,
        b"ID3" + b"\xff" * 7997,
    ],
    ids=["silence", "one MP3 header", "periodic MP3 headers", "periodic AAC headers", "ID3"],
)
def test_headerless_audio_that_resembles_a_container(data):
    assert len(read(data, encoding="mulaw")) == 8000
    assert len(read(data, sample_rate=8000)) == 4000


@pytest.mark.parametrize("name", ["mp3-bare", "aac"])
@pytest.mark.parametrize("level", [0, 1e-4])
def test_bare_frames_that_begin_with_silence(name, level):
    samples = np.concatenate([np.random.default_rng(0).normal(0, level, 8000), sweep(8000)])
    assert len(read(encode(samples, 8000, name))) >= 32000


@pytest.mark.parametrize("name", ["flac", "webm-opus", "mp4-aac"])
def test_tags_need_not_be_utf8(name):
    data = clip(name)
    writer = b"reference libFLAC" if name == "flac" else b"Lavf"
    assert writer in data
    assert_is_the_sweep(open_audio(data.replace(writer, b"\xe9\xff" + writer[2:])))


def test_mp3_with_padding_tags_or_joins():
    assert_is_the_sweep(open_audio(bytes(300) + clip("mp3-bare")))
    assert_is_the_sweep(open_audio(b"ID3\x03\0\0\0\0\0\x05hello" + clip("flac")))
    assert len(read(clip("mp3") * 2)) / 44100 == pytest.approx(2, abs=0.15)
    two_rates = clip("mp3-bare") + clip("mp3")
    assert len(read(two_rates)) / open_audio(two_rates).sample_rate == pytest.approx(2.1, abs=0.15)


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\0",
        b"hello, world" * 100,
        b"\x89PNG\r\n\x1a\n" + bytes(999),
        np.random.default_rng(0).bytes(50000),
        clip("sln"),
    ],
    ids=["empty", "one byte", "text", "image", "random", "undeclared PCM"],
)
def test_what_is_not_audio(data):
    with pytest.raises(BadAudio):
        open_audio(data)


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_cut_off_in_its_header(name):
    for size in (3, 13, 23):
        with pytest.raises(BadAudio):
            open_audio(clip(name, 2.5)[:size])


@pytest.mark.parametrize("name", ["wav", "wav-24-bit", "wav-gsm", "mp3-bare", "webm-opus", "mp4-fragmented", "aiff"])
def test_a_recording_stopped_short_gives_what_it_holds(name):
    data = clip(name, 2.5)
    assert 1.3 < len(read(data[: len(data) * 3 // 4 | 1])) / open_audio(data).sample_rate < 2.2


@pytest.mark.parametrize("trailer", [b"", b"LIST\4\0\0\0INFO"])
def test_a_wav_with_no_samples(trailer):
    with pytest.raises(BadAudio, match="no samples"):
        open_audio(encode([], 8000, "wav") + trailer)


@pytest.mark.parametrize(
    ("offset", "layout", "value", "message"),
    [
        (22, "<H", 0, "0 channels"),
        (22, "<H", 65535, "65535 channels"),
        (24, "<I", 1, "1 Hz"),
        (24, "<I", 2**32 - 1, "Hz"),
        (34, "<H", 0, "0 bits"),
        (20, "<H", 0x7777, "codec"),
    ],
)
def test_absurd_wav_headers(offset, layout, value, message):
    data = bytearray(clip("wav"))
    struct.pack_into(layout, data, offset, value)
    with pytest.raises(BadAudio, match=message):
        open_audio(data)


def test_an_absurd_rate_in_another_container():
    data = bytearray(clip("au"))
    struct.pack_into(">I", data, 16, 1)
    with pytest.raises(BadAudio, match="1 Hz"):
        open_audio(data)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e9])
@pytest.mark.parametrize("container", ["WAV", "AU"])
def test_floats_that_are_not_audio(container, value):
    file = io.BytesIO()
    soundfile.write(file, [0, value, 0], 8000, "FLOAT", format=container)
    with pytest.raises(BadAudio, match="float"):
        read(file.getvalue())


def test_overshoot_is_clipped():
    assert read(struct.pack("<3f", 1.5, -2, 0.25), encoding="pcm_f32le", sample_rate=8000).tolist() == [1, -1, 0.25]


@pytest.mark.parametrize("name", ["wav", "flac"])
def test_the_limit_on_duration(name):
    assert len(read(clip(name), max_seconds=1)) == 8000
    with pytest.raises(TooLarge, match=r"0\.9 seconds"):
        read(clip(name), max_seconds=0.9)


@pytest.mark.parametrize("name", ["wav", "flac"])
def test_a_recording_can_be_read_again(name):
    recording = open_audio(clip(name))
    assert_is_the_sweep(recording)
    assert_is_the_sweep(recording)


@pytest.mark.parametrize("name", ["wav", "aiff"])
def test_a_long_file_is_neither_copied_nor_decoded_whole(name):
    data = bytearray(encode(np.zeros(8000 * 200), 8000, name))
    read(clip(name))
    tracemalloc.start()
    try:
        assert sum(map(len, open_audio(data).slices())) == 8000 * 200
        assert tracemalloc.get_traced_memory()[1] < len(data) / 4
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile clip.wav\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nclip.wav\n#EXT-X-ENDLIST\n",
    ],
)
@pytest.mark.parametrize("prefix", [b"", b"ID3\3\0\0\0\0\0\0"])
def test_an_upload_cannot_name_a_file_to_read(playlist, prefix, tmp_path, monkeypatch):
    (tmp_path / "clip.wav").write_bytes(clip("wav"))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(BadAudio):
        read(prefix + playlist.encode())


@pytest.mark.parametrize("with_sound", [True, False])
def test_video(with_sound):
    file = io.BytesIO()
    with av.open(file, "w", format="mp4") as output, av.open(io.BytesIO(clip("mp4-aac"))) as source:
        picture = output.add_stream("mpeg4", rate=1, width=16, height=16)
        sound = output.add_stream_from_template(source.streams.audio[0]) if with_sound else None
        output.mux(picture.encode(av.VideoFrame(16, 16, "yuv420p")) + picture.encode(None))
        for packet in source.demux():
            if sound and packet.size:
                packet.stream = sound
                output.mux(packet)
    if with_sound:
        assert_is_the_sweep(open_audio(file.getvalue()))
    else:
        with pytest.raises(BadAudio, match="no audio track"):
            open_audio(file.getvalue())


def test_a_small_mp4_that_claims_millions_of_packets():
    data = bytearray(clip("mp4-aac"))
    struct.pack_into(">II", data, data.index(b"stsz") + 8, 1, 3_000_000)
    with pytest.raises(BadAudio, match="packets"):
        open_audio(data)


def test_box_names_in_an_mp4_s_text_or_media_are_harmless():
    title, media = b"trunk call, truncated", b"trun\0\0\0\0\1\0\0\0"
    boxes = [struct.pack(">I4s", 8 + len(body), name) + body for name, body in [(b"free", title), (b"mdat", media)]]
    assert_is_the_sweep(open_audio(clip("mp4-aac") + b"".join(boxes)))


def test_damage_in_the_middle_is_not_skipped():
    data = bytearray(clip("mp4-aac", 2.5))
    data[len(data) // 3 : len(data) * 2 // 3] = b"\xaa" * (len(data) * 2 // 3 - len(data) // 3)
    with pytest.raises(BadAudio, match="damaged"):
        read(data)


def test_paths_that_hold_no_audio(tmp_path):
    (tmp_path / "empty.wav").touch()
    for path in (tmp_path / "empty.wav", tmp_path / "missing.wav", tmp_path):
        with pytest.raises(BadAudio):
            open_audio(path)


def test_plain_wav_does_not_load_ffmpeg():
    program = (
        "import sys; from sayso.audio.files import open_audio;"
        "print(len(next(open_audio(sys.stdin.buffer.read()).slices())), 'av' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], input=clip("wav")).split() == [b"8000", b"False"]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.sampled_from(FORMATS),
    st.lists(st.tuples(st.integers(0, 120) | st.integers(0, 9999), st.integers(0, 255)), min_size=1, max_size=6),
)
def test_damage_gives_samples_or_our_own_error(name, changes):
    data = bytearray(clip(name, 0.3))
    for position, value in changes:
        data[position % len(data)] = value
    try:
        samples = read(data, max_seconds=10)
    except SaysoError:
        return
    assert np.abs(samples).max() <= 1
