"""A Session on a WebSocket, for any protocol: the API key, messages in and out, and the close code.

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

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, AnyStr

from starlette.websockets import WebSocket, WebSocketDisconnect

from sayso.api.access import check_key
from sayso.api.access_log import note
from sayso.api.errors import close_code_of, error_body
from sayso.api.outbox import Outbox, Outgoing
from sayso.api.state import worker_of
from sayso.errors import Draining, SaysoError, TooLarge
from sayso.results import Event
from sayso.saved_text import parse_json
from sayso.sessions.errors import NotReading
from sayso.sessions.pacer import FREE_BYTES
from sayso.sessions.session import Session

# An ASGI extension. While the app receives, its "take" is offered the binary messages of each read, all or none.
FAST_PATH = "sayso.fast_websocket"
_MAX_CONTAINERS = 50_000  # in a JSON message; each takes twenty times as long to parse as a string

OnEvent = Callable[[Event], Outgoing | None]
OnError = Callable[[SaysoError], Outgoing | None]


def json_object(text: str) -> dict[str, Any] | None:
    """A text message's fields, or None if it is not a JSON object. Raises TooLarge or BadOption."""
    if len(text) > _MAX_CONTAINERS and text.count("[") + text.count("{") > _MAX_CONTAINERS:
        raise TooLarge(f"A message holds over {_MAX_CONTAINERS:,} arrays and objects. Send only the options.")
    try:
        fields = parse_json(text)
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None


def _native_event(event: Event) -> Outgoing:
    return event.to_dict()


def _native_error(error: SaysoError) -> Outgoing:
    return {"type": "error", **error_body(error)}


class Call(Session):
    """Made by `open_call`. `on_event` and `on_error` may be replaced at any time."""

    _outbox: Outbox  # once the socket is accepted

    def __init__(self, websocket: WebSocket, protocol: str, on_event: OnEvent, on_error: OnError) -> None:
        super().__init__(worker_of(websocket), protocol, self._send_event)
        self.on_event, self.on_error = on_event, on_error
        self.has_audio = False  # whether `texts` has passed any on
        self._websocket = websocket
        self._fast_path = (websocket.scope.get("extensions") or {}).get(FAST_PATH, {})
        self.is_unread = self._fast_path.get("is_held_back") or self.is_unread
        self._max_message = self._worker.settings.max_message_bytes

    def send(self, message: Outgoing | None) -> None:
        """Queues a text message, or a dictionary as JSON. It never waits, and a client that has gone is no error."""
        try:
            if message is not None:
                self._outbox.put(message)
        except NotReading as error:
            self.interrupt(error)

    def _send_event(self, event: Event) -> None:
        self.send(self.on_event(event))

    async def messages(self) -> AsyncIterator[str | bytes]:
        """Every message until the client goes, for a protocol that answers audio. Pass audio to `send_audio`."""
        while (message := await self._websocket.receive())["type"] == "websocket.receive":
            data = message.get("bytes")
            yield await self._take_text(message["text"]) if data is None else self._within_limit(data, len(data))

    async def texts(self) -> AsyncIterator[str]:
        """The text messages until the client goes. Binary ones are audio, and are passed on here."""
        fast_path = self._fast_path
        while True:
            fast_path["take"] = self._take_audio if self.has_audio else None
            try:
                message = await self._websocket.receive()
            finally:
                fast_path["take"] = None
            if (data := message.get("bytes")) is not None:
                await self.send_audio(self._within_limit(data, len(data)))
                self.has_audio = True
            elif message["type"] == "websocket.receive":
                yield await self._take_text(message["text"])
            else:
                return

    def _take_audio(self, messages: list[bytes]) -> bool:
        """Runs for every read of every call. Whatever is unusual is left to `texts`."""
        return max(map(len, messages)) <= self._max_message and self.offer_audio(messages)

    async def _take_text(self, text: str) -> str:
        self.keep_alive()
        if len(text) > FREE_BYTES:
            await self.wait_for_turn(len(text))  # the adapter is about to parse it
        return self._within_limit(text, len(text) if text.isascii() else len(text.encode()))

    def _within_limit(self, message: AnyStr, size: int) -> AnyStr:
        if size > self._max_message:
            raise TooLarge(f"A message is over the limit of {self._max_message} bytes. Send it in smaller pieces.")
        return message

    @asynccontextmanager
    async def _accepted(self, subprotocol: str | None) -> AsyncIterator[None]:
        await self._websocket.accept(subprotocol)
        self._outbox, code = Outbox(self._websocket), 1000
        try:
            yield
            if error := self.error:
                code = close_code_of(error)
                if not isinstance(error, Draining):
                    note(self._websocket, error=error.code)
                    self.send(self.on_error(error))
            await self._outbox.close(code)
        finally:
            self._outbox.abandon()
            note(self._websocket, close_code=code, audio_seconds=round(self.audio_seconds, 2))
            self.on_event, self.on_error = _native_event, _native_error  # an adapter's may refer back to the call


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
    with call.admitted():
        async with call._accepted(subprotocol), call.listening():
            with suppress(WebSocketDisconnect):
                yield call
