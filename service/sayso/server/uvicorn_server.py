"""Runs one worker under uvicorn, and drains it when it is told to stop."""

import asyncio
import gc
import multiprocessing
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import uvicorn

from sayso.server.acceptor import MAX_HEAD_BYTES, Acceptor, WorkerSlot
from sayso.server.connection_limits import KEEP_ALIVE_SECONDS, ConnectionLimits
from sayso.server.fast_websocket import FastWebSocketProtocol
from sayso.sessions.worker import Worker
from sayso.settings import Settings


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, worker: Worker, slot: WorkerSlot) -> None:
        super().__init__(config)
        self._worker, self._slot = worker, slot
        self._limits = ConnectionLimits(worker.settings.request_timeout_seconds)
        self._draining: asyncio.Task[None] | None = None

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn's own handlers would close every socket at once."""
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, self._drain)
        loop.add_signal_handler(signal.SIGQUIT, self._hurry)
        if parent := multiprocessing.parent_process():
            loop.add_reader(parent.sentinel, self._on_orphaned, parent.sentinel)
        else:
            loop.add_signal_handler(signal.SIGINT, lambda: self._hurry() if self._draining else self._drain())
        yield

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup([])
        gc.freeze()  # or every full collection would walk the libraries' objects, and hold up calls
        gc.enable()
        self._acceptor = Acceptor(self._slot, lambda: self._worker.is_full, self._welcome)
        self._slot.on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._acceptor.close()
        self._slot.listener.close()
        for _ in range(20):  # a socket shut before its client has answered the close can lose its last final
            if any(isinstance(connection, FastWebSocketProtocol) for connection in self.server_state.connections):
                await asyncio.sleep(0.05)
        await super().shutdown([])

    async def on_tick(self, counter: int) -> bool:
        if counter % 10 == 0:  # once a second
            self._limits.sweep(self.server_state.connections, asyncio.get_running_loop().time())
        return await super().on_tick(counter)

    def _welcome(self, connection: socket.socket) -> None:
        task = asyncio.create_task(self._attach(connection))
        self.server_state.tasks.add(task)
        task.add_done_callback(self.server_state.tasks.discard)

    async def _attach(self, connection: socket.socket) -> None:
        make: Any = self.config.http_protocol_class
        with suppress(OSError):  # the client left, or does not speak TLS
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: make(self.config, self.server_state, self.lifespan.state), connection, ssl=self.config.ssl
            )

    def _drain(self) -> None:
        if not self._draining:
            self._draining = asyncio.create_task(self._worker.drain())
            self._draining.add_done_callback(lambda task: setattr(self, "should_exit", True))

    def _on_orphaned(self, sentinel: int) -> None:
        asyncio.get_running_loop().remove_reader(sentinel)
        self._drain()

    def _hurry(self) -> None:
        self._drain()
        self._worker.evict_all()


def run_worker(settings: Settings, slot: WorkerSlot, create_app: Callable[[Worker], Any]) -> None:
    worker = Worker(settings, slot.publish)
    config = uvicorn.Config(
        create_app(worker),
        http="h11",  # httptools does not bound a request's head, and drops the body of one that offers HTTP/2
        h11_max_incomplete_event_size=MAX_HEAD_BYTES,
        ws=FastWebSocketProtocol,
        ws_max_size=2 * settings.max_message_bytes,  # up to here the app explains; past it there is only the 1009
        ws_per_message_deflate=False,
        ws_ping_interval=None,  # a ping can stall Asterisk's Vosk module
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=1,
        ssl_certfile=settings.tls_cert,
        ssl_keyfile=settings.tls_key,
    )
    _Server(config, worker, slot).run()
