"""A part of an entry is never a success: the cases that every protocol plays, and those of RTP alone."""

import time

import pytest

from benchmarks.mrcp_client import DIGITS
from tests.service.protocols.parts import CASES, HEAD, TAIL, HangUp, Keys, Say, Stall, check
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
