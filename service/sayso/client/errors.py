"""A server's refusal, or its absence, as an exception."""

import json
from typing import Any

from sayso.errors import BadAudio, BadBundle, BadOption, Busy, SaysoError, TooLarge, Unauthorized, UnknownModel


class Unreachable(SaysoError):
    """No sayso server answered, or the connection to it was lost."""

    code = "unreachable"


_BY_CODE = {kind.code: kind for kind in (BadAudio, BadBundle, BadOption, Busy, TooLarge, Unauthorized, UnknownModel)}
_BY_STATUS = {401: Unauthorized, 413: TooLarge, 429: Busy, 503: Busy}  # also for a proxy's own answers


def reported(error: dict[str, Any], status: int | None = None) -> SaysoError:
    """The exception for the `error` object of a response or a message."""
    code = str(error["code"])
    failure = (_BY_CODE.get(code) or _BY_STATUS.get(status or 0, SaysoError))(str(error["message"]))
    failure.code, failure.status = code, status
    return failure


def refusal(url: str, status: int, body: bytes, retry_after: str | None) -> SaysoError:
    try:
        failure = reported(json.loads(body)["error"], status)
    except (ValueError, KeyError, TypeError):
        failure = _BY_STATUS.get(status, Unreachable)(
            f"{url} answered HTTP {status}, and not as sayso does. Check the URL, and any proxy in front of the server."
        )
        failure.status = status
    if retry_after and retry_after.isdecimal():
        failure.retry_after = float(retry_after)
    return failure


def unreachable(url: str, cause: Exception) -> Unreachable:
    reason = str(cause).rstrip(".") or type(cause).__name__
    return Unreachable(f"No answer from {url} ({reason}). Check the URL, and that `sayso serve` is running there.")
