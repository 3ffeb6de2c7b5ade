"""sayso hears what callers are asked to say. Only the names here and in `sayso.client` are public."""

from typing import TYPE_CHECKING

from sayso.errors import BadAudio, BadBundle, BadOption, SaysoError, TooLarge, UnknownModel
from sayso.results import Alternative, Event, Final, Partial, Ready, Result, SpeechStart, Word

if TYPE_CHECKING:
    from sayso.recognizer import LiveStream, Recognizer
else:

    def __getattr__(name: str) -> type:
        """The recogniser takes a second and over 100 MB to import, which the client and the command line can spare."""
        if name not in ("LiveStream", "Recognizer"):
            raise AttributeError(f"module 'sayso' has no attribute {name!r}")
        from sayso import recognizer

        return getattr(recognizer, name)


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
