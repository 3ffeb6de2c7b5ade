"""The ECMAScript engine, QuickJS, with `rules.js` in it. It has no functions for files, the network or processes.

Run as a program, this file answers requests for `sandbox.py`, a line each. It imports nothing of sayso's, so that it
starts quickly.
"""

import json
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import quickjs

MAX_ANSWER_LENGTH = 100_000

_MEMORY_BYTES = 64 * 2**20
_NICENESS = 10
_threads = threading.local()


@cache
def _bytecode() -> bytes:
    return quickjs.Context().compile(Path(__file__).with_name("rules.js").read_text(encoding="utf-8"))


def run_trusted(request: str) -> str:
    """For the package's own tags, and literals. Each thread keeps an engine, with no limits."""
    if not hasattr(_threads, "run"):
        _threads.run = quickjs.Context().eval_bytecode(_bytecode())
    return _threads.run(request)


def _fresh() -> Callable[[str, float], str]:
    """An engine for one request, so that nothing of one call's is left for another's."""
    context = quickjs.Context()
    context.set_memory_limit(_MEMORY_BYTES)
    run = context.eval_bytecode(_bytecode())

    def answer(request: str, seconds: float) -> str:
        context.set_time_limit(seconds)
        try:
            text = run(request)
        except quickjs.JSException as error:
            message = str(error).partition("\n")[0][:200]
            is_limit = message.startswith(("InternalError", "null")) or isinstance(error, quickjs.StackOverflow)
            return json.dumps({"cause": "too_long" if is_limit else "not_allowed", "fault": message})
        if not isinstance(text, str) or len(text) > MAX_ANSWER_LENGTH:
            return json.dumps({"cause": "too_long", "fault": "the meaning is too large"})
        return text

    return answer


def _serve() -> None:
    _bytecode()
    time.localtime()  # like that, it reads a file the first time
    os.nice(_NICENESS)
    # Should a script ever break out of the engine, it can open no file or socket, and start no process.
    for limit in (resource.RLIMIT_NOFILE, resource.RLIMIT_NPROC, resource.RLIMIT_FSIZE, resource.RLIMIT_CORE):
        resource.setrlimit(limit, (0, 0))
    while True:
        answer = _fresh()
        if not (line := sys.stdin.buffer.readline()):
            return
        seconds, _, request = line.decode().partition(" ")
        # The engine does not look at the time inside all of its own functions. This timer ends the process.
        signal.setitimer(signal.ITIMER_PROF, 2 * float(seconds))
        text = answer(request, float(seconds))
        del answer  # before the reply, so that a crash in freeing it falls on this request
        signal.setitimer(signal.ITIMER_PROF, 0)
        sys.stdout.buffer.write(text.encode() + b"\n")
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
