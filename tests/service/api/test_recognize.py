import http.client
import json

import httpx
import pytest

from sayso import Recognizer
from sayso.options import STREAM_ONLY, Options
from tests.speech import mulaw, pcm, silence, speech, wav

SPEECH = speech("4159", pad=0.3)
AUDIO = wav(SPEECH)


@pytest.fixture(scope="module")
def client(server):
    with httpx.Client(base_url=server.url, timeout=60) as client:
        yield client


def problem(response):
    return response.status_code, response.json()["error"]["code"]


def test_the_result_is_the_librarys(client):
    result = client.post("/v1/recognize?nbest=3", content=AUDIO).json()
    assert result["text"] == "4159"
    assert result == Recognizer().recognize(AUDIO, nbest=3).to_dict()


@pytest.mark.parametrize(
    "request_",
    [
        {"content": AUDIO, "headers": {"content-type": "application/x-www-form-urlencoded"}},  # curl --data-binary
        {"content": AUDIO, "headers": {"content-type": "multipart/form-data"}},
        {"content": AUDIO, "headers": {"connection": "Upgrade, HTTP2-Settings", "upgrade": "h2c"}},  # Java's client
        {"content": [AUDIO[:7], AUDIO[7:]]},
        {"content": mulaw(SPEECH), "params": {"encoding": "mulaw"}},
        {"files": {"file": pcm(SPEECH)}, "data": {"length": "4", "pattern": ""}, "params": {"sample_rate": 8000}},
        {"files": {"file": (None, AUDIO)}, "data": {"choices": ["4159", "1234"]}},
        {"files": {"file": AUDIO, "choices": "1234\r\n4159\r\n".encode("utf-8-sig")}},
    ],
)
def test_audio_and_options_come_in_many_ways(client, request_):
    assert client.post("/v1/recognize", **request_).json()["text"] == "4159"


def test_the_documented_form_works_with_its_fields_left_empty_as_swagger_ui_sends_them(client):
    body = client.get("/openapi.json").json()["paths"]["/v1/recognize"]["post"]["requestBody"]
    fields = body["content"]["multipart/form-data"]["schema"]["properties"].keys() - {"file"}
    answer = client.post("/v1/recognize", files={"file": AUDIO}, data=dict.fromkeys(fields, ""))
    assert ("length" in fields, answer.json().get("text")) == (True, "4159")


@pytest.mark.parametrize("end", ["", "\r\n"])
def test_one_line_is_a_list_in_a_field_and_in_doubt_in_a_file(client, end):
    line, audio = f"balance, lost card{end}", wav(speech("lost card", pad=0.2))
    field = client.post("/v1/recognize", files={"file": audio}, data={"phrases": line}).json()
    file = client.post("/v1/recognize", files={"file": audio, "phrases": ("menu.txt", line)}).json()
    assert field["text"] == "lost card"
    assert "may be one entry or several" in file["error"]["message"]


def test_options_in_a_form_apply(client):
    assert client.post("/v1/recognize", files={"file": AUDIO}, data={"length": "9"}).json()["status"] == "no_match"


def test_silence_is_no_input(client):
    assert client.post("/v1/recognize", content=wav(silence(3))).json()["status"] == "no_input"


FORM = {"content-type": "multipart/form-data; boundary=b"}
PART = b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n'


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        ({"content": b""}, (400, "bad_audio")),
        ({"content": b"some words, and no audio"}, (400, "bad_audio")),
        ({"content": AUDIO[:30]}, (400, "bad_audio")),
        ({"content": b"\xff" * 8000, "params": {"encoding": "pcm_f32le", "sample_rate": 8000}}, (400, "bad_audio")),
        ({"content": AUDIO, "params": {"lenght": 4}}, (400, "bad_option")),
        ({"content": AUDIO, "params": {"pattern": "(1"}}, (400, "bad_option")),
        ({"content": AUDIO, "params": {"model": "../en"}}, (404, "model_not_found")),
        ({"files": {"file": AUDIO}, "data": {"length": "4"}, "params": {"length": 5}}, (400, "bad_option")),
        ({"files": {"audio": AUDIO}}, (400, "bad_option")),
        ({"files": {"length": (None, "4")}}, (400, "bad_audio")),
        ({"files": [("file", AUDIO), ("file", AUDIO)]}, (400, "bad_request")),
        ({"files": {"file": AUDIO, "choices": b"1" * 2**24}}, (413, "too_large")),
        ({"content": AUDIO, "headers": FORM}, (400, "bad_request")),
        ({"content": PART + AUDIO, "headers": FORM}, (400, "bad_request")),
    ],
)
def test_bad_input_gets_the_contracts_error(client, request_, expected):
    assert problem(client.post("/v1/recognize", **request_)) == expected


@pytest.mark.parametrize(("query", "size", "status"), [("", 2**30, 413), ("?nbest=0", 1000, 400)])
def test_a_refusal_comes_before_the_body(server, query, size, status):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=20)
    connection.request("POST", "/v1/recognize" + query, headers={"content-length": str(size)})
    response = connection.getresponse()
    assert (response.status, list(json.load(response))) == (status, ["error"])
    connection.close()


def test_unknown_routes_and_methods_have_the_same_shape(client):
    assert problem(client.get("/v1/nothing")) == (404, "not_found")
    assert problem(response := client.get("/v1/recognize")) == (405, "method_not_allowed")
    assert response.headers["allow"] == "POST"


def test_probes_and_documents(client):
    assert {client.get(path).status_code for path in ("/healthz", "/readyz", "/docs")} == {200}
    operation = client.get("/openapi.json").json()["paths"]["/v1/recognize"]["post"]
    assert {parameter["name"] for parameter in operation["parameters"]} == Options.model_fields.keys() - STREAM_ONLY
    assert set(operation["requestBody"]["content"]) == {"application/octet-stream", "multipart/form-data"}
