"""FFmpeg's view of a recording: from memory, with one named demuxer, no way to open anything, and limited reads."""

import io
from collections.abc import Iterator
from typing import Any

import av

from sayso.audio.containers import chunks
from sayso.audio.containers.scanning import Part, damaged
from sayso.errors import BadAudio

_DECODERS = (
    "aac,adpcm_g722,adpcm_ima_qt,adpcm_ima_wav,adpcm_ms,alac,amrnb,amrwb,flac,g722,g726,g726le,gsm,gsm_ms,libopus,"
    "libopencore_amrnb,libopencore_amrwb,mp2,mp2float,mp3,mp3float,opus,shorten,speex,vorbis,pcm_alaw,pcm_mulaw,pcm_s8,"
    "pcm_u8,pcm_s16le,pcm_s16be,pcm_s24le,pcm_s24be,pcm_s32le,pcm_s32be,pcm_f32le,pcm_f32be,pcm_f64le,pcm_f64be"
)
_OPTIONS = {
    "protocol_whitelist": "none",  # the name of no protocol, so that a reference to a file or URL cannot be followed
    "codec_whitelist": _DECODERS,  # keeps video and cover art away from their decoders
    "max_streams": "32",
}
# Tags need not be UTF-8. PyAV 19 accepts any bytes in them, and no longer has the argument that older ones need.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.partition(".")[0]) < 19 else {}
_MAX_HEADER_BYTES = 32 << 20  # an index or cover art
_MAX_SEARCH_BYTES = 8 << 20  # read to find one packet, which may be a frame of video
_WITH_TRAILERS = ("aiff", "au", "caf", "nistsphere", "w64")


class _MemoryFile(io.RawIOBase):
    """A header and data as one file. It copies neither, and it ends early once `limit` bytes are read."""

    def __init__(self, header: bytes, data: memoryview, limit: int) -> None:
        self._header, self._data, self._position = header, data, 0
        self.size = len(header) + len(data)
        self.bytes_read, self.limit, self.was_stopped = 0, limit, False

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        offset = self._position - len(self._header)
        rest = self._header[self._position :] if offset < 0 else self._data[offset:]
        wanted = rest if size < 0 else rest[:size]
        self.was_stopped |= self.bytes_read + len(wanted) > self.limit
        piece = b"" if self.was_stopped else bytes(wanted)
        self._position += len(piece)
        self.bytes_read += len(piece)
        return piece

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        target = offset + (0, self._position, self.size)[whence]
        if target < 0:
            return -1  # FFmpeg's own sign of failure; an exception would be printed from inside its callback
        self._position = target
        return target

    def tell(self) -> int:
        return self._position


class Demuxer:
    """An open recording and its first audio track. The caller closes it."""

    def __init__(self, part: Part, is_first: bool) -> None:
        """Only a file's first part is opened before the slices are asked for, so only it may have a large header."""
        self._part = part
        self._source = _MemoryFile(part.header, part.data, _MAX_HEADER_BYTES if is_first else _MAX_SEARCH_BYTES)
        self._file = av.open(self._source, "r", format=part.container.demuxer, container_options=_OPTIONS, **_ANY_TAGS)

    def close(self) -> None:
        self._file.close()

    @property
    def bytes_read(self) -> int:
        return self._source.bytes_read

    def track(self) -> av.AudioStream:
        name = self._part.container.name
        if not self._file.streams.audio:
            raise BadAudio(f"The {name} file has no audio track, or is cut off. Send a whole recording.")
        track = self._file.streams.audio[0]
        if track.codec_context is None or track.codec_context.name not in _DECODERS.split(","):
            raise BadAudio(f"The {name} file's codec cannot be read. Convert it to PCM WAV or FLAC.")
        return track

    def packets(self) -> Iterator[av.Packet]:
        """The packets of all tracks. After the last, it raises BadAudio unless they were all that the file holds."""
        part, source = self._part, self._source
        count = size = end = 0
        source.limit = source.bytes_read + _MAX_SEARCH_BYTES
        try:
            for packet in self._file.demux():
                if source.was_stopped:
                    break
                source.limit = source.bytes_read + _MAX_SEARCH_BYTES
                if packet.size:
                    count, size = count + 1, size + packet.size
                    end = (end if packet.pos is None else packet.pos) + packet.size
                    yield packet
        except (av.FFmpegError, IndexError) as error:  # PyAV raises IndexError for a track that appears in mid-file
            if source.tell() < source.size:
                raise damaged(part.container, "its packets break off before its end") from error
        if source.was_stopped:
            raise damaged(part.container, "it has megabytes that are not audio")
        if count < part.stated_packets or size < part.stated_bytes:
            raise damaged(part.container, "some of its packets cannot be found")
        if count and part.container.demuxer in _WITH_TRAILERS:
            chunks.check_trailer(part.data[max(0, end - len(part.header)) :], part.container)
