"""Audio from a socket, cut anywhere."""

import sys

import numpy as np

from sayso.audio import signatures, wav
from sayso.audio.channels import ChannelLevels
from sayso.audio.declared import LIVE_ENCODINGS, MIN_SAMPLE_RATE, Declared
from sayso.audio.mixing import Mixer
from sayso.audio.pcm import AudioFormat
from sayso.errors import BadAudio

_MAX_HEADER_BYTES = 1 << 20
_COMPARED_SECONDS = 20  # over which the channels of a stream must carry one sound
_ENDLESS = sys.maxsize
_CURE = "Send raw PCM or G.711, with or without a WAV header, or upload the file instead."


class LiveDecoder:
    """Decodes one stream. A header may come at a boundary: the start, a flush, or the end of a WAV's data."""

    def __init__(self, encoding: str | None, sample_rate: int | None) -> None:
        self._declared = Declared(encoding, sample_rate)
        self._declared.check(LIVE_ENCODINGS)
        self.sample_rate = sample_rate  # never changes once known; G.711's default waits, as a header may overrule it
        self._format: AudioFormat | None = None
        self._frame_bytes = 1
        self._mixer = Mixer(MIN_SAMPLE_RATE, 1)  # replaced when the format is known
        self._levels: ChannelLevels | None = None  # if there are several channels
        self._held = bytearray()
        self._at_boundary = True
        self._byte_order = "<"
        self._chunk_size = 0  # of the WAV chunk being read or last read
        self._audio_left = _ENDLESS  # bytes to the stated end of a WAV's data
        self._skip = 0  # bytes of metadata still to drop

    def decode(self, data: bytes | bytearray) -> np.ndarray:
        """The samples that `data` completes, perhaps none."""
        size = len(data)
        if self._format and not (
            self._at_boundary or self._held or size % self._frame_bytes or size >= self._audio_left
        ):
            self._audio_left -= size
            return self._mix(self._format.decode(data))
        self._held += data
        return self._drain(complete=False)

    def flush(self) -> np.ndarray:
        """The samples held back for mixing, or in case they began a header. More audio or another WAV may follow."""
        samples = np.concatenate((self._drain(complete=True), self._mixer.flush()))
        self._at_boundary = not self._held
        return samples

    def _mix(self, interleaved: np.ndarray) -> np.ndarray:
        if self._levels:
            self._levels.add(interleaved)
            self._levels.keep_last(_COMPARED_SECONDS)
            if self._levels.differ():
                raise BadAudio("The stream has different sounds on its channels. Send the caller's channel alone.")
        return self._mixer.push(interleaved)

    def _drain(self, complete: bool) -> np.ndarray:
        pieces = []
        while self._held:
            if self._skip:
                dropped = min(self._skip, len(self._held))
                del self._held[:dropped]
                self._skip -= dropped
            elif self._at_boundary:
                try:
                    self._read_boundary(complete)
                except signatures.NeedMoreBytes:
                    if complete:
                        raise BadAudio(wav.CUT_OFF) from None
                    if len(self._held) > _MAX_HEADER_BYTES:
                        raise BadAudio(f"The stream's WAV header is over 1 MiB long. {_CURE}") from None
                    break
            else:
                pieces.append(self._read_audio())
                if not self._at_boundary:
                    break
        return np.concatenate(pieces) if pieces else np.empty(0, np.float32)

    def _read_audio(self) -> np.ndarray:
        audio_format = self._format or self._adopt(self._declared.headerless_format())
        size = min(len(self._held), self._audio_left)
        size -= size % self._frame_bytes
        samples = self._mix(audio_format.decode(self._held[:size]))
        del self._held[:size]
        self._audio_left -= size
        if self._audio_left < self._frame_bytes:
            self._at_boundary = True
            return np.concatenate((samples, self._mixer.flush()))
        return samples

    def _read_boundary(self, complete: bool) -> None:
        """Consumes a header or metadata, or finds that audio comes next."""
        if self._audio_left < self._frame_bytes and self._skip_metadata(complete):
            return
        container = signatures.identify(self._held, complete)
        if container == signatures.WAV:
            self._read_wav_header()
        elif container:
            raise BadAudio(f"The stream holds {container.name} audio, which cannot be decoded live. {_CURE}")
        elif self._audio_left < self._frame_bytes:
            self._audio_left = _ENDLESS  # the stated length was unknown or wrong
        self._at_boundary = self._audio_left < self._frame_bytes

    def _skip_metadata(self, complete: bool) -> bool:
        if len(self._held) <= signatures.SIGNATURE_BYTES + self._audio_left and not complete:
            raise signatures.NeedMoreBytes
        rest = self._held[self._audio_left : self._audio_left + signatures.SIGNATURE_BYTES + 1]
        padding = wav.padding(rest, self._chunk_size, self._byte_order)
        size = None if signatures.identify(rest) == signatures.WAV else wav.trailer_size(rest, self._byte_order)
        if not padding and size is None:
            return False
        self._chunk_size = size or 0
        self._skip, self._audio_left = self._audio_left + padding + self._chunk_size, 0
        return True

    def _read_wav_header(self) -> None:
        header = wav.parse_header(self._held)
        if not header.format.is_pcm:
            raise BadAudio(f"The stream's WAV holds {header.format.encoding}, which cannot be decoded live. {_CURE}")
        self._declared.check_against(header.format)
        if self.sample_rate not in (None, header.format.sample_rate):
            raise BadAudio(
                f"A WAV header of {header.format.sample_rate} Hz contradicts the stream's earlier audio, "
                f"which was {self.sample_rate} Hz. Keep to one rate, or open another stream."
            )
        self._adopt(header.format)
        del self._held[: header.data_start]
        self._byte_order = header.byte_order
        self._audio_left = self._chunk_size = header.data_size

    def _adopt(self, audio_format: AudioFormat) -> AudioFormat:
        self._format, self._frame_bytes = audio_format, audio_format.frame_bytes
        self.sample_rate = audio_format.sample_rate
        self._mixer = Mixer(audio_format.sample_rate, audio_format.channels)
        self._levels = ChannelLevels(self.sample_rate, audio_format.channels) if audio_format.channels > 1 else None
        return audio_format
