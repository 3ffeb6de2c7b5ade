"""sayso hears digit strings and Mandarin syllables. Only the names here and in `sayso.client` are public."""

from sayso.errors import BadAudio, BadBundle, BadOption, SaysoError, TooLarge, UnknownModel
from sayso.recognizer import LiveStream, Recognizer
from sayso.results import Alternative, Event, Final, Partial, Ready, Result, SpeechStart, Word

__all__ = [
    "Alternative",
    "BadAudio",
    "BadBundle",
    "BadOption",
    "Event",
    "Final",
    "LiveStream",
    "Partial",
    "Ready",
    "Recognizer",
    "Result",
    "SaysoError",
    "SpeechStart",
    "TooLarge",
    "UnknownModel",
    "Word",
]
