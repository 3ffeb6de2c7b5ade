"""The errors that only HTTP has, and how every error appears on the wire."""

from typing import Any

from starlette.responses import JSONResponse

from sayso.errors import SaysoError
from sayso.sessions.errors import BadMessage as BadMessage  # adapters take their errors from here


class BadRequest(SaysoError):
    code = "bad_request"


class AdminDisabled(SaysoError):
    code = "admin_disabled"


class TwilioDisabled(SaysoError):
    code = "twilio_disabled"


class NotFound(SaysoError):
    code = "not_found"


class MethodNotAllowed(SaysoError):
    code = "method_not_allowed"


_STATUSES = {
    "unauthorized": 401,
    "admin_disabled": 403,
    "twilio_disabled": 403,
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
    "unhealthy": 503,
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
