"""Runs one worker under uvicorn, and drains it when it is told to stop."""

import asyncio
import gc
import multiprocessing
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import uvicorn

from sayso.server.acceptor import Acceptor
from sayso.server.connection_limits import KEEP_ALIVE_SECONDS, STATE_KEY, App, Connection, ConnectionLimits
from sayso.server.fast_websocket import FastWebSocketProtocol
from sayso.server.paced_reading import PacedReading
from sayso.server.supervisor import MAX_HEAD_BYTES, Assignment, CannotServe
from sayso.sessions.worker import Worker

# How long a thread that loads a model or reads a file may keep the interpreter's lock from the engine, each of the
# hundreds of times in a round that the engine lets go of it. Python's default is five times as long.
_SWITCH_SECONDS = 0.001
# A full garbage collection walks every open call, which stops a full worker for 0.1 to 0.2 s. Calls that end in the
# usual way leave no cycles, so collections can be far rarer than Python's default of (700, 10, 10) makes them.
_COLLECTION_THRESHOLDS = 3000, 5, 20


class _Protocol(PacedReading):
    """Tells the limits of a connection's beginning and end."""

    def __init__(self, http: asyncio.Protocol, worker: Worker, limits: ConnectionLimits, connection: Connection):
        super().__init__(http, worker.pacer, worker.read_batches, is_http=True)
        self._limits, self._connection = limits, connection

    def connection_made(self, transport: Any) -> None:
        self._connection.transport = transport
        super().connection_made(transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._limits.remove(self._connection)
        super().connection_lost(error)


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, worker: Worker, limits: ConnectionLimits, assignment: Assignment):
        super().__init__(config)
        self.fault: str | None = None  # why the worker gave up, if it did
        self._worker, self._limits, self._assignment = worker, limits, assignment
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
        gc.set_threshold(*_COLLECTION_THRESHOLDS)
        gc.enable()
        self._acceptor = Acceptor(self._assignment.listener, self._assignment.slot, self._on_accept)
        self._assignment.slot.own.is_serving = True
        if self._assignment.on_ready:
            self._assignment.on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._acceptor.close()
        self._assignment.listener.close()
        for _ in range(20):  # a socket shut before its client has answered the close can lose its last final
            if any(connection.is_websocket for connection in self._limits.connections):
                await asyncio.sleep(0.05)
        await super().shutdown([])

    async def on_tick(self, counter: int) -> bool:
        if counter % 10 == 0:  # once a second
            self._limits.sweep()
        if not self.fault and (fault := self._worker.fault):  # only a new process can mend it
            self.fault = fault
            self._drain()
        return await super().on_tick(counter)

    def _on_accept(self, accepted: socket.socket) -> None:
        task = asyncio.create_task(self._attach(accepted, self._limits.add()))
        self.server_state.tasks.add(task)
        task.add_done_callback(self.server_state.tasks.discard)

    async def _attach(self, accepted: socket.socket, connection: Connection) -> None:
        make: Any = self.config.http_protocol_class
        http = make(self.config, self.server_state, self.lifespan.state | {STATE_KEY: connection})
        try:
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: _Protocol(http, self._worker, self._limits, connection), accepted, ssl=self.config.ssl
            )
        except OSError:  # the client left, or does not speak TLS
            self._limits.remove(connection)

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


def run_worker(assignment: Assignment, create_app: Callable[[Worker], App]) -> None:
    """Returns once the worker has drained. Raises CannotServe if its engine failed."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    settings = assignment.settings
    worker = Worker(settings, assignment.slot)
    limits = ConnectionLimits(worker)
    config = uvicorn.Config(
        limits.watching(create_app(worker)),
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
    server = _Server(config, worker, limits, assignment)
    server.run()
    if server.fault:
        raise CannotServe(f"{server.fault} Start the server again, and report the log above.")
