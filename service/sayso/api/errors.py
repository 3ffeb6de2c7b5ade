"""The errors that only a server has, and how every error appears on the wire."""

import logging
from typing import Any

from starlette.responses import JSONResponse

from sayso.errors import SaysoError

log = logging.getLogger(__name__)


class BadRequest(SaysoError):
    code = "bad_request"


class BadMessage(SaysoError):
    code = "bad_message"


class AdminDisabled(SaysoError):
    code = "admin_disabled"


class NotFound(SaysoError):
    code = "not_found"


class MethodNotAllowed(SaysoError):
    code = "method_not_allowed"


class TimedOut(SaysoError):
    code = "timeout"


class NotReading(SaysoError):
    code = "not_reading"


class Internal(SaysoError):
    code = "internal"


_STATUSES = {
    "unauthorized": 401,
    "admin_disabled": 403,
    "model_not_found": 404,
    "not_found": 404,
    "method_not_allowed": 405,
    "timeout": 408,
    "conflict": 409,
    "store_unwritable": 409,
    "too_large": 413,
    "internal": 500,
    "busy": 503,
    "draining": 503,
}
_CLOSE_CODES = {"bad_audio": 1003, "too_large": 1009, "internal": 1011, "draining": 1012, "busy": 1013}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def status_of(error: SaysoError) -> int:
    return _STATUSES.get(error.code, 400)


def close_code_of(error: SaysoError) -> int:
    return _CLOSE_CODES.get(error.code, 1008)


def error_body(error: SaysoError) -> dict[str, Any]:
    message = str(error).encode(errors="backslashreplace").decode()  # JSON input can hold half a surrogate pair
    return {"error": {"code": error.code, "message": message}}


def error_response(error: SaysoError, body: dict[str, Any] | None = None) -> JSONResponse:
    """`body` replaces the contract's, for a protocol that has its own."""
    status = status_of(error)
    return JSONResponse(body or error_body(error), status, _HEADERS.get(status))


def explained(error: BaseException) -> SaysoError:
    """The error as a client may see it. One that is the server's own fault is logged."""
    if isinstance(error, SaysoError):
        return error
    log.error("internal error", exc_info=error)
    return Internal("The server failed. Try again, and report the request id if it goes on failing.")
