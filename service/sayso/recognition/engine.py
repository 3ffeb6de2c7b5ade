"""One thread that works for all of a process's streams, in batches."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from sayso.recognition.stream import STRIDE_SECONDS, Stream, advance
from sayso.results import Event

_GATHER_SECONDS = 0.02  # between rounds, unless one is urgent; streams that wake meanwhile share a batch
_SWEEP_SECONDS = 0.05  # between looks for streams whose audio has stopped

# Among so many streams some are always urgent. Fewer, larger rounds then save far more time than they add.
CROWD = 150
_CROWD_GATHER_SECONDS = 0.04
_CROWD_STRIDE_SECONDS = 0.23
# Streams in a round that need not be pressing. The rest wait, so a result is never behind much other work, and when
# their turn comes they bring more audio for the same overhead.
_PATIENT_STREAMS = 96


class Report(NamedTuple):
    """What one round did for one stream. Its `error`, if it has one, comes after its events."""

    stream: Stream
    events: list[Event]


class Engine:
    def __init__(
        self,
        deliver: Callable[[list[Report]], None],
        in_crowd: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        """`deliver` is called on the engine's thread, after each round that has something to report.

        While there is a crowd of streams, each round is worked inside `in_crowd()`.
        """
        self._deliver, self._in_crowd = deliver, in_crowd
        self._streams: set[Stream] = set()
        self._watched: set[Stream] = set()
        self._woken: deque[Stream] = deque()
        self._work, self._urgent = threading.Event(), threading.Event()
        self._stopping = False
        self._next_sweep = 0.0
        self._thread = threading.Thread(target=self._run, name="sayso-engine", daemon=True)
        self._thread.start()

    def add(self, stream: Stream) -> None:
        self._streams.add(stream)
        stream.wake = self._wake
        self._wake(stream, True)

    def remove(self, stream: Stream) -> None:
        """Its queued work is dropped. A report of the round in progress may still come."""
        self._streams.discard(stream)
        self._watched.discard(stream)

    def watch(self, stream: Stream) -> None:
        """Has the stream's next round reported even with no events, for a sender that waits on its backlog."""
        self._watched.add(stream)
        self._wake(stream, False)

    def close(self) -> None:
        self._stopping = True
        self._work.set()
        self._thread.join()

    def _wake(self, stream: Stream, urgent: bool) -> None:
        self._woken.append(stream)
        if urgent:
            self._urgent.set()
        if not self._work.is_set():
            self._work.set()

    def _run(self) -> None:
        while not self._stopping:
            self._work.wait(_SWEEP_SECONDS if self._streams else None)
            self._work.clear()
            self._urgent.clear()
            began = time.monotonic()
            if len(self._streams) >= CROWD:
                with self._in_crowd():
                    self._round(_CROWD_STRIDE_SECONDS)
                time.sleep(max(began + _CROWD_GATHER_SECONDS - time.monotonic(), 0))
            else:
                self._round(STRIDE_SECONDS)
                self._urgent.wait(began + _GATHER_SECONDS - time.monotonic())

    def _round(self, stride_seconds: float) -> None:
        now = time.monotonic()
        due = [self._woken.popleft() for _ in range(len(self._woken))]
        if now >= self._next_sweep:
            self._next_sweep = now + _SWEEP_SECONDS
            due += [stream for stream in self._streams.copy() if stream.notice_time(now)]
        streams: list[Stream] = []
        patient: list[Stream] = []
        for stream in filter(self._streams.__contains__, dict.fromkeys(due)):
            (streams if stream.is_pressing else patient).append(stream)
        streams += patient[:_PATIENT_STREAMS]
        if waiting := patient[_PATIENT_STREAMS:]:
            self._woken.extendleft(reversed(waiting))
            self._work.set()
        advance(streams, stride_seconds)
        reports = []
        for stream in streams:
            if stream.events or stream.error or stream in self._watched:
                self._watched.discard(stream)
                reports.append(Report(stream, stream.events.copy()))
                stream.events.clear()
            if stream.error:
                self.remove(stream)
            elif stream.has_work:
                self._wake(stream, True)
        if reports:
            self._deliver(reports)
