import time

import pytest
from websockets.exceptions import InvalidStatus

from tests.service.protocols.peers import API_KEY, dial, pieces, receive, send_all, until_closed
from tests.speech import pcm, silence, speech

START = {
    "type": "start",
    "language": "en-US",
    "format": "raw",
    "encoding": "LINEAR16",
    "interimResults": False,
    "sampleRateHz": 8000,
    "options": {},
}
STOP = {"type": "stop"}
ENTRY = speech("zero zero six", pad=0.2)


def transcribe(server, samples, path="/jambonz", headers=None, **start):
    with dial(server, path, additional_headers=headers) as socket:
        send_all(socket, [START | start, *pieces(pcm(samples), 320), STOP])
        return until_closed(socket)


def transcripts(messages):
    return [message["alternatives"][0]["transcript"] for message in messages]


@pytest.mark.parametrize("rate", [8000, 16000])
def test_stop_gives_the_final_and_the_server_closes(server, rate):
    (final,) = transcribe(server, speech("zero zero six", rate), sampleRateHz=rate)
    (best,) = final.pop("alternatives")
    assert final == {"type": "transcription", "is_final": True, "language": "en-US", "channel": 1}
    assert best["transcript"] == "006"
    assert 0 < best["confidence"] <= 1


@pytest.mark.parametrize("hints", [["one", "two"], '[{"phrase": "one", "boost": 2}]'])
def test_a_gather_gets_its_final_unasked_and_no_second_one(server, hints):
    options = {"length": 3, "callSid": "c1", "hints": hints, "hintsBoost": 10}
    with dial(server, "/jambonz") as socket:
        send_all(socket, [START | {"options": options}, {"type": "new"}, pcm(speech("zero zero six", pad=1))])
        assert transcripts([receive(socket)]) == ["006"]
        send_all(socket, [STOP])
        assert until_closed(socket) == []
    assert socket.close_code == 1000


def test_interim_results_come_when_asked_for(server):
    *interim, final = transcribe(server, ENTRY, interimResults=True)
    assert interim
    assert not any(message["is_final"] for message in interim)
    assert all(transcripts(interim))
    assert transcripts([final]) == ["006"]
    # Any other value under the application's minConfidence would end the gather.
    assert {message["alternatives"][0]["confidence"] for message in interim} == {0}


def test_no_interim_result_is_a_hint_which_jambonz_would_take_for_the_answer(server):
    with dial(server, "/jambonz") as socket:
        send_all(socket, [START | {"interimResults": True, "options": {"hints": ["0", "00"]}}])
        for piece in pieces(pcm(ENTRY), 1600):
            socket.send(piece)
            time.sleep(0.05)  # so that each digit is searched before the next comes
        send_all(socket, [STOP])
        assert set(transcripts(until_closed(socket))) == {"006"}


def test_what_is_not_a_match_has_an_empty_transcript(server):
    assert transcripts(transcribe(server, silence(0.5))) == [""]
    assert transcripts(transcribe(server, ENTRY, options={"length": "9"})) == [""]


def test_a_forced_match_never_has_the_confidence_that_skips_the_check(server):
    (final,) = transcribe(server, ENTRY, options={"choices": ["96"], "min_confidence": 0})
    assert transcripts([final]) == ["96"]
    assert 0 < final["alternatives"][0]["confidence"] < 0.5


@pytest.mark.parametrize("language", ["zh-CN", "cmn-Hans-CN", "zh-TW", "zh-cmn-Hans-HK"])
def test_the_language_picks_the_model(server, language):
    samples, options = speech("yao1 san1 ba1 ling2", language="zh", pad=0.2), {"grammar": "digits"}
    assert transcripts(transcribe(server, samples, language=language, options=options)) == ["1380"]


def test_a_named_model_overrules_the_language(server):
    assert transcripts(transcribe(server, ENTRY, "/jambonz?model=en", language="fr-FR")) == ["006"]
    assert transcripts(transcribe(server, ENTRY, language="fr-FR", options={"model": "en"})) == ["006"]


@pytest.mark.parametrize(
    ("message", "named"),
    [
        (START | {"language": "fr-FR"}, "language 'fr-FR' has no model"),
        *(
            (START | {"language": tag}, "Cantonese")
            for tag in ("zh-HK", "zh_hk", "zh-Hant-HK", "zh-MO", "zh-yue", "yue-Hant-HK")
        ),
        (START | {"language": "zh-wuu-CN"}, "has no model"),
        (START | {"language": 7}, "language"),
        (START | {"options": {"model": "none"}}, "no model"),
        (START | {"options": {"lenght": 3}}, "Did you mean length"),
        (START | {"options": {"sample_rate": 16000}}, "sample_rate"),
        (START | {"options": [1]}, "options must be an object"),
        (START | {"encoding": "OPUS"}, "LINEAR16"),
        (b"\0\0", "start message first"),
        ("[", "JSON"),
    ],
)
def test_faults_are_strings_that_name_the_cause(server, message, named):
    with dial(server, "/jambonz") as socket:
        send_all(socket, [message])
        (error,) = until_closed(socket)
    assert error["type"] == "error"
    assert named in error["error"]


def test_the_key_is_a_bearer_token(guarded):
    with pytest.raises(InvalidStatus, match="401"):
        transcribe(guarded, ENTRY, headers={"Authorization": "Bearer wrong"})
    assert transcripts(transcribe(guarded, ENTRY, headers={"Authorization": f"Bearer {API_KEY}"})) == ["006"]
