"""Deepgram's own SDK, always pointed at a server on loopback."""

import hashlib
import json

import httpx
import pytest
from deepgram import DeepgramClient, DeepgramClientEnvironment
from deepgram.core.api_error import ApiError
from websockets.exceptions import InvalidStatus

from tests.service.protocols.peers import API_KEY, dial, pieces, receive, send_all, until_closed
from tests.speech import mulaw, pcm, silence, speech, wav

ENTRY = speech("zero zero six", pad=0.3)
GROUPS = [speech("four one five nine", pad=0.3), ENTRY]
RAW = "/v1/listen?encoding=linear16&sample_rate=8000"
CLOSE, FINALIZE = {"type": "CloseStream"}, {"type": "Finalize"}


def sdk(server, key=API_KEY):
    urls = {"base": server.url, "production": server.ws_url, "agent": server.ws_url, "agent_rest": server.url}
    return DeepgramClient(api_key=key, environment=DeepgramClientEnvironment(**urls)).listen.v1


def connect(server, **query):
    return sdk(server).connect(**{"model": "nova-3", "encoding": "linear16", "sample_rate": 8000} | query)


def transcript(message):
    return message.channel.alternatives[0].transcript


def texts(messages):
    found = [m["channel"]["alternatives"][0]["transcript"] for m in messages if m.get("is_final")]
    return [text for text in found if text]


def test_a_live_stream_gives_each_kind_of_message_in_order(guarded):
    audio = pcm(ENTRY) + pcm(silence(1))
    asked = {"interim_results": "true", "vad_events": "true", "utterance_end_ms": 1000}
    with connect(guarded, tag="length:3", language="en-US", smart_format="true", **asked) as live:
        live.send_keep_alive()
        for piece in pieces(audio * 2, 800):
            live.send_media(piece)
        live.send_close_stream()
        *messages, metadata = live
    settled = [m for m in messages if m.type != "Results" or m.speech_final]
    assert [m.type for m in settled] == ["SpeechStarted", "Results", "UtteranceEnd"] * 2
    first, second = settled[1], settled[4]
    assert (transcript(first), transcript(second)) == ("006", "006")
    words = second.channel.alternatives[0].words
    assert [word.word for word in words] == ["0", "0", "6"]
    assert second.start == pytest.approx(first.duration)
    assert second.start < words[0].start < words[-1].end < second.start + second.duration
    assert any(m.type == "Results" and not m.is_final and transcript(m) for m in messages)
    assert (metadata.type, metadata.request_id) == ("Metadata", first.metadata.request_id)
    assert (metadata.sha256, metadata.duration) == (
        hashlib.sha256(audio * 2).hexdigest(),
        pytest.approx(len(audio) / 8000, abs=0.01),
    )


@pytest.mark.parametrize("query", ["", "&length=7", "&tag=length:4-8", "&endpointing=25", r"&pattern=4\d{6}"])
def test_finalize_in_a_pause_does_not_cut_the_number(server, query):
    with dial(server, RAW + query) as socket:
        send_all(socket, [pcm(GROUPS[0]), FINALIZE, pcm(GROUPS[1]), FINALIZE, pcm(silence(2)), CLOSE])
        messages = until_closed(socket)
    assert texts(messages) == ["4159006"]
    assert [m["from_finalize"] for m in messages if texts([m])] == [True]
    assert socket.close_code == 1000


def test_finalize_is_answered_at_once_if_there_is_nothing_to_give_yet(server):
    with connect(server, tag="length:7") as live:
        for samples in (silence(0.2), GROUPS[0]):
            live.send_media(pcm(samples))
            live.send_finalize()
            answer = live.recv()
            assert (transcript(answer), answer.from_finalize, answer.speech_final) == ("", True, False)
        live.send_media(pcm(GROUPS[1]))
        live.send_finalize()
        assert transcript(live.recv()) == "4159006"  # no more audio came


def test_without_endpointing_finalize_ends_the_entry(server):
    with dial(server, RAW + "&endpointing=false") as socket:
        for samples, text in zip(GROUPS, ["4159", "006"], strict=True):
            send_all(socket, [pcm(samples), pcm(silence(2)), FINALIZE])
            assert texts([receive(socket)]) == [text]


def test_endpointing_can_lengthen_the_wait(server):
    with dial(server, RAW + "&endpointing=4000") as socket:
        send_all(socket, [pcm(GROUPS[0]), pcm(silence(2)), pcm(GROUPS[1]), b""])
        assert texts(until_closed(socket)) == ["4159006"]


def test_a_refused_entry_is_a_final_that_says_why(server):
    with dial(server, "/v1/listen?encoding=mulaw&sample_rate=8000&extra=length:8&tag=team:sales") as socket:
        send_all(socket, [mulaw(ENTRY), mulaw(silence(2))])
        final = receive(socket)
    assert (texts([final]), final["speech_final"], final["sayso"]["cause"]) == (
        ["[no_match: too_short]"],
        True,
        "too_short",
    )


def test_an_entry_that_an_error_cuts_short_is_refused(server):
    with dial(server, RAW) as socket:
        send_all(socket, [pcm(ENTRY), "not JSON"])
        final, error = until_closed(socket)
    assert (texts([final]), final["sayso"]["cause"]) == (["[no_match: interrupted]"], "interrupted")
    assert (error["type"], error["err_code"], socket.close_code) == ("Error", "bad_message", 1008)


@pytest.mark.parametrize(
    ("query", "status", "named"),
    [
        ("tag=lenght:6", 400, "length"),
        ("tag=sayso.digits:6", 400, "digits"),
        ("keyterm=cheksum=luhn", 400, "checksum"),
        ("min_length=6", 400, "length"),
        ("transcripts=xml", 400, "transcripts"),
        ("phrases=caf%E9", 400, "UTF-8"),
        ("length=many", 400, "length"),
        ("pattern=(", 400, "pattern"),
        ("redact=pci", 400, "redact"),
        ("callback=x", 400, "callback"),
        ("language=fr", 400, "language"),
        ("encoding=opus", 400, "encoding"),
        ("encoding=mulaw&channels=2", 400, "channels"),
        ("endpointing=soon", 400, "endpointing"),
        ("model=missing", 404, "missing"),
    ],
)
def test_a_bad_query_is_refused_before_the_upgrade(server, query, status, named):
    with pytest.raises(InvalidStatus) as refused, dial(server, f"/v1/listen?{query}"):
        pass
    assert refused.value.response.status_code == status
    assert named in httpx.Response(status, content=bytes(refused.value.response.body)).json()["err_msg"]


def test_the_key_is_checked_in_each_of_its_forms(guarded):
    with dial(guarded, RAW, subprotocols=["token", API_KEY]) as socket:
        assert socket.subprotocol == "token"
    for wrong in ({"subprotocols": ["token", "wrong"]}, {"additional_headers": {"Authorization": "Token wrong"}}, {}):
        with pytest.raises(InvalidStatus, match="401"), dial(guarded, RAW, **wrong):
            pass
    with pytest.raises(ApiError) as refused:
        sdk(guarded, "wrong").media.transcribe_file(request=wav(ENTRY))
    assert refused.value.status_code == 401


def test_a_file_is_transcribed(guarded):
    audio, own = wav(ENTRY), {"additional_query_parameters": {"length": 3, "effort": "fast"}}
    response = sdk(guarded).media.transcribe_file(
        request=audio, model="nova-3", utterances=True, detect_language=True, punctuate=True, request_options=own
    )
    (channel,), (utterance,) = response.results.channels, response.results.utterances
    assert (channel.alternatives[0].transcript, utterance.transcript, channel.detected_language) == ("006", "006", "en")
    assert response.metadata.sha256 == hashlib.sha256(audio).hexdigest()
    assert guarded.metric("sayso_results_total", protocol="deepgram", status="match")


@pytest.mark.parametrize(
    "query",
    ["tag=length=6", "extra=length=6", "tag=sayso.length:6", "sayso.length=6", "keyterm=length:6", "tag=length : 6"],
)
def test_no_way_of_writing_a_constraint_drops_it(server, query):
    assert httpx.post(f"{server.url}/v1/listen?{query}", content=wav(ENTRY)).json()["sayso"]["cause"] == "too_short"


@pytest.mark.parametrize(
    "query",
    ["model=finance", "model=video", "tag=channel:voice", "tag=model:prod", "keyterm=length", "keywords=length:2"],
)
def test_deepgrams_own_values_are_not_taken_for_options(server, query):
    assert httpx.post(f"{server.url}/v1/listen?{query}", content=wav(ENTRY)).json()["sayso"]["text"] == "006"


def test_transcripts_can_be_whole_results(server):
    with dial(server, RAW + "&keyterm=transcripts:json&keyterm=length:8&no_input_timeout_ms=3000") as socket:
        send_all(socket, [pcm(ENTRY), pcm(silence(5)), CLOSE])
        results = map(json.loads, texts(until_closed(socket)))
    assert [(r["status"], r["cause"], r["heard"]) for r in results] == [
        ("no_match", "too_short", "006"),
        ("no_input", None, ""),
    ]


def test_the_language_picks_the_model(server):
    audio = wav(speech("quattro uno cinque nove", language="it", pad=0.2))
    response = sdk(server).media.transcribe_file(request=audio, model="nova-2-phonecall", language="it")
    assert response.results.channels[0].alternatives[0].transcript == "4159"


def test_audio_is_never_fetched(server):
    with pytest.raises(ApiError, match="does not fetch"):
        sdk(server).media.transcribe_url(url=server.url + "/healthz")


def test_a_command_is_a_transcript(server):
    with dial(server, RAW + "&tag=length:20&tag=commands:agent&endpointing=false") as socket:
        send_all(socket, [pcm(speech("agent please", pad=0.4)), FINALIZE])
        final = receive(socket)
    assert (texts([final]), final["sayso"]["status"]) == (["agent"], "command")
