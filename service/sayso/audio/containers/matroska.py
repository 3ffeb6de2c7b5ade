"""WebM and Matroska files, which are nested elements. Each must be known in its place, and pass any checksum."""

import zlib

from sayso.audio.containers.scanning import STRAY_BYTES, Part, Scanner, damaged, joined
from sayso.audio.signatures import Container

_HEADER, _SEGMENT, _CLUSTER, _CHECKSUM, _VOID = 0x1A45DFA3, 0x18538067, 0x1F43B675, 0xBF, 0xEC
_BLOCKS = {0xA3, 0xA0}  # SimpleBlock, BlockGroup
_BLOCK_HEADER_BYTES = 4
_IN_CLUSTER = {*_BLOCKS, 0xE7, 0xA7, 0xAB, 0xAF, 0x5854}  # the timestamp, and positions
_IN_SEGMENT = {_CLUSTER, 0x114D9B74, 0x1549A966, 0x1654AE6B, 0x1C53BB6B, 0x1254C367, 0x1043A770, 0x1941A469}
_KNOWN = {_HEADER, _SEGMENT, _CHECKSUM, _VOID, *_IN_CLUSTER, *_IN_SEGMENT}


def first_part(data: memoryview, container: Container, scanner: Scanner) -> tuple[Part, int]:
    """A live recorder states no size for the segment, and may stop anywhere. Any other file must be complete."""
    position = blocks = 0
    segment_end: int | None = None
    while position < (segment_end or len(data)):
        scanner.step()
        name, start, size = _element(data, position)
        if name == _HEADER and position:
            raise joined(container)
        if name not in _KNOWN:
            if segment_end or len(data) - position > STRAY_BYTES:
                raise damaged(container, "its blocks break off before its end")
            break
        if name == _SEGMENT and size:
            segment_end = start + size
            if segment_end > len(data):
                raise damaged(container, "it is shorter than its header states")
        if name == _CLUSTER and size and start + size <= len(data) and data[start : start + 2] == b"\xbf\x84":
            checksum = int.from_bytes(data[start + 2 : start + 6], "little")
            if zlib.crc32(data[start + 6 : start + size]) != checksum:
                raise damaged(container, "a cluster fails its checksum")
        if name in (_SEGMENT, _CLUSTER):
            position = start
        elif size is None or (start + size > len(data) and not _is_last(data, start, size, segment_end)):
            raise damaged(container, "a block has a wrong size")
        else:
            position = start + size
            blocks += name in _BLOCKS and size > _BLOCK_HEADER_BYTES and position <= len(data)
    end = segment_end or len(data)
    return Part(container, data[:end], stated_packets=blocks, is_timed=True, is_finalised=segment_end is not None), end


def _is_last(data: memoryview, start: int, size: int, segment_end: int | None) -> bool:
    """Whether an element that passes the end of the file is where a recorder stopped, and not a damaged size."""
    if segment_end is not None or size > 1 << 24:
        return False
    rest, block_header = bytes(data[start : start + 2048]), b"\x81"
    # If its size is wrong, other blocks follow within it. Three in a row are no accident.
    offset = rest.find(0xA3)
    while offset >= 0:
        position, found = start + offset, 0
        while found < 3:
            name, content, length = _element(data, position)
            if name not in _BLOCKS or not length or data[content : content + 1] != block_header:
                break
            position, found = content + length, found + 1
        if found == 3:
            return False
        offset = rest.find(0xA3, offset + 1)
    return True


def _element(data: memoryview, position: int) -> tuple[int, int, int | None]:
    """An element's ID, the offset of its content, and its size if that is stated. The ID is 0 if there is none."""
    head = bytes(data[position : position + 18])
    name_bytes = 9 - head[0].bit_length() if head else 9
    size_bytes = 9 - head[name_bytes].bit_length() if name_bytes < len(head) else 9
    if name_bytes > 4 or size_bytes > 8 or name_bytes + size_bytes > len(head):
        return 0, position, None
    unknown = (1 << 7 * size_bytes) - 1
    size = int.from_bytes(head[name_bytes : name_bytes + size_bytes], "big") & unknown
    return (
        int.from_bytes(head[:name_bytes], "big"),
        position + name_bytes + size_bytes,
        None if size == unknown else size,
    )
