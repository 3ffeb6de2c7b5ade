"""Chooses the WebSocket protocol: the fast one if it works with the installed uvicorn, and else uvicorn's own."""

import asyncio
import logging
import socket
from typing import Any

import uvicorn
from uvicorn.server import ServerState
from websockets.frames import Frame, Opcode

from sayso.api.call import FAST_PATH

log = logging.getLogger(__name__)

STANDARD = "websockets-sansio"
_CHECK_SECONDS = 10
HANDSHAKE = (
    b"GET / HTTP/1.1\r\nHost: x\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


def websocket_protocol() -> Any:
    """A value for uvicorn's setting `ws`."""
    try:
        from sayso.server.fast_websocket import FastWebSocketProtocol

        asyncio.run(asyncio.wait_for(_check(FastWebSocketProtocol), _CHECK_SECONDS))
    except Exception:
        effect = "Each message costs more CPU time, and the fragments of a message are not counted."
        log.warning("fast websocket off", extra={"uvicorn": uvicorn.__version__, "effect": effect}, exc_info=True)
        return STANDARD
    return FastWebSocketProtocol


async def _check(protocol_class: Any) -> None:
    """Raises unless whole messages take the fast path, before and after one in fragments takes the usual path."""
    arrivals: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue()

    def take(messages: list[bytes]) -> bool:
        arrivals.put_nowait(("fast", b"".join(messages)))
        return True

    async def app(scope: Any, receive: Any, send: Any) -> None:
        await receive()
        await send({"type": "websocket.accept"})
        scope["extensions"][FAST_PATH]["take"] = take
        arrivals.put_nowait(("accepted", b""))
        while (message := await receive())["type"] == "websocket.receive":
            arrivals.put_nowait(("usual", message["bytes"]))

    def frame(opcode: Opcode, data: bytes, fin: bool = True) -> bytes:
        return Frame(opcode, data, fin).serialize(mask=True)

    config = uvicorn.Config(app, http="h11", ws=protocol_class, log_config=None, ws_ping_interval=None)
    protocol = protocol_class(config=config, server_state=ServerState(), app_state={})
    ours, theirs = socket.socketpair()
    with theirs:
        transport, _ = await asyncio.get_running_loop().connect_accepted_socket(lambda: protocol, ours)
        try:
            for sent, expected in (
                (HANDSHAKE, ("accepted", b"")),
                (frame(Opcode.BINARY, b"one"), ("fast", b"one")),
                (frame(Opcode.BINARY, b"t", fin=False) + frame(Opcode.CONT, b"wo"), ("usual", b"two")),
                (frame(Opcode.BINARY, b"three"), ("fast", b"three")),
            ):
                protocol.data_received(sent)  # directly, so that a failure is raised here
                if await arrivals.get() != expected:
                    raise RuntimeError("A message took the wrong path.")
        finally:
            transport.abort()
