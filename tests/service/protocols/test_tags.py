"""Over every protocol, one tagged entry is counted once, logged once and captured once."""

import json

import httpx
import numpy as np
import pytest
import soundfile

from benchmarks.mrcp_client import Caller
from tests.captures import rows_in
from tests.servers import eventually
from tests.service.protocols import test_audiosocket, test_jambonz, test_twilio
from tests.service.protocols.peers import API_KEY, PROTOCOLS, dial, pieces, send_all, until_closed
from tests.speech import mulaw, pcm, silence, speech, wav

ENTRY = np.concatenate([speech("4159", pad=0.3), silence(1.2)])
KEY = {"Authorization": f"Bearer {API_KEY}"}


def post(server, path, **arguments):
    return httpx.post(server.url + path, headers=KEY, timeout=60, **arguments).raise_for_status().json()


def talk(server, path, *messages):
    with dial(server, path, additional_headers=KEY) as socket:
        send_all(socket, messages)
        return until_closed(socket)


def upload(server, tag):
    return post(server, f"/v1/recognize?length=4&encoding=mulaw&tag={tag}", content=mulaw(ENTRY))


def form(server, tag):
    return post(server, "/v1/recognize", files={"file": wav(ENTRY)}, data={"length": "4", "tag": tag})


def openai(server, tag):
    return post(server, "/v1/audio/transcriptions", files={"file": wav(ENTRY)}, data={"length": "4", "tag": tag})


def deepgram(server, tag):
    answer = post(server, f"/v1/listen?tag=length:4&tag=team:sales&tag={tag}", content=wav(ENTRY))
    return answer["sayso"]


def deepgram_live(server, tag):
    path = f"/v1/listen?encoding=mulaw&sample_rate=8000&tag={tag}&tag=length:4"
    return next(one["sayso"] for one in talk(server, path, mulaw(ENTRY), {"type": "CloseStream"}) if "sayso" in one)


def stream(server, tag):
    with dial(server, "/v1/stream?encoding=mulaw", additional_headers=KEY) as socket:
        send_all(socket, [{"type": "start", "length": 4, "tag": tag}, *pieces(mulaw(ENTRY), 160)])
        return next(one for one in map(json.loads, socket) if one["type"] == "final")


def vosk(server, tag):
    talk(server, f"/vosk?length=4&tag={tag}", *pieces(pcm(ENTRY), 8000), {"eof": 1})


def jambonz(server, tag):
    test_jambonz.transcribe(server, ENTRY, headers=KEY, options={"length": 4, "tag": tag})


def twilio(server, tag):
    opening = test_twilio.opening("CA01", {"length": "4", "tag": tag})
    talk(server, "/twilio", *opening, *test_twilio.media(ENTRY), test_twilio.STOP)


def audiosocket(server, tag):
    return test_audiosocket.ask(server, f"length=4&tag={tag}", test_audiosocket.audio(ENTRY))


def mrcp(server, tag):
    """Of its two grammars, the first refuses the entry."""
    with Caller(server) as caller:
        grammars = "builtin:grammar/boolean\r\nbuiltin:sayso?length=4"
        caller.recognize(grammars, vendor_specific_parameters=f"sayso.tag={tag}", speech_incomplete_timeout=600)
        caller.say(ENTRY)
        assert caller.completion().text == "4159"


def logged(server, tag):
    return [line for line in server.events("entry") if line.get("tag") == tag]


@pytest.mark.parametrize("name", PROTOCOLS)
def test_an_entry_is_counted_logged_and_captured(telephony, name):
    tag = f"kept.{name}"
    answer = globals()[name](telephony, tag)
    assert name in ("vosk", "jambonz", "twilio", "mrcp") or answer["tag"] == tag
    [row] = eventually(lambda: rows_in(telephony.capture_dir, tag))
    assert (row["text"], row["labelled_by"], row["model"], row["result"]["status"]) == ("4159", "model", "en", "match")
    assert row["options"] == {"model": "en", "length": "4", "tag": tag}
    assert row["duration"] == pytest.approx(soundfile.info(row["path"]).duration)
    again = post(telephony, "/v1/recognize", params=row["options"] | {"tag": "again"}, content=row["path"].read_bytes())
    assert (again["text"], again["confidence"]) == ("4159", pytest.approx(row["result"]["confidence"], abs=0.02))
    assert not rows_in(telephony.capture_dir, "again")

    [line] = logged(telephony, tag)
    assert (line["status"], line["confidence"]) == ("match", row["result"]["confidence"])
    assert line["passes"] == row["result"]["passes"]
    assert line["latency_seconds"] >= 0
    assert "4159" not in json.dumps({name: line[name] for name in line.keys() - {"pid", "request_id", "confidence"}})
    assert name in ("audiosocket", "mrcp") or line["request_id"]
    assert telephony.metric("sayso_entries_total", tag=tag) == 1
    assert telephony.metric("sayso_entries_total", tag=tag, status="match", cause="", input="speech") == 1
