"""Errors that a user can cure. Each message names the cause and the cure, and each code is part of the contract."""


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
