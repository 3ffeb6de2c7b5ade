"""Middleware that makes up for the optional parts of ASGI that a server may lack."""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_DENIAL = "websocket.http.response"  # the extension with which an upgrade is refused with a status and a body


class Portability:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._server_runs_lifespan = False
        self._own_lifespan: asyncio.Task[None] | None = None
        self._started = asyncio.Event()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            self._server_runs_lifespan = True
        elif not self._server_runs_lifespan:
            self._own_lifespan = self._own_lifespan or asyncio.create_task(self._run_lifespan(scope))
            await self._started.wait()
        if scope["type"] == "websocket":
            scope.setdefault("subprotocols", [])
            if _DENIAL not in (scope.get("extensions") or {}):
                send = _refusing_plainly(send)
        await self._app(scope, receive, send)

    async def _run_lifespan(self, request_scope: Scope) -> None:
        """Starts the app at its first request, and leaves it running until the process ends."""
        events: asyncio.Queue[Message] = asyncio.Queue()
        events.put_nowait({"type": "lifespan.startup"})

        async def on_started(message: Message) -> None:
            self._started.set()

        await self._app({"type": "lifespan", "app": request_scope["app"], "state": {}}, events.get, on_started)


def _refusing_plainly(send: Send) -> Send:
    """With a close before the accept, which the client sees as 403."""

    async def plainly(message: Message) -> None:
        if message["type"] == f"{_DENIAL}.start":
            await send({"type": "websocket.close"})
        elif message["type"] != f"{_DENIAL}.body":
            await send(message)

    return plainly
