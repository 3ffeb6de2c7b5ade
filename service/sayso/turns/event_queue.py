"""A stream's events, in order. Those after a final that awaits its second pass wait with it."""

from collections import deque
from concurrent.futures import Future

from sayso.results import Event, Final
from sayso.turns.second_pass_job import SecondPassJob, Submit, run_here

_MOST_AWAITED = 2  # finals; a stream with so many takes no more audio


class EventQueue:
    """Used on the engine's thread."""

    def __init__(self) -> None:
        self.ready: list[Event] = []
        self.submit: Submit = run_here
        self._held: deque[Event | tuple[Future[Final], Final]] = deque()  # with the first pass's final
        self._awaited = 0

    @property
    def is_waiting(self) -> bool:
        return self._awaited > 0

    @property
    def is_full(self) -> bool:
        return self._awaited >= _MOST_AWAITED

    def put(self, event: Event) -> None:
        (self._held if self._held else self.ready).append(event)

    def put_later(self, job: SecondPassJob) -> None:
        self._held.append((self.submit(job), job.fallback))
        self._awaited += 1
        self.release()

    def release(self) -> None:
        """Makes ready all that can be. Raises the error of a second pass that failed."""
        while self._held:
            if isinstance(event := self._held[0], tuple):
                future, fallback = event
                if not future.done():
                    return
                event = fallback if future.cancelled() else future.result()
                self._awaited -= 1
            self._held.popleft()
            self.ready.append(event)

    def give_up(self) -> None:
        """After an error: makes all ready, with the first pass's results."""
        self.cancel()
        self.ready += [event[1] if isinstance(event, tuple) else event for event in self._held]
        self._held.clear()
        self._awaited = 0

    def cancel(self) -> None:
        """Drops the second passes that have not begun. Safe on any thread."""
        for event in self._held.copy():
            if isinstance(event, tuple):
                event[0].cancel()
