"""A client that does what the dialplan and Asterisk's AudioSocket() do."""

import json
import signal
import socket
import uuid
from contextlib import contextmanager
from random import Random
from urllib.parse import parse_qsl

import httpx
import pytest

from tests.servers import eventually, running_server
from tests.service.protocols.peers import API_KEY, pieces, port_of
from tests.speech import pcm, silence, speech

HANG_UP = b"\0\0\0"
ENTRY = speech("zero zero six", pad=0.3)
HTTP = httpx.Client(headers={"Authorization": f"Bearer {API_KEY}", "Connection": "close"}, timeout=30)


def packet(kind, payload=b""):
    return bytes([kind]) + len(payload).to_bytes(2) + payload


def audio(*parts, kind=0x10):
    return b"".join(packet(kind, piece) for samples in parts for piece in pieces(pcm(samples), 320))


def register(server, body):
    return HTTP.post(server.url + "/v1/audiosocket", content=body).raise_for_status().text


def fetch(server, identity, query=""):
    return HTTP.get(f"{server.url}/v1/audiosocket/{identity}{query}")


@contextmanager
def connected(server, identity):
    with socket.create_connection(("127.0.0.1", port_of(server, "audiosocket")), 30) as line:
        line.sendall(packet(0x01, uuid.UUID(identity).bytes))
        yield line


def until_hang_up(line):
    """Returns how many packets came first. Any but audio would make Asterisk drop the caller."""
    with line.makefile("rb") as reader:
        count = 0
        while (head := reader.read(3)) != HANG_UP:
            assert (head[0], reader.read(int.from_bytes(head[1:]))) == (0x10, bytes(320))
            count += 1
    return count


def ask(server, options, data):
    identity = register(server, options)
    with connected(server, identity) as line:
        line.sendall(data)
        until_hang_up(line)
        return fetch(server, identity).json()


def test_keys_that_come_before_the_first_audio_says_its_rate(telephony):
    first, rest = (b"".join(packet(3, key.encode()) for key in keys) for keys in ("45", "39#"))
    assert ask(telephony, "", first + audio(silence(0.2, 16000), kind=0x12) + rest)["text"] == "4539"


@pytest.mark.parametrize("body", [b"phrases=caf\xe9", b"phrases=caf%E9", b'{"phrases": "caf\xe9"}'])
def test_options_that_are_not_utf_8_are_refused(telephony, body):
    answer = HTTP.post(telephony.url + "/v1/audiosocket", content=body)
    assert (answer.status_code, "UTF-8" in answer.text) == (400, True)


def test_two_prompts_have_their_own_options(telephony):
    code = ask(telephony, "length=3&effort=fast", audio(ENTRY, silence(1)))
    answer = ask(telephony, '{"grammar": "boolean"}', audio(speech("yes", pad=0.3), silence(2)))
    assert [(final["status"], final["text"]) for final in (code, answer)] == [("match", "006"), ("match", "true")]
    assert telephony.metric("sayso_results_total", protocol="audiosocket", status="match") >= 2


def test_the_three_requests_meet_whichever_workers_take_them(telephony):
    """An open connection adds to its worker's load, which sends the next one to the other worker."""
    with httpx.Client(headers={"Authorization": f"Bearer {API_KEY}"}) as busy:
        identities = [register(telephony, "length=2") for _ in range(6)]
        busy.get(telephony.url + "/healthz")
        for _ in range(200):
            if len({identity[:4] for identity in identities[-2:]}) == 2:
                break
            with socket.create_connection(("127.0.0.1", telephony.port)):
                identities.append(register(telephony, "length=2"))
    identities = identities[:6] + identities[6:][-2:]
    assert {identity[:4] for identity in identities} == {"0000", "0001"}
    for number, identity in enumerate(identities):
        with connected(telephony, identity) as line:
            line.sendall(packet(0x03, b"7") + packet(0x03, b"%d" % number))
            until_hang_up(line)
    assert [fetch(telephony, one).json()["text"] for one in identities] == [f"7{n}" for n in range(len(identities))]


def test_the_result_can_be_a_form(telephony):
    identity = register(telephony, "length=5")
    with connected(telephony, identity) as line:
        line.sendall(audio(speech("zero zero six", 16000, pad=0.3), silence(2, 16000), kind=0x12))
        until_hang_up(line)
    fields = dict(parse_qsl(fetch(telephony, identity, "?format=form").text))
    assert (fields["status"], fields["cause"], "text" in fields) == ("no_match", "too_short", False)


def test_a_silent_line_is_kept_alive_until_its_timer_ends(telephony):
    identity = register(telephony, "no_input_timeout_ms=1300")
    with connected(telephony, identity) as line:
        assert until_hang_up(line) >= 1
    assert fetch(telephony, identity).json()["status"] == "no_input"


def test_an_entry_that_a_hang_up_cuts_short_is_no_match(telephony):
    final = ask(telephony, "", audio(ENTRY) + HANG_UP)
    assert (final["status"], final["text"], final["cause"]) == ("no_match", "", "interrupted")


def test_a_uuid_must_be_registered_and_is_good_once(telephony):
    used = register(telephony, "length=1")
    for identity, key in ((used, b"5"), (used, b"6"), (str(uuid.uuid4()), b"")):
        with connected(telephony, identity) as line:
            line.sendall(packet(0x03, key))
            until_hang_up(line)
    assert fetch(telephony, used).json()["text"] == "5"
    assert fetch(telephony, identity).status_code == 404


@pytest.mark.parametrize("body", ["lenght=6", "pattern=(", "{", "grammar=none"])
def test_bad_options_are_refused_at_registration(telephony, body):
    assert HTTP.post(telephony.url + "/v1/audiosocket", content=body).status_code == 400


def test_both_routes_need_the_key(telephony):
    assert httpx.post(telephony.url + "/v1/audiosocket").status_code == 401
    assert httpx.get(f"{telephony.url}/v1/audiosocket/{register(telephony, '')}").status_code == 401


def test_random_packets_end_at_most_their_own_call(telephony):
    rng = Random(0)
    for _ in range(15):
        kinds = [rng.choice([0x01, 0x03, 0x10, 0x10, 0x12, 0x42]) for _ in range(8)]
        data = b"".join(packet(kind, rng.randbytes(rng.choice([0, 1, 3, 321]))) for kind in kinds)
        assert ask(telephony, "", data + HANG_UP)["status"] in ("no_input", "no_match", "match", "error")
    assert not telephony.events("internal error")


def test_a_form_has_the_properties_of_a_meaning(telephony):
    grammar = '#ABNF 1.0; mode dtmf; tag-format <semantics/1.0>; root $a; $a = 1 {out.team = "sales & more"};'
    identity = register(telephony, json.dumps({"srgs": grammar}))
    with connected(telephony, identity) as line:
        line.sendall(packet(0x03, b"1"))
        until_hang_up(line)
    assert dict(parse_qsl(fetch(telephony, identity, "?format=form").text))["meaning.team"] == "sales & more"


def test_a_full_or_draining_server_still_gives_the_dialplan_an_outcome(tmp_path):
    with running_server(tmp_path, audiosocket_port=0, max_streams=1, drain_seconds=60) as server:
        first = register(server, "length=2&no_input_timeout_ms=60000")
        with connected(server, first) as line:
            eventually(lambda: server.metric("sayso_streams"))
            refused = ask(server, "", b"")
            assert (refused["status"], refused["error"]["code"]) == ("error", "busy")
            server.process.send_signal(signal.SIGTERM)
            eventually(lambda: server.events("draining"))
            line.sendall(packet(0x03, b"4") + packet(0x03, b"2"))
            until_hang_up(line)
        assert fetch(server, first).json()["text"] == "42"
        assert server.process.wait(30) == 0
