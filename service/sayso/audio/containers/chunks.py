"""Containers with one run of samples among named chunks: WAV, Wave64, AIFF, CAF, and the simpler AU, SPHERE and AMR."""

import re
import struct
from dataclasses import replace
from math import prod
from typing import NamedTuple

from sayso.audio import signatures, wav
from sayso.audio.containers import mpeg
from sayso.audio.containers.scanning import STRAY_BYTES, Part, Scanner, damaged
from sayso.audio.ends import AudioEnd
from sayso.audio.signatures import Container
from sayso.errors import BadAudio


class _Layout(NamedTuple):
    chunk_header: str  # for struct: the name and the size
    first_chunk: int = 12  # its offset
    alignment: int = 2
    counted: int = 0  # bytes of a chunk's header that its size includes
    lead_in: int = 0  # bytes between the header of the samples' chunk and the first sample


_LAYOUTS = {
    "aiff": _Layout(">4sI", lead_in=8),
    "caf": _Layout(">4sQ", first_chunk=8, alignment=1, lead_in=4),
    "w64": _Layout("<4s12xQ", first_chunk=40, alignment=8, counted=24),
}
_MAX_REWRITTEN_BYTES = 1 << 20
_PLACEHOLDER_BYTES = 1 << 30  # a length from here up is what a writer puts when it does not know the true one
_SPHERE_SIZES = re.compile(rb"(sample_count|sample_n_bytes|channel_count) -i (\d{1,12})")
_METADATA_NAME = re.compile(rb"(?!data|SSND)[A-Za-z_(][ -~]{3}")
_UNHEARD = "audio follows the end that its header states"


def _end(stated: int, held: int) -> AudioEnd:
    """By the samples' size in bytes. One that is stated too small is one that the writer did not come back to."""
    if not held <= stated < _PLACEHOLDER_BYTES:
        return AudioEnd.UNSTATED
    return AudioEnd.SHORT if stated - held > STRAY_BYTES else AudioEnd.WHOLE


def _sphere_end(data: memoryview) -> AudioEnd:
    """Its header is text. The second line is the header's size, and fields give that of the samples, uncompressed."""
    header = bytes(data[:1024])
    sizes, header_size = dict(_SPHERE_SIZES.findall(header)), header[8:16].strip()
    if b"sample_count" not in sizes or b"embedded" in header or not header_size.isdigit():
        return AudioEnd.UNSTATED
    return _end(prod(map(int, sizes.values())), len(data) - int(header_size))


def first_part(data: memoryview, container: Container, scanner: Scanner) -> tuple[Part, int]:
    """For all but WAV. FFmpeg finds the samples, and `check_trailer` then looks at what it left."""
    end = scanner.next_file(data, container)
    audio_end = _sphere_end(data[:end]) if container.demuxer == "nistsphere" else AudioEnd.UNSTATED
    if container.demuxer == "au" and len(data) >= 12:  # FFmpeg would read on, past the length that it states
        stated_end = sum(struct.unpack_from(">II", data, 4))
        end = stated_end if 0 < stated_end < end and signatures.identify(data[stated_end:]) else end
        audio_end = _end(stated_end, end)
    data, layout = data[:end], _LAYOUTS.get(container.demuxer)
    position = layout.first_chunk if layout else end
    while layout and (start := position + struct.calcsize(layout.chunk_header)) <= min(end, _MAX_REWRITTEN_BYTES):
        scanner.step()
        name, size = struct.unpack_from(layout.chunk_header, data, position)
        size -= layout.counted
        if name not in (b"data", b"SSND"):
            position = start + max(size, 0) + -size % layout.alignment
        elif end - start <= layout.lead_in:  # libsndfile repeats its header in a pipe, where it cannot go back to it
            return Part(container, data[:0]), end
        elif layout.lead_in < size <= end - start:
            audio_end = AudioEnd.WHOLE
            break
        else:
            header = _with_true_sizes(data, start, container)
            return Part(container, data[start:], header=header, stated_end=_end(size, end - start)), end
    return Part(container, data, stated_end=audio_end), end


def _with_true_sizes(data: memoryview, start: int, container: Container) -> bytes:
    """The header, up to `start`, of a file that was written to a pipe and so could not be given its lengths."""
    header, layout = bytearray(data[:start]), _LAYOUTS[container.demuxer]
    field = struct.Struct(layout.chunk_header[0] + layout.chunk_header[-1])
    largest = 256**field.size - 1
    field.pack_into(header, start - field.size, min(len(data) - start + layout.counted, largest))
    if container.demuxer != "caf":  # the others are one chunk that holds the rest
        outer = struct.calcsize(layout.chunk_header)
        field.pack_into(header, outer - field.size, min(len(data) - outer + layout.counted, largest))
    return bytes(header)


def check_trailer(trailer: memoryview, container: Container) -> None:
    """Refuses a file that has anything but metadata after the last packet that FFmpeg found."""
    scanner = Scanner(max_steps=1024)
    end = _skip_metadata(trailer, 0, _LAYOUTS.get(container.demuxer), scanner)
    if len(trailer) - end > STRAY_BYTES:
        raise damaged(container, _UNHEARD)


def first_wav_part(data: memoryview, container: Container, scanner: Scanner) -> tuple[Part, int]:
    try:
        header = wav.parse_header(data)
    except signatures.NeedMoreBytes:
        raise BadAudio(wav.CUT_OFF) from None
    end, following = _wav_ends(data, header, scanner)
    samples = data[header.data_start : end]
    audio_end = _end(header.data_size, len(samples))
    if header.format.is_pcm:
        return Part(container, samples, header.format, stated_end=audio_end), following
    if header.format.encoding == "mp3":
        part, used = mpeg.first_part(samples, signatures.MP3, scanner)
        return replace(part, stated_end=audio_end), following if used == len(samples) else header.data_start + used
    return Part(container, samples, header=wav.plain_header(header, len(samples)), stated_end=audio_end), following


def _wav_ends(data: memoryview, header: wav.WavHeader, scanner: Scanner) -> tuple[int, int]:
    """Where the samples end, and where the file does. The stated length holds only if no more samples follow it."""
    end, order = header.data_start + header.data_size, header.byte_order
    after = end + header.data_size % 2 * (data[end : end + 1] == b"\0")
    rest = data[after:]
    if signatures.identify(rest) not in (None, signatures.TAGGED) or (end <= len(data) and not rest):
        return end, after
    if wav.trailer_size(rest, order) is None:
        end = scanner.next_file(data, signatures.WAV, header.data_start)
        return end, end
    following = _skip_metadata(data, after, _Layout(order + "4sI"), scanner)
    if data[following : following + 4] == b"data":
        raise damaged(signatures.WAV, _UNHEARD)
    riff_end = 8 + struct.unpack_from(order + "I", data, 4)[0]
    if following < riff_end <= len(data) and not signatures.identify(data[following:]):
        following = riff_end  # editors often get the sizes of their own chunks wrong
    return end, following


def _skip_metadata(data: memoryview, position: int, layout: _Layout | None, scanner: Scanner) -> int:
    """The offset of the first thing that is no tag, padding or chunk of metadata."""
    while (position := scanner.skip_tags(data, position)) < len(data) and layout:
        header_size = struct.calcsize(layout.chunk_header)
        if position + header_size > len(data) or signatures.identify(data[position:]):
            break
        name, size = struct.unpack_from(layout.chunk_header, data, position)
        end = position + header_size + size - layout.counted
        if not _METADATA_NAME.match(name) or end <= position or (end > len(data) and name not in (b"LIST", b"id3 ")):
            break
        position = end
    return position
