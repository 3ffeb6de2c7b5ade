"""How a worker takes connections from the listening socket that all workers share.

Left to itself, the system gives most connections to one worker, which then refuses calls while others idle. So a
worker leaves a connection to one that has less to do, and takes no call that it must refuse while another has room.
"""

import asyncio
import logging
import socket
from collections.abc import Callable

from sayso.sessions.worker_slot import WorkerSlot

log = logging.getLogger(__name__)

_BACKLOG = 2048
_YIELD_SECONDS = 0.005  # for which a connection is left to another worker
_RETRY_SECONDS = 0.5
_AT_ONCE = 16  # connections in one turn of the loop; a busy loop turns seldom


class Acceptor:
    def __init__(self, listener: socket.socket, slot: WorkerSlot, on_accept: Callable[[socket.socket], None]) -> None:
        """`on_accept` must count the connection in the slot's load before it returns."""
        self._listener, self._slot, self._on_accept = listener, slot, on_accept
        self._loop = asyncio.get_running_loop()
        self._pause: asyncio.TimerHandle | None = None
        listener.setblocking(False)
        listener.listen(_BACKLOG)
        self._loop.add_reader(listener, self._on_readable)

    def close(self) -> None:
        self._loop.remove_reader(self._listener)
        if self._pause:
            self._pause.cancel()

    def _on_readable(self) -> None:
        own = self._slot.own
        for _ in range(_AT_ONCE):
            if any((other.room, other.load) < (own.room, own.load) for other in self._slot.responsive_others):
                return self._wait(_YIELD_SECONDS)
            if not self._accept():
                return

    def _wait(self, seconds: float) -> None:
        self._loop.remove_reader(self._listener)
        self._pause = self._loop.call_later(seconds, self._take_what_is_left)

    def _take_what_is_left(self) -> None:
        """A worker with fewer calls may be busier for all that."""
        self._loop.add_reader(self._listener, self._on_readable)
        if all(other.room >= self._slot.own.room for other in self._slot.responsive_others):
            self._accept()

    def _accept(self) -> bool:
        try:
            self._on_accept(self._listener.accept()[0])
            return True
        except (BlockingIOError, ConnectionError):  # another worker took it, or the client left
            pass
        except OSError as error:  # out of file descriptors or memory
            log.error("connection not accepted", extra={"cause": error.strerror})
            self._wait(_RETRY_SECONDS)
        return False
