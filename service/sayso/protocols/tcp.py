"""What the protocols with ports of their own share: accepting connections, and the tasks that serve them."""

import asyncio
import logging
import socket
from collections.abc import Callable, Coroutine
from contextlib import suppress

from sayso.sessions.errors import explained

log = logging.getLogger(__name__)

_BACKLOG = 1024
_RETRY_SECONDS = 0.5
_MOST_UNSENT = 2**20  # bytes, on top of the system's own buffers


def write_or_abort(writer: asyncio.StreamWriter, data: bytes) -> None:
    """It never waits. A peer that does not read loses its connection."""
    if writer.is_closing():
        return
    writer.write(data)
    if writer.transport.get_write_buffer_size() > _MOST_UNSENT:
        writer.transport.abort()


class Tasks:
    def __init__(self) -> None:
        self._running: set[asyncio.Task[None]] = set()

    def __len__(self) -> int:
        return len(self._running)

    def start(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._forget)

    async def close(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)

    def _forget(self, task: asyncio.Task[None]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (failure := task.exception()):
            explained(failure)


class TcpServer:
    """Other workers may accept from the same socket."""

    def __init__(
        self,
        listener: socket.socket,
        serve: Callable[[socket.socket], Coroutine[None, None, None]],
        most: int,
        allows: Callable[[str], bool] = lambda address: True,
    ) -> None:
        """`serve` must close its connection. Those past `most`, or from an address that is not allowed, are closed."""
        self._listener, self._serve, self._most, self._allows = listener, serve, most, allows
        self._loop, self._tasks = asyncio.get_running_loop(), Tasks()
        self._pause: asyncio.TimerHandle | None = None
        listener.setblocking(False)
        listener.listen(_BACKLOG)
        self._loop.add_reader(listener, self._accept)

    async def close(self) -> None:
        self._loop.remove_reader(self._listener)
        if self._pause:
            self._pause.cancel()
        await self._tasks.close()

    def _accept(self) -> None:
        try:
            connection, address = self._listener.accept()
        except (BlockingIOError, ConnectionError):  # another worker took it, or the client left
            return
        except OSError as error:  # out of file descriptors or memory
            log.error("connection not accepted", extra={"cause": error.strerror})
            self._loop.remove_reader(self._listener)
            self._pause = self._loop.call_later(_RETRY_SECONDS, self._loop.add_reader, self._listener, self._accept)
            return
        if len(self._tasks) >= self._most or not self._allows(address[0]):
            connection.close()
            return
        connection.setblocking(False)
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._tasks.start(self._serve(connection))
