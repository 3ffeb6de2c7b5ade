"""A live call with no transport: its admission, limits, back-pressure, metrics and drain.

A protocol reads its own socket, and passes on what it finds:

    session = Session(worker, "tcp", send_event)
    with session.admitted():  # raises Busy or Draining
        async with session.listening():
            await session.start(options)
            while audio := await reader.read(4096):
                await session.send_audio(audio)
            await session.finish()
            await session.caught_up()  # the final has been through `send_event`
        hang_up(session.error)

All of it runs on the worker's event loop.
"""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AbstractContextManager, asynccontextmanager, contextmanager, nullcontext, suppress

from sayso.audio.ends import AudioEnd
from sayso.engine.stream import Stream
from sayso.errors import Draining, SaysoError
from sayso.options import Options
from sayso.results import Event, Final, Ready
from sayso.sessions.engine_bridge import StreamHandle
from sayso.sessions.entries import Entry, EntryTracker
from sayso.sessions.errors import BadMessage, NotReading, TimedOut, explained
from sayso.sessions.interruption import Interruption
from sayso.sessions.worker import Worker

_MAX_BACKLOG = 128 * 1024  # bytes of audio that may wait for the engine; past it the sender is made to wait
_MAX_COMMANDS = 8  # between waits for the engine; each can cost as much as a second of audio
_SMALL_MESSAGE = 2**15  # characters; a second or two of audio in base64 must not queue behind long lists
_LAST_FINAL_SECONDS = 2


class Session:
    def __init__(self, worker: Worker, protocol: str, listener: Callable[[Event], None]) -> None:
        """`protocol` labels the metrics. `listener` is called with each event, and must not wait."""
        self.error: SaysoError | None = None  # what ended `listening`, if anything did
        self.audio_seconds = 0.0  # counted in the metrics so far
        self.is_unread: Callable[[], bool] = lambda: False  # whether the transport is holding the client's input back
        # Called just before the listener gets a Final. A protocol whose entries are not its finals replaces it.
        self.on_entry: Callable[[Entry], None] = worker.entry_reporter(protocol).report
        self._worker, self._protocol, self._listener = worker, protocol, listener
        self._interruption = Interruption()
        self._handle: StreamHandle | None = None
        self._tracker: EntryTracker | None = None  # while there is a handle
        self._has_ended_itself = False  # whether this prompt's last entry ended with no `finish`
        self._finishes: deque[float] = deque()  # when each unanswered one came
        self._commands = 0
        self._is_active = False  # whether `keep_alive` was called since the last sweep
        self._last_active = asyncio.get_running_loop().time()

    @contextmanager
    def admitted(self) -> Iterator[None]:
        """Holds one of the worker's places for streams. Raises Busy or Draining. The drain waits for this block."""
        with self._worker.admit(self, self._protocol, live=True):
            yield

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        """The block in which the call goes on, once. An exception ends it, and is kept in `error`, not raised.

        The block can be interrupted at any `await`: by the recogniser's error, by idleness, by the drain's deadline
        (which gives the listener a last Final first), or by `interrupt`.
        """
        try:
            async with self._interruption.block():
                yield
        except Exception as failure:
            self.error = explained(failure)
            await self._deliver_last_events(self.error)
        finally:
            self._stop_listening()

    @property
    def is_started(self) -> bool:
        return self._handle is not None

    @property
    def stream(self) -> Stream:
        """For `seconds` and `in_utterance`. Send through the session's methods, which keep to the limits."""
        return self._started().stream

    async def start(self, options: Options) -> None:
        """Starts listening, or starts the next prompt. Either gives a Ready event."""
        with self._not_reading():
            prompt = await self._worker.prompt(options)
        if self._tracker:
            self._tracker.expect(self.stream, options)
            self.stream.start(prompt)
            await self._count_command()
        else:
            stream = Stream(prompt, self._worker.store.resolve)
            stream.is_unread = self.is_unread
            self._tracker = EntryTracker(stream, self._worker.capture)
            self._tracker.expect(stream, options)
            self._handle = self._worker.bridge.add(stream, self._on_report)

    async def finish(self, end: AudioEnd = AudioEnd.WHOLE) -> None:
        """Ends the utterance, as `Stream.finish` does. Its Final comes later; `caught_up` waits for it."""
        self.stream.finish(end)
        self._finishes.append(time.monotonic())
        await self._count_command()

    async def hang_up(self) -> None:
        """As `finish`, where nobody says that the caller has finished."""
        await self.finish(AudioEnd.CUT)

    async def press(self, key: object) -> None:
        self.stream.press(key)
        await self._count_command()

    async def start_timers(self) -> None:
        self.stream.start_timers()
        await self._count_command()

    async def announce_silence(self) -> None:
        self.stream.announce_silence()
        await self._count_command()

    async def send_gap(self, seconds: float, hides_key: bool = False) -> None:
        """So much audio was lost on its way, and with `hides_key`, perhaps the report of a key."""
        self.stream.send_gap(seconds, hides_key)
        await self._count_command()

    async def send_audio(self, data: bytes, timestamp: float | None = None) -> None:
        """Waits only if the client is far ahead of the recogniser. `timestamp` is as in `Stream.send_audio`."""
        handle = self._started()
        for start in range(0, len(data), _MAX_BACKLOG):
            piece = data[start : start + _MAX_BACKLOG]
            if handle.stream.backlog + len(piece) > _MAX_BACKLOG:
                with self._not_reading():
                    await handle.caught_up()
                    async with self._worker.fast_senders:  # one of them is refilled in each round
                        await handle.next_round()
            handle.stream.send_audio(piece, timestamp=None if start else timestamp)

    def offer_audio(self, messages: list[bytes]) -> bool:
        """`send_audio` for a callback, which cannot wait. Returns False, having taken nothing, if it would have to."""
        if self._handle and all(messages) and sum(map(len, messages)) <= _MAX_BACKLOG - self._handle.stream.backlog:
            self._handle.stream.send_audio(*messages)
            return True
        return False

    async def caught_up(self) -> None:
        """Returns once all the audio and commands so far have been worked on, and the listener has had their events."""
        self._commands = 0
        with self._not_reading():
            await self._started().caught_up()

    async def wait_for_turn(self, size: int) -> None:
        """To be called before parsing a large message, so that it does not hold up other calls."""
        with self._not_reading():
            await self._worker.pacer.turn(is_small=size <= _SMALL_MESSAGE)

    def keep_alive(self) -> None:
        """Says that the client has sent something other than audio, so that it is not idle."""
        self._is_active = True

    def interrupt(self, error: Exception) -> None:
        """Ends the `listening` block with this error."""
        self._interruption.interrupt(error)

    def sweep(self, now: float) -> None:
        if self._count_audio() or self._is_active:
            self._is_active, self._last_active = False, now
        elif now - self._last_active > (limit := self._worker.settings.idle_seconds):
            problem = f"The socket was idle for {limit:g} seconds. Keep sending audio, or open it when it is needed."
            self.interrupt(TimedOut(problem))

    def _not_reading(self) -> AbstractContextManager[None]:
        """For every wait in which the protocol leaves its socket unread, so that the wait is not taken for a stall."""
        return self._handle.stream.not_reading() if self._handle else nullcontext()

    def _started(self) -> StreamHandle:
        if self._handle is None:
            raise BadMessage("Audio or a command came before the stream was started. Send the start message first.")
        return self._handle

    async def _count_command(self) -> None:
        self._commands += 1
        if self._commands >= _MAX_COMMANDS:
            await self.caught_up()

    def _count_audio(self) -> bool:
        seconds = self._handle.stream.seconds if self._handle else 0.0
        if seconds <= self.audio_seconds:
            return False
        self._worker.metrics.audio_seconds.labels(self._protocol).inc(seconds - self.audio_seconds)
        self.audio_seconds = seconds
        return True

    def _on_report(self, events: list[Event], error: Exception | None) -> None:
        try:
            for event in events:
                if isinstance(event, Final):
                    self._count_final(event)
                elif isinstance(event, Ready):
                    self._has_ended_itself = False
                self._listener(event)
        except Exception as failure:  # a protocol's fault ends its own call alone
            error = failure
        if error:
            self.interrupt(error)

    def _count_final(self, final: Final) -> None:
        assert self._tracker
        metrics, asked = self._worker.metrics, None
        metrics.count_result(self._protocol, final.result)
        if final.reason == "finish" and self._finishes:
            asked = self._finishes.popleft()
            metrics.finish_latency.observe(time.monotonic() - asked)
        entry = self._tracker.entry(final, asked, 0 if self.stream.is_ahead else self.stream.seconds_received)
        is_trailing = self._has_ended_itself and final.reason == "finish" and final.result.status == "no_input"
        self._has_ended_itself = final.reason != "finish"
        self.on_entry(entry._replace(is_trailing_silence=is_trailing))

    async def _deliver_last_events(self, error: SaysoError) -> None:
        """What was sent before the error is still answered, if it can be."""
        if not self._handle or isinstance(error, NotReading):
            return
        with suppress(Exception):
            async with asyncio.timeout(_LAST_FINAL_SECONDS):
                was_finishing = bool(self._finishes)
                await self.caught_up()
                if self.stream.in_utterance or (isinstance(error, Draining) and not was_finishing):
                    self.stream.finish(AudioEnd.CUT)
                await self.caught_up()

    def _stop_listening(self) -> None:
        if self._handle:
            self._worker.bridge.remove(self._handle)
            self._count_audio()
            self._handle = self._tracker = None
        self._listener = lambda event: None  # the protocol's refers back to this session
