"""A request's body, within limits of size, memory and time."""

import asyncio
from collections.abc import AsyncIterator

from starlette.requests import ClientDisconnect, Request

from sayso.api.errors import BadRequest
from sayso.errors import TooLarge
from sayso.sessions.errors import TimedOut
from sayso.sessions.memory_budget import Reservation

_SLOWEST = 1000  # bytes a second; audio that is posted as it is spoken is faster, even when compressed


class ClientLeft(BadRequest):
    code = "client_left"


async def read_body(
    request: Request, limit: int, too_large: str, patience: float, memory: Reservation
) -> AsyncIterator[bytes]:
    """A pause of `patience` seconds ends it, and so does a trickle. `too_large` is the message for past `limit`."""
    declared = int(request.headers.get("content-length", 0))
    if declared > limit:
        raise TooLarge(too_large)
    memory.check_room(declared)
    loop, pieces = asyncio.get_running_loop(), request.stream()
    deadline, size = loop.time() + patience, 0
    while True:
        try:
            async with asyncio.timeout_at(deadline):
                piece = await anext(pieces, None)
        except TimeoutError:
            raise TimedOut(f"The body stopped or trickled for {patience:g} seconds. Send it all at once.") from None
        except ClientDisconnect:
            raise ClientLeft("The client left before it had sent the body.") from None
        if piece is None:
            memory.is_arriving = False
            return
        size += len(piece)
        if size > limit:
            raise TooLarge(too_large)
        memory.grow_to(size)
        deadline = min(deadline + len(piece) / _SLOWEST, loop.time() + patience)
        yield piece
