"""The listening socket, and the processes that share it. The supervisor loads no model and imports no recogniser."""

import logging
import multiprocessing
import os
import resource
import signal
import socket
import ssl
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from types import FrameType
from typing import Any

from sayso.errors import SaysoError
from sayso.logs import configure_logging
from sayso.sessions.worker_slot import Record, WorkerSlot
from sayso.settings import BadSetting, Settings

log = logging.getLogger(__name__)

MAX_HEAD_BYTES = 2**17  # of a request's URL and headers

_DEAD_PEER_SECONDS = 60
_RESTART_SECONDS = 1  # before a worker that never got ready is tried again
_WATCH_SECONDS = 0.5  # between looks at the workers' heartbeats


@dataclass(frozen=True)
class Assignment:
    """What a worker is started with."""

    settings: Settings
    listener: socket.socket
    slot: WorkerSlot
    on_ready: Callable[[], None] | None = None  # called once it accepts connections


Work = Callable[[Assignment], None]  # serves until it has drained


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


def _run_child(work: Work, assignment: Assignment) -> None:
    _exit_on_signals()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the supervisor passes it on
    configure_logging(assignment.settings)
    try:
        work(assignment)
    except CannotServe as error:
        log.error("worker failed", extra={"cause": str(error)})
        sys.exit(1)


@dataclass
class _Child:
    process: BaseProcess
    record: Record
    heartbeat: float = 0.0  # the last that was seen
    silent_seconds: float = 0.0


class _Supervisor:
    def __init__(self, work: Work, settings: Settings, listener: socket.socket, count: int) -> None:
        self._work, self._settings, self._listener = work, settings, listener
        self._context = multiprocessing.get_context("spawn")
        self._records: Any = self._context.RawArray(Record, count)
        self._children: dict[int, _Child] = {}  # by slot
        self._stopping = False

    def run(self, on_ready: Callable[[], None]) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
            signal.signal(number, self._on_signal)
        for index in range(len(self._records)):
            self._start(index)
        serving = failed = False
        while self._children:
            interval = _WATCH_SECONDS if serving else 0.05
            if not wait([child.process.sentinel for child in self._children.values()], interval):
                self._kill_the_hung(interval)
            for index in [index for index, child in self._children.items() if not child.process.is_alive()]:
                child = self._children.pop(index)
                had_served, child.record.is_serving = child.record.is_serving, False
                if self._stopping:
                    continue
                log.error("worker died", extra={"worker": child.process.pid, "exit_code": child.process.exitcode})
                if serving:
                    time.sleep(0 if had_served else _RESTART_SECONDS)
                    self._start(index)
                else:
                    failed = True
                    self._on_signal(signal.SIGTERM, None)
            if not serving and not self._stopping and all(record.is_serving for record in self._records):
                serving = True
                on_ready()
        if failed:
            raise CannotServe("A worker died while starting. See the log above, or run one worker to see why.")

    def _start(self, index: int) -> None:
        assignment = Assignment(self._settings, self._listener, WorkerSlot(self._records, index))
        process = self._context.Process(target=_run_child, args=(self._work, assignment))
        process.start()
        self._children[index] = _Child(process, self._records[index])
        if self._stopping:  # the signal came meanwhile
            process.terminate()

    def _kill_the_hung(self, interval_seconds: float) -> None:
        """Intervals are counted, not timed, so that a machine that was suspended keeps its workers."""
        for child in self._children.values():
            if child.record.heartbeat != child.heartbeat or not child.record.is_serving:
                child.heartbeat, child.silent_seconds = child.record.heartbeat, 0.0
                continue
            child.silent_seconds += interval_seconds
            if child.silent_seconds > self._settings.hang_seconds:
                log.error("worker hung", extra={"worker": child.process.pid})
                child.process.kill()

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        hurry = number == signal.SIGQUIT or (number == signal.SIGINT and self._stopping)
        self._stopping = True
        for child in self._children.values():
            if child.process.pid:
                with suppress(ProcessLookupError):
                    os.kill(child.process.pid, signal.SIGQUIT if hurry else signal.SIGTERM)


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
            work(Assignment(settings, listener, WorkerSlot.alone(), announce))
        else:
            _Supervisor(work, settings, listener, workers).run(announce)
    log.info("stopped")
