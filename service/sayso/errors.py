"""Errors that a user can cure. Each message names the cause and the cure, and each code is part of the contract."""

from collections.abc import Mapping

EXCERPT_LENGTH = 40


class SaysoError(Exception):
    code = "error"
    status: int | None = None  # of the HTTP response that carried it to a client
    retry_after: float | None = None  # seconds, where a server asked for a wait

    @property
    def message(self) -> str:
        return str(self)


class BadAudio(SaysoError):
    code = "bad_audio"


class BadOption(SaysoError):
    code = "bad_option"


class BadBundle(SaysoError):
    code = "bad_bundle"


class UnknownModel(SaysoError):
    code = "model_not_found"


class TooLarge(SaysoError):
    code = "too_large"


class Unauthorized(SaysoError):
    code = "unauthorized"


class Busy(SaysoError):
    code = "busy"


class Draining(SaysoError):
    code = "draining"


def excerpt(value: object) -> str:
    """A user's value as a message may show it: short, printable, and safe to encode."""
    if isinstance(value, str):
        shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in value[:EXCERPT_LENGTH])
        cut = max(len(value), len(shown)) > EXCERPT_LENGTH
        return f"'{shown[:EXCERPT_LENGTH]}{'...' if cut else ''}'"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, int) and abs(value) >= 10**20:
        return "a huge number"
    if isinstance(value, int | float):
        return str(value)
    if isinstance(value, list | tuple):
        return "an array"
    return "an object" if isinstance(value, Mapping) else f"a value of type {type(value).__name__}"
