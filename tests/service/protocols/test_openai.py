"""Through the official openai package."""

import re
from functools import cache

import httpx
import openai
import pytest

from benchmarks.audio_formats import encode
from tests.service.protocols.peers import API_KEY
from tests.speech import silence, speech, wav

SAMPLES = speech("zero zero six", pad=0.3)
ENTRY = wav(SAMPLES)


@cache
def client_at(url, key):
    # Strict validation holds each response to the package's own types.
    return openai.OpenAI(base_url=url + "/v1", api_key=key, max_retries=0, _strict_response_validation=True)


def transcribe(server, audio=ENTRY, model="whisper-1", key="unused", **fields):
    return client_at(server.url, key).audio.transcriptions.create(file=("call.wav", audio), model=model, **fields)


@pytest.mark.parametrize("model", ["whisper-1", "gpt-4o-mini-transcribe", "en"])
def test_json_has_the_digits_and_our_verdict(server, model):
    answer = transcribe(server, model=model)
    assert (answer.text, answer.status, answer.model) == ("006", "match", "en")
    assert 0 < answer.confidence <= 1
    assert answer.usage.seconds == pytest.approx(len(SAMPLES) / 8000, abs=0.01)


def test_text_is_bare(server):
    assert transcribe(server, encode(SAMPLES, 8000, "webm-opus"), response_format="text") == "006"


@pytest.mark.parametrize(("name", "head", "point"), [("srt", "", ","), ("vtt", "WEBVTT\n\n", ".")])
def test_subtitles_have_one_cue(server, name, head, point):
    late = wav([*silence(61), *SAMPLES])
    time = rf"00:01:0[1-3]{re.escape(point)}\d{{3}}"
    assert re.fullmatch(f"{head}1\n{time} --> {time}\n006\n\n", transcribe(server, late, response_format=name))


def test_verbose_json_has_word_times_when_asked(server):
    answer = transcribe(server, response_format="verbose_json", timestamp_granularities=["word", "segment"])
    native = httpx.post(server.url + "/v1/recognize", content=ENTRY).json()
    assert (answer.text, answer.language, answer.duration) == ("006", "en", native["duration"])
    assert [(word.word, word.start, word.end) for word in answer.words] == [
        (word["value"], word["start"], word["end"]) for word in native["words"]
    ]
    (segment,) = answer.segments
    assert (segment.text, segment.start, segment.end) == ("006", answer.words[0].start, answer.words[-1].end)
    assert transcribe(server, response_format="verbose_json").words is None


def test_granularities_need_no_brackets(server):
    fields = {"response_format": "verbose_json", "timestamp_granularities": "word"}
    answer = httpx.post(server.url + "/v1/audio/transcriptions", data=fields, files={"file": ENTRY}).json()
    assert [word["word"] for word in answer["words"]] == ["0", "0", "6"]


def test_diarized_json_has_one_speaker(server):
    answer = transcribe(server, response_format="diarized_json", chunking_strategy={"type": "server_vad"})
    assert [(segment.speaker, segment.text) for segment in answer.segments] == [("A", "006")]


def test_streaming_gives_a_delta_and_the_whole(server):
    delta, done = transcribe(server, stream=True)
    assert (delta.type, delta.delta) == ("transcript.text.delta", "006")
    assert (done.type, done.text) == ("transcript.text.done", "006")


def test_fields_with_no_meaning_here_are_passed_over(server):
    hints = {"prompt": "digits", "temperature": 0.2, "include": ["logprobs"], "keywords": ["six"], "stream": False}
    assert transcribe(server, known_speaker_names=["agent"], chunking_strategy="auto", **hints).text == "006"


@pytest.mark.parametrize("fields", [{"language": "zh"}, {"languages": ["zh"]}, {"model": "zh", "language": "zh-CN"}])
def test_language_picks_the_model(server, fields):
    audio = wav(speech("yao1 san1 ba1 ling2", language="zh", pad=0.2))
    answer = transcribe(server, audio, extra_body={"grammar": "digits"}, **fields)
    assert (answer.model, answer.text) == ("zh", "1380")


@pytest.mark.parametrize("languages", [["es", "en"], ["zh-HK", "fr", "en-GB", "zh"]])
def test_the_first_language_that_has_a_model_is_used(server, languages):
    answer = transcribe(server, languages=languages)
    assert (answer.model, answer.text) == ("en", "006")


def test_our_options_are_extra_fields(server):
    answer = transcribe(server, extra_body={"choices": ["007", "52"], "min_confidence": 0, "tones": False})
    assert answer.text == "007"
    assert transcribe(server, wav(speech("yes", pad=0.2)), extra_query={"grammar": "boolean"}).text == "true"


def test_what_is_not_a_match_is_empty_and_says_why(server):
    nine = {"extra_body": {"length": 9}}
    refused = transcribe(server, response_format="verbose_json", timestamp_granularities=["word"], **nine)
    assert (refused.text, refused.status, refused.segments, refused.words) == ("", "no_match", [], [])
    assert transcribe(server, wav(silence(1))).status == "no_input"
    assert transcribe(server, response_format="srt", **nine) == ""
    assert [event.text for event in transcribe(server, stream=True, **nine)] == [""]
    raw = client_at(server.url, "unused").audio.transcriptions.with_raw_response
    response = raw.create(file=ENTRY, model="en", response_format="text", **nine)
    assert (response.text, response.headers["x-sayso-status"]) == ("", "no_match")


@pytest.mark.parametrize(
    ("fields", "kind", "code", "param"),
    [
        ({"audio": b""}, openai.BadRequestError, "bad_audio", "file"),
        ({"audio": b"this is no recording" * 9}, openai.BadRequestError, "bad_audio", "file"),
        ({"model": "none"}, openai.NotFoundError, "model_not_found", "model"),
        ({"language": "fr"}, openai.BadRequestError, "bad_option", "language"),
        ({"languages": ["es", "fr"]}, openai.BadRequestError, "bad_option", "language"),
        ({"language": "zh-HK"}, openai.BadRequestError, "bad_option", "language"),
        ({"model": "zh", "language": "zh-HK"}, openai.BadRequestError, "bad_option", "language"),
        ({"model": "en", "language": "zh"}, openai.BadRequestError, "bad_option", "language"),
        ({"response_format": "xml"}, openai.BadRequestError, "bad_option", "response_format"),
        ({"timestamp_granularities": ["x"]}, openai.BadRequestError, "bad_option", "timestamp_granularities"),
        ({"extra_query": {"model": "zh"}}, openai.BadRequestError, "bad_option", "model"),
        ({"extra_body": {"length": "many"}}, openai.BadRequestError, "bad_option", "length"),
        ({"extra_body": {"lenght": 3}}, openai.BadRequestError, "bad_option", None),
    ],
)
def test_errors_have_the_shape_that_the_package_reads(server, fields, kind, code, param):
    with pytest.raises(kind) as caught:
        transcribe(server, **fields)
    assert (caught.value.code, caught.value.param, caught.value.type) == (code, param, "invalid_request_error")


def test_models_are_listed_and_retrieved(server):
    models = client_at(server.url, "unused").models
    assert {"en", "zh"} <= {model.id for model in models.list()}
    assert models.retrieve("en").object == "model"
    for name in ("whisper-1", "gpt-4o-transcribe"):
        assert (models.retrieve(name).id, models.retrieve(name).version) == (name, models.retrieve("en").version)
    with pytest.raises(openai.NotFoundError) as caught:
        models.retrieve("none")
    assert caught.value.code == "model_not_found"


def test_the_key_is_checked_and_results_are_counted(guarded):
    with pytest.raises(openai.AuthenticationError):
        transcribe(guarded, key="wrong")
    with pytest.raises(openai.AuthenticationError):
        client_at(guarded.url, "wrong").models.retrieve("whisper-1")
    assert transcribe(guarded, key=API_KEY).text == "006"
    assert guarded.metric("sayso_results_total", protocol="openai", status="match") == 1
