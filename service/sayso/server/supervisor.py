"""The listening socket, and the processes that share it. The supervisor loads no model and imports no recogniser."""

import logging
import multiprocessing
import os
import resource
import signal
import socket
import ssl
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from math import inf
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from multiprocessing.synchronize import Event
from types import FrameType
from typing import Any

from prometheus_client.multiprocess import mark_process_dead

from sayso.errors import SaysoError
from sayso.logs import configure_logging
from sayso.server.acceptor import MAX_HEAD_BYTES, WorkerSlot
from sayso.sessions.metrics import SHARED_FOLDER
from sayso.settings import BadSetting, Settings

log = logging.getLogger(__name__)

Work = Callable[[Settings, WorkerSlot], None]  # serves until it has drained

_DEAD_PEER_SECONDS = 60
_RESTART_SECONDS = 1  # before a worker that never got ready is tried again


class CannotServe(SaysoError):
    code = "cannot_serve"


def _bind(host: str, port: int) -> socket.socket:
    """It does not listen until a worker is ready, so that a proxy passes over a server that is still loading."""
    try:
        choices = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        family, kind, protocol, _, address = min(choices, key=lambda choice: choice[0] != socket.AF_INET)
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "not a host name")
        raise CannotServe(f"Cannot listen on {host} port {port} ({cause}). Give another --host or --port.") from None
    # Connections inherit these. With no pings, they are what notices a peer that vanished or never reads.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", _DEAD_PEER_SECONDS // 2), ("TCP_USER_TIMEOUT", _DEAD_PEER_SECONDS * 1000)):
        if hasattr(socket, name):
            listener.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return listener


def _check_tls(settings: Settings) -> None:
    try:
        if settings.tls_cert:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(settings.tls_cert, settings.tls_key, lambda: b"")
    except OSError:
        raise BadSetting(
            "SAYSO_TLS_CERT and SAYSO_TLS_KEY do not load. Give a PEM certificate and its key, with no password."
        ) from None


def _allow_more_files() -> None:
    with suppress(ValueError, OSError):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def _exit_on_signals() -> None:
    """Until a worker has something to drain."""
    for number in (signal.SIGTERM, signal.SIGQUIT):
        signal.signal(number, lambda number, frame: os._exit(0))


def _run_child(work: Work, settings: Settings, slot: WorkerSlot) -> None:
    _exit_on_signals()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the supervisor passes it on
    configure_logging(settings)
    work(settings, slot)


class _Supervisor:
    def __init__(self, work: Work, settings: Settings, listener: socket.socket, count: int) -> None:
        self._work, self._settings, self._listener = work, settings, listener
        self._context = multiprocessing.get_context("spawn")
        self._loads: Any = self._context.RawArray("d", [inf] * count)
        self._workers: dict[int, tuple[BaseProcess, Event]] = {}  # by slot; each with whether it has got ready
        self._stopping = False

    def run(self, on_ready: Callable[[], None]) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
            signal.signal(number, self._on_signal)
        for index in range(len(self._loads)):
            self._start(index)
        serving = failed = False
        while self._workers:
            wait([process.sentinel for process, _ in self._workers.values()], None if serving else 0.05)
            for index in [index for index, (process, _) in self._workers.items() if not process.is_alive()]:
                process, ready = self._workers.pop(index)
                self._loads[index] = inf
                mark_process_dead(process.pid)
                if self._stopping:
                    continue
                log.error("worker died", extra={"worker": process.pid, "exit_code": process.exitcode})
                if serving:
                    time.sleep(0 if ready.is_set() else _RESTART_SECONDS)
                    self._start(index)
                else:
                    failed = True
                    self._on_signal(signal.SIGTERM, None)
            if not serving and not self._stopping and all(ready.is_set() for _, ready in self._workers.values()):
                serving = True
                on_ready()
        if failed:
            raise CannotServe("A worker died while starting. See the log above, or run one worker to see why.")

    def _start(self, index: int) -> None:
        ready = self._context.Event()
        slot = WorkerSlot(self._listener, ready.set, self._loads, index)
        process = self._context.Process(target=_run_child, args=(self._work, self._settings, slot))
        process.start()
        self._workers[index] = process, ready
        if self._stopping:  # the signal came meanwhile
            process.terminate()

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        hurry = number == signal.SIGQUIT or (number == signal.SIGINT and self._stopping)
        self._stopping = True
        for process, _ in self._workers.values():
            if process.pid:
                with suppress(ProcessLookupError):
                    os.kill(process.pid, signal.SIGQUIT if hurry else signal.SIGTERM)


def serve(work: Work, settings: Settings, host: str, port: int, workers: int) -> None:
    """Returns once every worker has drained."""
    configure_logging(settings)
    _check_tls(settings)
    _allow_more_files()
    os.environ.setdefault("WEBSOCKETS_MAX_LINE_LENGTH", str(MAX_HEAD_BYTES))  # 8 KiB holds too few choices
    with _bind(host, port) as listener:
        address, port = listener.getsockname()[:2]
        url = f"http{'s' * bool(settings.tls_cert)}://{f'[{address}]' if ':' in address else address}:{port}"

        def announce() -> None:
            log.info("serving", extra={"url": url, "workers": workers, "model_dir": str(settings.model_dir)})

        if workers == 1:
            _exit_on_signals()
            work(settings, WorkerSlot(listener, announce, [inf], 0))
        else:
            with _metrics_folder() as os.environ[SHARED_FOLDER]:
                _Supervisor(work, settings, listener, workers).run(announce)
    log.info("stopped")


def _metrics_folder() -> tempfile.TemporaryDirectory[str]:
    for parent in (None, "/dev/shm"):  # a container with a read-only file system still has the second
        with suppress(OSError):
            return tempfile.TemporaryDirectory(prefix="sayso-metrics-", dir=parent)
    raise CannotServe("Several workers need a directory for their metrics. Set TMPDIR to one that can be written.")
