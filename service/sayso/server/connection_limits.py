"""Limits that uvicorn lacks: on a request that never comes whole, and on unsent bytes that the app cannot see.

They read none of uvicorn's fields. The bytes are known from asyncio's transport, and the requests from ASGI: each
connection is put in the `state` that the server copies into the scope of its requests.
"""

import asyncio
from collections.abc import Awaitable, Callable
from math import inf
from typing import Any

from sayso.sessions.worker import Worker

STATE_KEY = "sayso.connection"
KEEP_ALIVE_SECONDS = 75  # longer than nginx keeps an idle connection, so that it never reuses one as it closes
_MAX_UNSENT_BYTES = 16 * 2**20  # answers to pings pile up outside the app

App = Callable[[Any, Any, Any], Awaitable[None]]


class Connection:
    """One accepted socket."""

    def __init__(self, deadline: float) -> None:
        self.transport: asyncio.Transport | None = None  # until any TLS handshake is done
        self.deadline = deadline  # for the head of its next request, by the loop's time
        self.requests = 0  # in progress
        self.is_new = True  # until its first request
        self.is_websocket = False


class ConnectionLimits:
    def __init__(self, worker: Worker) -> None:
        self.connections: set[Connection] = set()
        self._worker, self._patience = worker, worker.settings.request_timeout_seconds

    def add(self) -> Connection:
        self.connections.add(connection := Connection(asyncio.get_running_loop().time() + self._patience))
        self._worker.count_arriving(1)
        return connection

    def remove(self, connection: Connection) -> None:
        self.connections.discard(connection)
        self._mark_known(connection)

    def watching(self, app: App) -> App:
        """The app, with each request noted on its connection. A server that drops the `state` fails every request."""

        async def watched(scope: Any, receive: Any, send: Any) -> None:
            if scope["type"] == "lifespan":
                return await app(scope, receive, send)
            connection: Connection = scope["state"][STATE_KEY]
            connection.requests += 1
            connection.deadline, connection.is_websocket = inf, scope["type"] == "websocket"
            self._mark_known(connection)
            try:
                await app(scope, receive, send)
            finally:
                connection.requests -= 1
                if not connection.requests:
                    connection.deadline = asyncio.get_running_loop().time() + KEEP_ALIVE_SECONDS + self._patience

        return watched

    def sweep(self) -> None:
        now = asyncio.get_running_loop().time()
        for connection in list(self.connections):
            transport = connection.transport
            if transport and (now > connection.deadline or transport.get_write_buffer_size() > _MAX_UNSENT_BYTES):
                transport.abort()

    def _mark_known(self, connection: Connection) -> None:
        if connection.is_new:
            connection.is_new = False
            self._worker.count_arriving(-1)
