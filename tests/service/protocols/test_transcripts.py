"""A large model's transcript reaches the application beside a refusal, never as an answer, and is not logged."""

import httpx
import pytest

from benchmarks.mrcp_client import DIGITS, Caller
from sayso.client import Client
from tests.large import fetch_tiny, large_bundle
from tests.servers import running_server
from tests.service.protocols.peers import TELEPHONY
from tests.speech import silence, speech, wav

SAID = speech("4159", pad=0.3)
REFUSED = {"model": "bank", "length": "9", "effort": "full"}


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    (folder / "models").mkdir()
    large_bundle().write(folder / "models" / "bank.sayso")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SAYSO_CACHE_DIR", str(folder / "cache"))
        fetch_tiny(folder / "files")
    with running_server(folder, cache_dir=folder / "cache", log_level="debug", **TELEPHONY) as server:
        yield server


def test_a_files_routes(large):
    with Client(large.url) as client:
        transcript = client.recognize(wav(SAID), **REFUSED).transcript
    deepgram = httpx.post(large.url + "/v1/listen", params=REFUSED, content=wav(SAID)).json()
    openai = httpx.post(large.url + "/v1/audio/transcriptions", data=REFUSED, files={"file": wav(SAID)}).json()
    assert transcript and transcript not in large.log()
    assert deepgram["sayso"]["transcript"] == openai["transcript"] == transcript
    assert deepgram["results"]["channels"][0]["alternatives"][0]["transcript"] == openai["text"] == ""


def test_mrcp(large):
    with Caller(large) as call:
        call.recognize(DIGITS, vendor_specific_parameters=";".join(f"sayso.{n}={v}" for n, v in REFUSED.items()))
        call.say(SAID, silence(2))
        done = call.completion()
    name, _, transcript = done.headers["vendor-specific-parameters"].partition("=")
    assert (done.cause, done.body, name) == ("001", "", "sayso.transcript")
    assert transcript.strip('"') not in large.log()


def test_only_a_model_that_transcribes_offers_any_speech(large):
    entries = [httpx.get(f"{large.url}/v1/models/{name}").json() for name in ("bank", "it")]
    assert ["speech" in entry["builtin_grammars"] for entry in entries] == [True, False]
