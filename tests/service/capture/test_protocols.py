"""One table for every protocol: what capture must not save."""

import json
from urllib.parse import urlencode

import httpx
import numpy as np
import pytest
import soundfile

from benchmarks.mrcp_client import Caller
from benchmarks.signals import dial as dial_keys
from tests.captures import rows_in
from tests.servers import eventually, running_server
from tests.service.protocols import test_audiosocket, test_jambonz, test_twilio
from tests.service.protocols.peers import (
    API_KEY,
    PROTOCOLS,
    TELEPHONY,
    WEBHOOK_SECRET,
    dial,
    pieces,
    receiving,
    send_all,
    until_closed,
)
from tests.speech import mulaw, pcm, silence, speech, wav

KEY = {"Authorization": f"Bearer {API_KEY}"}
QUICK = {"effort": "fast"}
SAID = np.concatenate([speech("4159", pad=0.3), silence(1.7)])
CARD = np.concatenate([speech("4242424242424242", pad=0.3), silence(1.7)])
END_OF_A_KEY = np.trim_zeros(dial_keys("7", tone_ms=25)[0])
WITHHELD = [({"checksum": "luhn"}, SAID), ({"grammar": "expiry"}, SAID), ({"length": "16"}, CARD)]


@pytest.fixture(scope="module")
def capturing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("capturing")
    settings = {"capture_dir": folder / "captured", "capture_tags": ",".join([*PROTOCOLS, "menu"]), **TELEPHONY}
    with (
        receiving() as receiver,
        running_server(
            folder, api_keys=API_KEY, webhook_url=receiver.url, webhook_secret=WEBHOOK_SECRET, **settings
        ) as server,
    ):
        server.capture_dir = settings["capture_dir"]
        yield server


def post(server, path, **arguments):
    httpx.post(server.url + path, headers=KEY, timeout=60, **arguments).raise_for_status()


def talk(server, path, *messages):
    with dial(server, path, additional_headers=KEY) as socket:
        send_all(socket, messages)
        until_closed(socket)


# Each of these sends one entry. `earlier` holds options that were given for the whole connection.


def upload(server, audio, options):
    post(server, "/v1/recognize", params=options, content=wav(audio))


def form(server, audio, options):
    post(server, "/v1/recognize", files={"file": wav(audio)}, data=options)


def openai(server, audio, options):
    post(server, "/v1/audio/transcriptions", files={"file": wav(audio)}, data=options)


def deepgram(server, audio, options):
    post(server, "/v1/listen", params=options, content=wav(audio))


def deepgram_live(server, audio, options):
    path = f"/v1/listen?encoding=mulaw&sample_rate=8000&{urlencode(options)}"
    talk(server, path, mulaw(audio), {"type": "CloseStream"})


def stream(server, audio, options, earlier=()):
    with dial(server, f"/v1/stream?encoding=mulaw&{urlencode(earlier)}", additional_headers=KEY) as socket:
        send_all(socket, [{"type": "start", **options}, mulaw(audio)])
        next(one for one in map(json.loads, socket) if one["type"] == "final")


def vosk(server, audio, options):
    config = {"config": {"sample_rate": 8000}}
    talk(server, f"/vosk?{urlencode(options)}", config, *pieces(pcm(audio), 8000), {"eof": 1})


def jambonz(server, audio, options, earlier=()):
    start = test_jambonz.START | {"options": options}
    talk(server, f"/jambonz?{urlencode(earlier)}", start, pcm(audio), {"type": "stop"})


def twilio(server, audio, options, earlier=()):
    opening = test_twilio.opening("CA01", options)
    talk(server, f"/twilio?{urlencode(earlier)}", *opening, *test_twilio.media(audio), test_twilio.STOP)


def audiosocket(server, audio, options):
    test_audiosocket.ask(server, urlencode(options), test_audiosocket.audio(audio))


def mrcp(server, audio, options, earlier=()):
    """Another grammar is active beside the one that the options make."""
    own = {name: options[name] for name in options.keys() - {"tag", "effort"}}
    named = {"vendor_specific_parameters": f"sayso.tag={options['tag']}"} if "tag" in options else {}
    with Caller(server) as caller:
        if earlier:
            caller.request("SET-PARAMS", vendor_specific_parameters=f"sayso.tag={earlier['tag']}")
            caller.recognize("builtin:grammar/boolean")  # the prompt that the tag names
            caller.request("STOP")
        caller.recognize(f"builtin:grammar/boolean\r\nbuiltin:sayso?{urlencode(own)}", **named)
        caller.say(audio)
        caller.completion()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_no_card_and_no_key_tone_is_saved(capturing, protocol):
    send, before = globals()[protocol], capturing.metric("sayso_captures_total", outcome="withheld")
    for options, audio in WITHHELD:
        send(capturing, audio, QUICK | options | {"tag": protocol})
    send(capturing, np.concatenate([END_OF_A_KEY, SAID]), QUICK | {"length": "4", "tag": protocol})
    [row] = eventually(lambda: rows_in(capturing.capture_dir, protocol))
    assert row["text"] == "4159"
    assert np.abs(soundfile.read(row["path"])[0][: len(END_OF_A_KEY)]).max() < 0.001
    assert capturing.metric("sayso_captures_total", outcome="withheld") - before == len(WITHHELD)


@pytest.mark.parametrize("send", [stream, jambonz, twilio, mrcp])
def test_a_prompt_with_no_tag_inherits_none(capturing, send):
    before = len(rows_in(capturing.capture_dir, "menu"))
    send(capturing, SAID, QUICK | {"length": "4"}, earlier={"tag": "menu"})
    send(capturing, SAID, QUICK | {"length": "3-4", "tag": "menu"})  # entries are saved in order
    rows = eventually(lambda: rows_in(capturing.capture_dir, "menu")[before:])
    assert "3-4" in json.dumps(rows[0]["options"])
