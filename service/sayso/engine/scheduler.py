"""One thread that works for all of a process's streams, in batches and in order of their deadlines.

Load changes when a result comes, and never what it is.

Sending to a stream only queues. A final is due at once, and a `speech_start`, a partial and a slice of an upload may
wait longer. The more streams there are, the more audio each gathers for a round.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from math import inf
from typing import NamedTuple, TypeVar

from sayso.engine.load import Load, second_pass_model
from sayso.engine.model_swap import Compile, compile_here
from sayso.engine.second_pass_runner import SecondPassRunner
from sayso.engine.stream import USUAL_STRIDES, Stream, Strides, advance
from sayso.engine.work_queue import WorkQueue
from sayso.model import Model, Prompt
from sayso.options import Options
from sayso.results import Event, Final
from sayso.turns.second_pass_job import Job, Outcome, ScriptJob, run_apart

_GATHER_SECONDS = 0.02  # between rounds, unless one is urgent; streams that wake meanwhile share a batch
_SWEEP_SECONDS = 0.05  # between looks for streams whose audio has stopped
_CROWD = 300  # streams, among which each gathers the most audio for a round
_CROWD_STRIDES = Strides(before_speech=0.23, in_speech=0.45)

T = TypeVar("T")


def crowding(streams: int) -> float:
    """From 0 to 1. The more streams there are, the more it saves to work on each of them less often."""
    return min(streams / _CROWD, 1.0)


def _is_caller(stream: Stream) -> bool:
    return stream.live and not stream.is_ahead


def _drop(job: Job) -> Future[Outcome]:
    """For a stream that nobody listens to any more."""
    return Future()


class Report(NamedTuple):
    """What one round did for one stream. Its `error`, if it has one, comes after its events."""

    stream: Stream
    events: list[Event]


class Engine:
    def __init__(
        self,
        deliver: Callable[[list[Report]], None],
        take_turn: Callable[[], AbstractContextManager[object]] = nullcontext,
        now: Callable[[], float] = time.monotonic,
        compile_prompt: Compile = compile_here,
    ) -> None:
        """`deliver` is called on the engine's thread, whenever some streams have something to report.

        Each round is worked inside `take_turn()`. `now` is the clock by which stalls are timed. `compile_prompt` makes
        a stream's prompt for a newer model, and should use another thread.
        """
        self._deliver, self._take_turn, self._now, self._compile = deliver, take_turn, now, compile_prompt
        self._streams: set[Stream] = set()
        self._watched: set[Stream] = set()
        self._woken: deque[Stream] = deque()
        self._queue = WorkQueue()
        self._work, self._urgent = threading.Event(), threading.Event()
        self._load = Load()
        self._second_passes = SecondPassRunner(self._load)
        self._counted: dict[Stream, float] = {}  # seconds of each one's audio that the load has been told of
        self._stopping = False
        self._next_sweep = self._next_review = 0.0
        self._round_began = self._round_deadline = inf  # between rounds
        self._thread = threading.Thread(target=self._run, name="sayso-engine", daemon=True)
        self._thread.start()

    def add(self, stream: Stream) -> None:
        stream.wake, stream.swap.compile = self._wake, partial(self._compile_for, stream)
        stream.outbox.submit = partial(self._submit_for, stream)
        stream.spare_time = self._second_passes
        self._counted[stream] = 0.0
        self._streams.add(stream)
        self._wake(stream, True)

    def remove(self, stream: Stream) -> None:
        """Its queued work is dropped. A report of the round in progress may still come."""
        self._streams.discard(stream)
        self._watched.discard(stream)
        stream.outbox.cancel()
        # Or the stream would refer to itself, and wait for the garbage collector.
        stream.outbox.submit, stream.swap.compile = _drop, self._compile
        self._wake(stream, False)

    def watch(self, stream: Stream) -> None:
        """Has the stream's next round reported even with no events, for a sender that waits on its backlog."""
        self._watched.add(stream)
        self._wake(stream, False)

    @property
    def seconds_stuck(self) -> float:
        """How long the round in progress has taken, or a second pass beyond its audio. Once the thread dies, inf."""
        if not self._thread.is_alive():
            return inf
        return max(time.monotonic() - self._round_began, self._second_passes.seconds_stuck)

    def measure_load(self, seconds: float, unread_seconds: float) -> Load:
        """To be called often, with the time since the last call, and for how long the sockets have gone unread."""
        prompts = [stream.prompt for stream in self._streams.copy() if _is_caller(stream)]
        for model in set(map(second_pass_model, prompts)):
            if model:
                self._second_passes.time_once(model)
        late = max(time.monotonic() - self._round_deadline, 0.0)
        self._load.update(seconds, unread_seconds + late + self._second_passes.live.seconds_waited, prompts)
        return self._load

    def close(self) -> None:
        self._stopping = True
        self._work.set()
        self._thread.join()
        self._second_passes.close()

    def _submit_for(self, stream: Stream, job: Job) -> Future[Outcome]:
        if isinstance(job, ScriptJob):
            return self._waking(stream, run_apart(job))
        return self._waking(stream, self._second_passes.submit(job, _is_caller(stream)))

    def _compile_for(self, stream: Stream, model: Model, options: Options) -> Future[Prompt]:
        return self._waking(stream, self._compile(model, options))

    def _waking(self, stream: Stream, future: Future[T]) -> Future[T]:
        future.add_done_callback(lambda _: self._wake(stream, True))
        return future

    def _wake(self, stream: Stream, urgent: bool) -> None:
        self._woken.append(stream)
        if urgent:
            self._urgent.set()
        if not self._work.is_set():
            self._work.set()

    def _run(self) -> None:
        while True:
            self._work.clear()
            self._urgent.clear()
            if self._stopping:  # only now, or the wake that came with it could have been cleared
                return
            now = time.monotonic()
            self._collect(now)
            deadline = self._queue.deadline
            if deadline == inf:
                self._work.wait(_SWEEP_SECONDS if self._streams else None)
            elif deadline > now and not self._second_passes.live.is_idle:  # the core is left to callers' finals
                self._urgent.wait(min(deadline - now, _GATHER_SECONDS))
            else:
                self._round_began, self._round_deadline = now, deadline
                with self._take_turn():
                    self._collect(time.monotonic())
                    self._advance(self._queue.take())
                self._round_began = self._round_deadline = inf
                if self._queue.deadline == inf:
                    self._urgent.wait(now + _GATHER_SECONDS - time.monotonic())

    def _collect(self, now: float) -> None:
        """Queues the streams that have work."""
        if now >= self._next_sweep:
            self._next_sweep, stall_time = now + _SWEEP_SECONDS, self._now()
            self._woken += [stream for stream in self._streams.copy() if stream.notice_time(stall_time)]
        if now >= self._next_review:
            self._next_review = now + _GATHER_SECONDS
            self._queue.review(now)
        for _ in range(len(self._woken)):
            if (stream := self._woken.popleft()) in self._streams:
                self._queue.put(stream, now)
                continue
            stream.drop_work()
            self._queue.discard(stream)
            if stream in self._counted:
                self._count_audio(stream)
                del self._counted[stream]

    def _count_audio(self, stream: Stream) -> None:
        if _is_caller(stream) and second_pass_model(stream.prompt):
            self._load.note_heard(stream.seconds - self._counted[stream])
        self._counted[stream] = stream.seconds

    def _advance(self, streams: list[Stream]) -> None:
        began, crowd = time.thread_time(), crowding(len(self._streams))
        pairs = zip(USUAL_STRIDES, _CROWD_STRIDES, strict=True)
        advance(streams, Strides(*(usual + crowd * (longest - usual) for usual, longest in pairs)))
        reports = []
        for stream in streams:
            if any(isinstance(event, Final) for event in stream.events):
                self._count_audio(stream)
            if stream.events or stream.error or stream in self._watched:
                self._watched.discard(stream)
                reports.append(Report(stream, stream.events.copy()))
                stream.events.clear()
            if stream.error:
                self.remove(stream)
            elif stream.has_work and not stream.is_held:  # what holds it wakes it
                self._wake(stream, True)
        if any(map(_is_caller, streams)):
            self._load.note_round(time.thread_time() - began)
        if reports:
            self._deliver(reports)
