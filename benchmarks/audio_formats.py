"""One clip in every format that sayso reads, written by other people's encoders.

`FORMATS` names those that describe themselves. It lacks AMR unless the system has libopencore-amrnb, since PyAV and
libsndfile cannot write it. `HEADERLESS` names Asterisk's extensions, with the options that such bytes need.
"""

import ctypes
import ctypes.util
import io
import struct
from functools import partial

import av
import numpy as np
import soundfile
import soxr

_AMR_LIBRARY = ctypes.util.find_library("opencore-amrnb")
_CODEC_OPTIONS = {
    ("aac", "mono"): {"aac_coder": "fast"},  # the default of FFmpeg 9 never returns from digital silence
    ("aac", "stereo"): {"aac_coder": "fast"},
    ("libmp3lame", "stereo"): {"abr": "1", "b": "128000"},  # at a constant rate, a sweep overruns LAME's buffer
}


def encode(samples, rate, format_name):
    """Mono float samples as a file's bytes. Formats that are tied to a rate resample them."""
    return (_ENCODERS | _HEADERLESS_ENCODERS)[format_name](np.asarray(samples, np.float32), rate)


def _at_rate(samples, rate, new_rate):
    return np.clip(samples if rate == new_rate else soxr.resample(samples, rate, new_rate), -1, 1)


def _sndfile(container, subtype, samples, rate, *, to_rate=None, channels=1, endian=None):
    file = io.BytesIO()
    frames = np.tile(_at_rate(samples, rate, to_rate or rate)[:, None], channels)
    soundfile.write(file, frames, to_rate or rate, subtype, endian, container)
    return file.getvalue()


class _Pipe:
    """A file that cannot seek, so that a muxer leaves its lengths unknown."""

    def __init__(self, file):
        self.write = file.write


def _ffmpeg(muxer, codec, samples, rate, *, to_rate=None, layout="mono", options=None, piped=False):
    file = io.BytesIO()
    to_rate = to_rate or rate
    with av.open(_Pipe(file) if piped else file, "w", format=muxer, options=options) as output:
        track = output.add_stream(codec, to_rate, _CODEC_OPTIONS.get((codec, layout), {}), layout=layout)
        frame = av.AudioFrame.from_ndarray(_at_rate(samples, rate, to_rate)[None], format="flt", layout="mono")
        frame.sample_rate, frame.pts = to_rate, 0
        output.mux(track.encode(frame))
        output.mux(track.encode(None))
    return file.getvalue()


def _wav_stating(size, samples, rate, subtype="PCM_16", to_rate=None):
    data = bytearray(_sndfile("WAV", subtype, samples, rate, to_rate=to_rate))
    start = data.index(b"data") + 8
    struct.pack_into("<I", data, 4, min(start - 8 + size, 0xFFFFFFFF))
    struct.pack_into("<I", data, start - 4, size)
    return bytes(data)


def _index_first(samples, rate):
    """An MP4 made for streaming. FFmpeg can move the index only in a real file, so this moves it by hand."""
    data = _ffmpeg("mp4", "aac", samples, rate, to_rate=16000)
    media, index_start = data.index(b"mdat") - 4, data.rindex(b"moov") - 4
    index = bytearray(data[index_start:])
    table = index.index(b"stco") + 8
    for entry in range(table + 4, table + 4 + 4 * struct.unpack_from(">I", index, table)[0], 4):
        struct.pack_into(">I", index, entry, struct.unpack_from(">I", index, entry)[0] + len(index))
    return data[:media] + bytes(index) + data[media:index_start]


def _amr(samples, rate):
    library = ctypes.CDLL(_AMR_LIBRARY)
    library.Encoder_Interface_init.restype = ctypes.c_void_p
    state = ctypes.c_void_p(library.Encoder_Interface_init(0))
    pcm = (_at_rate(samples, rate, 8000) * 32767).astype(np.int16)
    data, packet, best_mode = b"#!AMR\n", ctypes.create_string_buffer(64), 7
    for frame in np.pad(pcm, (0, -len(pcm) % 160)).reshape(-1, 160):
        size = library.Encoder_Interface_Encode(state, best_mode, ctypes.c_void_p(frame.ctypes.data), packet, 0)
        data += packet.raw[:size]
    library.Encoder_Interface_exit(state)
    return data


_FRAGMENTED = {"movflags": "empty_moov+default_base_moof", "frag_duration": "300000"}
_ENCODERS = {
    "wav": partial(_sndfile, "WAV", "PCM_16"),
    "wav-8-bit": partial(_sndfile, "WAV", "PCM_U8"),
    "wav-24-bit": partial(_sndfile, "WAV", "PCM_24"),
    "wav-32-bit": partial(_sndfile, "WAV", "PCM_32"),
    "wav-float": partial(_sndfile, "WAV", "FLOAT"),
    "wav-double": partial(_sndfile, "WAV", "DOUBLE"),
    "wav-mulaw": partial(_sndfile, "WAV", "ULAW", to_rate=8000),
    "wav-alaw": partial(_sndfile, "WAV", "ALAW", to_rate=8000),
    "wav-ima-adpcm": partial(_sndfile, "WAV", "IMA_ADPCM"),
    "wav-ms-adpcm": partial(_sndfile, "WAV", "MS_ADPCM"),
    "wav-gsm": partial(_sndfile, "WAV", "GSM610", to_rate=8000),
    "wav-extensible": partial(_sndfile, "WAVEX", "PCM_24", channels=6),
    "wav-big-endian": partial(_sndfile, "WAV", "PCM_24", endian="BIG"),
    "wav-rf64": partial(_sndfile, "RF64", "PCM_16"),
    "wav-11025": partial(_sndfile, "WAV", "PCM_16", to_rate=11025),
    "wav-stereo-44100": partial(_sndfile, "WAV", "PCM_16", to_rate=44100, channels=2),
    "wav-48000": partial(_sndfile, "WAV", "PCM_16", to_rate=48000),
    "wav-length-zero": partial(_wav_stating, 0),
    "wav-length-short": partial(_wav_stating, 1001),
    "wav-length-long": partial(_wav_stating, 0x7FFFF000),
    "wav-length-unknown": partial(_ffmpeg, "wav", "pcm_s16le", piped=True),
    "wav-gsm-length-zero": partial(_wav_stating, 0, subtype="GSM610", to_rate=8000),
    "wave64": partial(_sndfile, "W64", "PCM_16"),
    "flac": partial(_sndfile, "FLAC", "PCM_16"),
    "flac-piped": partial(_ffmpeg, "flac", "flac", piped=True),
    "mp3": partial(_ffmpeg, "mp3", "libmp3lame", to_rate=44100, layout="stereo"),
    "mp3-bare": partial(_ffmpeg, "mp3", "libmp3lame", to_rate=16000, options={"id3v2_version": "0"}, piped=True),
    "ogg-opus": partial(_ffmpeg, "ogg", "libopus", to_rate=16000),
    "ogg-vorbis": partial(_sndfile, "OGG", "VORBIS"),
    "webm-opus": partial(_ffmpeg, "webm", "libopus", to_rate=48000, options={"live": "1"}, piped=True),
    "webm-finalised": partial(_ffmpeg, "webm", "libopus", to_rate=48000),
    "mp4-index-first": _index_first,
    "mp4-aac": partial(_ffmpeg, "mp4", "aac", to_rate=16000),
    "mp4-fragmented": partial(_ffmpeg, "mp4", "aac", to_rate=48000, options=_FRAGMENTED, piped=True),
    "aac": partial(_ffmpeg, "adts", "aac", to_rate=16000),
    "aiff": partial(_sndfile, "AIFF", "PCM_16"),
    "aiff-length-unknown": partial(_ffmpeg, "aiff", "pcm_s16be", piped=True),
    "wave64-length-unknown": partial(_ffmpeg, "w64", "pcm_s16le", piped=True),
    "au": partial(_sndfile, "AU", "ULAW", to_rate=8000),
    "caf": partial(_sndfile, "CAF", "PCM_16"),
    "sphere": partial(_sndfile, "NIST", "PCM_16"),
    **({"amr": _amr} if _AMR_LIBRARY else {}),
}
_HEADERLESS_ENCODERS = {
    "sln": partial(_sndfile, "RAW", "PCM_16", to_rate=8000, endian="LITTLE"),
    "sln16": partial(_sndfile, "RAW", "PCM_16", to_rate=16000, endian="LITTLE"),
    "sln44": partial(_sndfile, "RAW", "PCM_16", to_rate=44100, endian="LITTLE"),
    "ulaw": partial(_sndfile, "RAW", "ULAW", to_rate=8000),
    "alaw": partial(_sndfile, "RAW", "ALAW", to_rate=8000),
    "gsm": partial(_sndfile, "RAW", "GSM610", to_rate=8000),
    "g722": partial(_ffmpeg, "g722", "g722", to_rate=16000),
}

FORMATS = tuple(_ENCODERS)
HEADERLESS = {
    "sln": {"encoding": "pcm_s16le", "sample_rate": 8000},
    "sln16": {"encoding": "pcm_s16le", "sample_rate": 16000},
    "sln44": {"encoding": "pcm_s16le", "sample_rate": 44100},
    "ulaw": {"encoding": "mulaw", "sample_rate": 8000},
    "alaw": {"encoding": "alaw", "sample_rate": 8000},
    "gsm": {"encoding": "gsm", "sample_rate": 8000},
    "g722": {"encoding": "g722", "sample_rate": 16000},
}
