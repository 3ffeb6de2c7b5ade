"""A file is heard whole, or refused, whether it is damaged, cut or joined, and each slice of it costs little."""

import io
import struct
import tracemalloc
from fractions import Fraction
from functools import cache

import av
import numpy as np
import pytest
import soundfile

from benchmarks.audio_formats import FORMATS, encode
from benchmarks.signals import cut, read, sweep
from sayso.audio.files import open_audio
from sayso.audio.live import LiveDecoder
from sayso.errors import BadAudio

SECONDS = 3
WITH_CHECKSUMS = ["flac", "ogg-opus", "ogg-vorbis"]
WITH_STRUCTURE = ["mp3", "mp3-bare", "aac", "webm-opus", "webm-finalised", "mp4-aac", "mp4-fragmented"]


@cache
def clip(name, seconds=SECONDS):
    return encode(sweep(8000, seconds), 8000, name)


def heard(data):
    """The samples and their rate, or None if the file is refused."""
    try:
        recording = open_audio(data, max_seconds=10_000)
        return np.concatenate(list(recording.slices())), recording.sample_rate
    except BadAudio:
        return None


def sounding_seconds(samples, rate):
    """How much of the audio is not silence, which a reader could have put in place of what it lost."""
    blocks = samples[: len(samples) - len(samples) % (rate // 100)].reshape(-1, rate // 100)
    return np.count_nonzero(np.abs(blocks).max(axis=1) > 0.02) / 100


def flipped(data, seed, count):
    random = np.random.default_rng(seed)
    for position in random.integers(len(data), size=count):
        yield position, data[:position] + bytes([data[position] ^ 1 << random.integers(8)]) + data[position + 1 :]


@pytest.mark.parametrize("name", WITH_CHECKSUMS)
def test_a_flipped_bit_never_passes_a_checksum(name):
    whole = read(clip(name))
    for position, data in flipped(clip(name), 1, 100):
        result = heard(data)
        assert result is None or np.array_equal(result[0], whole), position


@pytest.mark.parametrize("name", WITH_STRUCTURE)
def test_a_flipped_bit_loses_no_more_than_its_own_packets(name):
    for position, data in flipped(clip(name, 1), 2, 40):
        result = heard(data)
        assert result is None or sounding_seconds(*result) > 0.85, position


@pytest.mark.parametrize("name", [*WITH_CHECKSUMS, *WITH_STRUCTURE])
@pytest.mark.parametrize("filler", ["nothing", "zeros", "noise"])
def test_a_lost_stretch_is_refused(name, filler):
    data, random = clip(name), np.random.default_rng(3)
    for _ in range(8):
        start = random.integers(len(data) // 2, len(data) * 6 // 10)
        size = random.integers(len(data) // 8, len(data) // 5)
        put = {"nothing": b"", "zeros": bytes(int(size)), "noise": random.bytes(size)}[filler]
        assert heard(data[:start] + put + data[start + size :]) is None, (start, size)


def test_damage_to_the_header_of_a_flac_s_last_frame_is_refused():
    data = bytearray(clip("flac"))
    data[data.rindex(b"\xff\xf8")] ^= 1
    assert heard(data) is None


def test_a_packet_whose_size_takes_in_the_rest_of_an_mp4_is_refused():
    data = bytearray(clip("mp4-fragmented", 1))
    data[data.index(b"trun") + 36] = 1
    assert heard(data) is None


def test_a_missing_ogg_page_is_refused():
    pages = clip("ogg-opus").split(b"OggS")
    with pytest.raises(BadAudio, match="page is missing"):
        read(b"OggS".join(pages[:3] + pages[4:]))


@pytest.mark.parametrize("name", [*WITH_CHECKSUMS, "mp3", "webm-finalised", "mp4-aac", "mp4-index-first"])
def test_a_file_that_shows_it_was_cut_is_refused(name):
    data = clip(name)
    for size in np.random.default_rng(4).integers(len(data) // 10, len(data) * 9 // 10, 15):
        assert heard(data[:size]) is None, size


@pytest.mark.parametrize("name", ["mp3-bare", "aac", "webm-opus", "mp4-fragmented", "flac-piped", "wav-length-unknown"])
def test_a_recorder_may_be_stopped_anywhere(name):
    data = clip(name)
    header = 8192 if name == "flac-piped" else 0  # of padding
    for size in np.random.default_rng(5).integers((header + len(data)) // 2, len(data), 10):
        held = SECONDS * (size - header) / (len(data) - header)
        assert sounding_seconds(*heard(data[:size])) == pytest.approx(held, abs=0.4), size


@pytest.mark.parametrize("name", FORMATS)
def test_joined_files_of_one_kind_are_heard_whole(name):
    data = clip(name, 1) + clip(name, 0.5)
    if name.startswith(("webm", "mp4")):
        with pytest.raises(BadAudio, match="joined"):
            read(data)
    else:
        assert np.array_equal(read(data), np.concatenate([read(clip(name, 1)), read(clip(name, 0.5))])) or (
            name in ("mp3-bare", "aac") and sounding_seconds(*heard(data)) >= 1.5  # these have no seam to restart at
        )


def test_joined_files_of_two_kinds_are_heard_whole_or_refused():
    names = [name for name in FORMATS if "length" not in name and name != "sphere"]  # these run to the file's end
    outcomes = set()
    for first, second in np.random.default_rng(6).choice(names, (120, 2)):
        result = heard(clip(first, 1) + clip(second, 0.5))
        outcomes.add(result is None)
        assert result is None or 1.45 <= sounding_seconds(*result) < 1.9, (first, second)
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", ["caf", "wave64"])
def test_headers_that_libsndfile_repeats_in_a_pipe(name):
    header = encode([], 8000, name)
    samples = clip(name)[len(header) :]
    assert np.array_equal(read(header + header + samples + header), read(clip(name)))


def test_metadata_between_joined_wavs_is_not_audio():
    first = clip("wav", 1) + b"LIST\5\0\0\0INFOx\0" + b"ID3\3\0\0\0\0\0\2hi"
    assert np.array_equal(read(first + clip("wav", 1)), np.tile(read(clip("wav", 1)), 2))


@pytest.mark.parametrize(("name", "marker", "offset"), [("aiff", b"SSND", 4), ("au", b".snd", 8), ("caf", b"data", 8)])
def test_a_stated_length_that_is_too_short_hides_nothing(name, marker, offset):
    data = bytearray(clip(name))
    struct.pack_into(">I", data, data.index(marker) + offset, 4004)
    result = heard(data)
    assert result is None or len(result[0]) >= SECONDS * 8000


@pytest.mark.parametrize("name", ["mp3", "aac", "flac", "ogg-opus", "wav", "aiff"])
def test_tags_at_the_end_are_not_damage(name):
    footer = struct.pack("<8sIIII8x", b"APETAGEX", 2000, 532, 1, 0)
    for tags in (b"TAG" + b"x" * 125, b"x" * 500 + footer + b"TAG" + bytes(125)):
        if tags.startswith(b"TAG") or name in ("mp3", "aac", "flac"):
            assert np.array_equal(read(clip(name) + tags), read(clip(name)))


def with_timestamps(muxer, name, shift, **options):
    """A clip's packets in a new file, each later by `shift(its time)` seconds."""
    file = io.BytesIO()
    with av.open(file, "w", format=muxer, options=options) as output, av.open(io.BytesIO(clip(name))) as source:
        track = output.add_stream_from_template(source.streams.audio[0])
        for packet in source.demux():
            if packet.size:
                packet.pts = packet.dts = packet.pts + int(shift(packet.pts * packet.time_base) / packet.time_base)
                packet.stream = track
                output.mux(packet)
    return file.getvalue()


@pytest.mark.parametrize(("muxer", "name"), [("webm", "webm-opus"), ("mp4", "mp4-aac"), ("matroska", "mp4-aac")])
@pytest.mark.parametrize("seed", range(3))
def test_skipped_timestamps_are_silence(muxer, name, seed):
    random = np.random.default_rng(seed)
    at, gap = random.uniform(0.5, 2.5), random.uniform(0.3, 6)
    samples, rate = heard(with_timestamps(muxer, name, lambda time: gap * (time > at)))
    quiet = np.flatnonzero(np.convolve(samples == 0, np.ones(10), "same") == 10) / rate
    quiet = quiet[(quiet > 0.2) & (quiet < SECONDS + gap - 0.2)]
    assert quiet[0] == pytest.approx(at, abs=0.15)
    assert quiet[-1] - quiet[0] == pytest.approx(gap, abs=0.01)
    assert sounding_seconds(samples, rate) == pytest.approx(SECONDS, abs=0.1)


@pytest.mark.parametrize(("page_microseconds", "added"), [("20000", 2), ("1000000", 0)])
def test_a_gap_in_an_ogg_file_is_filled_only_where_its_place_is_known(page_microseconds, added):
    data = with_timestamps("ogg", "ogg-opus", lambda time: 2 * (time > 1.5), page_duration=page_microseconds)
    assert len(read(data)) / 48000 == pytest.approx(SECONDS + added, abs=0.05)


def test_jitter_and_a_late_start_add_no_silence():
    random = np.random.default_rng(0)
    rough = with_timestamps("webm", "webm-opus", lambda time: 100 + time / 50 + Fraction(random.integers(15), 1000))
    assert len(read(rough)) == pytest.approx(len(read(clip("webm-opus"))), abs=960)


@pytest.mark.parametrize(
    ("header", "speech", "pause", "rate"),
    [
        (b"#!AMR\n", b"\x3c" + bytes(31), b"\x44" + bytes(5), 8000),
        (b"#!AMR-WB\n", b"\x44" + bytes(60), b"\x4c" + bytes(5), 16000),
    ],
)
def test_amr_pauses_keep_their_length(header, speech, pause, rate):
    no_data = b"\x7c"
    assert len(read(header + (pause + no_data * 7 + speech * 2) * 5 + no_data * 50)) == 2 * rate


@pytest.mark.parametrize("tag", [b"\0\1\0\0", b"\0\0\0\1", b"\1\0\0\0"])
def test_a_big_endian_wav_with_an_extensible_header(tag):
    samples = (sweep(8000) * 32768).astype(">i2")
    fields = struct.pack(">HHIIHHHHI", 0xFFFE, 1, 8000, 16000, 2, 16, 22, 16, 4) + tag + bytes(12)
    data = b"RIFX\0\0\0\0WAVEfmt \0\0\0\x28" + fields + b"data" + struct.pack(">I", 16000) + samples.tobytes()
    assert np.array_equal(read(data), samples / 32768)


@pytest.mark.parametrize("subtype", ["IMA_ADPCM", "MS_ADPCM", "GSM610"])
def test_a_compressed_big_endian_wav(subtype):
    files = io.BytesIO(), io.BytesIO()
    for file, endian in zip(files, ("BIG", "LITTLE"), strict=True):
        soundfile.write(file, sweep(8000), 8000, subtype, endian, "WAV")
    assert np.array_equal(read(files[0].getvalue()), read(files[1].getvalue()))


def channels_file(frames, container="WAV", rate=8000):
    file = io.BytesIO()
    soundfile.write(file, frames, rate, "PCM_16", format=container)
    return file.getvalue()


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
@pytest.mark.parametrize("gains", [(1, -1), (1, -0.9), (-0.5, 1), (0, 1, -1), (1, 1, -1, -1), (1, 1), (1, 0.1)])
def test_channels_do_not_cancel(container, gains):
    voice = np.concatenate([np.zeros(1600), sweep(8000)])
    noise = np.random.default_rng(0).normal(0, 0.001, (len(voice), len(gains)))
    mixed = read(channels_file(np.outer(voice, gains) + noise, container))
    assert abs(mixed @ voice) / (voice @ voice) == pytest.approx(np.abs(gains).mean(), abs=0.03)


def test_a_stream_is_mixed_as_its_file_is_however_it_is_cut():
    voice = sweep(8000, 2.51)
    data = channels_file(np.stack([voice, voice * np.sign(np.sin(np.arange(len(voice)) / 900))], axis=1))
    for sizes in ([7], [640, 3], [len(data)]):
        decoder = LiveDecoder(None, None)
        assert np.array_equal(np.concatenate([*map(decoder.decode, cut(data, sizes)), decoder.flush()]), read(data))


@pytest.mark.parametrize("name", ["mp3", "aac", "flac", "ogg-opus", "webm-opus", "mp4-aac", "aiff"])
@pytest.mark.parametrize("junk", [b"\0", b"\xff"])
def test_megabytes_of_junk_are_neither_copied_nor_given_to_a_decoder(name, junk):
    whole, data = read(clip(name)), clip(name) + junk * (40 << 20)
    tracemalloc.start()
    try:
        result = heard(data)
        assert tracemalloc.get_traced_memory()[1] < len(data) / 5
    finally:
        tracemalloc.stop()
    assert result is None or np.array_equal(result[0], whole)
    assert result is not None or (name, junk) != ("mp3", b"\0")


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
@pytest.mark.parametrize(("rate", "channels"), [(384_000, 8), (384_000, 1), (8000, 8)])
def test_slices_are_shorter_at_high_rates_and_with_many_channels(container, rate, channels):
    lengths = list(map(len, open_audio(channels_file(np.zeros((200_000, channels), "i2"), container, rate)).slices()))
    assert sum(lengths) == 200_000
    assert max(lengths) <= min(96_000, 2**18 // channels)


def test_slices_are_shorter_when_packets_are_tiny():
    file = io.BytesIO()
    with av.open(file, "w", format="flac") as output:
        track = output.add_stream("flac", 8000, {"frame_size": "16"}, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 16000), np.int16), format="s16", layout="mono")
        frame.sample_rate, frame.pts = 8000, 0
        output.mux(track.encode(frame) + track.encode(None))
    lengths = list(map(len, open_audio(file.getvalue()).slices()))
    assert sum(lengths) == 16000
    assert max(lengths) <= 256 * 16


def test_a_packet_that_holds_many_frames_is_refused():
    file = io.BytesIO()
    silent = io.BytesIO(channels_file(np.zeros((400_000, 1), "i2"), "FLAC"))
    with av.open(file, "w", format="matroska") as output, av.open(silent) as source:
        track = output.add_stream_from_template(source.streams.audio[0])
        packet = av.Packet(b"".join(map(bytes, source.demux())))
        packet.stream, packet.pts, packet.dts, packet.time_base = track, 0, 0, Fraction(1, 8000)
        output.mux(packet)
    with pytest.raises(BadAudio, match="too large"):
        read(file.getvalue())


def test_endless_tiny_elements_are_refused():
    with pytest.raises(BadAudio, match="packets"):
        open_audio(clip("webm-opus") + b"\xec\x80" * 1_000_000, max_seconds=10)
