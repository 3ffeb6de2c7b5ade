"""FLAC files. Every byte after the metadata must be in a frame, and the decoder checks each frame's checksum."""

import re

from sayso.audio.containers.scanning import Part, Scanner, without_end_tags
from sayso.audio.signatures import Container

_FRAME_SYNC = re.compile(rb"\xff[\xf8\xf9](?=([\x10-\xff])[\x00-\xaf](.))", re.DOTALL)


def _crc8_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value << 1 ^ (0x107 if value & 0x80 else 0)) & 0xFF
    return value


_CRC8 = bytes(map(_crc8_of_byte, range(256)))


def first_part(data: memoryview, container: Container, scanner: Scanner) -> tuple[Part, int]:
    end = scanner.next_file(data, container)
    data = without_end_tags(data[:end])
    position, is_last = 4, False
    while not is_last and position < len(data):
        scanner.step()
        is_last = bool(data[position] & 0x80)
        position += 4 + int.from_bytes(data[position + 1 : position + 4], "big")
    # The header's count of samples is no guide, since tools that trim a file often leave it. Its MD5 is written last.
    return Part(container, data, stated_bytes=len(data) - position, is_finalised=any(data[26:42])), end


def ends_with_its_checksum(packet: bytes) -> bool:
    """False if a packet holds more than whole frames. FFmpeg decodes its first frame, and ignores a damaged second.

    The CRC-16's polynomial is (x + 1)(x^15 + x + 1), and must divide the packet. The first factor does if the number
    of ones is even. By the second, x^15n equals x^n + 1 for each power of two n, which folds the packet quickly.
    """
    rest = int.from_bytes(packet, "big")
    if rest.bit_count() % 2:
        return False
    while rest.bit_length() > 15:
        n = 1 << ((rest.bit_length() - 1) // 15).bit_length() - 1
        high = rest >> 15 * n
        rest ^= high << 15 * n ^ high << n ^ high
    return rest == 0


def holds_many_frames(packet: bytes) -> bool:
    """Whether a packet, which should be one frame, has many frames' headers. It could decode to gigabytes at once."""
    allowed = 8 + len(packet) // 8192  # some occur by chance
    if packet.count(b"\xff\xf8") + packet.count(b"\xff\xf9") <= allowed:
        return False
    headers = 0
    for sync in _FRAME_SYNC.finditer(packet):
        sizes, number = sync[1][0], sync[2][0]
        number_bytes = max(1, 8 - (number ^ 0xFF).bit_length())  # coded as in UTF-8
        length = 5 + number_bytes + {6: 1, 7: 2}.get(sizes >> 4, 0) + {12: 1, 13: 2, 14: 2}.get(sizes & 15, 0)
        crc = 0
        for byte in packet[sync.start() : sync.start() + length]:
            crc = _CRC8[crc ^ byte]
        headers += crc == 0
        if headers > allowed:
            return True
    return False
