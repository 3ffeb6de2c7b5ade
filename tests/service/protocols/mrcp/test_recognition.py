"""Whole MRCP calls to a server with two workers."""

import socket
import time
import uuid
from random import Random

import numpy as np
import pytest

from benchmarks.mrcp_client import DIGITS, Caller, disordered, offer
from benchmarks.signals import dial as key_tones
from sayso.loadtest.script import Wire
from sayso.settings import Settings
from tests.servers import eventually
from tests.speech import pcm, silence, speech

ENTRY = speech("zero zero six", pad=0.3)
YES = speech("yes", pad=0.3)
KEYED, BOOLEAN = "builtin:dtmf/digits", "builtin:grammar/boolean"


def test_a_spoken_entry_gives_start_of_input_and_nlsml(call, telephony):
    call.say(speech("four one five nine"), silence(0.1))  # before RECOGNIZE, so it is not part of the entry
    uri = DIGITS + "?minlength=2&maxlength=3"
    call.recognize(uri, n_best_list_length=3, confidence_threshold=0, save_waveform="true", swirec_unknown=1)
    call.say(ENTRY, silence(1))
    done = call.completion()
    assert [(event.start[2:], event.headers["input-type"]) for event in call.events] == [
        (["START-OF-INPUT", "1", "IN-PROGRESS"], "speech")
    ]
    assert (done.cause, done.text, done.headers["waveform-uri"]) == ("000", "006", "")
    best = done.interpretations[0]
    assert (best.get("grammar"), best.findtext("{*}input"), best[1].get("mode")) == (uri, "zero zero six", "speech")
    assert len(done.interpretations) > 1
    assert len(call.request("GET-RESULT", confidence_threshold=0.5).interpretations) == 1
    assert "zero zero" not in telephony.log()


@pytest.mark.parametrize(
    ("number", "rtpmap", "rate"), [(8, "PCMA/8000", 8000), (96, "L16/8000", 8000), (97, "l16/16000/1", 16000)]
)
def test_each_codec_is_heard(telephony, number, rtpmap, rate):
    samples = speech("zero zero six", rate, pad=0.8)
    data = Wire("alaw").encode(samples) if number == 8 else np.frombuffer(pcm(samples), "<i2").astype(">i2").tobytes()
    with Caller(telephony, offer(formats=f"9 {number} 0 101", rtpmaps=[f"{number} {rtpmap}"]), "TCP") as call:
        assert f"RTP/AVP {number} 101\r\n" in call.answer.body
        call.recognize(DIGITS + "?length=3")
        call.play(call.rtp.audio(data, number, 1 if number == 8 else 2, rate // 50))
        assert call.completion().text == "006"


def test_reordered_and_doubled_packets_change_nothing(call):
    results = []
    for faults in (0, 0.2):
        call.recognize(DIGITS + "?length=3", vendor_specific_parameters="effort=fast")
        call.play(disordered(call.rtp.speech(ENTRY, silence(1)), Random(1), faults, faults))
        results.append(call.completion().body)
        call.recognize(KEYED, dtmf_term_char="#")
        call.play(disordered(call.rtp.keys("1100#"), Random(2), faults, faults))
        assert call.completion().text == "1100"
    assert results[0] == results[1]
    assert ">006<" in results[0]


def test_silence_that_the_sender_leaves_out_counts_towards_the_timers(call):
    for pause, expected in ((0.5, "006006"), (3, "006")):
        call.recognize()
        call.say(ENTRY)
        call.rtp.timestamp += int(pause * 8000)
        call.say(ENTRY, silence(2) if pause < 1 else silence(0))
        assert call.completion().text == expected


def test_an_entry_with_a_word_or_a_key_lost_is_no_match(call):
    call.recognize()
    packets = call.rtp.speech(speech("four one five nine", pad=0.3), silence(2))
    call.play(packets[:35] + packets[52:])
    assert (done := call.completion()).headers["completion-reason"] == '"interrupted"'
    assert (done.cause, done.body) == ("001", "")
    call.recognize(KEYED, dtmf_term_char="#")
    packets = call.rtp.keys("123#")
    call.play(packets[:6] + packets[12:])
    assert call.completion().cause == "001"


def test_the_timers_run_when_no_packets_come(call):
    call.recognize(no_input_timeout=0, start_input_timers="false")
    call.control.settimeout(1)
    with pytest.raises(TimeoutError):
        call.control.recv(1, socket.MSG_PEEK)
    call.control.settimeout(30)
    assert call.request("START-INPUT-TIMERS").status == 200
    assert (call.completion().cause, call.events) == ("002", [])
    assert call.request("START-INPUT-TIMERS").status == 200
    call.recognize(KEYED, dtmf_interdigit_timeout=1000)
    call.press("42")
    assert call.completion().text == "42"


@pytest.mark.parametrize(
    ("grammar", "headers", "cause"),
    [
        (DIGITS + "?length=5", {"speech_incomplete_timeout": 600}, "001"),
        (DIGITS, {"vendor_specific_parameters": 'swirec_x=1; sayso.pattern="9\\d{5}"'}, "001"),
        (DIGITS, {"recognition_timeout": 1500, "speech_incomplete_timeout": 5000}, "015"),
        (DIGITS + "?length=3", {"recognition_timeout": 1500, "speech_complete_timeout": 5000}, "008"),
        (DIGITS + "?length=9", {"recognition_timeout": 1500, "speech_incomplete_timeout": 5000}, "015"),
        (KEYED, {"no_input_timeout": 2000}, "002"),
        ("builtin:sayso?length=3&effort=full", {}, "000"),
    ],
)
def test_completion_causes(call, grammar, headers, cause):
    call.recognize(grammar, **headers)
    call.say(ENTRY, silence(1.8))
    done = call.completion()
    assert (done.cause, done.text) == (cause, "006" if cause in ("000", "008") else None)
    assert len(call.events) == (cause != "002")


def test_a_spoken_and_a_keyed_grammar_are_each_credited(call):
    for keyed in (KEYED + "?length=3", KEYED + "?length=2"):
        call.recognize(f"{DIGITS}?length=3\r\n# a comment\r\n{keyed}")
        call.press("907")
        best = call.completion().interpretations[0]
        assert (best.get("grammar"), best[1].get("mode")) == (keyed, "dtmf")
        assert best[1].text == ("9 0 7" if keyed.endswith("3") else "9 0")
        assert call.events[0].headers["input-type"] == "dtmf"
    call.recognize(f"{KEYED}?length=2\r\n{DIGITS}?length=3", no_input_timeout=1000)
    call.say(ENTRY, silence(1))
    assert call.completion().interpretations[0].get("grammar") == DIGITS + "?length=3"


def test_of_several_grammars_the_one_that_fits_the_whole_entry_wins(call):
    for samples, text, uri in ((YES, "true", BOOLEAN), (ENTRY, "006", DIGITS)):
        call.recognize(f'<{BOOLEAN}>;weight="0.5"\r\n<{DIGITS}>', content_type="text/grammar-ref-list")
        call.say(samples, silence(2))
        done = call.completion()
        assert (done.text, done.interpretations[0].get("grammar")) == (text, uri)
    call.recognize(f"builtin:dtmf/boolean\r\n{KEYED}?length=3")
    call.press("123")
    assert call.completion().text == "123"


@pytest.mark.parametrize("grammars", [DIGITS, f"{BOOLEAN}\r\n{DIGITS}"])
def test_speech_just_after_the_timer_does_not_undo_the_entry(call, grammars):
    call.recognize(grammars, speech_incomplete_timeout=500, vendor_specific_parameters="effort=fast")
    for packet in call.rtp.speech(ENTRY, ENTRY[:8000]):  # at once, so that one round hears both
        call.media.send(packet)
    assert call.completion().text == "006"


def test_a_late_terminator_belongs_to_the_entry_before_it(call):
    call.request("SET-PARAMS", dtmf_term_char="#")
    for keys, text in (("12", "12"), ("#34", "34")):
        call.recognize(KEYED + "?length=2")
        call.press(keys)
        assert call.completion().text == text


@pytest.mark.parametrize(("keys", "wait", "text"), [("12#", 60_000, "12"), ("123#", 60_000, None), ("12", 200, "12")])
def test_the_term_timeout_waits_for_the_terminator(call, keys, wait, text):
    call.recognize(KEYED + "?length=2", dtmf_term_char="#", dtmf_term_timeout=wait)
    call.press(keys)
    assert call.completion().text == text


@pytest.mark.parametrize(("clear", "text"), [("false", "34"), ("true", "45")])
def test_keys_pressed_ahead_are_kept_if_the_client_asks(call, clear, text):
    call.recognize(KEYED + "?length=2")
    call.press("123")
    assert call.completion().text == "12"
    call.recognize(KEYED + "?length=2", dtmf_buffer_time=60_000, clear_dtmf_buffer=clear)
    call.press("45")
    assert call.completion().text == text


def test_dtmfrecog_hears_tones_and_not_speech(telephony):
    with Caller(telephony, offer(["dtmfrecog"], "0")) as call:
        call.recognize(DIGITS + "?length=3")
        call.say(ENTRY, key_tones("581", tone_ms=70, gap_ms=70)[0], silence(0.5))
        assert call.completion().text == "581"


def test_hotword_mode_passes_over_what_does_not_match(call):
    call.recognize(DIGITS + "?length=3", recognition_mode="hotword", recognition_timeout=60_000)
    call.say(speech("four", pad=0.3), silence(2), ENTRY, silence(1))
    assert (call.completion().text, call.events) == ("006", [])


def test_in_hotword_mode_the_timer_starts_at_speech_and_again_after_a_non_match(call):
    headers = {"recognition_mode": "hotword", "start_input_timers": "false", "speech_incomplete_timeout": 500}
    call.recognize(DIGITS + "?length=3", recognition_timeout=1600, **headers)
    time.sleep(2)
    call.say(silence(2), ENTRY, silence(1))
    assert call.completion().text == "006"
    for samples in (speech("four", pad=0.3), speech("4159" * 2, pad=0.3)):
        call.recognize(DIGITS + "?length=3", recognition_timeout=1600, **headers)
        call.say(samples, silence(1))
        assert call.completion().cause == "003"


@pytest.mark.parametrize(("limit", "text"), [("hotword_min_duration", "4159"), ("hotword_max_duration", "4")])
def test_a_hotword_of_the_wrong_duration_is_passed_over(call, limit, text):
    entries = [speech("four", pad=0.3), speech("4159", pad=0.3)]
    call.recognize(recognition_mode="hotword", recognition_timeout=60_000, **{limit: 800})
    call.say(*(part for entry in entries[:: 1 if text == "4159" else -1] for part in (entry, silence(2))))
    assert call.completion().text == text


def test_a_tag_in_set_params_names_the_next_recognition_alone(call, telephony):
    def logged():
        return [(line["status"], line.get("cause")) for line in telephony.events("entry") if line.get("tag") == tag]

    tag = uuid.uuid4().hex
    call.request("SET-PARAMS", vendor_specific_parameters=f"tag={tag}", speech_incomplete_timeout=600)
    call.recognize(f"{DIGITS}?length=9\r\n{BOOLEAN}")
    call.say(ENTRY)
    assert call.completion().reason == "too_short"
    for headers in ({}, {"vendor_specific_parameters": f"sayso.tag={tag}"}):
        call.recognize(f"{DIGITS}\r\n{BOOLEAN}", no_input_timeout=100, **headers)
        assert call.completion().cause == "002"
    assert eventually(lambda: logged()[1:] and logged()) == [("no_match", "too_short"), ("no_input", None)]


def test_a_header_that_is_not_utf_8_is_refused(call):
    request = call.format_request("RECOGNIZE", DIGITS, vendor_specific_parameters="commands=cafe")
    call.control.sendall(request.replace(b"cafe", b"caf\xe9"))
    assert ((response := call.next_message()).status, "UTF-8" in response.reason) == (404, True)


def test_other_vendors_parameters_are_passed_over(call):
    given = "swirec_extra_nbest_keys=a;swiep_mode=b;com.acme.length=1;acme.incomplete_timeout_ms=1;encoding=x;flag"
    assert call.request("SET-PARAMS", vendor_specific_parameters=given).status == 200
    assert "vendor-specific-parameters" not in call.request("GET-PARAMS").headers


def test_speech_language_picks_the_model(call):
    call.recognize(speech_language="it-IT")
    call.say(speech("quattro uno cinque nove", language="it", pad=0.3), silence(2))
    assert call.completion().text == "4159"


def test_recognitions_queue_cancel_and_stop(call):
    call.recognize(KEYED + "?length=1", cancel_if_queue="true")
    call.control.sendall(call.format_request("RECOGNIZE", KEYED + "?length=1"))
    assert (call.completion().cause, call.next_message().start[2:]) == ("011", ["2", "200", "IN-PROGRESS"])
    assert call.request("RECOGNIZE", KEYED + "?length=2").start[4] == "PENDING"
    assert call.request("DEFINE-GRAMMAR", DIGITS, content_id="late").status == 402
    call.press("789")
    assert [(done.start[3], done.text) for done in (call.completion(), call.completion())] == [("2", "7"), ("3", "89")]
    call.recognize(no_input_timeout=60_000)
    assert "active-request-id-list" not in call.request("STOP", active_request_id_list=2).headers
    assert call.request("STOP").headers["active-request-id-list"] == "5"
    call.press("1")
    assert call.request("GET-RESULT").status == 402


def test_parameters_are_set_and_got(call):
    assert call.request("SET-PARAMS", no_input_timeout=1234, vendor_specific_parameters="effort=fast").status == 200
    refused = call.request("SET-PARAMS", no_input_timeout=5, confidence_threshold="high")
    assert (refused.status, refused.headers["confidence-threshold"]) == (404, "high")
    assert call.request("GET-PARAMS", no_input_timeout="").headers.keys() == {"channel-identifier", "no-input-timeout"}
    every = call.request("GET-PARAMS").headers
    assert (every["no-input-timeout"], every["vendor-specific-parameters"]) == ("1234", 'sayso.effort="fast"')


def test_a_defined_list_is_named_by_its_session_uri_until_it_is_removed(call):
    assert call.request("DEFINE-GRAMMAR", KEYED + "?length=1", content_id="<pin@form>").cause == "000"
    call.recognize("session:pin@form")
    call.press("3")
    assert call.completion().interpretations[0].get("grammar") == "session:pin@form"
    assert call.request("DEFINE-GRAMMAR", content_id="pin@form").status == 200
    assert call.request("RECOGNIZE", "session:pin@form").cause == "004"


@pytest.mark.parametrize(
    ("method", "body", "headers", "status", "cause"),
    [
        ("RECOGNIZE", "", {}, 407, "004"),
        ("RECOGNIZE", "file:///grammar.grxml", {}, 407, "004"),
        ("RECOGNIZE", "digits", {"content_type": "text/plain"}, 407, "004"),
        ("RECOGNIZE", "builtin:grammar/nothing", {}, 407, "005"),
        ("RECOGNIZE", DIGITS, {"speech_language": "fr-FR"}, 407, "010"),
        *(
            ("RECOGNIZE", DIGITS, {"vendor_specific_parameters": given}, 404, "006")
            for given in ("sayso.lenght=4", "cheksum=luhn", "saiso.length=4", "sayso_length=4", "sayso.checksum")
        ),
        ("SET-PARAMS", "", {"vendor_specific_parameters": "sayso.length=4;length=5"}, 404, "006"),
        ("SET-PARAMS", "", {"vendor_specific_parameters": "sayso.sample_rate=16000"}, 404, "006"),
        ("RECOGNIZE", "builtin:sayso?endpointing=false", {}, 407, "005"),
        ("RECOGNIZE", "builtin:sayso?length=4&length=5", {}, 407, "005"),
        ("RECOGNIZE", "builtin:sayso?length=4", {"vendor_specific_parameters": "length=5"}, 407, "005"),
        ("RECOGNIZE", DIGITS, {"vendor_specific_parameters": "sayso.grammar=date"}, 407, "005"),
        ("RECOGNIZE", "builtin:grammar/date", {"vendor_specific_parameters": "sayso.checksum=luhn"}, 407, "005"),
        ("RECOGNIZE", f"{DIGITS}?language=it\r\n{BOOLEAN}", {"speech_language": "en-US"}, 407, "010"),
        ("RECOGNIZE", DIGITS + "?language=es-US", {}, 407, "010"),
        ("RECOGNIZE", "builtin:sayso?phrases=caf%E9", {}, 407, "004"),
        ("RECOGNIZE", b"builtin:sayso?phrases=caf\xe9", {}, 407, "004"),
        ("RECOGNIZE", b"#ABNF 1.0; root $a; $a = caf\xe9;", {"content_type": "application/srgs"}, 407, "004"),
        ("RECOGNIZE", "menu.gram", {}, 407, "004"),
        ("RECOGNIZE", "menu.gram", {"content_base": "http://[/"}, 407, "004"),
        ("RECOGNIZE", DIGITS, {"channel_identifier": "0@speechrecog"}, 405, "006"),
        ("RECOGNIZE", DIGITS, {"content_length": 3}, 404, "006"),
        ("DEFINE-GRAMMAR", DIGITS, {}, 406, "016"),
        ("DEFINE-GRAMMAR", "<grammar", {"content_type": "application/srgs+xml", "content_id": "a"}, 407, "005"),
        pytest.param("DEFINE-GRAMMAR", "x" * Settings().max_message_bytes, {}, 504, "006", id="too large"),
        ("SET-PARAMS", "", {"vendor_specific_parameters": "a;" * 40_000}, 404, "006"),
        ("INTERPRET", DIGITS, {}, 406, "006"),
        ("INTERPRET", "", {"interpret_text": "one"}, 407, "004"),
        ("INTERPRET", DIGITS, {"interpret_text": "cid:text"}, 404, "006"),
        ("INTERPRET", DIGITS, {"interpret_text": "one " * 1000}, 404, "006"),
        ("START-PHRASE-ENROLLMENT", "", {}, 401, "006"),
    ],
)
def test_a_refusal_has_a_cause_and_the_channel_goes_on(call, method, body, headers, status, cause):
    response = call.request(method, body, **headers)
    assert (response.status, response.cause) == (status, cause)
    assert response.headers["completion-reason"]
    call.recognize()
    call.request_id -= 1
    assert call.request("STOP").status == 410
