"""MP3 and AAC (ADTS) files, which are bare frames: each must begin where the one before it ends."""

import re

from sayso.audio import signatures
from sayso.audio.containers.scanning import STRAY_BYTES, Part, Scanner, damaged, without_end_tags
from sayso.audio.ends import AudioEnd
from sayso.audio.signatures import FRAME_HEADER_BYTES, Container, frame_size

_FRAME_COUNT = re.compile(rb"(?:Xing|Info)\0\0\0[\x01\x03\x05\x07\x09\x0b\x0d\x0f](.{4})|VBRI.{10}(.{4})", re.DOTALL)
_COUNT_TOLERANCE = 2  # encoders differ on whether the count includes its own frame and the last


def first_part(data: memoryview, container: Container, scanner: Scanner) -> tuple[Part, int]:
    frames = without_end_tags(data)
    start = end = _first_frame(frames, scanner)
    count = 0
    while size := frame_size(bytes(frames[end : end + FRAME_HEADER_BYTES])):
        if end + size > len(frames):  # the recorder was stopped in mid-frame
            following = len(data)
            break
        scanner.step()
        end, count = end + size, count + 1
    else:
        following = _following(frames, end, container, scanner) or len(data)
    if not count:
        raise damaged(container, "it holds no samples")
    stated = _FRAME_COUNT.search(frames[start : start + 64])
    if stated and count < int.from_bytes(stated[1] or stated[2], "big") - _COUNT_TOLERANCE:
        raise damaged(container, "it is shorter than its header states")
    audio_end = AudioEnd.WHOLE if stated else AudioEnd.UNSTATED
    return Part(container, frames[start:end], is_finalised=True, stated_end=audio_end), following


def _first_frame(data: memoryview, scanner: Scanner) -> int:
    start = scanner.skip_zeros(data, 0)
    if frame_size(bytes(data[start : start + FRAME_HEADER_BYTES])):
        return start
    found = signatures.find_frames(data[start:])
    return start + found[1] if found else start


def _following(data: memoryview, end: int, container: Container, scanner: Scanner) -> int | None:
    """Where the next file begins after frames that stop at `end`, or None if there is no other."""
    tags = scanner.skip_zeros(data, end)
    following = scanner.skip_tags(data, tags)
    rest = data[following:]
    has_frame = frame_size(bytes(rest[:FRAME_HEADER_BYTES]))
    if has_frame and (following > tags or _FRAME_COUNT.search(rest[:64])):  # zeros alone may stand for lost frames
        return following
    if not has_frame and signatures.identify(rest):
        return following
    if len(rest) > STRAY_BYTES:
        raise damaged(container, "its frames break off before its end")
    return None
