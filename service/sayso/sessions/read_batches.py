"""Under high load, each call's socket is read once in a cycle of the engine, and not for every message.

A read costs as much as ten messages that came with it. Left to itself, the event loop reads each one as it comes.
"""

import asyncio
from collections.abc import Callable

_SLACK_SECONDS = 0.1  # past a cycle's planned end, after which no next one is waited for


class ReadBatches:
    """Used on the event loop."""

    def __init__(self) -> None:
        self._resumers: list[Callable[[], None]] = []
        self._timer: asyncio.TimerHandle | None = None  # during a cycle

    def defer(self, resume: Callable[[], None]) -> bool:
        """Whether a socket that has just been read should be left unread until `resume` is called."""
        if self._timer:
            self._resumers.append(resume)
        return self._timer is not None

    def begin_cycle(self, seconds: float) -> None:
        self.end_cycle()
        self._timer = asyncio.get_running_loop().call_later(seconds + _SLACK_SECONDS, self.end_cycle)

    def end_cycle(self) -> None:
        if self._timer:
            self._timer.cancel()
        resumers, self._resumers, self._timer = self._resumers, [], None
        for resume in resumers:
            resume()
