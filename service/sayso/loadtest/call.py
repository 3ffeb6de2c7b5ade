"""One call's socket. It has no task or timer for sending: whoever paces it calls `play`, which is a single write."""

import asyncio
import json
import socket
import ssl
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, cast
from urllib.parse import urlencode

from websockets.client import ClientProtocol
from websockets.exceptions import InvalidStatus
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.uri import parse_uri

from sayso.client.errors import Unreachable, refusal, reported
from sayso.client.requests import Server, as_text, checked
from sayso.errors import BadOption, SaysoError
from sayso.loadtest.script import Script, Wire

_CLOSE_SECONDS = 2


class Target:
    """A server's stream route, with the options of every call."""

    def __init__(self, url: str, wire: Wire, key: str | None = None, options: Mapping[str, Any] | None = None) -> None:
        self.server = Server(url, key, None)
        described = {**(options or {}), "encoding": wire.encoding, "sample_rate": wire.sample_rate}
        fields = checked(described, streaming=True)
        self.wire = Wire(fields["encoding"], fields["sample_rate"], wire.message_ms)  # parsed, if they came as text
        self.uri = parse_uri(f"ws{self.server.url.removeprefix('http')}/v1/stream?{urlencode(as_text(fields))}")
        if len(self.uri.query) > 8000:
            raise BadOption("The options are too long for a URL, which is where load puts them. Give fewer choices.")
        self.tls = ssl.create_default_context() if self.uri.secure else None
        self._addresses: deque[str] = deque()  # looked up once, and the one that answers stays first

    async def connect(self, call: "Call") -> None:
        loop, host, port = asyncio.get_running_loop(), self.uri.host, self.uri.port
        name = host if self.tls else None
        if not self._addresses:
            found = await loop.getaddrinfo(host, port, type=socket.SOCK_STREAM)
            self._addresses = deque(str(entry[4][0]) for entry in found)
        for left, address in zip(range(len(self._addresses), 0, -1), list(self._addresses), strict=True):
            try:
                await loop.create_connection(lambda: call, address, port, ssl=self.tls, server_hostname=name)
                return
            except OSError:
                if left == 1:
                    raise
                self._addresses.rotate(-1)


class Call(asyncio.Protocol):
    """Its coroutines raise a SaysoError for whatever the server or the network does to it."""

    _transport: asyncio.Transport | None = None

    def __init__(self, target: Target, script: Script) -> None:
        self.answers: list[str] = []  # for each utterance, the texts of its finals
        self.latencies: list[float] = []  # seconds from each `finish` to its `final`
        self.versions: set[str] = set()  # of the models that answered
        self.partials = self.messages = 0
        self.leaving = False  # set it, and the utterance in progress is the last
        self._target, self._script = target, script
        self._socket = ClientProtocol(target.uri)
        self._frames = self._playing()
        self._finishes: deque[float] = deque()  # when each unanswered one was sent
        self._heard: list[str] = []
        self._fragments = b""
        self._ready = self._played = False
        self._failure: SaysoError | None = None
        self._changed, self._gone = asyncio.Event(), asyncio.Event()

    async def open(self, patience: float) -> None:
        """Returns at the server's `ready`."""
        with self._target.server.translating_errors():
            async with asyncio.timeout(patience):
                await self._target.connect(self)
                while not self._ready:
                    await self._next_change()

    def play(self) -> None:
        """Sends the next message, if there is one."""
        next(self._frames, None)

    async def answered(self, patience: float) -> None:
        """Returns once all has been played and answered. No `finish` may wait longer than `patience` seconds."""
        while self._finishes or not self._played:
            waited = time.perf_counter() - self._finishes[0] if self._finishes else 0
            if waited >= patience:
                raise _lost("no_final", f"A finish had no final after {patience:g} seconds. Offer fewer streams.")
            timer = asyncio.get_running_loop().call_later(patience - waited + 0.01, self._changed.set)
            try:
                await self._next_change()
            finally:
                timer.cancel()

    def hang_up(self) -> None:
        self._frames = iter(())
        if self._transport and self._socket.state is State.OPEN and not self._failure:
            self._socket.send_close(1000)
            self._flush()  # the server answers, and closes the connection
        elif self._transport:
            self._transport.abort()

    async def closed(self) -> None:
        """After `hang_up`. By then the server has given up the call's place, and the next call can have it."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._gone.wait(), _CLOSE_SECONDS if self._transport else 0)
        if self._transport:
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        request = self._socket.connect()
        request.headers.update(self._target.server.headers)
        self._socket.send_request(request)
        self._flush()

    def data_received(self, data: bytes) -> None:
        self._socket.receive_data(data)
        for event in self._socket.events_received():
            if isinstance(event, Frame) and event.opcode in (Opcode.TEXT, Opcode.CONT):
                self._fragments += event.data
                if event.fin:
                    self._read(self._fragments)
                    self._fragments = b""
        self._flush()
        if self._socket.state is State.CLOSING or self._socket.handshake_exc:
            self._ended()

    def connection_lost(self, error: Exception | None) -> None:
        self._transport = None
        self._gone.set()
        self._socket.receive_eof()
        self._ended()

    def _playing(self) -> Iterator[None]:
        write = cast(asyncio.Transport, self._transport).write
        for number, frames in enumerate(self._script.utterances, 1):
            for frame in frames[:-1]:
                write(frame)
                yield
            write(frames[-1])
            self._finishes.append(time.perf_counter())
            self.messages += len(frames)
            if self.leaving or number == len(self._script.utterances):
                self._played = True
                return
            yield

    async def _next_change(self) -> None:
        if self._failure:
            raise self._failure
        self._changed.clear()
        await self._changed.wait()

    def _flush(self) -> None:
        if self._transport and (data := b"".join(self._socket.data_to_send())):
            self._transport.write(data)

    def _read(self, text: bytes) -> None:
        try:
            message = json.loads(text)
            match message["type"]:
                case "partial":
                    self.partials += 1
                case "final":
                    self._take_final(message)
                case "ready":
                    self._ready = True
                    self._changed.set()
                case "error":
                    self._fail(reported(message["error"]))
        except (ValueError, LookupError, TypeError):
            self._fail(_lost("not_sayso", "The server does not answer as sayso does. Check the URL."))

    def _take_final(self, final: dict[str, Any]) -> None:
        self.versions.add(final["model_version"])
        if final["text"]:
            self._heard.append(final["text"])
        if final["reason"] == "finish" and self._finishes:  # a drain's deadline sends one unasked
            self.latencies.append(time.perf_counter() - self._finishes.popleft())
            self.answers.append(" ".join(self._heard))
            self._heard.clear()
            if self._played:
                self._changed.set()

    def _ended(self) -> None:
        if isinstance(rejection := self._socket.handshake_exc, InvalidStatus):
            response = rejection.response
            self._fail(refusal(self._target.server.url, response.status_code, bytes(response.body), None))
        else:
            code = int(close.code) if (close := self._socket.close_rcvd) else 1006
            self._fail(
                _lost(f"closed_{code}", f"The socket closed with code {code}. Check the URL and the server's log.")
            )

    def _fail(self, failure: SaysoError) -> None:
        self._failure = self._failure or failure
        self._frames = iter(())
        self._changed.set()


def _lost(code: str, message: str) -> Unreachable:
    failure = Unreachable(message)
    failure.code = code
    return failure
