"""Late audio, back-pressure, a server that is held up, and the drain, through real sockets."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np

from benchmarks.signals import cut
from tests.servers import eventually, running_server
from tests.service.protocols.peers import WEBHOOK_SECRET, dial, receive, receiving, send_all, until_closed
from tests.service.protocols.test_jambonz import START
from tests.service.protocols.test_twilio import media, opening
from tests.sockets import finals_until_finish, until
from tests.speech import pcm, silence, speech

NUMBER = speech("five five five one two three nine eight seven six")
HEAD, TAIL = NUMBER[:12000], NUMBER[12000:]
STREAM = "/v1/stream?sample_rate=8000"


def test_late_audio_is_one_entry(server):
    def heard(delay):
        with dial(server, STREAM) as socket:
            send_all(socket, cut(pcm(HEAD), [320]))
            time.sleep(delay)
            send_all(socket, cut(pcm(TAIL), [320]))
            return finals_until_finish(socket)

    late = heard(1.8)
    assert [final["text"] for final in late] == ["5551239876"]
    assert late == heard(0)


def test_many_fast_senders_get_what_one_does(server):
    entries = ["15221", "4159", "2783", "906"]
    data = pcm(np.concatenate([piece for entry in entries for piece in (speech(entry, 16000), silence(1, 16000))]))

    def heard(socket):
        send_all(socket, cut(data, [640]))
        return finals_until_finish(socket)

    # All are admitted before any sends, since a worker that is kept busy refuses new calls.
    with ExitStack() as stack, ThreadPoolExecutor(20) as pool:
        path = "/v1/stream?sample_rate=16000&incomplete_timeout_ms=600"
        first, *others = (stack.enter_context(dial(server, path)) for _ in range(21))
        alone = heard(first)
        assert [final["text"] for final in alone] == [*entries, ""]
        assert list(pool.map(heard, others)) == [alone] * 20


def test_a_pause_of_the_server_is_no_stall_and_its_drain_cuts_entries_short(tmp_path):
    with (
        receiving() as receiver,
        running_server(tmp_path, drain_seconds=0, webhook_url=receiver.url, webhook_secret=WEBHOOK_SECRET) as server,
    ):
        with dial(server, STREAM) as socket:
            send_all(socket, cut(pcm(speech("41", pad=0.3)), [320]))
            until(socket, "speech_start")
            server.process.send_signal(signal.SIGSTOP)
            time.sleep(2.5)
            server.process.send_signal(signal.SIGCONT)
            time.sleep(0.2)
            send_all(socket, [pcm(speech("59"))])
            assert [final["text"] for final in finals_until_finish(socket)] == ["4159"]

        with (
            dial(server, STREAM + "&endpointing=false") as native,
            dial(server, "/jambonz?endpointing=false") as jambonz,
            dial(server, "/vosk?endpointing=false") as vosk,
            dial(server, "/twilio?endpointing=false") as twilio,
        ):
            send_all(twilio, opening("CA02") + media(HEAD))
            send_all(jambonz, [START | {"interimResults": True}])
            for socket in (native, jambonz, vosk):
                socket.send(pcm(HEAD))
                receive(socket)
            until(native, "speech_start")
            eventually(lambda: server.metric("sayso_audio_seconds_total", protocol="twilio") > 1)
            server.process.terminate()
            final = until_closed(native)[-1]
            assert (final["status"], final["cause"], final["text"]) == ("no_match", "interrupted", "")
            error = until_closed(jambonz)[-1]
            assert (error["type"], error["code"]) == ("error", "interrupted")
            assert until_closed(vosk)[-1] == {"text": ""}
        assert server.process.wait(30) == 0
    assert [post.verified()["cause"] for post in receiver.posts] == ["interrupted"]
