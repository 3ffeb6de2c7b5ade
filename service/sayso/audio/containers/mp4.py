"""MP4 files, which are named boxes: an index and its media, or a series of fragments that each have both."""

import re
import struct

from sayso.audio import signatures
from sayso.audio.containers.scanning import STRAY_BYTES, Part, Scanner, damaged, joined
from sayso.audio.signatures import Container
from sayso.errors import BadAudio

_MAX_PACKETS = 1 << 21  # about 70 MB of index; two hours of video with sound have under a million
_NOT_A_COUNT = 1 << 28  # FFmpeg refuses such a count itself, and text that happens to hold a box's name gives one
_PACKET_COUNT = re.compile(rb"(?:st(?:sz|z2).{8}|trun.{4})(.{4})|cmov.{4}dcom", re.DOTALL)
_BOX_NAME = re.compile(rb"[ -~\xa9]{4}")


def first_part(data: memoryview, container: Container, scanner: Scanner) -> tuple[Part, int]:
    names: list[bytes] = []
    not_media: list[memoryview] = []  # in media, any bytes can occur by chance
    end, position, after_media, fragment_bytes = len(data), 0, 0, 0
    while position + 8 <= len(data):
        scanner.step()
        size, name = struct.unpack_from(">I4s", data, position)
        header_size = 16 if size == 1 else 8
        size = {0: len(data) - position, 1: int.from_bytes(data[position + 8 : position + 16], "big")}.get(size, size)
        if (name in (b"ftyp", b"moov") and name in names) or _begins_other_file(data[position:]):
            raise joined(container)
        is_fragmented = b"moof" in names
        if size < header_size or not _BOX_NAME.match(name):
            if is_fragmented and len(data) - position > STRAY_BYTES:
                raise damaged(container, "its fragments break off before its end")
            data = data[:position]
            break
        if position + size > len(data):
            if name == b"mdat" and not is_fragmented:
                raise damaged(container, "it is shorter than its header states")
            if next(scanner.matches(signatures.RESTARTS["mov"], data, position + 8), None):
                raise damaged(container, "a box has a wrong size")
        if name == b"mdat":
            not_media.append(data[after_media:position])
            after_media = position + size
            fragment_bytes += size - header_size if after_media <= len(data) else 0
        if name in (b"ftyp", b"moov", b"moof") and name not in names:
            names.append(name)
        position += size
    _check_index_size([*not_media, data[after_media:]], scanner)
    is_fragmented = b"moof" in names
    part = Part(
        container, data, stated_bytes=fragment_bytes * is_fragmented, is_timed=True, is_finalised=not is_fragmented
    )
    return part, end


def _begins_other_file(data: memoryview) -> bool:
    container = signatures.identify(data)
    if container == signatures.TAGGED:
        container = signatures.identify(data[signatures.id3_size(data) :])
    return container is not None and container.demuxer != "mov"


def _check_index_size(boxes: list[memoryview], scanner: Scanner) -> None:
    """FFmpeg builds an index of every packet claimed, which a few bytes can make huge."""
    packets = 0
    for box in boxes:
        for match in scanner.matches(_PACKET_COUNT, box):
            if match[1] is None:
                raise BadAudio("The MP4 file has a compressed header, which cannot be read. Convert it to WAV or FLAC.")
            count = int.from_bytes(match[1], "big")
            packets += 1 + (count if count < _NOT_A_COUNT else 0)
            if packets > _MAX_PACKETS:
                raise BadAudio(f"The MP4 file claims over {_MAX_PACKETS} packets. Convert it to WAV or FLAC.")
