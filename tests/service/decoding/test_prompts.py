"""Menus, commands, built-ins and SRGS, heard by the shipped models."""

import gzip

import numpy as np
import pytest

from sayso import Final, SpeechStart
from sayso.client import Client
from sayso.decoding.decoder import decode
from sayso.grammar.languages.en.cmudict import DICTIONARY
from sayso.grammar.languages.en.spelling_prior import SpellingPrior
from sayso.intake.scoring import score_clip
from sayso.options import Options
from tests.listening import call, finals, hear, play, recognizer
from tests.speech import pcm, silence, speech, wav

MENU = ["payments", "lost card", "open an account"]
ECHO = "please enter or say your account number, followed by the pound key"
SPELLED = "b as in boy, seven, k, four, two piper"
CARD = "4539148803436467"
PIN = """#ABNF 1.0; root $pin; $pin = [$GARBAGE] {out=0} ($d {out=out*10+rules.d})<3>;
$d = (zero | oh) {out=0} | four {out=4} | nine {out=9};"""


def said(text, **how):
    return speech(text, pad=0.2, **how)


def at_level(samples, dbfs):
    return samples * 10 ** (dbfs / 20) / np.sqrt(np.mean(samples**2))


def starts(events):
    return [event for _, event in events if isinstance(event, SpeechStart)]


@pytest.mark.parametrize(
    ("words", "options", "text"),
    [
        ("lost card", {"phrases": MENU}, "lost card"),
        ("i'd like payments, please", {"phrases": MENU}, "payments"),
        ("make a payment", {"phrases": {"pay": ["pay", "make a payment"], "card": ["lost card"]}}, "pay"),
        ("siobhan", {"phrases": ["Sbn", "Mary"], "pronunciations": {"sbn": ["SH IH V AO N"]}}, "Sbn"),
        ("lost card", {"phrases": MENU, "grammar": "digits"}, "lost card"),
        ("4159", {"phrases": MENU, "grammar": "digits"}, "4159"),
        ("4159", {"length": 4, "commands": "operator,help"}, "4159"),
        ("one hundred five", {"grammar": "number"}, "105"),
        ("twelve point five", {"grammar": "number"}, "12.5"),
        ("two thousand three hundred forty dollars", {"grammar": "currency"}, "USD2340.00"),
        ("july twenty ninth, nineteen sixty nine", {"grammar": "date"}, "19690729"),
        ("half past three in the afternoon", {"grammar": "time"}, "0330p"),
        ("oh nine slash twenty seven", {"grammar": "expiry"}, "0927"),
        ("four one five nine extension two", {"grammar": "phone"}, "4159x2"),
        (SPELLED, {"grammar": "alphanumeric"}, "B7K42"),
        (SPELLED, {"grammar": "alphanumeric", "choices": "b7k-42,d7k42"}, "B7K42"),
        ("nine oh four", {"grammar": "alphanumeric", "pattern": r"\d[A-Z]\d"}, "9O4"),
        ("nine oh four", {"grammar": "alphanumeric", "pattern": r"\w\d{2}"}, "904"),
        ("nine oh four", {"grammar": "alphanumeric"}, "904"),
    ],
)
def test_answers(words, options, text):
    result = hear(said(words), **options)
    assert (result.status, result.text, result.meaning) == ("match", text, None)
    assert "".join(word.value for word in result.words) == text


@pytest.mark.parametrize(
    ("model", "words", "options", "text"),
    [
        ("zh", "qing3 zhuan3 ren2 gong1 fu2 wu4", {"phrases": "查询余额,转人工服务"}, "转人工服务"),
        ("zh", "ni3 hao3", {"phrases": "nǐ hǎo,zai4 jian4"}, "nǐ hǎo"),
        ("zh", "yi1 bai3 wu3 shi2 kuai4", {"grammar": "currency"}, "CNY150.00"),
        (
            "it",
            "vorrei parlare con un operatore",
            {"phrases": "saldo,parlare con un operatore"},
            "parlare con un operatore",
        ),
    ],
)
def test_other_languages(model, words, options, text):
    assert hear(said(words, rate=16000, language=model), model, 16000, **options).text == text


def test_the_same_speech_is_surer_in_a_shorter_list():
    samples, others = said("ni3 hao3", rate=16000, language="zh"), ["再见", "挂失", "转账", "查询", "帮助", "取消"]
    short, longer = (hear(samples, "zh", 16000, phrases=["你好", *others[:n]], effort="fast") for n in (1, 6))
    assert short.text == longer.text == "你好"
    # The list's length scales the odds. A difference of chances would vanish for a model that is nearly sure.
    short_odds, longer_odds = (result.confidence / (1 - result.confidence) for result in (short, longer))
    assert short_odds > 2 * longer_odds


def test_srgs_gives_the_words_and_their_meaning_also_through_decode():
    result = hear(said("nine oh four"), srgs=PIN, nbest=3)
    assert (result.text, result.meaning) == ("nine oh four", 904)
    assert "nine zero four" not in [alternative.text for alternative in result.alternatives]
    model = recognizer("en")._model
    assert decode(model.prompt(Options(srgs=PIN)), score_clip(model, said("nine oh four"))).decide().meaning == 904


def test_garbage_takes_other_speech():
    words = np.concatenate([said("i would like to speak with a person"), said("nine oh four")])
    assert hear(words, srgs=PIN).meaning == 904
    assert hear(words, srgs=PIN.replace("[$GARBAGE]", "")).status == "no_match"


@pytest.mark.parametrize(("words", "phrase"), [("lost card", "card"), ("operator payments", "payments")])
def test_another_word_beside_a_phrase_is_no_carrier(words, phrase):
    assert hear(said(words), phrases=[phrase, "balance"]).status == "no_match"


def test_a_spelling_that_wins_by_its_prior_alone_is_never_confident(monkeypatch):
    def guesses(nbest):
        return hear(said(SPELLED), grammar="alphanumeric", effort="fast", nbest=nbest).alternatives

    best, rival = guesses(2)
    monkeypatch.setattr(SpellingPrior, "bonus", lambda self, text: 100.0 * (text == rival.text))
    assert guesses(1) == guesses(8)[:1]
    assert [guess.text for guess in guesses(2)] == [rival.text, best.text]
    assert guesses(1)[0].confidence < min(best.confidence, 0.7)


def test_refusals_say_why():
    assert hear(said("4159"), phrases=MENU).cause == "out_of_grammar"
    assert hear(said("february thirtieth"), grammar="date").status == "no_match"  # and not the thirteenth
    short = hear(said(SPELLED), grammar="alphanumeric", length=8, commands="operator")
    assert (short.cause, short.heard) == ("too_short", "B7K42")


@pytest.mark.parametrize("options", [{"length": 16}, {"grammar": "date"}, {"phrases": ["operator", "balance"]}])
def test_a_command_beside_any_grammar(options):
    events = play(call(commands={"agent": ["operator"], "help": ["help"]}, **options), said("operator"), silence(0.8))
    assert finals(events) == [("complete", "command", "agent")]


def test_a_command_after_part_of_an_entry():
    result = hear(np.concatenate([said("4159"), said("operator")]), length=16, commands="operator")
    assert (result.status, result.text) == ("command", "operator")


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


def test_a_correction_replaces_what_came_before():
    slip = np.concatenate([said("45"), speech("no, sorry")])
    assert hear(np.concatenate([slip, said("46")]), length=2).text == "46"
    assert hear(said("four five, i mean, four six piper"), length=2).text == "46"
    events = play(call(length=3), slip, silence(0.7), said("467"), silence(0.8))
    assert finals(events) == [("complete", "match", "467")]
    assert hear(np.concatenate([slip, said("6")])).status == "no_match"  # it may mean 6, or 46
    assert (taken_back := hear(slip)).status == "no_match" and taken_back.confidence < 0.5
    assert hear(said("no, sorry"), grammar="boolean", min_confidence=0).text == "false"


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


def test_one_phrase_among_ten_thousand():
    lines = gzip.decompress(DICTIONARY.read_bytes()).decode().splitlines()
    words = [word for line in lines[::11] if (word := line.partition("\t")[0]).isalpha()][:9999]
    assert hear(said("lost card"), phrases=[*words, "lost card"]).text == "lost card"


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
