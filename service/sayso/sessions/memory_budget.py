"""A limit on the bytes that requests' bodies hold in memory together."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sayso.errors import Busy, SaysoError
from sayso.sessions.errors import TimedOut


class MemoryBudget:
    """It counts bytes that have arrived, and not those that were promised: a promise costs a client nothing."""

    def __init__(self, limit_bytes: int, patience_seconds: float, full_message: str) -> None:
        self.limit_bytes, self.patience_seconds, self.full_message = limit_bytes, patience_seconds, full_message
        self.reservations: set[Reservation] = set()

    @contextmanager
    def reservation(self, interrupt: Callable[[SaysoError], None]) -> Iterator["Reservation"]:
        """`interrupt` ends the request, if it is too slow and another needs its memory."""
        self.reservations.add(reservation := Reservation(self, interrupt))
        try:
            yield reservation
        finally:
            self.reservations.discard(reservation)


class Reservation:
    """One request's part of a budget."""

    def __init__(self, budget: MemoryBudget, interrupt: Callable[[SaysoError], None]) -> None:
        self.size = 0
        self.is_arriving = True  # until its owner says that the body is whole
        self._budget, self._interrupt = budget, interrupt
        self._began = time.monotonic()

    def check_room(self, size: int) -> None:
        """Raises Busy unless so many bytes would fit now. One that is alone may pass the limit.

        Larger bodies that are still arriving after the budget's patience are ended to make room.
        """
        budget = self._budget
        others = budget.reservations - {self}
        held, room = sum(other.size for other in others), max(budget.limit_bytes - size, 0)
        if held <= room:
            return
        overdue = time.monotonic() - budget.patience_seconds
        slow = [other for other in others if other.is_arriving and other._began < overdue and other.size > size]
        if held - sum(other.size for other in slow) > room:
            raise Busy(budget.full_message)
        for other in sorted(slow, key=lambda other: -other.size):
            if held > room:
                held -= other.size
                budget.reservations.remove(other)
                other._interrupt(TimedOut("The body came slowly, and others needed its memory. Send it all at once."))

    def grow_to(self, size: int) -> None:
        self.check_room(size)
        self.size = size
