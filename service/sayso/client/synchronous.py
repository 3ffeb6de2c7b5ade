"""The client that blocks."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Self, Unpack

import httpx
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import ClientConnection, connect

from sayso.client import requests
from sayso.client.call_state import CallState, command, pieces
from sayso.client.requests import CONNECT_SECONDS, Answer, Request, Server
from sayso.client.typed_dicts import FileOptions, ModelEntry, Source, StreamOptions
from sayso.results import Event, Final, Result


class Call:
    """A live call. One thread may send while another iterates over the events."""

    def __init__(self, socket: ClientConnection, state: CallState) -> None:
        self._socket, self._state = socket, state
        self._reading = threading.Lock()

    def send(self, audio: bytes | bytearray | memoryview) -> None:
        """Audio in the stream's encoding, cut anywhere."""
        for piece in pieces(audio):
            self._send(piece)

    def finish(self) -> None:
        """Ends the utterance. A Final whose reason is "finish" follows, and the stream goes on listening."""
        self._send(command("finish"))

    def start(self, **options: Unpack[StreamOptions]) -> None:
        """Drops the utterance in progress, and starts the next prompt with these options over the stream's own."""
        self._send(self._state.start(options))

    def dtmf(self, key: str) -> None:
        self._send(command("dtmf", key=key))

    def start_timers(self) -> None:
        self._send(command("start_timers"))

    def receive(self, timeout: float | None = None) -> Event | None:
        """The next event, or None if `timeout` seconds pass or the call has been left."""
        try:
            while not (self._state.events or self._state.is_over):
                self._receive_message(timeout)
        except TimeoutError:
            return None
        return self._state.next_event()

    def final(self) -> Final:
        """Waits for the latest prompt's next Final, passing over all other events."""
        for event in self:
            if isinstance(event, Final) and self._state.is_current:
                return event
        raise self._state.end_error()

    def __iter__(self) -> Iterator[Event]:
        return iter(self.receive, None)

    def _open(self) -> None:
        for message in self._state.opening_messages():
            self._send(message)
        while self._state.is_opening:
            self._receive_message(CONNECT_SECONDS)
        self._state.on_open()

    def _send(self, message: str | bytes) -> None:
        self._state.check()
        try:
            self._socket.send(message)
        except ConnectionClosed:
            while not self._state.is_over:  # the server's reason is among the unread messages
                self._receive_message(None)
            raise self._state.end_error() from None

    def _receive_message(self, timeout: float | None) -> None:
        with self._reading:
            try:
                self._state.on_message(self._socket.recv(timeout))
            except ConnectionClosed as error:
                self._state.on_close(error)


class Client:
    """Threads may share one. It keeps its connections open until it is closed, or its `with` block ends."""

    def __init__(self, url: str, key: str | None = None, *, timeout: float | None = 600) -> None:
        """`key` is an API key, or the admin token to change models. `timeout` is the seconds to wait for an answer."""
        self._server = server = Server(url, key, timeout)
        self._http = httpx.Client(base_url=server.url, headers=server.headers, timeout=server.timeout)

    def recognize(self, audio: Source, **options: Unpack[FileOptions]) -> Result:
        """Recognises a whole file, given as its bytes or its path, as one utterance."""
        return self._request(requests.recognize(audio, options))

    def models(self) -> list[ModelEntry]:
        return self._request(requests.models())

    def push(self, name: str, bundle: Source) -> ModelEntry:
        """Returns once the bundle serves under that name."""
        return self._request(requests.push(name, bundle))

    def rollback(self, name: str) -> ModelEntry:
        return self._request(requests.rollback(name))

    def remove(self, name: str) -> None:
        self._request(requests.remove(name))

    @contextmanager
    def stream(self, **options: Unpack[StreamOptions]) -> Iterator[Call]:
        """Entering waits until the server is listening, so a refusal is raised there. Leaving hangs up."""
        state = CallState(self._server, options)
        with ExitStack() as stack:
            with self._server.translating_errors():
                socket = stack.enter_context(connect(state.url, **state.socket_settings))
                call = Call(socket, state)
                call._open()
            try:
                yield call
            finally:
                state.hung_up = True
                socket.close()

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _request(self, request: Request[Answer]) -> Answer:
        with self._server.translating_errors():
            return self._server.answer(request, self._http.request(request.method, request.path, **request.body))
