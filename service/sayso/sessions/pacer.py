"""Turns on the event loop for work whose cost a client chooses, such as parsing a large message.

A thread would not help. While any thread runs Python, the engine must wait for the interpreter's lock after each of
its many calls into NumPy and ONNX Runtime. So such work is cut into short steps, with a rest after each.
"""

import asyncio
import time
from collections.abc import Callable
from contextlib import nullcontext

STEP_SECONDS = 0.002  # of CPU time, after which work that can be cut should wait for another turn
FREE_BYTES = 4096  # a text of at most this size is parsed without waiting for a turn


class Pacer:
    def __init__(self, has_calls: Callable[[], bool]) -> None:
        """There is no rest unless `has_calls()`."""
        self._has_calls = has_calls
        self._turn, self._queue = asyncio.Lock(), asyncio.Lock()

    async def turn(self, *, is_small: bool = False) -> None:
        """Waits for a turn, first come first served. The turn lasts until the task next waits for anything.

        The following turn begins after a rest as long as this one, so all turns together take at most half of the time.
        Work that is known to be small goes ahead of all but the first that waits.
        """
        async with nullcontext() if is_small else self._queue:
            await self._turn.acquire()
        asyncio.get_running_loop().call_soon(self._rest, time.thread_time())

    def _rest(self, began: float) -> None:
        seconds = time.thread_time() - began if self._has_calls() else 0
        asyncio.get_running_loop().call_later(seconds, self._turn.release)
