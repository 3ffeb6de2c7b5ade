"""Middleware that gives each request an id, and logs and counts how it ended. It adds nothing to a received message."""

import logging
import re
import secrets
import time
from http import HTTPMethod

from starlette.datastructures import Headers
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sayso.api.errors import error_response
from sayso.logs import request_id
from sayso.sessions.errors import explained
from sayso.sessions.metrics import Metrics

log = logging.getLogger(__name__)

_OPENINGS = ("http.response.start", "websocket.http.response.start", "websocket.accept")
_PROBES = ("/healthz", "/readyz", "/metrics")
_NOTES = "sayso.notes"


def note(connection: HTTPConnection, **fields: object) -> None:
    """Adds fields to the request's line in the log. An `error`, which is an error's code, is counted too."""
    connection.scope[_NOTES].update(fields)


class AccessLog:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        offered = Headers(scope=scope).get("x-request-id", "")
        identity = offered if re.fullmatch(r"[A-Za-z0-9_.-]{1,64}", offered) else secrets.token_hex(8)
        request_id.set(identity)
        notes = scope[_NOTES] = {}
        began = time.monotonic()

        async def send_with_id(message: Message) -> None:
            if message["type"] in _OPENINGS:
                notes["status"] = message.get("status", 101)
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", identity.encode())]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception as failure:
            error = explained(failure)
            notes["error"] = error.code
            if "status" not in notes:
                await error_response(error)(scope, receive, send_with_id)
        finally:
            if "error" in notes:
                self._metrics.count_error(notes["error"])
            route = getattr(scope.get("route"), "path", None)  # the template: a real path is the caller's text
            method = scope.get("method", "GET")
            fields = {"method": method if method in HTTPMethod.__members__ else None, "route": route, **notes}
            log.log(
                logging.DEBUG if route in _PROBES else logging.INFO,
                "request" if scope["type"] == "http" else "stream",
                extra=fields | {"seconds": round(time.monotonic() - began, 3)},
            )
