"""What a large encoder's own decoder makes of an utterance."""

from collections.abc import Sequence
from typing import NamedTuple


class TranscriptWord(NamedTuple):
    text: str  # as it is written, with its punctuation
    start: float  # seconds from the start of the utterance
    end: float
    probability: float  # by the decoder, of its letters and figures


Transcript = Sequence[TranscriptWord]


def text_of(transcript: Transcript) -> str:
    return " ".join(word.text for word in transcript)
