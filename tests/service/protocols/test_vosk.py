import json
import time

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus

from tests.service.protocols.peers import API_KEY, dial, pieces, receive, send_all, until_closed
from tests.speech import pcm, silence, speech, wav

EOF = '{"eof" : 1}'
ENTRY = speech("zero zero six", pad=0.2)


def exchange(socket, audio, size=3200):
    """As Vosk's Python samples do: a piece, then its one reply."""
    replies = []
    for piece in pieces(audio, size):
        socket.send(piece)
        replies.append(receive(socket))
    return replies


def finals(replies):
    return [reply["text"] for reply in replies if "text" in reply]


def last_reply(server, audio, config=None, path="/vosk"):
    with dial(server, path) as socket:
        send_all(socket, [*([{"config": config}] if config else []), audio, EOF])
        return until_closed(socket)[-1]


@pytest.mark.parametrize(("path", "size"), [("/vosk", 3200), ("/vosk/", 333), ("", 8000)])
def test_each_piece_gets_one_reply_and_eof_gets_the_final(server, path, size):
    with dial(server, path) as socket:
        socket.send(b"")
        assert receive(socket) == {"partial": ""}
        replies = exchange(socket, pcm(ENTRY), size)
        socket.send(EOF)
        (final,) = until_closed(socket)
    assert socket.close_code == 1000
    assert all(reply.keys() == {"partial"} for reply in replies)
    assert any(reply["partial"].startswith("0") for reply in replies)
    assert final["text"] == "006"
    assert [(word["word"], word["spoken"]) for word in final["result"]] == [("0", "zero"), ("0", "zero"), ("6", "six")]
    assert all(0 <= word["start"] < word["end"] and 0 < word["conf"] <= 1 for word in final["result"])


@pytest.mark.parametrize("rate", [16000, 16000.0, "16000", "16000.0"])
def test_config_is_not_answered_and_sets_the_rate(server, rate):
    config = {"sample_rate": rate, "words": 0, "phrase_list": ["zero one two", "six", "[unk]"], "model": "en"}
    with dial(server, "/vosk?sample_rate=8000") as socket:
        send_all(socket, [{"config": config}, pcm(speech("zero zero six", 16000)), '{"eof":true}'])
        partial, final = until_closed(socket)
    assert "partial" in partial
    assert final == {"text": "006"}


@pytest.mark.parametrize(
    ("query", "listed", "said", "text"),
    [
        ("", ["oh one two three four five six seven eight nine zero", "[unk]"], "zero zero six", "006"),
        ("", ["zero", "six"], "zero zero six", "006"),
        ("", ["one two"], "zero zero six", ""),
        ("", [], "zero zero six", "006"),
        ("", ["card lost", "payments", "[unk]"], "lost card", "lost card"),
        ("", ["card lost", "payments"], "zero zero six", ""),
        ("?choices=006,007", ["payments"], "zero zero six", "006"),
    ],
)
def test_a_phrase_list_limits_the_words_in_place_of_an_earlier_one(server, query, listed, said, text):
    configs = [{"config": {"phrase_list": phrases}} for phrases in (["nine"], ["operator"], listed)]
    with dial(server, f"/vosk{query}") as socket:
        send_all(socket, [*configs, pcm(speech(said, pad=0.2)), EOF])
        assert finals(until_closed(socket)) == [text]


@pytest.mark.parametrize(("query", "listed", "named"), [("", "one", "phrase_list"), ("?length=3", ["sales"], "length")])
def test_a_phrase_list_that_cannot_be_applied_is_refused(server, query, listed, named):
    with dial(server, f"/vosk{query}") as socket:
        send_all(socket, [{"config": {"phrase_list": listed}}])
        assert named in receive(socket)["error"]["message"]


@pytest.mark.parametrize("rate", [8000, 16000])
def test_a_whole_wav_needs_no_config(server, rate):
    assert last_reply(server, wav(speech("zero zero six", rate), rate))["text"] == "006"


def test_alternatives_have_their_own_shape(server):
    reply = last_reply(server, pcm(ENTRY), {"max_alternatives": 20})  # as in Vosk's sample, and over our limit
    best, *others = reply.pop("alternatives")
    assert reply == {}
    assert best["text"] == "006"
    assert [word["word"] for word in best["result"] if "conf" not in word] == ["0", "0", "6"]
    assert len({other["text"] for other in others} - {"006", ""}) == len(others) < 10


@pytest.mark.parametrize(
    ("config", "empty"),
    [(None, {"text": ""}), ({"max_alternatives": 3}, {"alternatives": [{"text": "", "confidence": 1}]})],
)
def test_silence_and_a_refused_entry_give_the_empty_final(server, config, empty):
    assert last_reply(server, pcm(silence(0.5)), config) == empty
    assert last_reply(server, pcm(ENTRY), config, "/vosk?length=9") == empty


def test_reset_gives_a_final_and_times_go_on(server):
    with dial(server, "/vosk") as socket:
        send_all(socket, [pcm(ENTRY), '{"reset" : 1}', pcm(speech("four one five nine")), EOF])
        _, first, _, second = until_closed(socket)
    assert finals([first, second]) == ["006", "4159"]
    assert second["result"][0]["start"] >= len(ENTRY) / 8000 - 0.05


def test_entries_that_end_in_one_piece_share_its_reply(server):
    audio = pcm(np.concatenate([ENTRY, silence(1), speech("nine oh four"), silence(1.4)]))
    with dial(server, "/vosk?length=3") as socket:
        send_all(socket, [audio, EOF])
        assert finals(until_closed(socket)) == ["006 904", ""]


def test_a_final_that_the_clock_gave_waits_for_the_next_reply(server):
    with dial(server, "/vosk?length=3&silence=omitted") as socket:
        exchange(socket, pcm(ENTRY), 10**6)
        with pytest.raises(TimeoutError):
            socket.recv(1.2)
        socket.send(EOF)
        assert finals(until_closed(socket)) == ["006"]


def test_freeswitch_gets_a_final_that_it_will_not_ignore(server):
    with dial(server, "/vosk?length=3&sample_rate=16000&nbest=3") as socket:
        replies = exchange(socket, pcm(speech("zero zero six", 16000, pad=1.4)))
    kept = [text for text in map(json.dumps, replies) if '""' not in text and '"partial"' not in text]
    assert finals(map(json.loads, kept)) == ["006"]


def test_asterisk_keeps_one_socket_and_late_speech_answers_no_later_prompt(server):
    with dial(server, "/vosk?length=3", subprotocols=["ws"]) as socket:
        assert socket.subprotocol == "ws"
        assert "sec-websocket-extensions" not in socket.response.headers
        first = exchange(socket, pcm(speech("zero zero six", pad=1.4)))
        late = exchange(socket, pcm(speech("triple two")))
        time.sleep(2.3)
        second = exchange(socket, pcm(speech("nine oh four", pad=1.4)))
        socket.send(EOF)  # and it closes without reading
    assert [finals(first), finals(late), finals(second)] == [["006"], [], ["904"]]
    for replies, left in ((first, "006"), (late, "[unk]"), (second, "904")):  # what the module gives the dialplan
        ends = [at + 1 for at, reply in enumerate(replies) if reply.get("text")] or [len(replies)]
        kept = [text for reply in replies[: ends[0]] if (text := reply.get("partial") or reply.get("text"))]
        assert kept[-1] == left
        assert set(kept[:-1]) <= (set() if replies is first else {"[unk]"})
    assert not server.events("internal error")


@pytest.mark.parametrize(
    ("query", "message", "code", "named"),
    [
        ("?lenght=6", b"", "bad_option", "length"),
        ("", {"config": {"sample_rate": "fast"}}, "bad_option", "sample_rate"),
        ("", {"config": {"sample_rate": float("inf")}}, "bad_option", "sample_rate"),
        ("", {"config": {"sample_rate": 10}}, "bad_option", "sample_rate"),
        ("", {"config": {"max_alternatives": []}}, "bad_option", "max_alternatives"),
        ("", {"config": {"model": "models/vosk-small"}}, "model_not_found", "use one of"),
        ("", {"config": 3}, "bad_message", "config"),
        ("", "hello", "bad_message", "eof"),
        ("?sample_rate=8000", wav(silence(0.2), 16000), "bad_audio", "contradicts"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_faults_are_named(server, query, message, code, named):
    with dial(server, "/vosk" + query) as socket:
        send_all(socket, [message, EOF])
        error = until_closed(socket)[-1]["error"]
    assert error["code"] == code
    assert named in error["message"]


@pytest.mark.parametrize("path", ["/vosk", "/"])
def test_the_key_goes_in_the_url(guarded, path):
    with pytest.raises(InvalidStatus, match="401"), dial(guarded, path):
        pass
    assert last_reply(guarded, pcm(ENTRY), path=f"{path}?key={API_KEY}")["text"] == "006"
    assert guarded.metric("sayso_results_total", protocol="vosk", status="match") >= 1
