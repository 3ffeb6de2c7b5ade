"""One thread that works for all of a process's streams, in batches."""

import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from math import inf
from typing import NamedTuple

from sayso.engine.model_swap import Compile, compile_here
from sayso.engine.second_pass_runner import SecondPassRunner
from sayso.engine.stream import USUAL_STRIDES, Stream, Strides, advance
from sayso.results import Event, Final
from sayso.turns.second_pass_job import SecondPassJob, skip

_GATHER_SECONDS = 0.02  # between rounds, unless one is urgent; streams that wake meanwhile share a batch
_SWEEP_SECONDS = 0.05  # between looks for streams whose audio has stopped
_BACKGROUND_SECONDS = 0.01  # of a round, after the live calls, for uploads and for streams that are behind

_BUSY_STREAMS = 30  # among fewer, a second pass that has begun has the core almost to itself

# Among so many streams some are always urgent. Working in cycles, with large batches, then saves far more time than it
# adds. A cycle is longer the more streams there are.
HIGH_LOAD_STREAMS = 70
_CYCLE_SECONDS_A_STREAM, _LONGEST_CYCLE_SECONDS = 0.0004, 0.12
_LEAST_BACKGROUND_SHARE = 0.25  # of a cycle; uploads and streams that are behind also get any time that is left
_HIGH_LOAD_STRIDES = Strides(before_speech=0.23, in_speech=0.45)
# Streams that are not about to give a result get what is left of a cycle, and at least this share of it. Those that
# wait bring more audio when their turn comes, for the same overhead.
_LEAST_DEFERRABLE_SHARE = 0.3
_OVERDUE_SECONDS = 1.2  # of audio, with which one waits no longer: the cycle grows, rather than have it fall behind
_FIRST_PACE = 0.002  # seconds of work for each of audio, until it has been measured
_LEAST_MEASURED_SECONDS = 2.0  # of audio in a round
_SMOOTHING = 0.3  # share of the newest round in that measure

TakeTurn = Callable[[float | None], AbstractContextManager[object]]


class Report(NamedTuple):
    """What one round did for one stream. Its `error`, if it has one, comes after its events."""

    stream: Stream
    events: list[Event]


class Engine:
    def __init__(
        self,
        deliver: Callable[[list[Report]], None],
        take_turn: TakeTurn = nullcontext,
        now: Callable[[], float] = time.monotonic,
        compile_prompt: Compile = compile_here,
        has_other_work: Callable[[], bool] = lambda: False,
    ) -> None:
        """`deliver` is called on the engine's thread, whenever some streams have something to report.

        While there are many streams, each round is worked inside `take_turn(seconds)`, which is given the length of
        the cycle if one begins, and otherwise None. `now` is the clock by which stalls are timed. `compile_prompt`
        makes a stream's prompt for a newer model, and should use another thread. While `has_other_work()`, the worker
        is busy however few its streams are.
        """
        self._deliver, self._take_turn, self._now, self._compile = deliver, take_turn, now, compile_prompt
        self._has_other_work = has_other_work
        self._streams: set[Stream] = set()
        self._watched: set[Stream] = set()
        self._woken: deque[Stream] = deque()
        self._background: OrderedDict[Stream, None] = OrderedDict()  # a queue
        self._work, self._urgent = threading.Event(), threading.Event()
        self._second_passes = SecondPassRunner()
        self._stopping = False
        self._next_sweep, self._pace = 0.0, _FIRST_PACE
        self._round_began = inf  # between rounds
        self._thread = threading.Thread(target=self._run, name="sayso-engine", daemon=True)
        self._thread.start()

    def add(self, stream: Stream) -> None:
        stream.wake, stream.swap.compile = self._wake, self._compile
        stream.outbox.submit = partial(self._submit_for, stream)
        self._streams.add(stream)
        self._wake(stream, True)

    def remove(self, stream: Stream) -> None:
        """Its queued work is dropped. A report of the round in progress may still come."""
        self._streams.discard(stream)
        self._watched.discard(stream)
        stream.outbox.cancel()
        stream.outbox.submit = skip  # or the stream would refer to itself, and wait for the garbage collector
        self._wake(stream, False)

    def watch(self, stream: Stream) -> None:
        """Has the stream's next round reported even with no events, for a sender that waits on its backlog."""
        self._watched.add(stream)
        self._wake(stream, False)

    @property
    def seconds_stuck(self) -> float:
        """How long the round in progress has taken: 0 between rounds, and inf once the thread has died."""
        return max(time.monotonic() - self._round_began, 0.0) if self._thread.is_alive() else inf

    def close(self) -> None:
        self._stopping = True
        self._work.set()
        self._thread.join()
        self._second_passes.close()

    def _submit_for(self, stream: Stream, job: SecondPassJob) -> Future[Final]:
        is_busy = len(self._streams) >= _BUSY_STREAMS or self._has_other_work()
        future = self._second_passes.submit(job, stream.live and not stream.is_ahead, is_busy)
        future.add_done_callback(lambda _: self._wake(stream, True))
        return future

    def _wake(self, stream: Stream, urgent: bool) -> None:
        self._woken.append(stream)
        if urgent:
            self._urgent.set()
        if not self._work.is_set():
            self._work.set()

    def _run(self) -> None:
        while not self._stopping:
            if len(self._streams) >= HIGH_LOAD_STREAMS:
                self._cycle()
            else:
                self._work.wait(_SWEEP_SECONDS if self._streams else None)
                self._work.clear()
                self._urgent.clear()
                self._round_began = began = time.monotonic()
                self._sweep()
                self._advance_live(self._choose_live(inf), USUAL_STRIDES)
                self._advance_background(USUAL_STRIDES, _BACKGROUND_SECONDS)
                self._urgent.wait(began + _GATHER_SECONDS - time.monotonic())
            self._round_began = inf

    def _cycle(self) -> None:
        """Results that callers wait for go out before the rest of the work is done, and whenever they come after it."""
        self._round_began = time.monotonic()
        seconds = min(len(self._streams) * _CYCLE_SECONDS_A_STREAM, _LONGEST_CYCLE_SECONDS)
        end, strides = self._round_began + seconds, _HIGH_LOAD_STRIDES
        with self._take_turn(seconds):
            self._sweep()
            self._advance_live(self._choose_live(), strides)
        with self._take_turn(None):
            self._urgent.clear()
            began = time.monotonic()
            spare = max(end - began, seconds * _LEAST_DEFERRABLE_SHARE)
            live = self._choose_live(spare / self._pace, _OVERDUE_SECONDS)
            audio = sum(stream.backlog_seconds for stream in live)
            self._advance_live(live, strides)
            if audio >= _LEAST_MEASURED_SECONDS:
                self._pace += _SMOOTHING * ((time.monotonic() - began) / audio - self._pace)
            self._advance_background(strides, max(end - time.monotonic(), seconds * _LEAST_BACKGROUND_SHARE))
        while (left := end - time.monotonic()) > 0 and self._urgent.wait(left):
            with self._take_turn(None):
                self._urgent.clear()
                self._advance_live(self._choose_live(), strides)

    def _sweep(self) -> None:
        if self._round_began >= self._next_sweep:
            self._next_sweep, now = self._round_began + _SWEEP_SECONDS, self._now()
            self._woken += [stream for stream in self._streams.copy() if stream.notice_time(now)]

    def _advance_live(self, live: list[Stream], strides: Strides) -> None:
        self._advance(live, strides)
        for stream in live:
            if stream.is_behind:  # it has only just fallen behind, and may need little more
                self._background[stream] = None
                self._background.move_to_end(stream, last=False)

    def _advance_background(self, strides: Strides, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._background and time.monotonic() < deadline:
            if (stream := self._background.popitem(last=False)[0]) in self._streams:
                self._advance([stream], strides)
        if self._background:
            self._urgent.set()
            self._work.set()

    def _choose_live(self, deferrable_seconds: float = 0, overdue: float = inf) -> list[Stream]:
        """All the pressing streams, and others in turn until they bring so much audio. The rest are queued.

        A stream with more than `overdue` seconds of audio waiting is taken too.
        """
        due = [self._woken.popleft() for _ in range(len(self._woken))]
        chosen = []
        for stream in dict.fromkeys(due):
            if stream not in self._streams:
                stream.drop_work()
            elif not stream.live or stream.is_behind:
                self._background[stream] = None
            elif stream.is_pressing:
                chosen.append(stream)
            elif deferrable_seconds > 0 or stream.backlog_seconds > overdue:
                chosen.append(stream)
                deferrable_seconds -= stream.backlog_seconds
            else:
                self._woken.append(stream)
                self._work.set()
        return chosen

    def _advance(self, streams: list[Stream], strides: Strides) -> None:
        advance(streams, strides)
        reports = []
        for stream in streams:
            if stream.events or stream.error or stream in self._watched:
                self._watched.discard(stream)
                reports.append(Report(stream, stream.events.copy()))
                stream.events.clear()
            if stream.error:
                self.remove(stream)
            elif stream.has_work:
                self._wake(stream, not stream.is_held)
        if reports:
            self._deliver(reports)
