"""Among many calls, each one's socket is read at intervals, and not for every message.

A read costs as much as ten messages that came with it. Left to itself, the event loop reads each one as it comes.
"""

import asyncio
from collections.abc import Callable

from sayso.engine.scheduler import crowding

_LONGEST_SECONDS = 0.12  # between reads; a final may be so much later
_MESSAGE_SECONDS = 0.02  # of audio, as telephones send it


class ReadBatches:
    """Used on the event loop."""

    def __init__(self, calls: Callable[[], int]) -> None:
        self._calls = calls
        self._resumers: list[Callable[[], None]] = []

    @property
    def interval(self) -> float:
        """In seconds, or 0 if it would be too short to gather any messages. Any thread may ask."""
        seconds = crowding(self._calls()) * _LONGEST_SECONDS
        return seconds if seconds > _MESSAGE_SECONDS else 0.0

    def defer(self, resume: Callable[[], None]) -> bool:
        """Whether a socket that has just been read should be left unread until `resume` is called."""
        if not self._resumers:
            if not (interval := self.interval):
                return False
            asyncio.get_running_loop().call_later(interval, self._resume_all)
        self._resumers.append(resume)
        return True

    def _resume_all(self) -> None:
        resumers, self._resumers = self._resumers, []
        for resume in resumers:
            resume()
