"""WAV headers (RIFF, RIFX, RF64), read by hand because libraries trust the lengths that recorders leave wrong."""

import re
import struct
from typing import NamedTuple

from sayso.audio.pcm import AudioFormat
from sayso.audio.signatures import TAGGED, NeedMoreBytes, id3_size, identify
from sayso.errors import BadAudio

CUT_OFF = "The WAV audio is cut off inside its header. Send the whole file."
_MAX_CHUNKS = 100
_MAX_FORMAT_BYTES = 1 << 16
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TAG_NAMES = {2: "adpcm_ms", 6: "alaw", 7: "mulaw", 0x11: "adpcm_ima_wav", 0x31: "gsm", 0x55: "mp3"}
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9]{2}[A-Za-z0-9 ]")


class WavHeader(NamedTuple):
    format: AudioFormat
    data_start: int
    data_size: int  # as written, so perhaps 0, too small or too large
    byte_order: str  # for struct
    format_chunk: bytes


def parse_header(data: bytes | bytearray | memoryview) -> WavHeader:
    """Reads up to the first sample of what has a WAV signature. Raises NeedMoreBytes if `data` ends before that."""
    order = ">" if data[:4] == b"RIFX" else "<"
    audio_format, format_chunk, long_size, position = None, b"", None, 12
    try:
        for _ in range(_MAX_CHUNKS):
            name, size = struct.unpack_from(order + "4sI", data, position)
            position += 8
            if name == b"data":
                if audio_format is None:
                    break
                return WavHeader(audio_format, position, size if long_size is None else long_size, order, format_chunk)
            if name == b"fmt " and size >= 16:
                audio_format = _parse_format(data, position, size, order)
                format_chunk = bytes(data[position : position + min(size, _MAX_FORMAT_BYTES)])
            elif name == b"ds64":
                (long_size,) = struct.unpack_from("<Q", data, position + 8)
            position += size
            if size % 2 and not _CHUNK_NAME.fullmatch(data[position : position + 4]):  # some writers do not pad
                position += 1
    except struct.error:
        raise NeedMoreBytes from None
    raise BadAudio("The WAV header is damaged: it needs a fmt chunk and then a data chunk. Export the audio again.")


def trailer_size(data: bytes | bytearray | memoryview, byte_order: str) -> int | None:
    """The size of the metadata that follows the samples, judged by its first 12 bytes; None if it is more audio."""
    if identify(data[:12]) == TAGGED:
        return id3_size(data)
    if data[:3] == b"TAG":
        return 128
    if len(data) >= 8 and _CHUNK_NAME.match(data):
        size: int = struct.unpack_from(byte_order + "I", data, 4)[0]
        if size < 1 << 24:
            return 8 + size
    return None


def padding(data: bytes | bytearray | memoryview, size: int, byte_order: str) -> int:
    """1 if `data`, which follows a chunk of `size` bytes, begins with that chunk's pad byte; otherwise 0."""
    if size % 2 == 0 or data[:1] != b"\0":
        return 0
    return int(len(data) == 1 or trailer_size(data[1:13], byte_order) is not None)


def plain_header(header: WavHeader, data_size: int) -> bytes:
    """A little-endian header with true lengths and no metadata, for FFmpeg, which reads few big-endian ones."""
    chunk = header.format_chunk
    if header.byte_order == ">":
        fields = f"HHIIHH{(len(chunk) - 16) // 2}H"
        chunk = struct.pack("<" + fields, *struct.unpack_from(">" + fields, chunk))
    body = b"WAVEfmt " + struct.pack("<I", len(chunk)) + chunk + bytes(len(chunk) % 2) + b"data"
    riff_size, data_size = (min(size, 0xFFFFFFFF) for size in (len(body) + 4 + data_size, data_size))
    return b"RIFF" + struct.pack("<I", riff_size) + body + struct.pack("<I", data_size)


def _parse_format(data: bytes | bytearray | memoryview, position: int, size: int, order: str) -> AudioFormat:
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", data, position)
    if tag == _EXTENSIBLE and size >= 40:
        # The tag begins a GUID. In a big-endian file, writers swap two of its bytes, or four, or none.
        first, second = struct.unpack_from(order + "HH", data, position + 24)
        tag = first or second
        if order == ">" and not tag & 0xFF:
            tag >>= 8
    if tag not in (_INTEGER, _FLOAT):
        return AudioFormat(_TAG_NAMES.get(tag, f"WAV codec {tag:#06x}"), rate, channels)
    width = 32 if bits == 24 and frame_bytes == 4 * channels else (bits + 7) // 8 * 8
    if width not in ((8, 16, 24, 32) if tag == _INTEGER else (32, 64)):
        raise BadAudio(f"The WAV header gives {bits} bits a sample, which cannot be read. Export it as 16-bit PCM.")
    kind, endian = "s" if tag == _INTEGER else "f", "le" if order == "<" else "be"
    return AudioFormat("pcm_u8" if width == 8 else f"pcm_{kind}{width}{endian}", rate, channels)
