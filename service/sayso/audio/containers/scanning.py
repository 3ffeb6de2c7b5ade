"""What the checks of all containers share: their result, their errors, and searches that let other threads run."""

import re
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass

from sayso.audio import signatures
from sayso.audio.ends import AudioEnd
from sayso.audio.pcm import AudioFormat
from sayso.audio.signatures import Container
from sayso.errors import BadAudio

STRAY_BYTES = 128  # after a recording, such as a line end or half a block, are passed over
_WINDOW_BYTES = 1 << 17  # searched in one call, which holds the GIL
_LONGEST_MATCH = 32
_ZEROS = bytes(_WINDOW_BYTES)
_STEPS_PER_PAUSE = 256
_APE_HEADER = struct.Struct("<8s4xI4xI8x")  # marker, size without the header, flags; its footer is alike


@dataclass(frozen=True)
class Part:
    """One recording of a file, which may be several joined. What it states is checked against what is decoded."""

    container: Container
    data: memoryview
    pcm: AudioFormat | None = None  # set if `data` is bare samples
    header: bytes = b""  # for the demuxer to read before `data`
    stated_packets: int = 0  # of all tracks
    stated_bytes: int = 0  # in the packets of all tracks
    is_timed: bool = False  # each packet has a timestamp, so its writer may have left silence out
    is_finalised: bool = False  # its writer closed it, so it cannot end in mid-packet
    stated_end: AudioEnd | None = None  # where being finalised does not say it

    @property
    def end(self) -> AudioEnd:
        return self.stated_end or (AudioEnd.WHOLE if self.is_finalised else AudioEnd.UNSTATED)


def damaged(container: Container, cause: str) -> BadAudio:
    return BadAudio(
        f"The {container.name} audio is cut off or damaged: {cause}. "
        "Send the whole file, from its first byte, or export it again."
    )


def joined(container: Container) -> BadAudio:
    return BadAudio(f"Another file is joined to the end of the {container.name} file. Send each by itself.")


class Scanner:
    """Counts the work of checking one file, and lets go of the GIL at short intervals."""

    def __init__(self, max_steps: int | None = None) -> None:
        self._steps, self._max_steps = 0, max_steps

    def step(self) -> None:
        """To be called for each frame, page, box or chunk."""
        self._steps += 1
        if self._steps % _STEPS_PER_PAUSE == 0:
            if self._max_steps is not None and self._steps > self._max_steps:
                raise BadAudio(f"The file has over {self._max_steps} packets. Convert it to WAV, or send it in parts.")
            time.sleep(0)

    def matches(self, pattern: re.Pattern[bytes], data: memoryview, start: int = 0) -> Iterator[re.Match[bytes]]:
        for window in range(start, len(data), _WINDOW_BYTES):
            for match in pattern.finditer(data, window, window + _WINDOW_BYTES + _LONGEST_MATCH):
                if match.start() < window + _WINDOW_BYTES:
                    self.step()
                    yield match
            time.sleep(0)

    def next_file(self, data: memoryview, container: Container, start: int = 1) -> int:
        """Where another file of the same kind begins, or else the end of `data`."""
        match = next(self.matches(signatures.RESTARTS[container.demuxer], data, start), None)
        return match.start() if match else len(data)

    def skip_zeros(self, data: memoryview, position: int) -> int:
        size = 64
        while position < len(data) and not data[position]:
            self.step()
            window = bytes(data[position : position + size])
            position += len(window) if window == _ZEROS[: len(window)] else len(window) - len(window.lstrip(b"\0"))
            size = min(2 * size, _WINDOW_BYTES)
        return position

    def skip_tags(self, data: memoryview, position: int) -> int:
        """The offset after any padding and ID3 or APE tags."""
        while (position := self.skip_zeros(data, position)) < len(data):
            self.step()
            head = bytes(data[position : position + _APE_HEADER.size])
            if signatures.identify(head) == signatures.TAGGED:
                position += signatures.id3_size(head)
            elif head.startswith(b"TAG"):
                position += 128
            elif head.startswith(b"APETAGEX") and len(head) == _APE_HEADER.size:
                position += _APE_HEADER.size + _APE_HEADER.unpack(head)[1]
            else:
                break
        return min(position, len(data))


def without_end_tags(data: memoryview) -> memoryview:
    """`data` less the tags that are found from a file's end: ID3v1, its extension, Lyrics3 and APE."""
    if data[-128:-125] == b"TAG":
        data = data[: -355 if data[-355:-351] == b"TAG+" else -128]
    if data[-9:] == b"LYRICS200" and (digits := bytes(data[-15:-9])).isdigit():
        data = data[: -15 - int(digits)]
    if data[-32:-24] == b"APETAGEX":
        _, size, flags = _APE_HEADER.unpack(data[-32:])
        data = data[: -size - (_APE_HEADER.size if flags >> 31 else 0)]
    return data
