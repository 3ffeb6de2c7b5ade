"""Every format but plain PCM, decoded by FFmpeg. Each packet must decode, and is placed by its timestamp."""

import itertools
from collections.abc import Iterator
from contextlib import closing

import av

from sayso.audio.containers import flac
from sayso.audio.containers.scanning import Part, damaged
from sayso.audio.demuxing import Demuxer
from sayso.audio.pcm import AudioFormat
from sayso.audio.slicing import SLICE_COST, Block
from sayso.errors import BadAudio

_ENCODING_NAMES = {"pcm_mulaw": "mulaw", "pcm_alaw": "alaw", "gsm_ms": "gsm", "adpcm_g722": "g722"}
_PCM_ENCODINGS = {"s16": "pcm_s16le", "s32": "pcm_s32le", "flt": "pcm_f32le"}  # by FFmpeg's sample format
_BYTES_PER_COST = 2048  # reading this many is about as much work as decoding a small packet
_NEW_FORMAT_COST = SLICE_COST // 4
_MAX_PACKET_BYTES, _MAX_LOSSLESS_PACKET_BYTES = 1 << 16, 1 << 20
_LEAST_GAP, _MAX_GAP = 0.1, 3600  # seconds; less is a recorder's jitter
_DURATION_TOLERANCE = 0.3  # seconds: an MP4's stated length can include the encoder's delay
# The types of AMR frame that stand for 20 ms of background noise, for which FFmpeg has no decoder; and the rate.
_AMR_PAUSES = {"amr_nb": ((8, 9, 10, 11, 15), 8000), "amr_wb": ((9, 14, 15), 16000)}


class CompressedAudio:
    """The first audio track of a recording, to be read once."""

    def __init__(self, part: Part, is_first: bool) -> None:
        self._part = part
        self.encoding = ""  # this and the next are known from the first block on
        self.original_rate: int | None = None  # Opus decodes to 48 kHz, whatever it was made from
        self._is_first = is_first
        self._format: AudioFormat | None = None  # of the latest block
        self._shape: tuple[int, str, str] | None = None  # of the latest frame: rate, layout and sample format
        self._converter: av.AudioResampler | None = None
        self._tick = 0.0  # the seconds in one unit of a timestamp
        self._seconds = 0.0  # given out so far
        self._origin: float | None = None  # the timestamp of the first sample, in seconds
        self._last_start = self._last_end = 0.0  # of the latest frame, by its timestamp, from the origin

    def blocks(self) -> Iterator[Block]:
        """PCM samples. The format is that of the decoded frames, since headers can lie."""
        try:
            with closing(Demuxer(self._part, self._is_first)) as demuxer:
                track = demuxer.track()
                self._prepare(track)
                yield from self._decode(demuxer, track)
                self._check_length(track)
        except (av.FFmpegError, ValueError) as error:
            raise self._damaged("it cannot be decoded") from error

    def _prepare(self, track: av.AudioStream) -> None:
        decoder = track.codec_context
        decoder.thread_count = 1
        self._tick = float(track.time_base or 0)
        self.encoding = _ENCODING_NAMES.get(decoder.codec.canonical_name, decoder.codec.canonical_name)
        if self.encoding == "flac":
            decoder.options = {"err_detect": "crccheck+explode"}
        if self.encoding == "opus" and decoder.extradata:
            self.original_rate = int.from_bytes(decoder.extradata[12:16], "little")

    def _decode(self, demuxer: Demuxer, track: av.AudioStream) -> Iterator[Block]:
        has_failed, largest, charged, idle_cost = False, 0, demuxer.bytes_read, 0
        for packet in itertools.chain(demuxer.packets(), [None]):  # None drains the decoder
            if packet is None or packet.stream_index == track.index:
                # Only the last packet may fail, and only where a recorder was stopped while it wrote it.
                if has_failed and packet is not None:
                    raise self._damaged("a packet cannot be decoded")
                size = 0 if packet is None else packet.size
                try:
                    yield from self._decode_packet(packet, track)
                    has_failed = packet is not None and self._is_partial(packet)
                except av.FFmpegError:
                    has_failed = True
                if has_failed and (self._part.is_finalised or size > 2 * largest):
                    raise self._damaged("a packet cannot be decoded")
                largest = max(largest, size)
            cost, charged = 1 + (demuxer.bytes_read - charged) // _BYTES_PER_COST, demuxer.bytes_read
            if self._format:
                yield Block(self._format, b"", cost)
            elif not self._is_first and (idle_cost := idle_cost + cost) > 4 * SLICE_COST:
                raise self._damaged("a joined recording does not begin with samples")

    def _decode_packet(self, packet: av.Packet | None, track: av.AudioStream) -> Iterator[Block]:
        if packet is not None:
            self._check_size(packet)
            if packet.is_discard and self._seconds and not self._part.is_finalised:  # MP4 fragments that overlap
                raise self._damaged("its timestamps are out of order")
            if self.encoding in _AMR_PAUSES:
                pauses, rate = _AMR_PAUSES[self.encoding]
                header = memoryview(packet)[0]
                if header & 0x83:
                    raise self._damaged("a frame's header is wrong")
                if header >> 3 in pauses:
                    self._format = self._format or AudioFormat("pcm_f32le", rate)
                    self._last_end += 0.02
                    yield from self._silence(self._format, 0.02)
                    return
        for frame in track.codec_context.decode(packet):
            layout = frame.layout
            shape = frame.sample_rate, layout.name, frame.format.name
            if shape != self._shape or self._format is None:
                self._shape, self._format = shape, self._adopt(frame)
                yield Block(self._format, b"", _NEW_FORMAT_COST)
            seconds = frame.samples / frame.sample_rate
            if frame.pts is not None and (gap := self._gap_before(frame.pts * self._tick, seconds)):
                yield from self._silence(self._format, gap)
            self._seconds += seconds
            for packed in self._converter.resample(frame) if self._converter else [frame]:
                yield Block(self._format, memoryview(packed.planes[0])[: packed.samples * self._format.frame_bytes])

    def _adopt(self, frame: av.AudioFrame) -> AudioFormat:
        """The format in which frames like this are given out. Converting one takes as long as decoding it."""
        channels, sample_format = frame.layout.nb_channels, frame.format
        encoding = _PCM_ENCODINGS.get(sample_format.name.removesuffix("p"))
        if encoding is None or (sample_format.is_planar and channels > 1):
            self._converter, encoding = av.AudioResampler("flt"), _PCM_ENCODINGS["flt"]
        else:
            self._converter = None
        return AudioFormat(encoding, frame.sample_rate, channels)

    def _is_partial(self, packet: av.Packet) -> bool:
        """Whether a packet that decoded shows, all the same, that it is not one whole frame."""
        if self.encoding == "flac":
            return not flac.ends_with_its_checksum(bytes(packet))
        return packet.is_corrupt and self._part.container.demuxer == "mov"  # its size passes the end of the file

    def _check_size(self, packet: av.Packet) -> None:
        """A packet is decoded in one step, however many frames were packed into it."""
        is_lossless = self.encoding.startswith(("pcm", "flac", "alac", "mulaw", "alaw"))
        if packet.size > (_MAX_LOSSLESS_PACKET_BYTES if is_lossless else _MAX_PACKET_BYTES) or (
            self.encoding == "flac" and flac.holds_many_frames(bytes(packet))
        ):
            raise self._damaged("a packet is far too large")

    def _gap_before(self, start: float, seconds: float) -> float:
        """The seconds of silence that the writer left out before a frame with this timestamp and length."""
        demuxer = self._part.container.demuxer
        if self._origin is None:
            self._origin, self._last_end = start - self._seconds, self._seconds
        start -= self._origin
        gap, step = start - self._last_end, start - self._last_start
        self._last_start, self._last_end = start, start + seconds
        if demuxer == "flac" and abs(gap) > 1e-6:
            raise self._damaged("a frame is missing")
        if not self._part.is_timed:
            return 0
        if gap > _MAX_GAP or (step < -_LEAST_GAP / 2 and demuxer != "ogg"):  # Ogg's have a checksum, and are rough
            raise self._damaged("its timestamps are out of order")
        return max(0, start - self._seconds) if gap > _LEAST_GAP else 0

    def _silence(self, audio_format: AudioFormat, seconds: float) -> Iterator[Block]:
        count = round(seconds * audio_format.sample_rate)
        self._seconds += count / audio_format.sample_rate
        for done in range(0, count, 4096):
            yield Block(audio_format, bytes(min(4096, count - done) * audio_format.frame_bytes))

    def _check_length(self, track: av.AudioStream) -> None:
        """Only an MP4's index states the length exactly. FFmpeg estimates the others."""
        is_indexed = self._part.container.demuxer == "mov" and self._part.is_finalised
        stated = (track.duration or 0) * self._tick * is_indexed
        if max(self._seconds, self._last_end) < stated - _DURATION_TOLERANCE:
            raise self._damaged("it is shorter than its header states")

    def _damaged(self, cause: str) -> BadAudio:
        return damaged(self._part.container, cause)
