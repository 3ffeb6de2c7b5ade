"""A check before FFmpeg sees an MP4: it builds an index of every packet claimed, which a few bytes can make huge."""

import re
import struct
from collections.abc import Iterator

from sayso.errors import BadAudio

_MAX_PACKETS = 1 << 21  # about 70 MB of index; two hours of video with sound have under a million
_MAX_BOXES = 100_000
_NOT_A_COUNT = 1 << 28  # FFmpeg refuses such a count itself, and text that happens to hold a box's name gives one
_PACKET_COUNT = re.compile(rb"(?:st(?:sz|z2).{8}|trun.{4})(.{4})|cmov.{4}dcom", re.DOTALL)


def check_index_size(data: memoryview) -> None:
    packets = 0
    for part in _outside_media(data):
        for match in _PACKET_COUNT.finditer(part):
            if match[1] is None:
                raise BadAudio("The MP4 file has a compressed header, which cannot be read. Convert it to WAV or FLAC.")
            count = int.from_bytes(match[1], "big")
            packets += 1 + (count if count < _NOT_A_COUNT else 0)
            if packets > _MAX_PACKETS:
                raise BadAudio(f"The MP4 file claims over {_MAX_PACKETS} packets. Convert it to WAV or FLAC.")


def _outside_media(data: memoryview) -> Iterator[memoryview]:
    """All but the contents of the top-level mdat boxes, where any bytes can occur by chance."""
    start = position = 0
    for _ in range(_MAX_BOXES):
        if position + 16 > len(data):
            break
        size, name, long_size = struct.unpack_from(">I4sQ", data, position)
        size = {0: len(data) - position, 1: long_size}.get(size, size)
        if size < 8:
            break
        if name == b"mdat":
            yield data[start:position]
            start = position + size
        position += size
    yield data[start:]
