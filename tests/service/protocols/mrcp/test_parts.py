"""A part of an entry is never a success: the cases that every protocol plays, and those of RTP alone."""

import time

import pytest

from benchmarks.mrcp_client import DIGITS
from tests.service.protocols.parts import CASES, HEAD, IN_WORD, TAIL, WHOLE, HangUp, Keys, Say, Stall, check
from tests.speech import RATE, silence, speech

# After a BYE there is nobody to tell, and with RTP a stall in a pause is silence.
PLAYABLE = [case for case in CASES if not case.stops_in_pause and HangUp() not in case.steps]


def outcome(call):
    done = call.completion()
    return done.text or done.reason


@pytest.mark.parametrize("case", PLAYABLE, ids=lambda case: case.name)
def test_the_cases_of_every_protocol(call, case):
    call.recognize(vendor_specific_parameters=";".join(f"sayso.{name}={value}" for name, value in case.options.items()))
    for step in case.steps:
        if isinstance(step, Say):
            call.say(step.samples)
        elif isinstance(step, Keys):
            call.press(step.keys)
        elif isinstance(step, Stall):
            time.sleep(step.seconds)
    check(case, [outcome(call)])


@pytest.mark.parametrize("lost_at", [0.1, 1.0], ids=["at the start", "in the middle"])
@pytest.mark.parametrize(
    ("sequence", "timestamp", "source"),
    [(0, 0, 0), (0, 0, 1), (5000, 0, 0), (-100, 0, 0), (-100, -2 * RATE, 0), (123, 10**8, 1)],
    ids=["a hole", "a new source", "a leap", "a step back", "a step back in time too", "all new"],
)
def test_a_second_of_lost_rtp(call, lost_at, sequence, timestamp, source):
    call.recognize()
    samples, at, rtp = speech("45391488", pad=0.3), round(lost_at * RATE), call.rtp
    call.say(samples[:at])
    rtp.speech(samples[at : at + RATE])
    rtp.sequence, rtp.timestamp, rtp.source = rtp.sequence + sequence, rtp.timestamp + timestamp, rtp.source + source
    call.say(samples[at + RATE :], silence(2))
    assert outcome(call) == "interrupted"


def test_the_start_of_speech_that_is_lost_after_omitted_silence(call):
    call.recognize()
    call.say(silence(0.2))
    call.rtp.timestamp += 3 * RATE
    call.rtp.speech(HEAD)
    call.say(TAIL, silence(2))
    assert outcome(call) == "interrupted"


def test_a_new_source_between_two_recognitions_loses_nothing(call):
    call.say(silence(0.2))
    call.rtp.source += 1
    call.say(silence(0.2))
    call.request("GET-PARAMS")
    call.recognize()
    call.say(HEAD, silence(2))
    assert outcome(call) == "4539"


def test_neither_the_head_nor_the_rest_of_an_entry_that_outlasts_recognition_timeout_is_a_success(call):
    call.recognize(DIGITS, recognition_timeout=1000 * len(HEAD) // RATE - 300, speech_incomplete_timeout=3000)
    call.say(HEAD)
    assert ((done := call.completion()).cause, done.reason, done.body) == ("015", "interrupted", "")
    for expected in ("interrupted", "1488"):
        call.recognize()
        call.say(TAIL, silence(2))
        assert outcome(call) == expected


def settle(call):
    """The RTP so far is taken before the next request."""
    time.sleep(0.2)
    call.request("GET-PARAMS")


@pytest.mark.parametrize("is_stopped", [False, True], ids=["no request", "a stopped request"])
@pytest.mark.parametrize("at", [len(HEAD), IN_WORD], ids=["in a pause", "in a word"])
def test_a_request_in_mid_number(call, is_stopped, at):
    if is_stopped:
        call.recognize()
    call.say(WHOLE[:at])
    if is_stopped:
        assert call.next_message().start[2] == "START-OF-INPUT"
        call.request("STOP")
    settle(call)
    for samples, expected in ((WHOLE[at:], "interrupted"), (TAIL, "1488")):
        call.recognize()
        call.say(samples, silence(2))
        assert outcome(call) == expected


@pytest.mark.parametrize("is_omitted", [False, True], ids=["sent", "omitted"])
def test_speech_long_before_the_request_is_no_part_of_its_entry(call, is_omitted):
    call.say(HEAD, silence(0.1 if is_omitted else 1.6))
    settle(call)
    call.rtp.timestamp += 2 * RATE * is_omitted
    call.recognize()
    call.say(TAIL, silence(2))
    assert outcome(call) == "1488"


@pytest.mark.parametrize("returns_first", [False, True], ids=["after the next request", "before it"])
@pytest.mark.parametrize(("gap", "expected"), [("held up", "interrupted"), ("lost", "interrupted"), ("silent", "1488")])
def test_rtp_that_stops_in_a_pause_and_comes_back(call, gap, expected, returns_first):
    call.recognize()
    call.say(HEAD)
    assert outcome(call) == "4539"  # until RTP comes back, nothing tells the three apart
    if gap == "lost":
        call.rtp.speech(silence(2))
    call.rtp.timestamp += 2 * RATE * (gap == "silent")
    if returns_first:
        call.say(silence(0.1))
        settle(call)
    call.recognize()
    call.say(TAIL, silence(2))
    assert outcome(call) == expected


def test_an_answer_may_closely_follow_one_that_ended(call):
    for grammar, samples, expected in ((DIGITS + "?length=4", HEAD, "4539"), (DIGITS, TAIL, "1488")):
        call.recognize(grammar, speech_complete_timeout=300)
        call.say(samples, silence(0.6))
        assert outcome(call) == expected


def test_a_sender_that_waits_for_speech_may_begin_with_a_word(call):
    call.recognize()
    time.sleep(1.5)
    call.say(speech("904"), silence(2))
    assert outcome(call) == "904"


@pytest.mark.parametrize(("clears", "expected"), [("false", "interrupted"), ("true", "1488")])
def test_the_rest_of_the_keys_of_a_stopped_request(call, clears, expected):
    call.request("SET-PARAMS", dtmf_term_char="#", dtmf_interdigit_timeout=60_000)
    call.recognize("builtin:dtmf/digits")
    call.press("4539")
    assert call.next_message().start[2] == "START-OF-INPUT"
    settle(call)
    call.request("STOP")
    call.recognize("builtin:dtmf/digits", clear_dtmf_buffer=clears)
    call.press("1488#")
    assert outcome(call) == expected


@pytest.mark.parametrize(
    ("headers", "expected"),
    [({}, "interrupted"), ({"dtmf_buffer_time": 60_000}, "45391488"), ({"clear_dtmf_buffer": "true"}, "1488")],
)
def test_keys_from_just_before_the_request_are_kept_or_missed_unless_the_client_clears_them(call, headers, expected):
    call.press("4539")
    call.request("SET-PARAMS", dtmf_term_char="#", dtmf_interdigit_timeout=60_000)
    call.recognize("builtin:dtmf/digits", **headers)
    call.press("1488#")
    assert outcome(call) == expected
