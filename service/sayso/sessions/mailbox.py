"""Messages between the workers of one server, for a call that arrives at a worker which does not hold it."""

import asyncio
import os
import pickle
import socket
from collections.abc import Callable, Sequence
from typing import Any

from sayso.sessions.worker_slot import Room, WorkerSlot

_MAX_BYTES = 2**17  # of a message
_QUEUE_BYTES = 2**21

SocketPair = tuple[socket.socket, socket.socket]  # its worker reads the first, and all write to the second


def socket_pairs(workers: int) -> list[SocketPair]:
    """Made before the workers start. They have no address, so no other process can write to them."""
    pairs = [socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM) for _ in range(workers)]
    for reading, writing in pairs:
        reading.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _QUEUE_BYTES)
        writing.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _QUEUE_BYTES)
    return pairs


class Mailbox:
    """One worker's. Used on its event loop."""

    def __init__(self, pairs: Sequence[SocketPair], slot: WorkerSlot) -> None:
        self.index, self.workers = slot.index, len(pairs)
        self._pairs, self._slot = pairs, slot
        for pair in pairs:
            for end in pair:
                end.setblocking(False)

    def open(self, on_message: Callable[[Any, socket.socket | None], None]) -> None:
        """`on_message` gets each message, and the connection that was sent with it, if any."""
        reading = self._pairs[self.index][0]

        def receive() -> None:
            data, files, _, _ = socket.recv_fds(reading, _MAX_BYTES, 1)
            for file in files:
                os.set_inheritable(file, False)
            on_message(pickle.loads(data), socket.socket(fileno=files[0]) if files else None)

        asyncio.get_running_loop().add_reader(reading, receive)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._pairs[self.index][0])

    def is_serving(self, index: int) -> bool:
        return 0 <= index < self.workers and self._slot.record(index).is_serving

    def worker_with_room(self) -> int:
        """This one, unless it can take no more calls and another can."""
        records = {index: self._slot.record(index) for index in range(self.workers) if self.is_serving(index)}
        others = [(record.load, index) for index, record in records.items() if record.room != Room.NONE]
        return min(others)[1] if others and self._slot.own.room == Room.NONE else self.index

    def send(self, index: int, message: object, connection: socket.socket | None = None) -> bool:
        """Returns False if that worker is not running, or is too far behind."""
        data = pickle.dumps(message)
        if not self.is_serving(index) or len(data) > _MAX_BYTES:
            return False
        try:
            socket.send_fds(self._pairs[index][1], [data], [connection.fileno()] if connection else [])
        except OSError:
            return False
        return True
