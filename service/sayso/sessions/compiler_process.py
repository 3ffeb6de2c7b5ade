"""Compiles grammars in a helper process, which has an interpreter lock of its own and a lower priority.

The helper starts when it is first needed, and ends when its socket closes, as it does if its parent dies. Each message
is a length and a pickle. While the helper works it sends empty ones, by a timer of CPU time, so silence means a hang.
"""

import asyncio
import logging
import os
import pickle
import signal
import socket
import struct
import subprocess
import sys
import traceback
from contextlib import suppress
from types import FrameType
from typing import NamedTuple

from sayso.errors import SaysoError
from sayso.grammar.cache import compile_source

log = logging.getLogger(__name__)

_NICENESS = 5  # beside a worker that fills its core, it still gets a quarter
_TICK_SECONDS = 0.02  # of CPU time
_LOADING_SECONDS = 5  # of CPU time on top of a grammar's own, for the modules and dictionaries that it is first to need
_LENGTH = struct.Struct("<I")


class OverBudget(BaseException):
    """A grammar has used up its CPU time. No `except Exception` in the compiler can catch it."""


class Answer(NamedTuple):
    outcome: object  # what `compile_source` returned, or else an exception
    seconds: float = 0.0  # of CPU time


class CompilerProcess:
    """Used on an event loop, by one task at a time."""

    def __init__(self, cpu_seconds: float, silent_seconds: float, start_seconds: float) -> None:
        """A grammar gets `cpu_seconds`. A helper has hung after `silent_seconds`, or `start_seconds` if it is new."""
        self._cpu_seconds, self._silent_seconds, self._start_seconds = cpu_seconds, silent_seconds, start_seconds
        self._process: subprocess.Popen[bytes] | None = None
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def compile(self, request: bytes) -> Answer:
        """Takes the pickled arguments of `compile_source`. A helper that has died or hung is replaced, once."""
        for _ in range(2):
            try:
                return await self._ask(request)
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                log.error("compiler replaced", extra={"cause": "hung" if isinstance(error, TimeoutError) else "died"})
                self.close()
        return Answer(RuntimeError("The process that compiles grammars failed twice."))

    def close(self) -> None:
        if self._streams:
            self._streams[1].transport.abort()
        if self._process:
            self._process.kill()
            self._process.wait()
        self._process = self._streams = None

    async def _start(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve({self._cpu_seconds})"],
                stdin=theirs.fileno(),
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                process_group=0,  # so that Ctrl-C, which only begins the drain, does not reach it
            )
        return await asyncio.open_connection(sock=ours)

    async def _ask(self, request: bytes) -> Answer:
        patience = self._silent_seconds if self._streams else self._start_seconds
        reader, writer = self._streams = self._streams or await self._start()
        writer.writelines([_LENGTH.pack(len(request)), request])
        while True:
            async with asyncio.timeout(patience):
                [size] = _LENGTH.unpack(await reader.readexactly(_LENGTH.size))
                if size:
                    return pickle.loads(await reader.readexactly(size))


def _is_loading(frame: FrameType | None) -> bool:
    """Whether an import or a cached function is in progress. If cut short, it would begin again for every grammar."""
    return frame is not None and any(
        caller.f_code.co_name == "_find_and_load" or hasattr(caller.f_globals.get(caller.f_code.co_name), "cache_info")
        for caller, _ in traceback.walk_stack(frame)
    )


class _Meter:
    """Counts one grammar's CPU time, and tells the parent that work goes on."""

    def __init__(self, parent: socket.socket, cpu_seconds: float) -> None:
        self._parent, self._limit = parent, cpu_seconds
        self.spent = self._loading = 0.0
        self.is_counting = True

    def tick(self, _: int, frame: FrameType | None) -> None:
        self._parent.sendall(_LENGTH.pack(0))
        if self._loading < _LOADING_SECONDS and _is_loading(frame):
            self._loading += _TICK_SECONDS
        elif self.is_counting:
            self.spent += _TICK_SECONDS
            if self.spent > self._limit:
                self.is_counting = False
                raise OverBudget


def _outcome(request: bytes) -> object:
    try:
        return compile_source(*pickle.loads(request))
    except SaysoError as error:
        return error.with_traceback(None)
    except Exception as error:  # its message could quote the choices
        place = traceback.extract_tb(error.__traceback__)[-1]
        return RuntimeError(f"The compiler raised {type(error).__name__} at {place.filename}:{place.lineno}.")


def _answer(parent: socket.socket, request: bytes, cpu_seconds: float) -> bytes:
    meter = _Meter(parent, cpu_seconds)
    signal.signal(signal.SIGPROF, meter.tick)
    signal.setitimer(signal.ITIMER_PROF, _TICK_SECONDS, _TICK_SECONDS)
    try:
        outcome = _outcome(request)
        meter.is_counting = False
    except OverBudget:
        outcome = OverBudget()
    answer = pickle.dumps(Answer(outcome, meter.spent))
    signal.setitimer(signal.ITIMER_PROF, 0)
    signal.signal(signal.SIGPROF, signal.SIG_IGN)  # or a last tick could write in the middle of the answer
    return answer


def serve(cpu_seconds: float) -> None:
    """The helper's whole work. Its standard input is the socket."""
    os.nice(_NICENESS)
    with suppress(ConnectionError), socket.socket(fileno=0) as parent, parent.makefile("rb") as incoming:
        while header := incoming.read(_LENGTH.size):
            answer = _answer(parent, incoming.read(*_LENGTH.unpack(header)), cpu_seconds)
            parent.sendall(_LENGTH.pack(len(answer)) + answer)
