"""A part of an entry is never an answer, whichever protocol or file it comes in. MRCP's tests play the same cases."""

import io
import struct
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from urllib.parse import urlencode

import httpx
import numpy as np
import pytest
import soundfile
from websockets.exceptions import InvalidStatus

from tests.listening import recognizer
from tests.service.protocols import test_audiosocket as audiosocket
from tests.service.protocols import test_jambonz as jambonz
from tests.service.protocols import test_twilio as twilio
from tests.service.protocols.parts import CASES, HEAD, IN_WORD, TAIL, WHOLE, HangUp, Keys, Say, Stall, Unheard, check
from tests.service.protocols.peers import API_KEY, dial, pieces, receive, send_all, until_closed
from tests.speech import RATE, pcm, silence, wav


class Busy(Exception):
    """So many calls at once can fill a worker on a slow machine."""


def when_admitted(over, servers, case):
    for _ in range(60):
        try:
            return over(servers, case)
        except (Busy, InvalidStatus) as refusal:
            assert isinstance(refusal, Busy) or refusal.response.status_code == 503
            time.sleep(1)
    raise Busy


def play(case, say, press=None):
    for step in case.steps:
        if isinstance(step, Say):
            say(step.samples)
        elif isinstance(step, Keys):
            press(step.keys)
        elif isinstance(step, Stall):
            time.sleep(step.seconds)


def query(case):
    return urlencode(case.options | {"effort": "fast"})


def exchange(servers, case, path, opening, closing):
    """For the protocols whose audio is binary messages."""
    with dial(servers["guarded"], f"{path}&key={API_KEY}&{query(case)}") as socket:
        send_all(socket, opening)
        play(case, lambda samples: send_all(socket, pieces(pcm(samples), 1600)))
        send_all(socket, [closing])
        return until_closed(socket)


def outcome(result):
    return result["text"] or result["cause"]


def over_stream(servers, case):
    messages = exchange(servers, case, "/v1/stream?sample_rate=8000", [], {"type": "an error, which closes the socket"})
    return [outcome(message) for message in messages if message["type"] == "final"]


def over_deepgram(servers, case):
    messages = exchange(servers, case, "/v1/listen?encoding=linear16&sample_rate=8000", [], {"type": "CloseStream"})
    texts = [message["channel"]["alternatives"][0]["transcript"] for message in messages if message.get("is_final")]
    return [text.removeprefix("[no_match: ").removesuffix("]") for text in texts if text]


def over_jambonz(servers, case):
    messages = exchange(servers, case, "/jambonz?", [jambonz.START], jambonz.STOP)
    return [message.get("code") or message["alternatives"][0]["transcript"] for message in messages]


def over_vosk(servers, case, subprotocols=None):
    """Its refusal is an empty text, with no cause."""
    replies = []

    def say(samples):
        for piece in pieces(pcm(samples), 3200):
            socket.send(piece)
            replies.append(receive(socket))

    with dial(servers["guarded"], f"/vosk?key={API_KEY}&{query(case)}", subprotocols=subprotocols) as socket:
        play(case, say)
    return [reply["text"] or "interrupted" for reply in replies if "text" in reply]


def over_twilio(servers, case):
    call_sid = "CA" + uuid.uuid4().hex
    with dial(servers["guarded"], f"/twilio?{query(case)}", additional_headers=twilio.signed()) as socket:
        send_all(socket, twilio.opening(call_sid))
        play(
            case,
            lambda samples: send_all(socket, twilio.media(samples)),
            lambda keys: send_all(socket, twilio.keys(keys)),
        )
        send_all(socket, [twilio.STOP])
        until_closed(socket)
    return list(map(outcome, twilio.posted(servers["receiver"], call_sid, len(case.outcomes))))


def over_audiosocket(servers, case):
    def send(data):
        try:
            line.sendall(data)
        except OSError:  # the server hangs up after the first entry
            return

    identity = audiosocket.register(servers["telephony"], query(case))
    with audiosocket.connected(servers["telephony"], identity) as line:
        play(
            case,
            lambda samples: send(audiosocket.audio(samples)),
            lambda keys: send(b"".join(audiosocket.packet(3, key.encode()) for key in keys)),
        )
        send(audiosocket.HANG_UP)
        audiosocket.until_hang_up(line)
    result = audiosocket.fetch(servers["telephony"], identity).json()
    if result.get("error", {}).get("code") == "busy":
        raise Busy
    return [outcome(result)]


PROTOCOLS = {
    "stream": over_stream,
    "deepgram": over_deepgram,
    "jambonz": over_jambonz,
    "vosk": over_vosk,
    "asterisk": partial(over_vosk, subprotocols=["ws"]),
    "twilio": over_twilio,
    "audiosocket": over_audiosocket,
}


def can_play(protocol, case):
    kinds = set(map(type, case.steps))
    if Unheard in kinds:  # the others' clients choose where their audio begins
        return protocol in ("twilio", "audiosocket", "asterisk")
    if Keys in kinds:
        return protocol in ("twilio", "audiosocket")
    if HangUp in kinds and protocol in ("deepgram", "jambonz"):  # their close is also how a client ends a file
        return not case.stops_in_pause
    return HangUp not in kinds or protocol not in ("vosk", "asterisk")  # where nobody is left to be answered


TABLE = [(protocol, case) for protocol in PROTOCOLS for case in CASES if can_play(protocol, case)]


@pytest.fixture(scope="module")
def played(guarded, telephony, receiver):
    """All at once, so that the stalls are waited for together."""
    servers = {"guarded": guarded, "telephony": telephony, "receiver": receiver}
    with ThreadPoolExecutor(len(TABLE)) as pool:
        return {
            (protocol, case.name): pool.submit(when_admitted, PROTOCOLS[protocol], servers, case)
            for protocol, case in TABLE
        }


@pytest.mark.parametrize(("protocol", "case"), TABLE, ids=[f"{protocol}: {case.name}" for protocol, case in TABLE])
def test_a_part_is_never_an_answer(played, protocol, case):
    outcomes = played[protocol, case.name].result()
    check(case, outcomes)
    assert outcomes == case.outcomes or protocol in ("audiosocket", "asterisk")  # which takes a gap for a new prompt


def saved(samples, container, subtype="PCM_16"):
    file = io.BytesIO()
    soundfile.write(file, samples, RATE, subtype, format=container)
    return file.getvalue()


def cut_at(data, sample, sample_bytes=2):
    return data[: len(data) - (len(WHOLE) - sample) * sample_bytes]


@pytest.mark.parametrize("container", ["WAV", "RF64", "W64", "AIFF", "AU", "CAF", "NIST"])
@pytest.mark.parametrize(("subtype", "sample_bytes"), [("PCM_16", 2), ("ULAW", 1)])
def test_a_file_that_is_shorter_than_its_header_says(container, subtype, sample_bytes):
    data = saved(WHOLE, container, subtype)
    assert recognizer().recognize(data, effort="fast").text == "45391488"
    in_word, in_pause = (recognizer().recognize(cut_at(data, at, sample_bytes)) for at in (IN_WORD, len(HEAD)))
    assert (in_word.cause, in_pause.cause, in_pause.heard) == ("interrupted", "interrupted", "4539")


@pytest.mark.parametrize(
    ("stated", "samples", "expected"),
    [
        *((unknown, WHOLE, "45391488") for unknown in (0, 0x7FFFF000, 0xFFFFFFFF)),
        *((unknown, WHOLE[:IN_WORD], "interrupted") for unknown in (0, 0xFFFFFFFF)),
        (2 * len(WHOLE) + 44, WHOLE, "45391488"),  # the size of the file, in place of that of its samples
        (960_000, np.concatenate([WHOLE, silence(1)]), "45391488"),
    ],
)
def test_a_recorder_that_overstated_or_never_wrote_the_length(stated, samples, expected):
    data = bytearray(wav(samples))
    struct.pack_into("<I", data, data.index(b"data") + 4, stated)
    assert outcome(recognizer().recognize(bytes(data), effort="fast").to_dict()) == expected


def test_a_cut_file_that_another_follows():
    assert recognizer().recognize(cut_at(wav(WHOLE), len(HEAD)) + wav(TAIL[:4000])).cause == "interrupted"


def test_a_cut_file_is_no_answer_on_any_route(server):
    data = cut_at(wav(WHOLE), len(HEAD))
    native = httpx.post(server.url + "/v1/recognize", content=data).json()
    deepgram = httpx.post(server.url + "/v1/listen", content=data).json()
    openai = httpx.post(server.url + "/v1/audio/transcriptions", files={"file": data}).json()
    assert [native["text"], deepgram["results"]["channels"][0]["alternatives"][0]["transcript"], openai["text"]] == [
        ""
    ] * 3
    assert [result["cause"] for result in (native, deepgram["sayso"], openai)] == ["interrupted"] * 3
