"""What a caller says about audio: the format it stands for when there is no header, and its clashes with a header."""

from dataclasses import dataclass

from sayso.audio.pcm import AudioFormat
from sayso.errors import BadAudio, BadOption

LIVE_ENCODINGS = ("pcm_s16le", "pcm_f32le", "mulaw", "alaw")
FILE_ENCODINGS = (*LIVE_ENCODINGS, "gsm", "g722")
MIN_SAMPLE_RATE, MAX_SAMPLE_RATE = 8000, 192_000
_USUAL_RATES = {"mulaw": 8000, "alaw": 8000, "gsm": 8000, "g722": 16000}


@dataclass(frozen=True)
class Declared:
    encoding: str | None
    sample_rate: int | None

    def check(self, encodings: tuple[str, ...]) -> None:
        if self.encoding is not None and self.encoding not in encodings:
            raise BadOption(f"encoding={self.encoding!r} cannot be read here. Use one of {', '.join(encodings)}.")
        if self.sample_rate is not None and not MIN_SAMPLE_RATE <= self.sample_rate <= MAX_SAMPLE_RATE:
            raise BadOption(
                f"sample_rate={self.sample_rate} is out of range. Use {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} (Hz)."
            )
        if self.encoding in ("gsm", "g722") and self.headerless_rate != _USUAL_RATES[self.encoding]:
            raise BadOption(f"{self.encoding} is always {_USUAL_RATES[self.encoding]} Hz. Leave sample_rate out.")

    @property
    def is_empty(self) -> bool:
        return self.encoding is None and self.sample_rate is None

    @property
    def headerless_rate(self) -> int | None:
        return self.sample_rate or _USUAL_RATES.get(self.encoding or "")

    def headerless_format(self) -> AudioFormat:
        if self.headerless_rate is None:
            raise BadOption("PCM audio with no header needs sample_rate. Add it, for example sample_rate=16000.")
        return AudioFormat(self.encoding or "pcm_s16le", self.headerless_rate)

    def check_against(self, header: AudioFormat, original_rate: int | None = None) -> None:
        """`original_rate` is the rate before encoding, where the header records one that it does not decode to."""
        if self.encoding not in (None, header.encoding):
            raise BadAudio(
                f"encoding={self.encoding} contradicts the audio's header, which says {header.encoding}. "
                "Leave encoding out for audio with a header."
            )
        if self.sample_rate not in (None, header.sample_rate, original_rate):
            raise BadAudio(
                f"sample_rate={self.sample_rate} contradicts the audio's header, which says {header.sample_rate} Hz. "
                "Leave sample_rate out for audio with a header."
            )
