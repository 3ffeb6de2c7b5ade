"""A socket's outgoing messages, queued so that nothing waits for a slow reader."""

import asyncio
import json
from collections import deque
from contextlib import suppress
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from sayso.sessions.errors import NotReading

_MAX_QUEUED = 2**20  # characters, on top of the system's own buffers
_CLOSE_SECONDS = 2

Outgoing = str | dict[str, Any]


class Outbox:
    def __init__(self, websocket: WebSocket) -> None:
        self._websocket = websocket
        self._texts: deque[str] = deque()
        self._queued = 0
        self._close_code: int | None = None
        self._changed = asyncio.Event()
        self._writer = asyncio.create_task(self._write())

    def put(self, message: Outgoing) -> None:
        """Raises NotReading once too much is waiting. The message is queued even so."""
        text = message if isinstance(message, str) else json.dumps(message, separators=(",", ":"))
        if not self._writer.done():
            self._texts.append(text)
            self._changed.set()
            waiting, self._queued = self._queued, self._queued + len(text)
            if waiting > _MAX_QUEUED:
                raise NotReading("The client does not read the server's messages. Read them while sending.")

    async def close(self, code: int) -> None:
        """After what is queued, or without it if the client is not reading."""
        self._close_code = code
        self._changed.set()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._writer, _CLOSE_SECONDS)

    def abandon(self) -> None:
        self._writer.cancel()

    async def _write(self) -> None:
        with suppress(WebSocketDisconnect, OSError, RuntimeError):  # each means that the client has gone
            while self._texts or self._close_code is None:
                if self._texts:
                    text = self._texts.popleft()
                    self._queued -= len(text)
                    await self._websocket.send_text(text)
                else:
                    self._changed.clear()
                    await self._changed.wait()
            await self._websocket.close(self._close_code)
