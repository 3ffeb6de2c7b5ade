"""A request's body, within limits of size and time."""

import asyncio
from collections.abc import AsyncIterator

from starlette.requests import ClientDisconnect, Request

from sayso.api.errors import BadRequest, TimedOut
from sayso.errors import TooLarge

_SLOWEST = 1000  # bytes a second; audio that is posted as it is spoken is faster, even when compressed


class ClientLeft(BadRequest):
    code = "client_left"


def declared_size(request: Request) -> int:
    return int(request.headers.get("content-length", 0))


async def read_body(request: Request, limit: int, too_large: str, patience: float) -> AsyncIterator[bytes]:
    """A pause of `patience` seconds ends it, and so does a trickle. `too_large` is the message for past `limit`."""
    if declared_size(request) > limit:
        raise TooLarge(too_large)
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
            return
        size += len(piece)
        if size > limit:
            raise TooLarge(too_large)
        deadline = min(deadline + len(piece) / _SLOWEST, loop.time() + patience)
        yield piece
