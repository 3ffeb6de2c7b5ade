"""A worker collects garbage seldom, so what a call has used must be freed without that."""

import signal

import httpx
import pytest

from tests.servers import eventually, running_server
from tests.service.protocols import peers
from tests.sockets import dial, finals_until_finish, say, until
from tests.speech import mulaw, pcm, speech, wav

PROGRAM = """
import gc, json, signal
from sayso.cli import main

def count_objects(*_):
    kinds = {"Stream", "GrammarSearch", "SecondPassJob", "Call", "FastWebSocketProtocol"}
    names = [name for item in gc.get_objects() if (name := type(item).__name__) in kinds]
    print(json.dumps({"event": "objects", "names": sorted(set(names))}), flush=True)

gc.enable = lambda: None
signal.signal(signal.SIGUSR1, count_objects)
main()
"""
ENTRY = speech("4159", pad=0.3)


@pytest.fixture(scope="module")
def uncollected(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("garbage"), program=["-c", PROGRAM]) as server:
        yield server


def objects_of_calls(server):
    before = len(server.events("objects"))
    server.process.send_signal(signal.SIGUSR1)
    return eventually(lambda: server.events("objects")[before:])[0]["names"]


def whole_call(server):
    with dial(server, "encoding=mulaw&effort=full") as socket:
        socket.send(mulaw(ENTRY))
        assert finals_until_finish(socket)[-1]["text"] == "4159"
        assert {"Stream", "Call"} <= set(objects_of_calls(server))


def hanging_up_before_the_final(server):
    with dial(server) as socket:
        until(socket, "ready")
        socket.send(mulaw(speech("4159" * 5)))
        say(socket, "finish")


def vosk_call(server):
    with peers.dial(server, "/vosk") as socket:
        peers.send_all(socket, [pcm(ENTRY), '{"eof": 1}'])
        assert peers.until_closed(socket)[-1]["text"]


def upload(server):
    assert httpx.post(server.url + "/v1/recognize?effort=full", content=wav(ENTRY)).json()["text"] == "4159"


@pytest.mark.parametrize("use", [whole_call, hanging_up_before_the_final, vosk_call, upload])
def test_nothing_of_a_call_outlives_it(uncollected, use):
    use(uncollected)
    eventually(lambda: not objects_of_calls(uncollected), 10)
