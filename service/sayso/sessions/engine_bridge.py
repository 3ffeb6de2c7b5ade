"""The bridge between the engine's thread and the event loop."""

import asyncio
import threading
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager

from sayso.engine.load import Load
from sayso.engine.scheduler import Engine, Report
from sayso.engine.stream import Stream
from sayso.intake.clock import TICK_SECONDS, ReadingTime
from sayso.model import Prompt
from sayso.options import Options
from sayso.results import Event
from sayso.sessions.read_batches import ReadBatches

_LONGEST_ASIDE_SECONDS = 0.2
_LOOP_TURNS = 4  # between two rounds: enough for a result to be written, or a new call to be let in

Listener = Callable[[list[Event], Exception | None], None]  # called on the loop with a round's events and error


class StreamHandle:
    """One stream while the engine works for it."""

    def __init__(self, engine: Engine, stream: Stream, listener: Listener) -> None:
        self.stream, self.listener = stream, listener
        self.asked = 0  # counts the waits, so that a report made before one began cannot end it
        self._engine = engine
        self._settled = 0  # the latest wait for which the stream was seen with nothing left to do
        self._reported = asyncio.Event()
        self._error: Exception | None = None  # once it has been reported, and the events before it

    def take(self, events: list[Event], error: Exception | None, settled: int) -> None:
        self._settled, self._error = max(self._settled, settled), self._error or error
        self._reported.set()
        if events or error:
            self.listener(events, error)

    async def next_round(self) -> None:
        """Raises the stream's error."""
        if not self._error:
            self._reported.clear()
            self._engine.watch(self.stream)
            await self._reported.wait()
        if self._error:
            raise self._error

    async def caught_up(self) -> None:
        """Returns once all that was sent has been worked on, and the listener has had its events."""
        self.asked = wanted = self.asked + 1
        while self._settled < wanted:
            await self.next_round()


class EngineBridge:
    """Made and used on the event loop."""

    def __init__(self, prompt: Callable[[Options], Coroutine[None, None, Prompt]], reads: ReadBatches) -> None:
        """`prompt` compiles a stream's options for the newest model, after a swap."""
        self._loop, self._reads = asyncio.get_running_loop(), reads
        self._handles: dict[Stream, StreamHandle] = {}
        self._reading_time = ReadingTime()
        self._engine = Engine(
            self._hand_over,
            self._loop_stands_aside,
            self._reading_time,
            lambda model, options: asyncio.run_coroutine_threadsafe(prompt(options), self._loop),
        )
        self._tick()

    def _tick(self) -> None:
        self._reading_time.tick()
        self._next_tick = self._loop.call_later(TICK_SECONDS, self._tick)

    @property
    def seconds_stuck(self) -> float:
        return self._engine.seconds_stuck

    def measure_load(self, seconds: float, unread_seconds: float) -> Load:
        return self._engine.measure_load(seconds, unread_seconds)

    def add(self, stream: Stream, listener: Listener) -> StreamHandle:
        self._handles[stream] = handle = StreamHandle(self._engine, stream, listener)
        self._engine.add(stream)
        return handle

    def remove(self, handle: StreamHandle) -> None:
        self._engine.remove(handle.stream)
        del self._handles[handle.stream]

    def close(self) -> None:
        self._next_tick.cancel()
        self._engine.close()

    @contextmanager
    def _loop_stands_aside(self) -> Iterator[None]:
        """While sockets are read in batches the loop is busy too, so the two threads take turns at their one core."""
        if not self._reads.interval:
            yield
            return
        aside, done = threading.Event(), threading.Event()

        def stand_aside(after_turns: int) -> None:
            if after_turns:
                self._loop.call_soon(stand_aside, after_turns - 1)
            else:
                aside.set()
                done.wait(_LONGEST_ASIDE_SECONDS)

        self._loop.call_soon_threadsafe(stand_aside, _LOOP_TURNS)
        aside.wait(_LONGEST_ASIDE_SECONDS)
        try:
            yield
        finally:
            done.set()

    def _hand_over(self, reports: list[Report]) -> None:
        """On the engine's thread, between rounds: only then does an empty backlog mean that the work is done."""
        news = []
        for stream, events in reports:
            if handle := self._handles.get(stream):
                asked = handle.asked  # before the backlog is read
                settled = 0 if stream.backlog or stream.has_work or stream.outbox.is_waiting else asked
                news.append((handle, events, stream.error, settled))
        self._loop.call_soon_threadsafe(self._deliver, news)

    def _deliver(self, news: list[tuple[StreamHandle, list[Event], Exception | None, int]]) -> None:
        for handle, events, error, settled in news:
            if handle.stream in self._handles:
                handle.take(events, error, settled)
