"""What has been sent to a stream and not yet worked on. One thread may put while another takes."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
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


class Inbox:
    """Each counter is written by one thread alone, so there is no lock."""

    def __init__(self) -> None:
        self.bytes_put = self.bytes_taken = 0
        self._others_put = self._others_taken = 0
        self._items: deque[Item] = deque()

    def put_audio(self, messages: Sequence[bytes | Packet], size: int) -> None:
        """They hold `size` bytes in all."""
        self._items += messages
        self.bytes_put += size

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

    def clear(self) -> None:
        """For a stream that has ended, on the taker's thread. The counts stay as they are."""
        self._items.clear()

    def put_first(self, item: Samples | Packet) -> None:
        """On the taker's thread."""
        self._items.appendleft(item)
        if isinstance(item, Packet):
            self.bytes_taken -= len(item.data)
        else:
            self._others_taken -= 1

    def take_audio(self, room: int) -> Packet:
        """Up to `room` bytes of messages. A timestamped one comes alone."""
        items, timestamp = self._items, None
        if isinstance(first := items.popleft(), Packet):
            first, timestamp = first
        assert isinstance(first, bytes)
        size = len(first)
        if size > room:  # cut once into slices, so that a huge message is not copied over and over
            first, *rest = (first[at : at + room] for at in range(0, size, room))
            items.extendleft(reversed(rest))
            size = room
        messages = [first]
        while timestamp is None and items and isinstance(message := items[0], bytes) and size + len(message) <= room:
            messages.append(message)
            items.popleft()
            size += len(message)
        self.bytes_taken += size
        return Packet(b"".join(messages), timestamp)
