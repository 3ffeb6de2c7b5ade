"""Errors that a user can cure. Each message names the cause and the cure, and each code is part of the contract."""


class SaysoError(Exception):
    code = "error"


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
