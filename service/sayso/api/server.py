"""Runs one worker under uvicorn, and drains it when it is told to stop."""

import asyncio
import gc
import logging
import multiprocessing
import signal
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import APIRouter

from sayso.api.app import create_app
from sayso.api.worker import Worker
from sayso.settings import Settings

log = logging.getLogger(__name__)

_KEEP_ALIVE_SECONDS = 75  # longer than nginx keeps an idle connection, so that it never reuses one as it closes


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, worker: Worker, on_ready: Callable[[], None]) -> None:
        super().__init__(config)
        self._worker, self._on_ready = worker, on_ready
        self._draining: asyncio.Task[None] | None = None

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn's own handlers would close every socket at once."""
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, self._drain)
        loop.add_signal_handler(signal.SIGQUIT, self._hurry)
        if parent := multiprocessing.parent_process():
            loop.add_reader(parent.sentinel, lambda: loop.remove_reader(parent.sentinel) and self._drain())
        else:
            loop.add_signal_handler(signal.SIGINT, lambda: self._hurry() if self._draining else self._drain())
        yield

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        gc.collect()
        gc.freeze()  # or every full collection would walk the libraries' objects, and hold up calls
        self._on_ready()

    def _drain(self) -> None:
        if not self._draining:
            self._draining = asyncio.create_task(self._worker.drain())
            self._draining.add_done_callback(lambda task: setattr(self, "should_exit", True))

    def _hurry(self) -> None:
        self._drain()
        self._worker.evict_all()


def run_worker(
    settings: Settings, listener: socket.socket, protocols: Iterable[APIRouter], on_ready: Callable[[], None]
) -> None:
    worker = Worker(settings)
    config = uvicorn.Config(
        create_app(worker, protocols),
        ws="websockets-sansio",
        ws_max_size=2 * settings.max_message_bytes,  # up to here the app explains; past it there is only the 1009
        ws_per_message_deflate=False,
        ws_ping_interval=None,  # a ping can stall Asterisk's Vosk module
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=1,
        ssl_certfile=settings.tls_cert,
        ssl_keyfile=settings.tls_key,
    )
    _Server(config, worker, on_ready).run([listener])
