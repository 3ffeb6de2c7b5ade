"""Compiles grammars in a helper process, which has an interpreter lock of its own and a lower priority.

The helper starts when it is first needed, and ends when its standard input closes, as it does if its parent dies.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from threading import Lock
from typing import Any

from sayso.errors import BadOption
from sayso.grammar.cache import Source, compile_source

_NICENESS = 5  # beside a worker that fills its core, it still gets a quarter


class CompilerProcess:
    """Safe to use from any thread. It compiles one grammar at a time."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = Lock()

    def compile(self, source: Source, target: object) -> Any:
        """As `compile_source`. A helper that has died is replaced, once."""
        request = pickle.dumps((source, target))
        with self._lock:
            try:
                answer = self._ask(request)
            except (OSError, EOFError, pickle.UnpicklingError):
                self._stop()
                answer = self._ask(request)
        if isinstance(answer, BadOption):
            raise answer
        return answer

    def close(self) -> None:
        with self._lock:
            self._stop()

    def _ask(self, request: bytes) -> object:
        self._process = process = self._process or subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            process_group=0,  # so that Ctrl-C, which only begins the drain, does not reach it
        )
        assert process.stdin and process.stdout
        process.stdin.write(request)
        process.stdin.flush()
        return pickle.load(process.stdout)

    def _stop(self) -> None:
        if self._process:
            with suppress(OSError), self._process:  # which closes the pipes, and waits
                self._process.kill()
            self._process = None


def _serve() -> None:
    os.nice(_NICENESS)
    with suppress(EOFError, BrokenPipeError):
        while True:
            answer: object
            try:
                answer = compile_source(*pickle.load(sys.stdin.buffer))
            except BadOption as error:
                answer = error
            pickle.dump(answer, sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    sys.excepthook = lambda kind, error, trace: sys.exit(1)  # a traceback's message could quote the choices
    _serve()
