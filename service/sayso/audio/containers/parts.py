"""Splits a file into the recordings that were joined to make it, and accounts for every byte between them."""

from sayso.audio import signatures
from sayso.audio.containers import chunks, flac, matroska, mp4, mpeg, ogg
from sayso.audio.containers.scanning import STRAY_BYTES, Part, Scanner, damaged, joined
from sayso.audio.signatures import Container
from sayso.errors import BadAudio

_MAX_PARTS = 2000
_STEPS_PER_SECOND, _LEAST_STEPS = 200, 100_000  # packets of 10 ms, and video beside them
_FIRST_PART = {
    "wav": chunks.first_wav_part,
    "mp3": mpeg.first_part,
    "aac": mpeg.first_part,
    "ogg": ogg.first_part,
    "flac": flac.first_part,
    "matroska": matroska.first_part,
    "mov": mp4.first_part,
}


def split(data: memoryview, container: Container, max_seconds: float | None) -> list[Part]:
    """`data` begins with `container`'s signature. `max_seconds` bounds the work that is spent on it."""
    scanner = Scanner(None if max_seconds is None else _LEAST_STEPS + int(_STEPS_PER_SECOND * max_seconds))
    if container == signatures.TAGGED:
        data = data[scanner.skip_tags(data, 0) :]
        container = _identify(data) or (signatures.find_frames(data) or [signatures.MP3])[0]
    parts: list[Part] = []
    while len(parts) < _MAX_PARTS:
        part, end = _FIRST_PART.get(container.demuxer, chunks.first_part)(data, container, scanner)
        parts.append(part)
        if _identify(data[end:]) in (None, signatures.TAGGED):  # an MP4 begins with zeros, which are no padding
            end = scanner.skip_tags(data, end)
        data = data[end:]
        following = _identify(data)
        if following is None:
            if len(data) > STRAY_BYTES:
                raise damaged(container, "bytes that may be audio follow its end")
            return parts
        if following.demuxer in ("matroska", "mov"):  # opening one reads its whole index, at a cost with no bound
            raise joined(container)
        container = following
    raise BadAudio(f"The file is over {_MAX_PARTS} recordings joined. Convert it to one, or send it in parts.")


def _identify(data: memoryview) -> Container | None:
    """Where a file is known to begin, one frame's header is enough to tell MP3 or AAC."""
    return signatures.identify(data) or signatures.frame_container(data)
