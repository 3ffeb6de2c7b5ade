"""What is known of the place where some audio stops."""

from enum import Enum, auto


class AudioEnd(Enum):
    WHOLE = auto()  # the client or the file says that there was no more
    UNSTATED = auto()  # a stream was closed, or a file states no length
    SHORT = auto()  # a file holds less than it states: it was cut, or its recorder guessed the length
    CUT = auto()  # by a hang-up, a stall or a limit
