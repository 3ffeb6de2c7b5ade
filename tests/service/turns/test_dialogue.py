"""Commands, keys, timers and barge-in, at each kind of prompt."""

import numpy as np
import pytest

from sayso import Final, SpeechStart
from sayso.client import Client
from tests.listening import call, finals, play, recognizer
from tests.speech import pcm, silence, speech, wav

MENU = ["payments", "lost card", "open an account"]
ECHO = "please enter or say your account number, followed by the pound key"
CARD = "4539148803436467"
PIN = """#ABNF 1.0; root $pin; $pin = [$GARBAGE] {out=0} ($d {out=out*10+rules.d})<3>;
$d = (zero | oh) {out=0} | four {out=4} | nine {out=9};"""


def said(text, **how):
    return speech(text, pad=0.2, **how)


def at_level(samples, dbfs):
    return samples * 10 ** (dbfs / 20) / np.sqrt(np.mean(samples**2))


def starts(events):
    return [event for _, event in events if isinstance(event, SpeechStart)]


@pytest.mark.parametrize("options", [{"length": 16}, {"grammar": "date"}, {"phrases": ["operator", "balance"]}])
def test_a_command_beside_any_grammar(options):
    events = play(call(commands={"agent": ["operator"], "help": ["help"]}, **options), said("operator"), silence(0.8))
    assert finals(events) == [("complete", "command", "agent")]


@pytest.mark.parametrize(
    ("options", "keys", "outcomes"),
    [
        ({"phrases": MENU}, "24", [("complete", "match", "lost card"), ("complete", "no_match", "")]),
        (
            {"length": 2, "command_keys": "0:agent"},
            "010",
            [("complete", "command", "agent"), ("complete", "match", "10")],
        ),
        ({"srgs": "#ABNF 1.0; mode dtmf; $r = 1 2;"}, "12", [("complete", "match", "12")]),
        ({"length": 2, "terminator_timeout_ms": 500}, "12#", [("terminator", "match", "12")]),
        ({"length": 2, "terminator_timeout_ms": 500}, "123#", [("terminator", "no_match", "")]),
    ],
)
def test_keys(options, keys, outcomes):
    stream = call(**options)
    assert finals([event for key in keys for event in stream.dtmf(key)]) == outcomes


def test_timers():
    stream = call(length=1, terminator_timeout_ms=500)
    assert not finals(stream.dtmf("1") + play(stream, silence(0.4)))
    assert finals(play(stream, silence(0.6))) == [("complete", "match", "1")]
    assert finals(play(call(no_input_timeout_ms=0), silence(0.4)))[0] == ("no_input", "no_input", "")
    assert finals(play(call(length=1, complete_timeout_ms=0), said("nine"), silence(0.3))) == [
        ("complete", "match", "9")
    ]


@pytest.mark.parametrize(
    ("options", "spoken", "keys", "text"),
    [
        ({"length": 16, "checksum": "luhn"}, CARD[:8], CARD[8:], CARD),
        ({"length": 16, "checksum": "luhn"}, CARD[:8], CARD, CARD),
        ({"length": 4}, "41", "59#", "4159"),
        ({"length": 4}, "41", "41#", ""),
        ({"length": 4, "command_keys": "0:agent"}, "41", "09#", "4109"),
    ],
)
def test_keys_finish_what_was_spoken_or_begin_again(options, spoken, keys, text):
    stream = call(**options)
    events = play(stream, said(spoken)) + [event for key in keys for event in stream.dtmf(key)]
    assert [final[2] for final in finals(events)] == [text]


def test_sensitivity_sets_how_faint_a_voice_may_be():
    faint = at_level(speech("4159"), -55), silence(2)
    events = play(call(no_input_timeout_ms=2500), *faint)
    assert not starts(events) and finals(events) == [("no_input", "no_input", "")]
    assert finals(play(call(sensitivity=0.9, length=4), *faint)) == [("complete", "match", "4159")]
    assert not starts(play(call(sensitivity=0), at_level(speech("4159"), -35), silence(1)))


def test_a_sound_that_is_only_half_like_speech_does_not_stop_the_prompt(monkeypatch):
    model = recognizer("en")._model
    run = model.network.run

    def doubtful(frames, states):
        scores, states = run(frames, states)
        scores[..., model.garbage.silence] = scores[..., model.garbage.silence].clip(min=np.log(0.1))
        return scores, states

    monkeypatch.setattr(model.network, "run", doubtful)
    events = play(call(effort="fast", length=9, no_input_timeout_ms=4000), speech("41"), silence(4))
    assert not starts(events) and finals(events) == [("no_input", "no_input", "")]
    assert starts(play(call(effort="fast", length=9, sensitivity=1), speech("41"), silence(0.5)))
    events = play(call(effort="fast", length=2, min_confidence=0), speech("41"), silence(1))
    assert [type(event) for _, event in events[-2:]] == [SpeechStart, Final]
    assert finals(events) == [("complete", "match", "41")]


@pytest.mark.parametrize("options", [{}, {"barge_in": "match", "sensitivity": 1}])
def test_an_answer_over_the_echo_is_heard(options):
    line = np.concatenate([at_level(speech(ECHO), -52), silence(3)])
    answer, at = speech("7381"), len(speech(ECHO)) - 3000
    line[at : at + len(answer)] += answer
    events = play(call(length=4, **options), line)
    assert finals(events) == [("complete", "match", "7381")]
    assert 0 < next(time for time, event in events if isinstance(event, SpeechStart)) - at / 8000 < 1.5


def test_a_quiet_caller_does_not_lose_the_first_digits_unnoticed():
    def peaking_at(text, dbfs):
        samples = speech(text)
        return samples * 10 ** (dbfs / 20) / np.sqrt(np.convolve(samples**2, np.ones(240) / 240).max())

    events = play(call(), silence(0.3), peaking_at("4159", -38), silence(0.3), peaking_at("26", -33), silence(2))
    assert finals(events) == [("incomplete", "no_match", "")]
    assert (events[-1][1].result.confidence, events[-1][1].result.alternatives) == (0, [])  # and not a sure 26


def test_with_barge_in_match_only_an_answer_starts_the_turn():
    stream = call(length=4, barge_in="match", no_input_timeout_ms=20_000)
    assert [event.type for _, event in play(stream, at_level(speech(ECHO), -30), silence(2))] == ["ready"]
    events = play(stream, said("4159"), silence(0.8))
    assert finals(events) == [("complete", "match", "4159")]
    assert next(time for time, event in events if isinstance(event, SpeechStart)) < 1.5
    waiting = call(length=4, barge_in="match", no_input_timeout_ms=3000)
    assert finals(play(waiting, at_level(speech(ECHO), -30), silence(2))) == [("no_input", "no_input", "")]


def test_the_result_does_not_depend_on_how_the_audio_is_cut():
    data = pcm(np.concatenate([at_level(speech(ECHO), -52), said("45"), speech("no, sorry"), said("467"), silence(1)]))
    results = []
    for size in (320, 5000, len(data)):
        stream = call(length=3, commands="operator", barge_in="match")
        events = [event for at in range(0, len(data), size) for event in stream.feed(data[at : at + size])]
        results.append([event for event in events if isinstance(event, Final | SpeechStart)])
    assert results[0] == results[1] == results[2] and results[0][-1].result.text == "467"


def test_through_a_server(server):
    with Client(server.url) as client:
        assert client.recognize(wav(said("lost card")), phrases={"card, lost": ["lost card"]}).text == "card, lost"
        assert client.recognize(wav(said("nine oh four")), srgs=PIN).meaning == 904
        with client.stream(
            sample_rate=8000, grammar="date", commands=["operator"], command_keys={"0": "agent"}
        ) as line:
            line.dtmf("0")
            assert line.final().result.text == "agent"
            line.start(grammar="number")
            line.send(pcm(np.concatenate([said("operator"), silence(1)])))
            assert line.final().result.status == "command"
