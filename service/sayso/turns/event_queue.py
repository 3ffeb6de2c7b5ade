"""A stream's events, in order. Those after a final that awaits another thread wait with it."""

from collections import deque
from concurrent.futures import Future

from sayso.results import Event
from sayso.turns.second_pass_job import Job, Outcome, Submit, run_here

_MOST_AWAITED = 2  # finals; a stream with so many takes no more audio


class EventQueue:
    """Used on the engine's thread."""

    def __init__(self) -> None:
        self.ready: list[Event] = []
        self.submit: Submit = run_here
        self._held: deque[Event | Future[Outcome]] = deque()
        self._awaited = 0

    @property
    def is_waiting(self) -> bool:
        return self._awaited > 0

    @property
    def is_full(self) -> bool:
        return self._awaited >= _MOST_AWAITED

    def put(self, event: Event) -> None:
        (self._held if self._held else self.ready).append(event)

    def put_later(self, job: Job) -> None:
        self._held.append(self.submit(job))
        self._awaited += 1
        self.release()

    def release(self) -> None:
        """Makes ready all that can be. If a second pass failed, it drops all the rest and raises that error."""
        while self._held:
            if isinstance(event := self._held[0], Future):
                if not event.done() or event.cancelled():
                    return
                if error := event.exception():
                    self.cancel()
                    self._held.clear()
                    self._awaited = 0
                    raise error
                if isinstance(outcome := event.result(), Job):
                    self._held[0] = self.submit(outcome)
                    continue
                event = outcome
                self._awaited -= 1
            self._held.popleft()
            self.ready.append(event)

    def cancel(self) -> None:
        """Drops the second passes that have not begun. Safe on any thread."""
        for event in self._held.copy():
            if isinstance(event, Future):
                event.cancel()
