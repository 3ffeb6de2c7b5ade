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

from sayso.recognition.model_swap import Compile, compile_here
from sayso.recognition.second_pass_runner import SecondPassJob, SecondPassRunner, skip
from sayso.recognition.stream import USUAL_STRIDES, Stream, Strides, advance
from sayso.results import Event, Final

_GATHER_SECONDS = 0.02  # between rounds, unless one is urgent; streams that wake meanwhile share a batch
_SWEEP_SECONDS = 0.05  # between looks for streams whose audio has stopped
_BACKGROUND_SECONDS = 0.01  # of a round, after the live calls, for uploads and for streams that are behind

_BUSY_STREAMS = 30  # among fewer, a second pass that has begun has the core almost to itself

# Among so many streams some are always urgent. Fewer, larger rounds then save far more time than they add.
HIGH_LOAD_STREAMS = 70
_HIGH_LOAD_GATHER_SECONDS = 0.04
_HIGH_LOAD_STRIDES = Strides(before_speech=0.23, in_speech=0.45)
# Streams in a round that are not about to give a result. The rest wait, so a result is never behind much other work,
# and when their turn comes they bring more audio for the same overhead.
_DEFERRABLE_STREAMS = 96


class Report(NamedTuple):
    """What one round did for one stream. Its `error`, if it has one, comes after its events."""

    stream: Stream
    events: list[Event]


class Engine:
    def __init__(
        self,
        deliver: Callable[[list[Report]], None],
        under_high_load: Callable[[], AbstractContextManager[None]] = nullcontext,
        now: Callable[[], float] = time.monotonic,
        compile_prompt: Compile = compile_here,
    ) -> None:
        """`deliver` is called on the engine's thread, whenever some streams have something to report.

        While there are many streams, each round is worked inside `under_high_load()`. `now` is the clock by which
        stalls are timed. `compile_prompt` makes a stream's prompt for a newer model, and should use another thread.
        """
        self._deliver, self._under_high_load, self._now, self._compile = deliver, under_high_load, now, compile_prompt
        self._streams: set[Stream] = set()
        self._watched: set[Stream] = set()
        self._woken: deque[Stream] = deque()
        self._background: OrderedDict[Stream, None] = OrderedDict()  # a queue
        self._work, self._urgent = threading.Event(), threading.Event()
        self._second_passes = SecondPassRunner()
        self._stopping = False
        self._next_sweep = 0.0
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
        is_live, is_busy = stream.live and not stream.is_ahead, len(self._streams) >= _BUSY_STREAMS
        future = self._second_passes.submit(job, is_live, is_busy)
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
            self._work.wait(_SWEEP_SECONDS if self._streams else None)
            self._work.clear()
            self._urgent.clear()
            self._round_began = began = time.monotonic()
            if len(self._streams) >= HIGH_LOAD_STREAMS:
                with self._under_high_load():
                    self._round(_HIGH_LOAD_STRIDES)
                time.sleep(max(began + _HIGH_LOAD_GATHER_SECONDS - time.monotonic(), 0))
            else:
                self._round(USUAL_STRIDES)
                self._urgent.wait(began + _GATHER_SECONDS - time.monotonic())
            self._round_began = inf

    def _round(self, strides: Strides) -> None:
        live = self._choose_live()
        self._advance(live, strides)
        for stream in live:
            if stream.is_behind:  # it has only just fallen behind, and may need little more
                self._background[stream] = None
                self._background.move_to_end(stream, last=False)
        deadline = time.monotonic() + _BACKGROUND_SECONDS
        while self._background and time.monotonic() < deadline:
            if (stream := self._background.popitem(last=False)[0]) in self._streams:
                self._advance([stream], strides)
        if self._background:
            self._urgent.set()
            self._work.set()

    def _choose_live(self) -> list[Stream]:
        """The streams of this round's batch. The others that are due are queued."""
        due = [self._woken.popleft() for _ in range(len(self._woken))]
        if self._round_began >= self._next_sweep:
            self._next_sweep, now = self._round_began + _SWEEP_SECONDS, self._now()
            due += [stream for stream in self._streams.copy() if stream.notice_time(now)]
        pressing: list[Stream] = []
        deferrable: list[Stream] = []
        for stream in filter(self._streams.__contains__, dict.fromkeys(due)):
            if stream.live and not stream.is_behind:
                (pressing if stream.is_pressing else deferrable).append(stream)
            else:
                self._background[stream] = None
        if waiting := deferrable[_DEFERRABLE_STREAMS:]:
            self._woken.extendleft(reversed(waiting))
            self._work.set()
        return pressing + deferrable[:_DEFERRABLE_STREAMS]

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
