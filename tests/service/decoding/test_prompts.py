"""Menus, commands, built-ins and SRGS, on scripted scores."""

import gzip

import pytest

from sayso.grammar.languages.en.cmudict import DICTIONARY
from sayso.grammar.spelling_prior import SpellingPrior
from tests.scripted import decide, hear

MENU = ["payments", "lost card", "open an account"]
SPELLED = "b. as in boy, seven, k., four, two"
PIN = """#ABNF 1.0; root $pin; $pin = [$GARBAGE] {out=0} ($d {out=out*10+rules.d})<3>;
$d = (zero | oh) {out=0} | four {out=4} | nine {out=9};"""


@pytest.mark.parametrize(
    ("said", "options", "text"),
    [
        ("lost card", {"phrases": MENU}, "lost card"),
        ("i'd like payments, please", {"phrases": MENU}, "payments"),
        ("make a payment", {"phrases": {"pay": ["pay", "make a payment"], "card": ["lost card"]}}, "pay"),
        ("siobhan", {"phrases": ["Sbn", "Mary"], "pronunciations": {"sbn": ["SH AW B AA N"]}}, "Sbn"),
        ("agent", {"phrases": ["eight", "agent"]}, "agent"),
        ("lost card", {"phrases": MENU, "grammar": "digits"}, "lost card"),
        ("four one five nine", {"phrases": MENU, "grammar": "digits"}, "4159"),
        ("four one five nine", {"length": 4, "commands": "operator,help"}, "4159"),
        ("one hundred five", {"grammar": "number"}, "105"),
        ("twelve point five", {"grammar": "number"}, "12.5"),
        ("two thousand three hundred forty dollars", {"grammar": "currency"}, "USD2340.00"),
        ("july twenty ninth, nineteen sixty nine", {"grammar": "date"}, "19690729"),
        ("half past three in the afternoon", {"grammar": "time"}, "0330p"),
        ("oh nine slash twenty seven", {"grammar": "expiry"}, "0927"),
        ("four one five nine extension two", {"grammar": "phone"}, "4159x2"),
        (SPELLED, {"grammar": "alphanumeric"}, "B7K42"),
        (SPELLED, {"grammar": "alphanumeric", "choices": "b7k-42,d7k42"}, "B7K42"),
        ("m. as in money, p. as in party, seven", {"grammar": "alphanumeric"}, "MP7"),
        ("b. as in boy, seven, kilo, double four", {"grammar": "alphanumeric"}, "B7K44"),
        ("nine oh four", {"grammar": "alphanumeric", "pattern": r"\d[A-Z]\d"}, "9O4"),
        ("nine oh four", {"grammar": "alphanumeric", "pattern": r"\w\d{2}"}, "904"),
        ("nine oh four", {"grammar": "alphanumeric"}, "904"),
    ],
)
def test_answers(said, options, text):
    result = hear(said, **options)
    assert (result.status, result.text, result.meaning) == ("match", text, None)
    assert "".join(word.value for word in result.words) == text


@pytest.mark.parametrize(
    ("language", "said", "options", "text"),
    [
        ("zh", "qing3 zhuan3 ren2 gong1 fu2 wu4", {"phrases": "查询余额,转人工服务"}, "转人工服务"),
        ("zh", "ni2 hao3", {"phrases": "nǐ hǎo,zai4 jian4"}, "nǐ hǎo"),
        ("zh", "yi4 bai3 wu3 shi2 kuai4", {"grammar": "currency"}, "CNY150.00"),
        (
            "it",
            "vorrei parlare con un operatore",
            {"phrases": "saldo,parlare con un operatore"},
            "parlare con un operatore",
        ),
    ],
)
def test_other_languages(language, said, options, text):
    assert hear(said, language, **options).text == text


def test_the_same_speech_is_surer_in_a_shorter_list():
    others = ["再见", "挂失", "转账", "查询", "帮助", "取消"]
    short, longer = (hear("ni2 hao3/hang2:0.4", "zh", phrases=["你好", *others[:count]]) for count in (1, 6))
    assert short.text == longer.text == "你好"
    assert short.confidence > longer.confidence


def test_srgs_gives_the_words_and_their_meaning_also_through_decode():
    result = hear("nine oh four", srgs=PIN, nbest=3)
    assert (result.text, result.meaning) == ("nine oh four", 904)
    assert "nine zero four" not in [alternative.text for alternative in result.alternatives]
    assert decide("nine oh four", srgs=PIN).meaning == 904


def test_garbage_takes_other_speech():
    said = "i would like to speak with a person [0.4] nine oh four"
    assert hear(said, srgs=PIN).meaning == 904
    assert hear(said, srgs=PIN.replace("[$GARBAGE]", "")).status == "no_match"


@pytest.mark.parametrize(
    ("said", "phrase"),
    [("lost card", "card"), ("operator payments", "payments")],
)
def test_another_word_beside_a_phrase_is_no_carrier(said, phrase):
    assert [hear(words, phrases=[phrase, "balance"]).text for words in (phrase, said)] == [phrase, ""]


def test_a_spelling_that_wins_by_its_prior_alone_is_never_confident(monkeypatch):
    def guesses(nbest):
        return hear("b./d.:0.3 seven, k., four, two", grammar="alphanumeric", nbest=nbest).alternatives

    best, rival = guesses(2)
    monkeypatch.setattr(SpellingPrior, "bonus", lambda self, text: 100.0 * (text == rival.text))
    assert guesses(1) == guesses(8)[:1]
    assert [guess.text for guess in guesses(2)] == [rival.text, best.text] == ["D7K42", "B7K42"]
    assert guesses(1)[0].confidence < min(best.confidence, 0.7)


def test_refusals_say_why():
    assert hear("four one five nine", phrases=MENU).cause == "out_of_grammar"
    assert [hear(f"february {day}", grammar="date").text for day in ("thirteenth", "thirtieth")] == ["????0213", ""]
    short = hear(SPELLED, grammar="alphanumeric", length=8, commands="operator")
    assert (short.cause, short.heard) == ("too_short", "B7K42")


@pytest.mark.parametrize(
    ("said", "options"),
    [
        ("agent", {"length": 1}),
        ("agent", {"grammar": "date"}),
        ("agent", {"phrases": ["agent", "balance"]}),
        ("four one five nine [0.4] agent", {"length": 16}),
    ],
)
def test_a_command_is_heard_beside_any_grammar_and_after_part_of_an_entry(said, options):
    result = hear(said, commands="agent,help", **options)
    assert (result.status, result.text) == ("command", "agent")


def test_one_phrase_among_ten_thousand():
    lines = gzip.decompress(DICTIONARY.read_bytes()).decode().splitlines()
    words = [word for line in lines[::11] if (word := line.partition("\t")[0]).isalpha()][:9999]
    assert hear("lost card", phrases=[*words, "lost card"]).text == "lost card"
