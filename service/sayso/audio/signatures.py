"""Telling a container from its first bytes. Each is named by its FFmpeg demuxer, and no other demuxer is ever used."""

import re
from typing import NamedTuple

SIGNATURE_BYTES = 12
FRAME_HEADER_BYTES = 6
_FRAMES_IN_A_ROW = 4


class Container(NamedTuple):
    demuxer: str
    name: str  # for messages


class NeedMoreBytes(Exception):
    """The bytes so far end before the question can be answered."""


WAV = Container("wav", "WAV")
MP3 = Container("mp3", "MP3")
TAGGED = Container("mp3", "MP3 or other ID3-tagged")
_AAC = Container("aac", "AAC")
_SIGNATURES = {
    WAV: rb"(?:RIFF|RIFX|RF64|BW64)....WAVE",
    TAGGED: rb"ID3[\x02-\x04]\x00.[\x00-\x7f]{4}",
    Container("w64", "Wave64"): rb"riff\x2e\x91\xcf\x11",
    Container("flac", "FLAC"): rb"fLaC[\x00\x80]",
    Container("ogg", "Ogg"): rb"OggS\x00",
    Container("matroska", "WebM"): rb"\x1a\x45\xdf\xa3",
    Container("mov", "MP4"): rb"\x00...(?:ftyp|styp|moov|moof)",
    Container("amr", "AMR"): rb"#!AMR",
    Container("aiff", "AIFF"): rb"FORM....AIF[FC]",
    Container("au", "AU"): rb"\.snd\x00",
    Container("nistsphere", "NIST SPHERE"): rb"NIST_1A",
    Container("caf", "CAF"): rb"caff\x00\x01",
}
_CONTAINERS = tuple(_SIGNATURES)
_ANY_SIGNATURE = re.compile(b"|".join(b"(%b)" % pattern for pattern in _SIGNATURES.values()), re.DOTALL)
# By demuxer: how a second file of a kind begins inside the first, exactly enough that samples do not match by chance.
RESTARTS = {
    demuxer: re.compile(pattern, re.DOTALL)
    for demuxer, pattern in {
        "wav": rb"RIF[FX]....WAVE",
        "w64": rb"riff\x2e\x91\xcf\x11",
        "flac": rb"fLaC[\x00\x80]\x00\x00\x22",
        "mov": rb"moof\x00\x00\x00\x10mfhd",  # the next fragment
        "amr": rb"#!AMR(?:-WB)?\n",
        "aiff": rb"FORM....AIF[FC]",
        "au": rb"\.snd\x00\x00.{6}\x00\x00\x00",
        "nistsphere": rb"NIST_1A\n",
        "caf": rb"caff\x00\x01\x00\x00",
    }.items()
}
_FRAME_SYNC = re.compile(rb"\xff(?=[\xe2-\xfd])")

# kbit/s by the index in an MPEG audio frame's header
_MPEG1_LAYER2 = (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 0)
_MPEG1_LAYER3 = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG2 = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)


def identify(data: bytes | bytearray | memoryview, complete: bool = True) -> Container | None:
    """The container that `data` begins, or None. Unless `data` is complete, this may raise NeedMoreBytes."""
    if len(data) < SIGNATURE_BYTES and not complete:
        raise NeedMoreBytes
    if match := _ANY_SIGNATURE.match(data):
        return _CONTAINERS[(match.lastindex or 0) - 1]
    try:
        return _bare_frames(data, 0)
    except NeedMoreBytes:
        if complete:
            return None
        raise


def find_frames(data: memoryview) -> tuple[Container, int] | None:
    """MP3 or AAC that was cut from a longer stream, or follows padding, and the offset of its first whole frame."""
    for sync in _FRAME_SYNC.finditer(data[:8192]):
        try:
            if container := _bare_frames(data, sync.start()):
                return container, _earliest_frame(data, sync.start())
        except NeedMoreBytes:
            continue
    return None


def _earliest_frame(data: memoryview, found: int) -> int:
    """The first of any two like frames in a row before `found`. What lies between is then damage, and not a lead-in."""
    kind = data[found : found + 2]
    for sync in _FRAME_SYNC.finditer(data[:found]):
        start = sync.start()
        size = frame_size(bytes(data[start : start + FRAME_HEADER_BYTES]))
        if size and data[start : start + 2] == kind == data[start + size : start + size + 2]:
            return start
    return found


def frame_container(data: bytes | memoryview) -> Container | None:
    """MP3 or AAC, if `data` begins with a frame's header of either."""
    header = bytes(data[:FRAME_HEADER_BYTES])
    return (MP3 if header[1] & 6 else _AAC) if frame_size(header) else None


def id3_size(data: bytes | bytearray | memoryview) -> int:
    """The size of the ID3v2 tag that `data` begins, with its header and footer."""
    return (data[6] << 21 | data[7] << 14 | data[8] << 7 | data[9]) + (20 if data[5] & 0x10 else 10)


def _bare_frames(data: bytes | bytearray | memoryview, start: int) -> Container | None:
    """MP3 and AAC have no signature but a sync word, which raw audio is full of: several frames must line up."""
    first = bytes(data[start : start + 2])
    position = start
    for _ in range(_FRAMES_IN_A_ROW):
        header = bytes(data[position : position + FRAME_HEADER_BYTES])
        if len(header) < FRAME_HEADER_BYTES:
            raise NeedMoreBytes
        size = frame_size(header) if header[:2] == first else 0
        if not 0 < size <= 2048:
            return None
        position += size
        # In quiet or periodic raw audio, the would-be sync word comes again inside the frame.
        if bytes(data[position - size : position]).count(first) > 2:
            return None
    return frame_container(header)


def frame_size(header: bytes) -> int:
    """The bytes in the MPEG layer II, layer III or ADTS frame with this header, or 0 if it is not one."""
    if len(header) < FRAME_HEADER_BYTES or header[0] != 0xFF or header[1] < 0xE0:
        return 0
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    if layer == 4:
        size = (header[3] & 3) << 11 | header[4] << 3 | header[5] >> 5
        return size if version >= 2 and header[2] >> 2 & 15 < 13 and size > 7 else 0
    rate_index = header[2] >> 2 & 3
    if layer == 1 or version == 1 or rate_index == 3:
        return 0
    rate = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    kilobits = (_MPEG2 if version != 3 else _MPEG1_LAYER3 if layer == 3 else _MPEG1_LAYER2)[header[2] >> 4]
    samples = 576 if layer == 3 and version != 3 else 1152
    return samples * 125 * kilobits // rate + (header[2] >> 1 & 1) if kilobits else 0
