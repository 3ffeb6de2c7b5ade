"""Stops a request's task from outside it, at no cost to the task until then."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager


class Interruption:
    def __init__(self) -> None:
        self._scope: asyncio.Timeout | None = None
        self._error: Exception | None = None

    def interrupt(self, error: Exception) -> None:
        """Has `block` raise the error, from whatever it is waiting for. Only the first one counts."""
        if self._error is None:
            self._error = error
            if self._scope:
                self._scope.reschedule(0)

    @asynccontextmanager
    async def block(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(0 if self._error else None) as self._scope:
                yield
        except TimeoutError:
            if self._error is None:
                raise
            raise self._error from None
        finally:
            self._scope = self._error = None
