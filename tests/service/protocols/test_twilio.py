import base64
import json
import signal
import uuid

import numpy as np
import pytest
from twilio.request_validator import RequestValidator
from websockets.exceptions import InvalidStatus

from sayso.settings import BadSetting, read_settings
from tests.servers import eventually, running_server
from tests.service.protocols.peers import (
    API_KEY,
    TWILIO_TOKEN,
    TWILIO_URL,
    WEBHOOK_SECRET,
    dial,
    pieces,
    receiving,
    send_all,
    until_closed,
)
from tests.speech import mulaw, silence, speech

STOP = {"event": "stop", "sequenceNumber": "9", "streamSid": "MZ01", "stop": {"accountSid": "AC01"}}
MULAW = {"encoding": "audio/x-mulaw", "sampleRate": 8000, "channels": 1}
ENTRY = speech("zero zero six", pad=0.1)


def signed(url=TWILIO_URL, token=TWILIO_TOKEN, **algorithm):
    return {"X-Twilio-Signature": RequestValidator(token).compute_signature(url, {}, **algorithm)}


def opening(call_sid, parameters=None, **fields):
    start = {"streamSid": "MZ01", "accountSid": "AC01", "callSid": call_sid, "tracks": ["inbound"]}
    start |= {"customParameters": parameters or {}, "mediaFormat": MULAW} | fields
    return [
        {"event": "connected", "protocol": "Call", "version": "1.0.0"},
        {"event": "start", "sequenceNumber": "1", "streamSid": "MZ01", "start": start},
    ]


def media(samples, track="inbound"):
    payloads = [base64.b64encode(piece).decode() for piece in pieces(mulaw(samples), 160)]
    return [
        {"event": "media", "media": {"track": track, "chunk": str(at + 1), "timestamp": str(at * 20), "payload": text}}
        for at, text in enumerate(payloads)
    ]


def keys(digits):
    return [{"event": "dtmf", "dtmf": {"track": "inbound_track", "digit": digit}} for digit in digits]


def posted(receiver, call_sid, count):
    def about_the_call():
        messages = [message for post in receiver.posts if (message := post.verified())["call_sid"] == call_sid]
        return len(messages) >= count and sorted(messages, key=lambda message: message["sequence"])

    return eventually(about_the_call)


@pytest.fixture
def call(guarded, receiver):
    """Makes a call that the server closes, and gives what the webhook got."""

    def make(messages, parameters=None, count=1, **fields):
        call_sid = "CA" + uuid.uuid4().hex
        with dial(guarded, "/twilio", additional_headers=signed()) as socket:
            send_all(socket, opening(call_sid, parameters, **fields) + messages)
            assert until_closed(socket) == []  # anything else is a protocol fault to Twilio
        return posted(receiver, call_sid, count)

    return make


def test_the_result_goes_to_the_webhook_and_not_to_the_log(call, guarded):
    parameters = {"choices": "006,73915528", "x_order": "order-ref-17"}
    (final,) = call([*media(ENTRY), {"event": "mark", "mark": {"name": "done"}}, STOP], parameters)
    expected = {"type": "final", "status": "match", "text": "006", "account_sid": "AC01", "stream_sid": "MZ01"}
    assert (expected | {"parameters": {"x_order": "order-ref-17"}, "sequence": 1}).items() <= final.items()
    eventually(lambda: guarded.metric("sayso_webhooks_total", outcome="delivered"))
    for private in ('"006', "zero", "73915528", "order-ref", WEBHOOK_SECRET):
        assert private not in guarded.log()


def test_each_entry_is_posted_and_the_last_silence_is_not(call, receiver):
    audio = np.concatenate([ENTRY, silence(1), speech("nine oh four"), silence(1)])
    finals = call([*media(audio), STOP], {"length": "3"}, count=2)
    call([STOP])  # by its result, a third would have come
    assert [final["text"] for final in posted(receiver, finals[0]["call_sid"], 2)] == ["006", "904"]


def test_a_silent_call_still_gets_a_result(call):
    assert [final["status"] for final in call([*media(silence(0.5)), STOP])] == ["no_input"]


def test_only_the_callers_track_is_heard(call):
    prompt = media(speech("four four eight eight two two nine nine zero zero one one"), "outbound")
    both = [message for pair in zip(media(ENTRY), prompt, strict=False) for message in pair]
    assert call([*both, STOP], {"length": "3"}, tracks=["inbound", "outbound"])[0]["text"] == "006"
    assert call([*media(ENTRY, "outbound"), STOP], {"length": "3"}, tracks=["outbound"])[0]["text"] == "006"


def test_keys_are_an_answer(call):
    (final,) = call([*media(silence(0.1)), *keys("006#"), STOP])
    assert (final["text"], final["input"], final["reason"]) == ("006", "dtmf", "terminator")


@pytest.mark.parametrize("pad", [1, 0.1], ids=["silence follows", "the audio stops"])
def test_once_closes_the_stream_so_that_the_next_verb_runs(call, pad):
    (final,) = call(media(speech("zero zero six", pad=pad)), {"length": "3", "once": "true"})
    assert (final["text"], final["reason"]) == ("006", "complete")


def test_a_socket_that_closes_with_no_stop_loses_nothing(guarded, receiver):
    with dial(guarded, "/twilio", additional_headers=signed()) as socket:
        send_all(socket, opening("CA-cut", {"length": "3"}) + media(ENTRY))
    assert posted(receiver, "CA-cut", 1)[0]["text"] == "006"


@pytest.mark.parametrize(
    ("messages", "fields", "code", "named"),
    [
        ([], {"parameters": {"lenght": "6"}}, "bad_option", "length"),
        ([], {"parameters": {"webhook_url": "elsewhere"}}, "bad_option", "no option 'webhook_url'"),
        ([], {"parameters": {"caller": "c1"}}, "bad_option", "your own with x_"),
        ([], {"parameters": {"once": "soon"}}, "bad_option", "once"),
        ([], {"parameters": {"x_note": "a" * 5000}}, "bad_option", "x_"),
        ([], {"parameters": {"model": "none"}}, "model_not_found", "none"),
        ([], {"mediaFormat": MULAW | {"encoding": "audio/l16"}}, "bad_audio", "mulaw"),
        ([{"event": "media", "media": {"payload": "é!"}}], {}, "bad_audio", "base64"),
        ([{"event": "media", "media": {}}], {}, "bad_audio", "base64"),
        ([{"event": "media", "media": 1}], {}, "bad_message", "Twilio"),
        ([{"event": "start", "start": {"tracks": 1}}], {}, "bad_message", "start.tracks"),
        ([b"\xff\xff"], {}, "bad_message", "Twilio"),
        (keys("x"), {}, "bad_option", "key"),
    ],
)
def test_faults_go_to_the_webhook(call, messages, fields, code, named):
    (fault,) = call(messages, **fields)
    assert (fault["type"], fault["error"]["code"]) == ("error", code)
    assert named in fault["error"]["message"]


def is_let_in(server, headers=None, path="/twilio"):
    try:
        with dial(server, path, additional_headers=headers):
            return True
    except InvalidStatus as refusal:
        assert refusal.response.status_code == 401
        assert "SAYSO_TWILIO_AUTH_TOKEN" in json.loads(refusal.response.body)["error"]["message"]
        return False


@pytest.mark.parametrize("url", [TWILIO_URL, TWILIO_URL + "/", "wss://asr.example.org:443/twilio"])
def test_the_sdks_signature_stands_in_for_the_key(guarded, url):
    assert is_let_in(guarded, signed(url))
    assert is_let_in(guarded, signed(url), "/twilio/")
    assert is_let_in(guarded, signed(url, algorithm="HMAC_SHA256"))


def test_nothing_else_does(guarded):
    assert not is_let_in(guarded)
    assert not is_let_in(guarded, signed(token="another account's"))
    assert not is_let_in(guarded, signed("wss://other.example.org/twilio"))
    assert not is_let_in(guarded, signed(guarded.ws_url + "/twilio"))
    assert not is_let_in(guarded, {"X-Twilio-Signature": "é"})
    assert not is_let_in(guarded, {"Authorization": f"Bearer {API_KEY}"})


def test_the_signature_opens_no_other_route(guarded):
    with pytest.raises(InvalidStatus, match="401"), dial(guarded, "/v1/stream", additional_headers=signed()):
        pass


def test_with_no_webhook_no_call_is_taken_and_the_log_says_why(server):
    with pytest.raises(InvalidStatus, match="403") as refused, dial(server, "/twilio"):
        pass
    assert b"SAYSO_WEBHOOK_URL" in refused.value.response.body
    [line] = eventually(lambda: [line for line in server.events("stream") if line.get("error") == "twilio_disabled"])
    assert "SAYSO_WEBHOOK_URL" in line["cause"]


def test_a_receiver_that_hangs_holds_up_no_call(call, receiver):
    receiver.answering.clear()
    try:
        finals = call([*keys("006#41#"), STOP], count=2)
    finally:
        receiver.answering.set()
    assert [final["text"] for final in finals] == ["006", "41"]


def test_keys_alone_shut_twilio_out_and_a_drain_delivers_the_last_result(tmp_path):
    settings = {"api_keys": API_KEY, "webhook_secret": WEBHOOK_SECRET, "drain_seconds": 0}
    with receiving(503) as receiver, running_server(tmp_path, webhook_url=receiver.url, **settings) as server:
        assert not is_let_in(server, signed())
        with (
            dial(server, f"/twilio?key={API_KEY}&endpointing=false&length=3") as socket,
            dial(server, f"/vosk?key={API_KEY}&endpointing=false&length=3&encoding=mulaw") as vosk,
        ):
            send_all(socket, opening("CA01") + media(ENTRY))
            send_all(vosk, [mulaw(ENTRY)])
            eventually(lambda: server.metric("sayso_audio_seconds_total", protocol="twilio") > len(ENTRY) / 8000 - 0.2)
            server.process.send_signal(signal.SIGTERM)
            assert until_closed(socket) == []
            assert until_closed(vosk)[-1]["text"] == "006"
        assert socket.close_code == vosk.close_code == 1012
        assert server.process.wait(30) == 0
    assert [post.verified()["text"] for post in receiver.posts] == ["006", "006"]  # refused once, and retried


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"TWILIO_AUTH_TOKEN": "hidden"}, "SAYSO_TWILIO_URL"),
        ({"TWILIO_URL": TWILIO_URL}, "SAYSO_TWILIO_AUTH_TOKEN"),
        ({"TWILIO_URL": TWILIO_URL, "TWILIO_AUTH_TOKEN": " \n"}, "SAYSO_TWILIO_AUTH_TOKEN"),
        ({"TWILIO_URL": "https://asr.example.org/twilio", "TWILIO_AUTH_TOKEN": "hidden"}, "wss://"),
        ({"TWILIO_URL": TWILIO_URL + "?length=6", "TWILIO_AUTH_TOKEN": "hidden"}, "no query"),
        ({"WEBHOOK_URL": "https://app.example.org/hidden"}, "SAYSO_WEBHOOK_SECRET"),
        ({"WEBHOOK_URL": "hidden", "WEBHOOK_SECRET": WEBHOOK_SECRET}, "SAYSO_WEBHOOK_URL"),
        ({"WEBHOOK_SECRET": "hidden"}, "base64"),
        ({"WEBHOOK_SECRET": "aGlkZGVu"}, "24 bytes"),
    ],
)
def test_half_a_guard_stops_the_server_from_starting(monkeypatch, settings, named):
    for name, value in settings.items():
        monkeypatch.setenv(f"SAYSO_{name}", value)
    with pytest.raises(BadSetting, match=named) as caught:
        read_settings()
    assert "hidden" not in str(caught.value)
