import json
import os
import random
from contextlib import suppress

import httpx
import pytest
from websockets.exceptions import ConnectionClosed

from sayso.options import Options
from sayso.settings import Settings
from tests.servers import eventually
from tests.sockets import dial, ending, failure, say, until
from tests.speech import mulaw, pcm, silence, speech

LIMIT = Settings().max_message_bytes
AUDIO = mulaw(speech("4159", pad=0.3))


def test_a_call_gives_its_events_in_order_and_goes_on_listening(server):
    with dial(server, "encoding=mulaw&length=4") as socket:
        assert not socket.response.headers.get("Sec-WebSocket-Extensions")
        socket.send(AUDIO + mulaw(silence(1)))
        kinds = [json.loads(socket.recv(30))["type"] for _ in range(3)]
        assert kinds == ["ready", "speech_start", "partial"]
        final = until(socket, "final")
        assert (final["text"], final["reason"]) == ("4159", "complete")
        say(socket, "finish")
        final = until(socket, "final")
        assert (final["status"], final["reason"]) == ("no_input", "finish")


@pytest.mark.parametrize("size", [333, 2**20])
def test_messages_of_any_size_give_what_an_upload_does(server, size):
    audio = pcm(speech("7777", pad=0.3)) + pcm(silence(30)) + pcm(speech("90"))  # far ahead of real time
    uploaded = httpx.post(server.url + "/v1/recognize?sample_rate=8000", content=audio, timeout=60).json()
    with dial(server, "sample_rate=8000&endpointing=false") as socket:
        socket.send(b"")
        for start in range(0, len(audio), size):
            socket.send(audio[start : start + size])
        say(socket, "finish")
        streamed = until(socket, "final")
    assert streamed["text"] == "777790"
    assert [(word["start"], word["end"]) for word in streamed["words"]] == [
        (word["start"], word["end"]) for word in uploaded["words"]
    ]


def test_a_byte_at_a_time_loses_nothing(server):
    audio = pcm(speech("8"))
    with dial(server, "sample_rate=8000") as socket:
        for index in range(len(audio)):
            socket.send(audio[index : index + 1])
        say(socket, "finish")
        final = until(socket, "final")
    assert (final["text"], final["duration"]) == ("8", pytest.approx(len(audio) / 16000, abs=0.001))


def test_start_lays_options_over_the_urls_and_not_over_the_last_starts(server):
    with dial(server, "encoding=mulaw&length=2") as socket:
        until(socket, "ready")
        for options, expected in (({"length": 3}, "123"), ({}, "12")):
            say(socket, "start", **options)
            until(socket, "ready")
            for key in "123":
                say(socket, "dtmf", key=key)
            final = until(socket, "final")
            assert (final["text"], final["input"]) == (expected, "dtmf")


def test_the_no_input_timer_waits_for_start_timers(server):
    with dial(server, "encoding=mulaw&no_input_timeout_ms=500&start_timers=false") as socket:
        socket.send(mulaw(silence(2)))
        say(socket, "start_timers")
        socket.send(mulaw(silence(1)))
        final = until(socket, "final")
        assert (final["reason"], final["duration"]) == ("no_input", pytest.approx(2.5, abs=0.1))


def test_every_finish_is_answered_once(server):
    with dial(server) as socket:
        for _ in range(40):
            say(socket, "finish")
        say(socket, "nonsense")
        messages, _ = ending(socket)
    assert [message["type"] for message in messages] == ["ready", *["final"] * 40, "error"]


def test_thousands_of_choices_fit_in_the_url(server):
    with dial(server, "encoding=mulaw&choices=" + ",".join(map(str, range(2000, 5000)))) as socket:
        socket.send(AUDIO)
        say(socket, "finish")
        assert until(socket, "final")["text"] == "4159"


@pytest.mark.parametrize("metadata", ["call 17", '{"caller": "17"}', "[]"])
def test_freeswitchs_opening_metadata_is_ignored(server, metadata):
    with dial(server) as socket:
        socket.send(metadata)
        socket.send(AUDIO)
        say(socket, "finish")
        assert until(socket, "final")["text"] == "4159"


@pytest.mark.parametrize(
    ("query", "messages", "expected"),
    [
        ("nbest=0", [], ("bad_option", 1008)),
        ("grammar=none", [], ("bad_option", 1008)),
        ("model=none", [], ("model_not_found", 1008)),
        ("", [bytes(3200)], ("bad_option", 1008)),
        ("sample_rate=8000", [b"\x1a\x45\xdf\xa3" + bytes(4000)], ("bad_audio", 1003)),
        ("encoding=mulaw", ["metadata", "more"], ("bad_message", 1008)),
        ("encoding=mulaw", [b"\xff", "{}"], ("bad_message", 1008)),
        ("encoding=mulaw", ['{"type": "stop"}'], ("bad_message", 1008)),
        ("encoding=mulaw", ['{"type": "dtmf"}'], ("bad_option", 1008)),
        ("encoding=mulaw", ['{"type": "start", "model": "none"}'], ("model_not_found", 1008)),
        ("encoding=mulaw", [b"\xff", bytes(LIMIT + 1)], ("too_large", 1009)),
        ("encoding=mulaw", ["é" * (LIMIT // 2 + 1)], ("too_large", 1009)),
    ],
)
def test_a_fault_gets_an_error_and_a_close_code(server, query, messages, expected):
    with dial(server, query) as socket:
        for message in messages:
            socket.send(message)
        assert failure(socket) == expected


def random_message(chance):
    values = [None, True, -1, 1, 4, 8000, 16000, 1e99, "", "#", "5", "1-3", "zh", "alaw", "\ud800", r"\d{3}", [], {}]
    match chance.randrange(12):
        case 0:
            return chance.choice(["[" * 50_000, "null", '{"type": []}', '{"type": "start", "nbest": NaN}', "9" * 9999])
        case 1 | 2 | 3:
            return json.dumps({"type": "start", chance.choice(list(Options.model_fields)): chance.choice(values)})
        case 4 | 5:
            return json.dumps({"type": "dtmf", "key": chance.choice(["1", "#", "*", chance.choice(values)])})
        case 6 | 7:
            return json.dumps({"type": chance.choice(["finish", "start_timers", "start"])})
        case 8:
            return chance.choice([b"", b"RIFF"]) + chance.randbytes(chance.randrange(3000))
        case _:
            return AUDIO[chance.randrange(9000) :][: chance.randrange(9000)]


def test_random_messages_end_in_a_clear_error_and_leave_nothing_behind(server):
    for seed in range(int(os.environ.get("FUZZ_ROUNDS", 30))):
        chance = random.Random(seed)
        with dial(server, chance.choice(["encoding=mulaw", "sample_rate=16000"])) as socket:
            with suppress(ConnectionClosed):
                for _ in range(chance.randrange(20)):
                    socket.send(random_message(chance))
                say(socket, "the end")
            if seed % 5 == 0:
                socket.close_socket()  # with no goodbye
            else:
                assert failure(socket)[0] in ("bad_message", "bad_option", "bad_audio", "model_not_found"), seed
    eventually(lambda: server.metric("sayso_streams") == 0)
    assert not server.events("internal error")
