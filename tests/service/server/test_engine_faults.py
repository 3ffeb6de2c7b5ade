"""A real server, whose engine is made to die or to hang by a signal."""

import signal

import httpx
import pytest

from tests.servers import eventually, running_server
from tests.sockets import dial, failure, until

PROGRAM = """
import signal, sys, threading
from sayso.cli import main
from sayso.engine import scheduler

def break_engine(*_):
    scheduler.advance = lambda *arguments, **named: {fault}

signal.signal(signal.SIGUSR1, break_engine)
main()
"""


@pytest.mark.parametrize(("fault", "cause"), [("1 / 0", "has died"), ("threading.Event().wait()", "not answered")])
def test_the_probes_fail_the_calls_are_told_and_the_process_ends(tmp_path, fault, cause):
    with running_server(tmp_path, program=["-c", PROGRAM.format(fault=fault)], hang_seconds=2) as server:
        with dial(server) as socket, httpx.Client(base_url=server.url) as client:
            until(socket, "ready")
            assert client.get("/healthz").status_code == client.get("/readyz").status_code == 200
            server.process.send_signal(signal.SIGUSR1)
            eventually(lambda: client.get("/healthz").status_code == 503)
            assert client.get("/readyz").json()["error"]["code"] == "unhealthy"
            assert failure(socket) == ("internal", 1011)
        assert server.process.wait(60) == 1
        assert cause in server.log()
