"""Runs clients' scripts in helper processes, one request at a time in each, so that a loop or a crash ends only that.

A helper starts when none is idle, and ends when its standard input closes, as it does if its parent dies.
"""

import atexit
import json
import os
import subprocess
import sys
from collections import deque
from contextlib import suppress

from sayso.grammar.srgs import script_engine

_MOST_IDLE = 4
_ENVIRONMENT = ("TZ", "LD_LIBRARY_PATH")  # all that a helper is told: the server's keys are not among it
_STOPPED = json.dumps({"cause": "too_long", "fault": "the script engine was stopped"})

_idle: deque[subprocess.Popen[bytes]] = deque()


def _take() -> subprocess.Popen[bytes]:
    with suppress(IndexError):
        while (helper := _idle.pop()).poll() is not None:
            _stop(helper)
        return helper
    return subprocess.Popen(
        [sys.executable, "-P", script_engine.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # a traceback could quote a caller's words
        env={name: os.environ[name] for name in _ENVIRONMENT if name in os.environ}
        | {"PYTHONPATH": os.pathsep.join(sys.path)},
        process_group=0,  # so that Ctrl-C, which only begins the drain, does not reach it
    )


def _stop(helper: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), helper:  # which closes the pipes, and waits
        helper.kill()


def run_untrusted(request: str, seconds: float) -> str:
    """As `run_trusted`, within so many seconds of CPU. Safe on any thread, which waits without the GIL."""
    helper, answer = _take(), b""
    assert helper.stdin and helper.stdout
    try:
        with suppress(OSError):
            helper.stdin.write(f"{seconds} {request}\n".encode())
            helper.stdin.flush()
            answer = helper.stdout.readline(4 * script_engine.MAX_ANSWER_LENGTH + 1)
    finally:
        if answer.endswith(b"\n") and len(_idle) < _MOST_IDLE:
            _idle.append(helper)
        else:
            _stop(helper)
    return answer.decode(errors="replace") if answer.endswith(b"\n") else _STOPPED


@atexit.register
def _stop_idle() -> None:
    while _idle:
        _stop(_idle.pop())


os.register_at_fork(after_in_child=_idle.clear)
