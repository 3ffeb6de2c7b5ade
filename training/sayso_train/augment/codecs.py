"""Telephone and mobile codecs, and lost packets. All audio is at 8 kHz, and keeps its length and timing."""

import ctypes
import ctypes.util
import io
from functools import cache
from random import Random

import numpy as np
import soundfile

TELEPHONE_RATE = 8000
PACKET = TELEPHONE_RATE // 50  # samples in 20 ms
AMR_MODES = (4.75, 5.15, 5.9, 6.7, 7.4, 7.95, 10.2, 12.2)  # kb/s

_AMR_DELAY = 40  # samples
_AMR_NO_DATA = 15 << 3  # the header of a frame that never came


def through_codec(samples: np.ndarray, subtype: str, compression: float | None = None) -> np.ndarray:
    """`subtype` is libsndfile's name: ULAW, ALAW, GSM610 or OPUS. For Opus, a `compression` of 1 is 6 kb/s."""
    file, container = io.BytesIO(), "OGG" if subtype == "OPUS" else "WAV"
    clipped = np.clip(samples, -0.999, 0.999)
    soundfile.write(file, clipped, TELEPHONE_RATE, subtype, format=container, compression_level=compression)
    file.seek(0)
    return soundfile.read(file, len(samples), dtype="float32", fill_value=0)[0]


def lost_packets(samples: int, share: float, burst: float, rng: Random) -> np.ndarray:
    """Which packets are lost, by Gilbert's model: `share` of them, in runs of `burst` packets on average."""
    lost, is_lost = np.zeros(samples // PACKET + 2, bool), False
    for packet in range(len(lost)):
        lost[packet] = is_lost = rng.random() < (1 - 1 / burst if is_lost else share / (1 - share) / burst)
    return lost


def with_gaps(samples: np.ndarray, lost: np.ndarray) -> np.ndarray:
    return np.where(np.repeat(lost, PACKET)[: len(samples)], np.float32(0), samples)


@cache
def amr_library() -> ctypes.CDLL | None:
    """OpenCORE's codec, if the system has it. PyAV's wheels have no encoder, and no decoder that hides lost frames."""
    if not (name := ctypes.util.find_library("opencore-amrnb")):
        return None
    library = ctypes.CDLL(name)
    library.Encoder_Interface_init.restype = library.Decoder_Interface_init.restype = ctypes.c_void_p
    return library


def through_amr(samples: np.ndarray, kilobits: float, lost: np.ndarray) -> np.ndarray:
    """The decoder fills in the frames that `lost_packets` marks, as a mobile network does. It needs `amr_library`."""
    library = amr_library()
    assert library
    frames = np.zeros((len(lost), PACKET), np.int16)
    frames.ravel()[: len(samples)] = np.clip(samples, -1, 1) * 32767
    encoder = ctypes.c_void_p(library.Encoder_Interface_init(0))
    decoder = ctypes.c_void_p(library.Decoder_Interface_init())
    coded = (ctypes.c_ubyte * 64)()
    for frame, is_lost in zip(frames, lost, strict=True):
        address = ctypes.c_void_p(frame.ctypes.data)
        library.Encoder_Interface_Encode(encoder, AMR_MODES.index(kilobits), address, coded, 0)
        if is_lost:
            coded[0] = _AMR_NO_DATA
        library.Decoder_Interface_Decode(decoder, coded, address, 0)
    library.Encoder_Interface_exit(encoder)
    library.Decoder_Interface_exit(decoder)
    return frames.ravel()[_AMR_DELAY : _AMR_DELAY + len(samples)] / np.float32(32768)
