"""Every format but plain PCM, decoded by FFmpeg from memory, with one named demuxer and no way to open anything."""

import io
import itertools
from collections.abc import Iterator
from typing import Any

import av
import numpy as np

from sayso.audio import mp4
from sayso.audio.pcm import AudioFormat
from sayso.audio.signatures import Container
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
_ENCODING_NAMES = {"pcm_mulaw": "mulaw", "pcm_alaw": "alaw", "gsm_ms": "gsm", "adpcm_g722": "g722"}
_MAX_BAD_PACKETS = 3  # in a row: tags between joined files cost one or two, but more could hide a digit


class _MemoryFile(io.RawIOBase):
    """Unlike BytesIO, this never copies the whole buffer."""

    def __init__(self, data: memoryview) -> None:
        self._data = data
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        piece = bytes(self._data[self._position : None if size < 0 else self._position + size])
        self._position += len(piece)
        return piece

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        target = offset + (0, self._position, len(self._data))[whence]
        if target < 0:
            return -1  # FFmpeg's own sign of failure; an exception would be printed from inside its callback
        self._position = target
        return target

    def tell(self) -> int:
        return self._position


class CompressedAudio:
    """The first audio track of a container. Its format is that of the first decoded frame, since headers can lie."""

    def __init__(self, data: memoryview, container: Container) -> None:
        if container.demuxer == "mov":
            mp4.check_index_size(data)
        self._data = data
        self._container = container
        self._encoding = ""
        self.original_rate: int | None = None  # Opus decodes to 48 kHz, whatever it was made from
        frames = self._frames()
        first = next(frames, None)
        if first is None:
            raise self._damaged()
        self.format = AudioFormat(self._encoding, first.sample_rate, first.layout.nb_channels)
        self._unread: Iterator[av.AudioFrame] | None = itertools.chain([first], frames)

    def slices(self, length: int, channel: int | None) -> Iterator[np.ndarray]:
        frames, self._unread = self._unread or self._frames(), None
        rate = self.format.sample_rate
        try:
            # Files that were joined can change their rate or channels on the way.
            for (own_rate, channels, *_), run in itertools.groupby(frames, _shape):
                floats = AudioFormat("pcm_f32le", own_rate, channels)
                floats.check_channel(channel)
                converter = av.AudioResampler("flt", rate=rate, frame_size=length)
                for frame in itertools.chain(run, [None]):
                    for packed in converter.resample(frame):
                        yield floats.decode(
                            memoryview(packed.planes[0])[: packed.samples * floats.frame_bytes], channel
                        )
        except (av.FFmpegError, ValueError) as error:
            raise self._damaged() from error

    def _frames(self) -> Iterator[av.AudioFrame]:
        source = _MemoryFile(self._data)
        options = _OPTIONS | ({"ignore_length": "1"} if self._container.demuxer == "wav" else {})  # its end is known
        try:
            with av.open(source, "r", format=self._container.demuxer, container_options=options, **_ANY_TAGS) as file:
                track = self._track(file)
                yield from self._decode(self._packets(file, track, source), track)
        except (av.FFmpegError, ValueError) as error:
            raise self._damaged() from error

    def _track(self, file: Any) -> av.AudioStream:
        if not file.streams.audio:
            raise BadAudio(
                f"The {self._container.name} file has no audio track, or is cut off. Send a whole recording."
            )
        track: av.AudioStream = file.streams.audio[0]
        decoder = track.codec_context
        if decoder is None or decoder.name not in _DECODERS.split(","):
            raise BadAudio(f"The {self._container.name} file's codec cannot be read. Convert it to PCM WAV or FLAC.")
        decoder.thread_count = 1
        self._encoding = _ENCODING_NAMES.get(decoder.codec.canonical_name, decoder.codec.canonical_name)
        if self._encoding == "opus" and decoder.extradata:
            self.original_rate = int.from_bytes(decoder.extradata[12:16], "little")
        return track

    def _packets(self, file: Any, track: av.AudioStream, source: _MemoryFile) -> Iterator[av.Packet | None]:
        """The track's packets, and then None, which drains the decoder."""
        try:
            for packet in file.demux(track):
                if packet.size:
                    yield packet
        except (av.FFmpegError, IndexError) as error:  # PyAV raises IndexError for a track that appears in mid-file
            if source.tell() < len(self._data):
                raise self._damaged() from error
        yield None

    def _decode(self, packets: Iterator[av.Packet | None], track: av.AudioStream) -> Iterator[av.AudioFrame]:
        """Damage at the very end is a recording that was stopped short: what came before it still counts."""
        bad_packets = 0
        for packet in packets:
            try:
                frames = track.codec_context.decode(packet)
            except av.FFmpegError:
                bad_packets += 1
                continue
            if frames and packet is not None:
                if bad_packets > _MAX_BAD_PACKETS:
                    raise self._damaged()
                bad_packets = 0
            yield from frames

    def _damaged(self) -> BadAudio:
        return BadAudio(
            f"The {self._container.name} audio is cut off, damaged or holds no samples. "
            "Send the whole file, from its first byte."
        )


def _shape(frame: av.AudioFrame) -> tuple[int, int, str, str]:
    layout = frame.layout
    return frame.sample_rate, layout.nb_channels, layout.name, frame.format.name
