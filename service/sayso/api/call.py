"""A live call on a WebSocket, for any protocol: access, admission, limits, back-pressure, metrics and the drain.

An adapter only translates:

    @router.websocket("/vendor")
    async def vendor(websocket: WebSocket) -> None:
        async with open_call(websocket, "vendor", on_event=to_vendor_message, on_error=to_vendor_error) as call:
            await call.start(parse_options(query_options(websocket), streaming=True))
            async for text in call.texts():  # binary messages go straight to the recogniser
                await call.finish()
                await call.caught_up()  # the final has been through `on_event`
                break  # leaving the block sends what is queued, and closes with 1000

A SaysoError raised in the block, or by the recogniser, goes through `on_error` and closes the socket with its code.
The block can be interrupted at any `await`: by such an error, by idleness, or by the drain's deadline.
"""

import asyncio
import json
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, AnyStr

from starlette.websockets import WebSocket, WebSocketDisconnect

from sayso.api.access import check_key
from sayso.api.access_log import note
from sayso.api.errors import BadMessage, NotReading, TimedOut, close_code_of, error_body, explained
from sayso.api.outbox import Outbox, Outgoing
from sayso.api.state import worker_of
from sayso.errors import Draining, SaysoError, TooLarge
from sayso.options import Options
from sayso.recognition.stream import Stream
from sayso.results import Event, Final
from sayso.sessions.engine_bridge import StreamHandle
from sayso.sessions.interruption import Interruption

FAST_PATH = "sayso.fast_websocket"  # an ASGI extension: while the app receives, its "take" is offered binary messages

_MAX_BACKLOG = 128 * 1024  # bytes of audio, past which the socket is not read
_MAX_COMMANDS = 8  # between waits for the engine; each can cost as much as a second of audio
_LAST_FINAL_SECONDS = 2

OnEvent = Callable[[Event], Outgoing | None]
OnError = Callable[[SaysoError], Outgoing | None]


def json_object(text: str) -> dict[str, Any] | None:
    """A text message's fields, or None if it is not a JSON object."""
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None


def _native_event(event: Event) -> Outgoing:
    return event.to_dict()


def _native_error(error: SaysoError) -> Outgoing:
    return {"type": "error", **error_body(error)}


class Call:
    """Made by `open_call`. `on_event` and `on_error` may be replaced at any time."""

    _outbox: Outbox  # once the socket is accepted

    def __init__(self, websocket: WebSocket, protocol: str, on_event: OnEvent, on_error: OnError) -> None:
        self.on_event, self.on_error = on_event, on_error
        self.has_audio = False  # whether `texts` has passed any on
        self._websocket, self._protocol = websocket, protocol
        self._worker = worker = worker_of(websocket)
        self._max_message = worker.settings.max_message_bytes
        self._room = min(_MAX_BACKLOG, self._max_message)
        self._interruption = Interruption()
        self._handle: StreamHandle | None = None
        self._finishes: deque[float] = deque()  # when each unanswered one came
        self._commands = self._texts = 0
        self._counted_seconds, self._counted_texts = 0.0, 0
        self._last_active = asyncio.get_running_loop().time()

    @property
    def is_started(self) -> bool:
        return self._handle is not None

    @property
    def stream(self) -> Stream:
        """For `seconds` and `in_turn`. Send through the call's methods, which keep to the limits."""
        return self._started().stream

    async def start(self, options: Options) -> None:
        """Starts listening, or starts the next prompt. Either gives a Ready event."""
        prompt = await self._worker.prompt(options)
        if self._handle:
            self.stream.start(prompt)
            await self._count_command()
        else:
            self._handle = self._worker.bridge.add(Stream(prompt, self._worker.store.resolve), self._take)

    async def finish(self) -> None:
        """Ends the utterance. Its Final comes later; `caught_up` waits for it."""
        self.stream.finish()
        self._finishes.append(time.monotonic())
        await self._count_command()

    async def press(self, key: object) -> None:
        self.stream.press(key)
        await self._count_command()

    async def start_timers(self) -> None:
        self.stream.start_timers()
        await self._count_command()

    async def send_audio(self, data: bytes) -> None:
        """Waits only if the client is far ahead of the recogniser."""
        handle = self._started()
        for start in range(0, len(data), _MAX_BACKLOG):
            piece = data[start : start + _MAX_BACKLOG]
            if handle.stream.backlog + len(piece) > _MAX_BACKLOG:
                await handle.caught_up()
                async with self._worker.fast_senders:  # one of them is refilled in each round
                    await handle.next_round()
            handle.stream.send_audio(piece)

    async def caught_up(self) -> None:
        """Returns once all the audio and commands so far have been worked on, and `on_event` has had their events."""
        self._commands = 0
        await self._started().caught_up()

    def send(self, message: Outgoing | None) -> None:
        """Queues a text message, or a dictionary as JSON. It never waits, and a client that has gone is no error."""
        try:
            if message is not None:
                self._outbox.put(message)
        except NotReading as error:
            self._interruption.interrupt(error)

    async def messages(self) -> AsyncIterator[str | bytes]:
        """Every message until the client goes, for a protocol that answers audio. Pass audio to `send_audio`."""
        while (message := await self._websocket.receive())["type"] == "websocket.receive":
            data = message.get("bytes")
            yield self._checked(message["text"] if data is None else data)

    async def texts(self) -> AsyncIterator[str]:
        """The text messages until the client goes. Binary ones are audio, and are passed on here."""
        fast_path = (self._websocket.scope.get("extensions") or {}).get(FAST_PATH, {})
        while True:
            fast_path["take"] = self._take_audio if self.has_audio else None
            try:
                message = await self._websocket.receive()
            finally:
                fast_path["take"] = None
            if (data := message.get("bytes")) is not None:
                await self.send_audio(self._checked(data))
                self.has_audio = True
            elif message["type"] == "websocket.receive":
                yield self._checked(message["text"])
            else:
                return

    def sweep(self, now: float) -> None:
        if self._count_audio() or self._texts != self._counted_texts:
            self._counted_texts, self._last_active = self._texts, now
        elif now - self._last_active > (limit := self._worker.settings.idle_seconds):
            problem = f"The socket was idle for {limit:g} seconds. Keep sending audio, or open it when it is needed."
            self._interruption.interrupt(TimedOut(problem))

    def evict(self) -> None:
        self._interruption.interrupt(Draining())

    def _take_audio(self, data: bytes) -> bool:
        """Runs fifty times a second for every call. Whatever is unusual is left to `texts`."""
        if self._handle and 0 < len(data) <= self._room - self._handle.stream.backlog:
            self._handle.stream.send_audio(data)
            return True
        return False

    def _started(self) -> StreamHandle:
        if self._handle is None:
            raise BadMessage("Audio or a command came before the stream was started. Send the start message first.")
        return self._handle

    def _checked(self, message: AnyStr) -> AnyStr:
        size = len(message)
        if isinstance(message, str):
            self._texts += 1
            size = size if message.isascii() else len(message.encode())
        if size > self._max_message:
            raise TooLarge(f"A message is over the limit of {self._max_message} bytes. Send it in smaller pieces.")
        return message

    async def _count_command(self) -> None:
        self._commands += 1
        if self._commands >= _MAX_COMMANDS:
            await self.caught_up()

    def _count_audio(self) -> bool:
        seconds = self._handle.stream.seconds if self._handle else 0.0
        if seconds <= self._counted_seconds:
            return False
        self._worker.metrics.audio_seconds.labels(self._protocol).inc(seconds - self._counted_seconds)
        self._counted_seconds = seconds
        return True

    def _take(self, events: list[Event], error: Exception | None) -> None:
        metrics = self._worker.metrics
        try:
            for event in events:
                if isinstance(event, Final):
                    metrics.count_result(self._protocol, event.result)
                    if event.reason == "finish" and self._finishes:
                        metrics.finish_latency.observe(time.monotonic() - self._finishes.popleft())
                self.send(self.on_event(event))
        except Exception as failure:  # an adapter's fault ends its own call alone
            error = failure
        if error:
            self._interruption.interrupt(error)

    async def _part(self, failure: Exception) -> int:
        """Says what is left to say, and returns the close code."""
        error = explained(failure)
        if self._handle and not isinstance(error, NotReading):
            with suppress(Exception):  # what was sent before the fault is still answered, if it can be
                async with asyncio.timeout(_LAST_FINAL_SECONDS):
                    if was_finishing := bool(self._finishes):
                        await self.caught_up()
                    if isinstance(error, Draining) and (self.stream.in_turn or not was_finishing):
                        self.stream.finish()
                    await self.caught_up()
        self._stop_listening()
        if not isinstance(error, Draining):
            note(self._websocket, error=error.code)
            self.send(self.on_error(error))
        return close_code_of(error)

    def _stop_listening(self) -> None:
        if self._handle:
            self._worker.bridge.remove(self._handle)
            self._count_audio()
            self._handle = None

    @asynccontextmanager
    async def _lifetime(self, subprotocol: str | None) -> AsyncIterator[None]:
        code = 1000
        with self._worker.admit(self, self._protocol, live=True):
            await self._websocket.accept(subprotocol)
            self._outbox = Outbox(self._websocket)
            try:
                try:
                    async with self._interruption.block():
                        yield
                except WebSocketDisconnect:
                    pass
                except Exception as failure:
                    code = await self._part(failure)
                self._stop_listening()
                await self._outbox.close(code)
            finally:
                self._stop_listening()
                self._outbox.abandon()
                note(self._websocket, close_code=code, audio_seconds=round(self._counted_seconds, 2))


@asynccontextmanager
async def open_call(
    websocket: WebSocket,
    protocol: str,
    *,
    on_event: OnEvent = _native_event,
    on_error: OnError = _native_error,
    subprotocol: str | None = None,
    authorized: bool = False,
) -> AsyncIterator[Call]:
    """Accepts the socket, or raises an error that the app turns into a 401 or 503 before the upgrade.

    `protocol` labels the metrics. `on_event` and `on_error` run on the event loop and must not wait; what they return
    is sent, unless it is None. `authorized` skips the API key, for an adapter that has checked a signature instead.
    At the drain's deadline `on_event` gets a last Final, and the socket closes with 1012.
    """
    if not authorized:
        check_key(websocket, worker_of(websocket).settings)
    call = Call(websocket, protocol, on_event, on_error)
    async with call._lifetime(subprotocol):
        yield call
