"""What has been sent to a stream and not yet worked on. One thread may put while another takes."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np


class Packet(NamedTuple):
    data: bytes
    timestamp: float | None  # of its first sample, in seconds on the sender's clock


class Samples(NamedTuple):
    """Audio that is decoded or made as it is needed."""

    slices: Iterator[np.ndarray]
    rate: int


class Command(NamedTuple):
    begin: Callable[[], None] | None = None  # when all the audio before it has gone into the pipeline
    end: Callable[[], None] | None = None  # when all that the pipeline could score has been searched


Item = bytes | Packet | Samples | Command

_USUAL_MESSAGES = 100  # that wait for a round, and can be joined at once
_is_bytes = bytes.__instancecheck__


class Inbox:
    """Each counter is written by one thread alone, so there is no lock."""

    def __init__(self) -> None:
        self.bytes_put = self.bytes_taken = 0
        self._others_put = self._others_taken = 0
        self._items: deque[Item] = deque()

    def put_audio(self, data: bytes, timestamp: float | None) -> None:
        self._items.append(data if timestamp is None else Packet(data, timestamp))
        self.bytes_put += len(data)

    def put(self, item: Samples | Command) -> None:
        self._items.append(item)
        self._others_put += 1

    @property
    def size(self) -> int:
        """In bytes. Any other item counts as one."""
        return self.bytes_put - self.bytes_taken + self._others_put - self._others_taken

    @property
    def has_command(self) -> bool:
        """Whether it holds anything but bytes."""
        return self._others_put > self._others_taken

    def first(self) -> Item | None:
        return self._items[0] if self._items else None

    def drop_first(self) -> None:
        """For an item that is not bytes."""
        self._items.popleft()
        self._others_taken += 1

    def put_first(self, item: Samples | Packet) -> None:
        """On the taker's thread."""
        self._items.appendleft(item)
        if isinstance(item, Packet):
            self.bytes_taken -= len(item.data)
        else:
            self._others_taken -= 1

    def take_audio(self, room: int) -> tuple[Packet, int, int]:
        """About `room` bytes of messages, and the sizes of the longest and the last. A timestamped one comes alone."""
        items, first = self._items, self._items[0]
        if len(items) <= _USUAL_MESSAGES and (messages := list(takewhile(_is_bytes, items.copy()))):
            sizes = list(map(len, messages))
            if (size := sum(sizes)) <= room:
                for _ in sizes:
                    items.popleft()
                self.bytes_taken += size
                return Packet(b"".join(messages), None), max(sizes), sizes[-1]  # type: ignore[arg-type]
        timestamp = None
        if isinstance(first, Packet):
            items[0], timestamp = first
        data, longest, last = bytearray(), 0, 0
        while items and isinstance(message := items[0], bytes) and len(data) < room:
            items.popleft()
            longest = max(longest, last := len(message))
            if len(message) > room:  # cut once into slices, so that a huge message is not copied over and over
                items.extendleft(reversed([message[at : at + room] for at in range(0, len(message), room)]))
                continue
            data += message
            if timestamp is not None:
                break
        self.bytes_taken += len(data)
        return Packet(bytes(data), timestamp), longest, last
