"""Uncompressed samples (integer, float and G.711) to float32. Files and live streams share this one conversion."""

from dataclasses import dataclass

import numpy as np

from sayso.errors import BadAudio, BadOption

_MAX_CHANNELS = 32
_MIN_RATE, _MAX_RATE = 4000, 384_000  # Hz, in a header
_MAX_FLOAT = 16.0  # mixers and lossy decoders overshoot full scale, but not by 24 dB


def _mulaw_table() -> np.ndarray:
    code = np.arange(256) ^ 0xFF
    magnitude = (((code & 15) * 8 + 132) << (code >> 4 & 7)) - 132
    return (np.where(code & 128, -magnitude, magnitude) / 32768).astype(np.float32)


def _alaw_table() -> np.ndarray:
    code = np.arange(256) ^ 0x55
    segment, step = code >> 4 & 7, (code & 15) * 16 + 8
    magnitude = np.where(segment, (step + 256) << segment >> 1, step)
    return (np.where(code & 128, magnitude, -magnitude) / 32768).astype(np.float32)


_BYTE_TABLES = {
    "mulaw": _mulaw_table(),
    "alaw": _alaw_table(),
    "pcm_u8": np.arange(-128, 128, dtype=np.float32) / 128,
}
_DTYPES = {
    **{name: np.dtype("u1") for name in _BYTE_TABLES},
    **{
        f"pcm_{name}{suffix}": np.dtype(order + code)
        for name, code in {"s16": "i2", "s24": "V3", "s32": "i4", "f32": "f4", "f64": "f8"}.items()
        for suffix, order in {"le": "<", "be": ">"}.items()
    },
}
_INTEGER_SCALES = {2: np.float32(2**-15), 4: np.float32(2**-31)}


@dataclass(frozen=True)
class AudioFormat:
    """What a header or a caller says about some audio. Absurd values are refused."""

    encoding: str
    sample_rate: int
    channels: int = 1

    def __post_init__(self) -> None:
        if not _MIN_RATE <= self.sample_rate <= _MAX_RATE:
            raise BadAudio(
                f"The audio's header gives a sample rate of {self.sample_rate} Hz. "
                f"Send audio at {_MIN_RATE} to {_MAX_RATE} Hz."
            )
        if not 1 <= self.channels <= _MAX_CHANNELS:
            raise BadAudio(f"The audio's header gives {self.channels} channels. Send 1 to {_MAX_CHANNELS}.")

    @property
    def is_pcm(self) -> bool:
        return self.encoding in _DTYPES

    @property
    def frame_bytes(self) -> int:
        """The size of one PCM sample of every channel."""
        return _DTYPES[self.encoding].itemsize * self.channels

    def decode(self, data: bytes | bytearray | memoryview) -> np.ndarray:
        """Decodes whole PCM frames into a new array, in which the channels stay interleaved."""
        raw = np.frombuffer(data, _DTYPES[self.encoding])
        table = _BYTE_TABLES.get(self.encoding)
        if table is not None:
            samples = table.take(raw, mode="wrap")  # a byte is always in range, and this mode is the quickest
        elif raw.dtype.kind == "f":
            samples = _checked_floats(raw)
        else:
            if raw.itemsize == 3:
                raw = _widened(raw, big_endian=self.encoding.endswith("be"))
            samples = raw.astype(np.float32)
            samples *= _INTEGER_SCALES[raw.itemsize]
        return samples

    def check_channel(self, channel: int | None) -> None:
        if channel is not None and not 0 <= channel < self.channels:
            raise BadOption(
                f"channel={channel} is not in this audio, whose last channel is {self.channels - 1}. "
                "Count channels from 0, or leave channel out to mix them."
            )


def _widened(raw: np.ndarray, big_endian: bool) -> np.ndarray:
    """24-bit samples as the upper bytes of 32-bit ones."""
    triples = raw.view(np.uint8).reshape(-1, 3)
    wide = np.zeros((len(raw), 4), np.uint8)
    wide[:, 1:] = triples[:, ::-1] if big_endian else triples
    return wide.view("<i4").ravel()


def _checked_floats(raw: np.ndarray) -> np.ndarray:
    peak = np.maximum.reduce(np.abs(raw), initial=0)
    if not peak <= _MAX_FLOAT:  # also true of NaN
        raise BadAudio(
            "The audio's float samples are NaN, infinite or far outside -1 to 1. "
            "If they are really 16-bit integers, use encoding=pcm_s16le; otherwise scale them to that range."
        )
    samples = raw.astype(np.float32)
    return samples if peak <= 1 else samples.clip(-1, 1, out=samples)
