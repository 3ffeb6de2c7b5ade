"""Timers and keys, in audio time."""

import gc
import tracemalloc

import numpy as np
import pytest

from benchmarks.signals import dial
from sayso import BadOption, Final, Partial, Ready, SpeechStart
from tests.listening import call, finals, hear, hiss, hold_music, play, recognizer
from tests.speech import mulaw, pcm, silence, speech


def seconds(samples):
    return len(samples) / 8000


def when_final(events):
    return next(time for time, event in events if isinstance(event, Final))


def tones(keys):
    return dial(keys, tone_ms=90, gap_ms=90)[0]


def press(stream, keys):
    return [event for key in keys for event in stream.dtmf(key)]


def test_events_come_in_order():
    events = [event for _, event in play(call(length=4), silence(1), speech("4159"), silence(1))]
    assert [type(event) for event in events[:2]] == [Ready, SpeechStart]
    assert events[1].time == pytest.approx(1, abs=0.15)
    assert [event.text for event in events if isinstance(event, Partial)][-1] == "4159"
    assert finals(events[-1:]) == [("complete", "match", "4159")]


def test_a_complete_entry_ends_soon_and_an_open_one_later():
    samples = speech("4159")
    assert 0.8 <= when_final(play(call(length=4), samples, silence(3))) - seconds(samples) <= 1.1
    assert 1.5 <= when_final(play(call(length="4-8"), samples, silence(3))) - seconds(samples) <= 1.8


def test_pairs_with_pauses_are_one_entry():
    pairs = [speech("41"), silence(0.3), speech("59"), silence(0.9), speech("27"), silence(0.6), speech("83")]
    assert finals(play(call(length=8), *pairs, silence(1.4))) == [("complete", "match", "41592783")]


def test_a_breath_does_not_end_an_unfinished_entry():
    events = play(call(length=10), speech("4159"), hiss(1, 0.004), speech("278306"), silence(1))
    assert finals(events) == [("complete", "match", "4159278306")]


def test_an_unfinished_entry_is_no_match():
    assert finals(play(call(length=6), speech("41592"), silence(2))) == [("incomplete", "no_match", "")]


def test_a_silent_caller_and_one_who_begins_just_in_time():
    events = play(call(no_input_timeout_ms=2000), silence(3))
    assert finals(events) == [("no_input", "no_input", "")]
    assert 2 <= when_final(events) <= 2.3
    for lead in (1.85, 1.9, 1.95):
        events = play(call(no_input_timeout_ms=2000, length=4), silence(lead), speech("9415"), silence(1))
        assert finals(events) == [("complete", "match", "9415")]


def test_the_no_input_timer_can_wait_for_the_prompt_to_end():
    stream = call(no_input_timeout_ms=1000, start_timers=False)
    assert finals(play(stream, silence(3))) == []
    stream.start_timers()
    assert 1 <= when_final(play(stream, silence(2))) <= 1.3


def test_speech_past_the_limit_is_interrupted_and_so_is_its_rest():
    limit = round(1000 * (seconds(speech("415", gap=0.3)) + 0.1))
    events = play(call(max_speech_ms=limit), speech("415927", gap=0.3), silence(2))
    assert finals(events) == [("max_speech", "no_match", "")] * 2
    assert [(e.result.cause, e.result.heard) for _, e in events if e.type == "final"] == [
        ("interrupted", "415"),
        ("interrupted", "927"),
    ]


def test_audio_that_stops_on_the_last_sample_keeps_the_last_digit():
    stream = call()
    play(stream, speech("4156"))
    assert finals(stream.finish()) == [("finish", "match", "4156")]
    assert finals(stream.finish()) == [("finish", "no_input", "")]


@pytest.mark.parametrize("background", [hiss(8, 0.02), 0.3 * hold_music(8)], ids=["hiss", "music"])
def test_steady_noise_neither_starts_nor_holds_a_turn(background):
    entry = np.concatenate([silence(3), speech("4159")])
    events = play(call(length=4), background + np.pad(entry, (0, len(background) - len(entry))))
    assert [event.time for _, event in events if isinstance(event, SpeechStart)] == [pytest.approx(3, abs=0.25)]
    assert finals(events) == [("complete", "match", "4159")]
    assert when_final(events) <= seconds(entry) + 1.2


def test_each_prompt_has_its_own_grammar():
    stream = call(length=4)
    assert finals(play(stream, speech("4159"), silence(1))) == [("complete", "match", "4159")]
    play(stream, speech("27"))
    assert isinstance(stream.start(grammar="boolean", length=None)[-1], Ready)
    assert finals(play(stream, speech("yes"), silence(1))) == [("complete", "match", "true")]
    stream.start()
    assert finals(play(stream, speech("8306"), silence(1))) == [("complete", "match", "8306")]


def test_without_endpointing_only_finish_ends_an_utterance():
    stream = call(endpointing=False, length=2, max_speech_ms=100, no_input_timeout_ms=100)
    assert finals(play(stream, silence(1), speech("41"), silence(3), tones("#"))) == []
    assert finals(stream.finish()) == [("finish", "match", "41")]


def test_times_stay_exact_for_half_an_hour():
    stream, word = recognizer("en").stream(encoding="mulaw", length=1), speech("seven")
    period = mulaw(np.concatenate([silence(1), word, silence(9.01 - seconds(word))]))
    words = [e.result.words[0] for _ in range(180) for e in stream.feed(period) if isinstance(e, Final)]
    offsets = [word.start - index * len(period) / 8000 for index, word in enumerate(words)]
    assert len(words) == 180
    assert offsets == pytest.approx([1] * 180, abs=0.1)
    # Every third word meets the 30 ms steps in the same place.
    assert offsets == pytest.approx(offsets[:3] * 60, abs=0.002)


@pytest.mark.parametrize("endpointing", [True, False])
def test_memory_is_flat_on_a_noisy_line(endpointing):
    stream, minute = call(endpointing=endpointing), pcm(hiss(60, 0.05))

    def after(minutes):
        for _ in range(minutes):
            stream.feed(minute)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        assert -after(2) + after(8) < 50_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("options", "keys", "expected"),
    [
        ({}, "0447#", [("terminator", "match", "0447")]),
        ({"length": 4}, "0447", [("complete", "match", "0447")]),
        ({"length": 2}, "04#47#", [("complete", "match", "04"), ("complete", "match", "47")]),
        ({"length": 4}, "04#", [("terminator", "no_match", "")]),
        ({"length": 4, "checksum": "luhn"}, "4158", [("complete", "no_match", "")]),
        ({"choices": ["123", "456"]}, "923", [("complete", "no_match", "")]),
        ({}, "1*2#", [("terminator", "no_match", "")]),
        ({"terminator": "*"}, "12*", [("terminator", "match", "12")]),
        ({"grammar": "boolean"}, "21", [("complete", "match", "false"), ("complete", "match", "true")]),
        ({"grammar": "builtin:dtmf/boolean?y=7;n=9"}, "7", [("complete", "match", "true")]),
        ({}, "#", [("terminator", "no_match", "")]),
    ],
)
def test_keys_as_messages_and_as_tones(options, keys, expected):
    by_message, by_tone = press(call(**options), keys), play(call(**options), tones(keys), silence(3))
    assert finals(by_message) == finals(by_tone) == expected
    assert {event.input for _, event in by_tone if isinstance(event, SpeechStart)} == {"dtmf"}
    assert {event.result.input for event in by_message if isinstance(event, Final)} == {"dtmf"}


@pytest.mark.parametrize("tone_first", [True, False])
def test_a_key_that_is_both_heard_and_reported_counts_once(tone_first):
    stream, events = call(), []
    for key in "5512":
        events += (
            play(stream, tones(key)) + stream.dtmf(key) if tone_first else stream.dtmf(key) + play(stream, tones(key))
        )
    assert finals(events + stream.finish()) == [("finish", "match", "5512")]


def test_the_interdigit_timer_ends_keys():
    stream = call(interdigit_timeout_ms=2000)
    press(stream, "12")
    events = play(stream, silence(3))
    assert finals(events) == [("incomplete", "match", "12")]
    assert 2 <= when_final(events) <= 2.3


def test_the_terminator_ends_speech_at_once():
    stream = call()
    play(stream, speech("415"))
    assert finals(stream.dtmf("#")) == [("terminator", "match", "415")]
    events = play(call(), speech("415"), dial("#", tone_ms=600)[0], silence(3))
    assert finals(events) == [("terminator", "match", "415")]
    assert when_final(events) <= seconds(speech("415")) + 0.4


def test_a_late_terminator_is_swallowed_across_prompts():
    stream = call(length=2)
    press(stream, "12")
    stream.start(length=3)
    assert finals(press(stream, "#345")) == [("complete", "match", "345")]


def test_a_grammar_for_keys_ignores_speech():
    stream = call(grammar="builtin:dtmf/digits")
    assert [type(event) for _, event in play(stream, speech("415"), silence(2))] == [Ready]
    assert finals(stream.finish()) == [("finish", "no_input", "")]


def test_tones_in_a_file():
    result = hear(tones("0447#"))
    assert (result.text, result.input) == ("0447", "dtmf")


def test_a_key_that_is_no_key_is_refused():
    with pytest.raises(BadOption, match="key must be"):
        call().dtmf("12")
