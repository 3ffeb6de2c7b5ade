"""What a caller sends, as WebSocket frames that are built once and shared by every call."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from websockets.frames import Frame, Opcode

from sayso.audio.files import Recording
from sayso.audio.pcm import AudioFormat
from sayso.audio.resampling import Resampler
from sayso.errors import BadAudio

FINISH = Frame(Opcode.TEXT, b'{"type":"finish"}').serialize(mask=True)


@dataclass(frozen=True)
class Wire:
    """How audio travels."""

    encoding: str = "mulaw"
    sample_rate: int = 8000
    message_ms: int = 20

    def encode(self, samples: np.ndarray) -> bytes:
        if self.encoding == "pcm_f32le":
            return samples.astype("<f4").tobytes()
        if self.encoding == "pcm_s16le":
            return (samples * 32768).round().clip(-32768, 32767).astype("<i2").tobytes()
        levels = AudioFormat(self.encoding, self.sample_rate).decode(bytes(range(256)))  # G.711: the nearest level
        codes = np.argsort(levels).astype(np.uint8)
        return codes[np.searchsorted((levels[codes[:-1]] + levels[codes[1:]]) / 2, samples)].tobytes()

    def samples_of(self, recording: Recording) -> np.ndarray:
        resampler = Resampler(recording.sample_rate, self.sample_rate)
        samples = np.concatenate([*map(resampler.push, recording.slices()), resampler.flush()])
        if not len(samples):
            raise BadAudio("The recording holds no samples. Give one of somebody speaking.")
        return samples

    def frames(self, samples: np.ndarray) -> list[bytes]:
        """One utterance. `finish` follows the last message in the same write."""
        size = round(self.sample_rate * self.message_ms / 1000)
        audio = self.encode(np.pad(samples, (0, -len(samples) % size)))
        step = size * AudioFormat(self.encoding, self.sample_rate).frame_bytes
        frames = [Frame(Opcode.BINARY, audio[at : at + step]).serialize(mask=True) for at in range(0, len(audio), step)]
        frames[-1] += FINISH
        return frames


@dataclass(frozen=True)
class Script:
    """One call: its utterances follow each other with no pause."""

    utterances: Sequence[Sequence[bytes]]
    answers: Sequence[str] = ()  # what each utterance should be heard as; empty until it has been rehearsed

    def allows(self, heard: Sequence[str]) -> bool:
        """A call that is ended early has fewer answers than utterances."""
        return list(heard) == list(self.answers[: len(heard)])

    @property
    def messages(self) -> int:
        return sum(map(len, self.utterances))
