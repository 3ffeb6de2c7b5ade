"""How a worker takes connections from the socket that all workers share."""

import asyncio
import logging
import socket
from collections.abc import Callable, MutableSequence
from dataclasses import dataclass
from math import inf

log = logging.getLogger(__name__)

MAX_HEAD_BYTES = 2**17  # of a request's URL and headers

_BACKLOG = 2048
_YIELD_SECONDS = 0.005  # for which a connection is left to a worker with less to do
_YIELD_SECONDS_IF_FULL = 0.1
_RETRY_SECONDS = 0.5
_AT_ONCE_IF_ALONE = 16  # connections; with other workers, the loads must be compared after each


@dataclass(frozen=True)
class WorkerSlot:
    """A worker's place in the server."""

    listener: socket.socket
    on_ready: Callable[[], None]
    loads: MutableSequence[float]  # every worker's calls and uploads, in shared memory; inf for one that takes none
    index: int  # of this worker's own

    def publish(self, load: float) -> None:
        self.loads[self.index] = load


class Acceptor:
    """Left to itself, the system gives most connections to one worker, which then refuses calls while others idle."""

    def __init__(self, slot: WorkerSlot, is_full: Callable[[], bool], welcome: Callable[[socket.socket], None]) -> None:
        self._slot, self._is_full, self._welcome = slot, is_full, welcome
        self._loop = asyncio.get_running_loop()
        self._pause: asyncio.TimerHandle | None = None
        slot.listener.setblocking(False)
        slot.listener.listen(_BACKLOG)
        self._watch()

    def close(self) -> None:
        self._slot.publish(inf)
        self._loop.remove_reader(self._slot.listener)
        if self._pause:
            self._pause.cancel()

    def _watch(self) -> None:
        self._loop.add_reader(self._slot.listener, self._answer)

    def _answer(self) -> None:
        if self._slot.loads[self._slot.index] <= min(self._slot.loads):
            # A busy loop turns seldom, and one connection a turn would leave callers waiting for seconds.
            for _ in range(_AT_ONCE_IF_ALONE if len(self._slot.loads) == 1 else 1):
                if not self._accept():
                    break
        else:
            self._wait(_YIELD_SECONDS_IF_FULL if self._is_full() else _YIELD_SECONDS)

    def _wait(self, seconds: float) -> None:
        self._loop.remove_reader(self._slot.listener)
        self._pause = self._loop.call_later(seconds, self._take_what_is_left)

    def _take_what_is_left(self) -> None:
        self._watch()
        self._accept()  # the others may be stuck

    def _accept(self) -> bool:
        try:
            self._welcome(self._slot.listener.accept()[0])
            return True
        except (BlockingIOError, ConnectionError):  # another worker took it, or the client left
            pass
        except OSError as error:  # out of file descriptors or memory
            log.error("connection not accepted", extra={"cause": error.strerror})
            self._wait(_RETRY_SECONDS)
        return False
