"""Ogg files, which are numbered pages with checksums. None may be missing or fail its checksum."""

import struct
import zlib

from sayso.audio.containers.scanning import Part, Scanner, damaged
from sayso.audio.ends import AudioEnd
from sayso.audio.signatures import Container

_PAGE_HEADER = struct.Struct("<5sB8xIIIB")  # marker, flags, stream, page number, checksum, number of segments
_FIRST_PAGE, _LAST_PAGE = 2, 4  # flags
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def first_part(data: memoryview, container: Container, scanner: Scanner) -> tuple[Part, int]:
    expected: dict[int, int] = {}  # the next page's number, for each stream that has not ended
    position, has_content, is_timed = 0, False, True
    while data[position : position + 4] == b"OggS":
        scanner.step()
        segments = position + _PAGE_HEADER.size
        if segments > len(data):
            raise damaged(container, "it ends inside a page")
        _, flags, stream, number, checksum, count = _PAGE_HEADER.unpack_from(data, position)
        if flags & _FIRST_PAGE and has_content:  # the next file of a chain
            expected.clear()
            break
        sizes = bytes(data[segments : segments + count])
        end = segments + count + sum(sizes)
        # A page has one timestamp. With several packets in it, a gap could be put in the middle of the wrong word.
        is_timed &= count - sizes.count(255) <= 1
        if end > len(data):
            raise damaged(container, "it ends inside a page")
        if page_checksum(data[position:end]) != checksum:
            raise damaged(container, "a page fails its checksum")
        if expected.get(stream, number) != number:
            raise damaged(container, "a page is missing")
        expected[stream] = number + 1
        if flags & _LAST_PAGE:
            del expected[stream]
        position, has_content = end, not flags & _FIRST_PAGE
    if expected and position < len(data):
        raise damaged(container, "its pages break off before its end")
    audio_end = AudioEnd.UNSTATED if expected else AudioEnd.WHOLE
    return Part(container, data[:position], is_timed=is_timed, is_finalised=True, stated_end=audio_end), position


def page_checksum(page: bytes | memoryview) -> int:
    """Ogg's CRC-32 is zlib's with the bits in the other order and no inversion, over the page with its own field 0."""
    blanked = b"".join((page[:22], bytes(4), page[26:]))
    reflected = zlib.crc32(blanked.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(reflected.to_bytes(4, "little").translate(_REVERSED_BITS), "big")
