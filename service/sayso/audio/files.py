"""Whole recordings, from memory or a path, decoded a slice at a time."""

import itertools
import mmap
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from sayso.audio import signatures
from sayso.audio.containers.parts import split
from sayso.audio.containers.scanning import Part, damaged
from sayso.audio.declared import FILE_ENCODINGS, Declared
from sayso.audio.ends import AudioEnd
from sayso.audio.pcm import AudioFormat
from sayso.audio.signatures import Container
from sayso.audio.slicing import Block, slices
from sayso.errors import BadAudio, TooLarge

_ASTERISK_EXTENSIONS = {
    **dict.fromkeys([".sln", ".slin", ".raw"], ("pcm_s16le", 8000)),
    **{
        f".sln{rate // 1000}": ("pcm_s16le", rate) for rate in (12000, 16000, 24000, 32000, 44100, 48000, 96000, 192000)
    },
    **dict.fromkeys([".ulaw", ".ul", ".mu", ".ulw", ".pcm"], ("mulaw", 8000)),
    **dict.fromkeys([".alaw", ".al", ".alw"], ("alaw", 8000)),
    ".gsm": ("gsm", 8000),
    ".g722": ("g722", 16000),
}


class Recording:
    """Audio whose header has been read. It refers to the caller's bytes, which must not change while it is in use."""

    def __init__(
        self, sample_rate: int, end: AudioEnd, decode: Callable[[], Iterator[np.ndarray]], max_seconds: float | None
    ) -> None:
        self.sample_rate, self.end = sample_rate, end
        self._decode = decode
        self._max_seconds = max_seconds

    def slices(self) -> Iterator[np.ndarray]:
        """Yields up to two seconds at a time, from the start. Faults deep in the file are raised when reached.

        Each slice takes a bounded amount of work to make and to resample, so a costly file gives short or empty ones.
        """
        count = 0
        for samples in self._decode():
            count += len(samples)
            _check_duration(count / self.sample_rate, self._max_seconds)
            yield samples


def open_audio(
    source: bytes | bytearray | memoryview | os.PathLike,
    *,
    encoding: str | None = None,
    sample_rate: int | None = None,
    channel: int | None = None,
    max_seconds: float | None = None,
) -> Recording:
    """Opens audio in any known format. `encoding` and `sample_rate` describe audio that has no header."""
    if isinstance(source, bytes | bytearray | memoryview):
        data = memoryview(source).cast("B")
    else:
        data = _map_file(Path(source))
        encoding, sample_rate = _hint(Path(source), data, encoding, sample_rate)
    declared = Declared(encoding, sample_rate)
    declared.check(FILE_ENCODINGS)
    if not data:
        raise BadAudio("The audio is empty. Send a recording's bytes.")

    parts = _find_parts(data, declared, max_seconds)
    _check_duration(sum(_pcm_seconds(part) for part in parts), max_seconds)
    audio_format, blocks = _open_parts(parts, declared)
    audio_format.check_channel(channel)
    unread = [blocks]

    def decode() -> Iterator[np.ndarray]:
        return slices(unread.pop() if unread else _open_parts(parts, declared)[1], audio_format.sample_rate, channel)

    *earlier, last = (part.end for part in parts if part.data)
    return Recording(audio_format.sample_rate, AudioEnd.CUT if AudioEnd.SHORT in earlier else last, decode, max_seconds)


def headerless_hint(
    path: os.PathLike, encoding: str | None = None, sample_rate: int | None = None
) -> tuple[str | None, int | None]:
    """The encoding and rate to declare for a file: those given, completed from its extension if it has no header."""
    file = Path(path)
    if not file.is_file():  # looking into a pipe would use up its bytes
        return encoding, sample_rate
    return _hint(file, _map_file(file), encoding, sample_rate)


def _hint(path: Path, data: memoryview, encoding: str | None, sample_rate: int | None) -> tuple[str | None, int | None]:
    extension = path.suffix.lower()
    if extension not in _ASTERISK_EXTENSIONS or signatures.identify(data):
        return encoding, sample_rate
    if extension == ".pcm" and sample_rate is not None:  # outside Asterisk, .pcm is linear and comes with a rate
        return encoding, sample_rate
    usual_encoding, usual_rate = _ASTERISK_EXTENSIONS[extension]
    if encoding not in (None, usual_encoding):
        return encoding, sample_rate
    return usual_encoding, usual_rate if sample_rate is None else sample_rate


def _map_file(path: Path) -> memoryview:
    try:
        with path.open("rb") as file:
            try:
                return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
            except (OSError, ValueError):  # a pipe, or an empty file
                return memoryview(file.read())
    except OSError as error:
        raise BadAudio(f"Cannot read {path}: {error.strerror}. Give the path of an audio file.") from error


def _find_parts(data: memoryview, declared: Declared, max_seconds: float | None) -> list[Part]:
    if container := signatures.identify(data):
        return split(data, container, max_seconds)
    if not declared.is_empty:
        audio_format = declared.headerless_format()
        container = Container(audio_format.encoding, audio_format.encoding.upper())
        return [Part(container, data, audio_format if audio_format.is_pcm else None, stated_end=AudioEnd.WHOLE)]
    if found := signatures.find_frames(data):
        return split(data[found[1] :], found[0], max_seconds)
    if container := signatures.frame_container(data):  # very short, or so regular that it looks like raw audio
        return split(data, container, max_seconds)
    raise BadAudio(
        "The bytes are not audio in a known format, or their header is cut off. Send WAV, FLAC, MP3, Ogg, WebM, MP4, "
        "AMR, AIFF, AU or SPHERE, or give encoding and sample_rate for audio with no header."
    )


def _open_parts(parts: list[Part], declared: Declared) -> tuple[AudioFormat, Iterator[Block]]:
    """The format of the first samples, and all blocks. Decoding has begun, so a bad header is refused at once."""
    parts = [part for part in parts if part.data]
    blocks = itertools.chain.from_iterable(_blocks(part, declared, part is parts[0]) for part in parts)
    first = next(blocks, None)
    if first is None:
        raise BadAudio("The audio holds no samples: it is empty or cut off. Send the whole recording.")
    return first.format, itertools.chain([first], blocks)


def _blocks(part: Part, declared: Declared, is_first: bool) -> Iterator[Block]:
    if part.pcm:
        declared.check_against(part.pcm)
        if size := len(part.data) - len(part.data) % part.pcm.frame_bytes:
            yield Block(part.pcm, part.data[:size], cost=1)
        return

    from sayso.audio.compressed import CompressedAudio  # loading FFmpeg takes time and memory that PCM does not need

    audio = CompressedAudio(part, is_first)
    blocks = audio.blocks()
    first = next(blocks, None)
    if first is None:
        raise damaged(part.container, "it holds no samples")
    if is_first:
        declared.check_against(replace(first.format, encoding=audio.encoding), audio.original_rate)
    yield first
    yield from blocks


def _pcm_seconds(part: Part) -> float:
    """The length of a part, where that is known without decoding; otherwise 0."""
    return len(part.data) // part.pcm.frame_bytes / part.pcm.sample_rate if part.pcm else 0


def _check_duration(seconds: float, max_seconds: float | None) -> None:
    if max_seconds is not None and seconds > max_seconds:
        raise TooLarge(f"The audio is longer than the limit of {max_seconds:g} seconds. Send it in shorter parts.")
