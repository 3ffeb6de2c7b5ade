"""The client for asyncio. Each method means what it does in `synchronous`."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Self, Unpack

import httpx
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed

from sayso.client import requests
from sayso.client.call_state import CallState, command, pieces
from sayso.client.requests import CONNECT_SECONDS, Answer, Request, Server
from sayso.client.typed_dicts import FileOptions, ModelEntry, Source, StreamOptions
from sayso.results import Event, Final, Result


class AsyncCall:
    """`Call` for asyncio. One task may send while another iterates over the events."""

    def __init__(self, socket: ClientConnection, state: CallState) -> None:
        self._socket, self._state = socket, state
        self._reading = asyncio.Lock()

    async def send(self, audio: bytes | bytearray | memoryview) -> None:
        for piece in pieces(audio):
            await self._send(piece)

    async def finish(self) -> None:
        await self._send(command("finish"))

    async def start(self, **options: Unpack[StreamOptions]) -> None:
        await self._send(self._state.start(options))

    async def dtmf(self, key: str) -> None:
        await self._send(command("dtmf", key=key))

    async def start_timers(self) -> None:
        await self._send(command("start_timers"))

    async def receive(self, timeout: float | None = None) -> Event | None:
        try:
            while not (self._state.events or self._state.is_over):
                await self._receive_message(timeout)
        except TimeoutError:
            return None
        return self._state.next_event()

    async def final(self) -> Final:
        while event := await self.receive():
            if isinstance(event, Final) and self._state.is_current:
                return event
        raise self._state.end_error()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        if event := await self.receive():
            return event
        raise StopAsyncIteration

    async def _open(self) -> None:
        for message in self._state.opening_messages():
            await self._send(message)
        while self._state.is_opening:
            await self._receive_message(CONNECT_SECONDS)
        self._state.on_open()

    async def _send(self, message: str | bytes) -> None:
        self._state.check()
        try:
            await self._socket.send(message)
        except ConnectionClosed:
            while not self._state.is_over:
                await self._receive_message(None)
            raise self._state.end_error() from None

    async def _receive_message(self, timeout: float | None) -> None:
        async with self._reading, asyncio.timeout(timeout):
            try:
                self._state.on_message(await self._socket.recv())
            except ConnectionClosed as error:
                self._state.on_close(error)


class AsyncClient:
    """`Client` for asyncio. Files are read off the event loop."""

    def __init__(self, url: str, key: str | None = None, *, timeout: float | None = 600) -> None:
        self._server = server = Server(url, key, timeout)
        self._http = httpx.AsyncClient(base_url=server.url, headers=server.headers, timeout=server.timeout)

    async def recognize(self, audio: Source, **options: Unpack[FileOptions]) -> Result:
        return await self._request(await asyncio.to_thread(requests.recognize, audio, options))

    async def models(self) -> list[ModelEntry]:
        return await self._request(requests.models())

    async def push(self, name: str, bundle: Source) -> ModelEntry:
        return await self._request(await asyncio.to_thread(requests.push, name, bundle))

    async def rollback(self, name: str) -> ModelEntry:
        return await self._request(requests.rollback(name))

    async def remove(self, name: str) -> None:
        await self._request(requests.remove(name))

    @asynccontextmanager
    async def stream(self, **options: Unpack[StreamOptions]) -> AsyncIterator[AsyncCall]:
        state = CallState(self._server, options)
        async with AsyncExitStack() as stack:
            with self._server.translating_errors():
                socket = await stack.enter_async_context(connect(state.url, **state.socket_settings))
                call = AsyncCall(socket, state)
                await call._open()
            try:
                yield call
            finally:
                state.hung_up = True
                await socket.close()

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _request(self, request: Request[Answer]) -> Answer:
        with self._server.translating_errors():
            return self._server.answer(request, await self._http.request(request.method, request.path, **request.body))
