"""Time in which a client sent no audio. Timers count audio, so without this they would stop when the audio does.

When this clock may end an entry, the entry is judged on copies of the network's state and of the search, so that late
audio is heard as if it had come on time. The clock stands still while the server is not reading the socket.
"""

import time

_OVERDUE_SECONDS = 0.5  # without audio, before it counts as stopped
_TRICKLE = 10  # audio that comes this many times slower than real time, as keep-alives do, does not end a stall
TICK_SECONDS = 0.05
_LONGEST_TICK_SECONDS = 0.15


class StallClock:
    """One stream's. It is told the time, and never reads it. Used on the worker's thread alone."""

    def __init__(self) -> None:
        self.seconds = 0.0  # of stall that the running timer may count
        self._idle = 0.0  # since audio last came, or the server last held it up
        self._earlier = 0.0  # of this stall, before the running timer began
        self._now: float | None = None

    @property
    def is_stalled(self) -> bool:
        return self._idle >= _OVERDUE_SECONDS

    def tick(self, now: float, audio_seconds: float, is_waiting: bool) -> None:
        """`audio_seconds` have come since the last tick. `is_waiting` is false while the delay is the server's own."""
        elapsed, self._now = 0.0 if self._now is None else now - self._now, now
        if is_waiting and not audio_seconds:
            self._idle += elapsed
            self.seconds += elapsed
        else:
            self._idle, self.seconds = 0.0, max(self.seconds - _TRICKLE * audio_seconds, 0.0)

    def end_stall(self) -> float:
        """Returns how many seconds of it came before the running timer began."""
        earlier, self._earlier = self._earlier, 0.0
        return earlier

    def restart(self) -> None:
        """A timer begins now."""
        self._earlier += self.seconds
        self.seconds = 0.0


class ReadingTime:
    """A wall clock that stands still while the thread that reads the sockets is held up. Any thread may read it."""

    def __init__(self) -> None:
        self._seconds, self._last_tick = 0.0, time.monotonic()

    def __call__(self) -> float:
        return self._seconds

    def tick(self) -> None:
        """To be called by that thread, every TICK_SECONDS."""
        now = time.monotonic()
        self._seconds += min(now - self._last_tick, _LONGEST_TICK_SECONDS)
        self._last_tick = now
