"""Limits what uvicorn does not: a request that never comes whole, and buffers that the app cannot see."""

from collections.abc import Iterable
from typing import Any

KEEP_ALIVE_SECONDS = 75  # longer than nginx keeps an idle connection, so that it never reuses one as it closes
_MAX_UNSENT_BYTES = 16 * 2**20  # answers to pings pile up outside the app
_MAX_FRAGMENTS = 2**17  # of one message; empty ones escape the limit on its size


class ConnectionLimits:
    def __init__(self, request_timeout_seconds: float) -> None:
        self._patience = request_timeout_seconds
        self._idle: dict[Any, tuple[object, float]] = {}  # HTTP connection -> its last request, and when to close it

    def sweep(self, connections: Iterable[Any], now: float) -> None:
        """`connections` are uvicorn's protocol objects."""
        was_idle, self._idle = self._idle, {}
        for connection in list(connections):
            transport = connection.transport
            if (
                transport.get_write_buffer_size() > _MAX_UNSENT_BYTES
                or len(getattr(connection, "frames", ())) > _MAX_FRAGMENTS
            ):
                transport.abort()
            elif hasattr(connection, "cycle") and ((last := connection.cycle) is None or last.response_complete):
                patience = self._patience + (KEEP_ALIVE_SECONDS if last else 0)
                seen = was_idle.get(connection)
                _, deadline = self._idle[connection] = seen if seen and seen[0] is last else (last, now + patience)
                if now > deadline:
                    transport.abort()
