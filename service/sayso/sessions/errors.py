"""The errors that can end a session, whatever carries it."""

import logging

from sayso.errors import SaysoError

log = logging.getLogger(__name__)


class BadMessage(SaysoError):
    code = "bad_message"


class TimedOut(SaysoError):
    code = "timeout"


class NotReading(SaysoError):
    code = "not_reading"


class Internal(SaysoError):
    code = "internal"


class Unhealthy(SaysoError):
    code = "unhealthy"


def explained(error: BaseException) -> SaysoError:
    """The error as a client may see it. One that is the server's own fault is logged."""
    if isinstance(error, SaysoError):
        return error
    log.error("internal error", exc_info=error)
    return Internal("The server failed. Try again, and report the request id if it goes on failing.")
