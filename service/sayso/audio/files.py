"""Whole recordings, from memory or a path, decoded a slice at a time."""

import mmap
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from sayso.audio import signatures, wav
from sayso.audio.declared import FILE_ENCODINGS, Declared
from sayso.audio.pcm import AudioFormat
from sayso.audio.signatures import Container
from sayso.errors import BadAudio, TooLarge

_SLICE_SECONDS = 2
_MAX_SLICE_VALUES = 1 << 20  # over all channels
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

    def __init__(self, sample_rate: int, decode: Callable[[], Iterator[np.ndarray]], max_seconds: float | None) -> None:
        self.sample_rate = sample_rate
        self._decode = decode
        self._max_seconds = max_seconds

    def slices(self) -> Iterator[np.ndarray]:
        """Yields about two seconds at a time, from the start. Faults deep in the file are raised when reached."""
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

    container, data = _find_container(data, declared)
    if container is None:
        audio_format = declared.headerless_format()
        if audio_format.is_pcm:
            return _open_pcm(data, audio_format, channel, max_seconds)
        container = Container(audio_format.encoding, audio_format.encoding.upper())
    elif container == signatures.WAV:
        try:
            header = wav.parse_header(data)
        except signatures.NeedMoreBytes:
            raise BadAudio(wav.CUT_OFF) from None
        declared.check_against(header.format)
        data = data[: wav.data_end(data, header)]
        if header.format.is_pcm:
            return _open_pcm(data[header.data_start :], header.format, channel, max_seconds)

    from sayso.audio.compressed import CompressedAudio  # loading FFmpeg takes time and memory that PCM does not need

    audio = CompressedAudio(data, container)
    declared.check_against(audio.format, audio.original_rate)
    audio.format.check_channel(channel)
    return Recording(audio.format.sample_rate, partial(audio.slices, _slice_length(audio.format), channel), max_seconds)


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


def _find_container(data: memoryview, declared: Declared) -> tuple[Container | None, memoryview]:
    """The container, or None for declared headerless audio, and the bytes from where it begins."""
    container = signatures.identify(data)
    if container == signatures.TAGGED:
        data = data[signatures.id3_size(data) :]
        return signatures.identify(data) or signatures.MP3, data
    if container or not declared.is_empty:
        return container, data
    if found := signatures.find_frames(data):
        return found[0], data[found[1] :]
    raise BadAudio(
        "The bytes are not audio in a known format, or their header is cut off. Send WAV, FLAC, MP3, Ogg, WebM, MP4, "
        "AMR, AIFF, AU or SPHERE, or give encoding and sample_rate for audio with no header."
    )


def _open_pcm(data: memoryview, audio_format: AudioFormat, channel: int | None, max_seconds: float | None) -> Recording:
    audio_format.check_channel(channel)
    frames = len(data) // audio_format.frame_bytes
    if not frames:
        raise BadAudio("The audio holds no samples: it is empty or cut off. Send the whole recording.")
    _check_duration(frames / audio_format.sample_rate, max_seconds)
    whole = data[: frames * audio_format.frame_bytes]
    step = _slice_length(audio_format) * audio_format.frame_bytes

    def decode() -> Iterator[np.ndarray]:
        for start in range(0, len(whole), step):
            yield audio_format.decode(whole[start : start + step], channel)

    return Recording(audio_format.sample_rate, decode, max_seconds)


def _slice_length(audio_format: AudioFormat) -> int:
    return min(_SLICE_SECONDS * audio_format.sample_rate, _MAX_SLICE_VALUES // audio_format.channels)


def _check_duration(seconds: float, max_seconds: float | None) -> None:
    if max_seconds is not None and seconds > max_seconds:
        raise TooLarge(f"The audio is longer than the limit of {max_seconds:g} seconds. Send it in shorter parts.")
