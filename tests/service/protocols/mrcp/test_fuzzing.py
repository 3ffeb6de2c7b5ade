"""Damaged SIP, MRCP and RTP, sent to a real server beside a call that must not notice. FUZZ_ROUNDS sets how much."""

import os
from contextlib import suppress
from random import Random

import pytest

from benchmarks.mrcp_client import DIGITS, Caller, Sip, offer

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "10"))
PIECES = [b"\r\n", b"\n", b" ", b":", b";", b"=", b'"', b"<", b"\0", b"\xff", b"-1", b"9" * 30, b"%", b";self=1", b"/"]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 5, 40])] = rng.choice([b"", rng.randbytes(1), rng.choice(PIECES)])
    return bytes(data)


@pytest.fixture
def rng(telephony):
    with Caller(telephony) as bystander:
        bystander.recognize(DIGITS + "?length=2", no_input_timeout=3_600_000, dtmf_interdigit_timeout=3_600_000)
        bystander.press("4")
        yield Random(0)
        bystander.press("2")
        assert bystander.completion().text == "42"
    assert [line for line in telephony.log().splitlines() if '"level": "error"' in line] == []


@pytest.mark.parametrize("transport", ["UDP", "TCP"])
def test_sip(telephony, rng, transport):
    for _ in range(ROUNDS):
        with Sip(telephony, transport) as sip, Sip(telephony) as clean:
            sip.invite(offer())
            with suppress(ConnectionError):
                for method in ("INVITE", "OPTIONS", "ACK", "CANCEL", "INVITE") * 4:
                    sip.socket.sendall(damaged(sip.format(method, offer()), rng))
            clean.call_id, clean.to_tag = sip.call_id, sip.to_tag
            assert clean.ask("BYE").status == 200


def test_sdp(telephony, rng):
    description = offer(["speechrecog", "dtmfrecog"], "96 0 101", ["96 L16/16000"]).encode()
    with Caller(telephony) as call:
        for _ in range(20 * ROUNDS):
            assert call.invite(damaged(description, rng).decode("ascii", "ignore")).status in (200, 488)


def test_mrcp_values_are_always_answered(telephony, rng):
    bodies = {
        "text/uri-list": f"{DIGITS}?length=4;language=en\nsession:a\nbuiltin:sayso?choices=12,34&nbest=2",
        "application/srgs; charset=utf-8": "#ABNF 1.0 UTF-8; language en-US; root $a; $a = yes | no [thanks];",
        "multipart/mixed; boundary=b": f"--b\r\nContent-Type: text/uri-list\r\n\r\n{DIGITS}\r\n--b--",
    }
    values = {"confidence_threshold": "0.5", "dtmf_term_char": "#", "recognition_timeout": "9000"}
    values |= {"vendor_specific_parameters": 'length=4;sayso.effort="fast"', "speech_language": "en-US"}
    values |= {"interpret_text": "four 1 5 9", "set_cookie": "a=b; Domain=127.0.0.1; Max-Age=9", "fetch_timeout": "9"}
    with Caller(telephony) as call:
        call.request("DEFINE-GRAMMAR", DIGITS, content_id="a")
        for _ in range(20 * ROUNDS):
            kind, body = rng.choice(list(bodies.items()))
            headers = values | {"content_type": kind, "content_id": "b"}
            name = rng.choice([*headers, *[None] * 5])
            if name:
                headers[name] = " ".join(damaged(headers[name].encode(), rng).decode("latin-1").split())
            method = rng.choice(["RECOGNIZE", "RECOGNIZE", "DEFINE-GRAMMAR", "GET-RESULT", "INTERPRET"])
            sent = body if name else damaged(body.encode(), rng)
            response = call.request(method, sent, start_input_timers="false", **headers)
            assert response.status < 500
            assert (method, response.status) != ("INTERPRET", 200) or call.completion().cause in ("000", "001")
            assert call.request("STOP").status == 200


def test_mrcp_framing(telephony, rng):
    for _ in range(3 * ROUNDS):
        with Caller(telephony) as call:
            call.control.sendall(b"".join(damaged(call.format_request("RECOGNIZE", DIGITS), rng) for _ in range(3)))


def test_rtp(telephony, rng):
    with Caller(telephony, offer(formats="96 101", rtpmaps=["96 L16/8000"])) as call:
        for _ in range(ROUNDS):
            call.control.sendall(call.format_request("RECOGNIZE", DIGITS, cancel_if_queue="true"))
            packets = call.rtp.audio(rng.randbytes(400), 96, 2, 10) + call.rtp.keys("12")
            call.play(damaged(packet, rng) for packet in packets)
        call.control.sendall(call.format_request("STOP"))
        while call.next_message().start[2:4] != [str(call.request_id), "200"]:
            pass
