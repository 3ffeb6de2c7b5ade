import json
from functools import cache
from random import Random

import pytest

from sayso.grammar.languages.en.pronouncer import cardinal
from sayso.options import Options
from sayso.recognizer import open_model
from sayso_train.evaluation.expectations import Answer, Expectations

MENU = {"pay": ["payments", "make a payment"], "lost card": ["lost card", "stolen card"], "hours": ["24 hour ATM"]}
ORDER = """#ABNF 1.0; root $order; tag-format <semantics/1.0>;
$order = [send] $count {out.count=rules.count} statements | $GARBAGE balance {out="BALANCE"};
$count = one {out=1} | two {out=2};"""
KEYWORDS = """#ABNF 1.0; root $r; tag-format <semantics/1.0>; $r = $GARBAGE $k {out=rules.k} $GARBAGE;
$k = (pay | payment) {out="pay"} | pay later {out="no payment"} | (meter reading | meter) {out="meter"};"""
PROMPTS = {
    "keywords": {"srgs": KEYWORDS},
    "menu": {"phrases": MENU, "commands": {"help": ["agent", "operator"]}},
    "pin": {"length": "4", "commands": "agent"},
    "order": {"srgs": ORDER},
    "dmy": {"grammar": "date", "date_order": "dmy"},
    "small": {"grammar": "builtin:grammar/number?maxallowed=99"},
    "plate": {"grammar": "alphanumeric", "pattern": r"[A-Z]\d\d"},
    "keyed": {"grammar": "builtin:dtmf/date"},
    "zh menu": {"model": "zh", "phrases": "你好,挂失"},
    "zh amount": {"model": "zh", "grammar": "currency"},
}
model = cache(open_model)


@cache
def expectations(prompt):
    options = Options(**PROMPTS.get(prompt, {"grammar": prompt}))
    return Expectations(model(options.model).prompt(options))


def due(prompt, label):
    return ["".join(answer.symbols) for answer in expectations(prompt).due(label).answers]


@pytest.mark.parametrize(
    ("prompt", "text", "labels"),
    [
        ("date", "19690729", ["July twenty-ninth, nineteen sixty-nine", "July 29th, 1969", "1969-07-29", "7/29/1969"]),
        ("date", "19690729", ["29-Jul-1969", "Jul. 29, 1969"]),
        ("date", "????0304", ["um, the fourth of March [noise]", "MARCH FOURTH", "3/4"]),
        ("date", "??681001", ["ten one sixty-eight", "10/1/68"]),
        ("date", "202603??", ["march twenty twenty six"]),
        ("dmy", "19690403", ["3/4/1969", "three four nineteen sixty nine"]),
        ("keyed", "19690729", []),
        ("currency", "USD2340.00", ["two thousand three hundred forty dollars", "$2,340", "2340 USD", "2340 dollars"]),
        ("currency", "12.50", ["twelve fifty", "12,50", "12.5"]),
        ("number", "-12.5", ["minus twelve point five", "\u221212.5"]),
        ("number", "1050", ["1,050", "one thousand and fifty"]),
        ("time", "0330p", ["half past three in the afternoon", "3:30 PM", "three thirty p m", "three thirty p.m."]),
        ("time", "1530h", ["15:30", "fifteen thirty"]),
        ("expiry", "0927", ["oh nine slash twenty-seven", "9/27", "09/2027"]),
        (
            "alphanumeric",
            "B7K44",
            ["B as in boy, seven, kilo, double four", "b7k44", "B 7 K 44", "b seven k four four"],
        ),
        ("plate", "O07", ["oh oh seven"]),
        ("phone", "5551234x78", ["five five five one two three four extension seven eight", "555-1234 ext. 78"]),
        ("boolean", "true", ["Yes, please.", "TRUE"]),
        ("menu", "pay", ["Make a payment.", "I'd like payments, please", "Pay"]),
        ("menu", "hours", ["twenty-four hour a t m"]),
        ("menu", "help", ["operator"]),
        ("pin", "4400", ["double four double oh"]),
        ("pin", "agent", ["Agent, please"]),
        ("order", json.dumps({"count": 2}), ["send two statements", '{ "count":2 }']),
        ("order", "BALANCE", ["tell me my balance"]),
        ("keywords", "pay", ["I want to pay my bill", "pay, I said, a payment"]),
        ("keywords", "no payment", ["can I pay later this month"]),
        ("keywords", "meter", ["here is my meter reading"]),
        ("zh menu", "你好", ["ni3 hao3", "nǐ hǎo"]),
        ("zh amount", "CNY150.00", ["一百五十块", "yi1 bai3 wu3 shi2 kuai4", "¥150"]),
    ],
)
def test_a_label_may_be_the_words_or_the_meaning(prompt, text, labels):
    assert {label: due(prompt, label)[:1] for label in [text, *labels]} == {label: [text] for label in [text, *labels]}


@pytest.mark.parametrize(
    ("prompt", "labels"),
    [
        ("date", ["February thirtieth", "20230230", "tomorrow", "", "[cough]", "§", "um"]),
        ("small", ["105", "one hundred five"]),
        ("plate", ["B7", "777", "operator"]),
        ("alphanumeric", ["operator", "I do not know"]),
        ("menu", ["card", "lost card payments", "please"]),
        ("pin", ["415", "four one five nine two"]),
        ("order", ["three statements"]),
        ("keywords", ["I'd like to go paperless", "centimeter", "pay for a new meter", "late_payment"]),
    ],
)
def test_other_labels_are_outside_the_grammar(prompt, labels):
    assert {label: due(prompt, label) for label in labels} == {label: [] for label in labels}


@pytest.mark.parametrize(("meaning", "answers"), [("pay", ["pay"]), ("late payment", []), ("other", [])])
def test_a_keyword_inside_a_stated_meaning_counts_for_nothing(meaning, answers):
    heard = Answer("match", ("pay",))
    assert [answer.symbols[0] for answer in expectations("keywords").due(meaning, heard, True).answers] == answers


def test_a_value_leaves_open_only_what_it_does_not_say():
    assert set(due("currency", "12.50")) >= {"12.50", "USD12.50"}
    assert due("currency", "twelve fifty") == ["12.50"]
    assert "EUR12.50" not in due("currency", "$12.50")
    assert set(due("time", "15:30")) == {"1530h", "0330p"}
    assert expectations("menu").due("agent").answers == [Answer("command", ("help",))]


def test_numbers_in_words_read_as_their_value():
    rng = Random(0)
    for number in (rng.randrange(10 ** rng.randint(1, 8)) for _ in range(25)):
        assert due("number", " ".join(cardinal(number))) == [str(number)]


@pytest.mark.parametrize(
    ("prompt", "label", "slips"),
    [
        ("digits", "seven thre eight one", {"thre": "three"}),
        ("digits", "Seven tree eihgt one five", {"tree": "three", "eihgt": "eight"}),
        ("digits", "sevn", {"sevn": "seven"}),
        ("date", "Febuary secnod", {"febuary": "february", "secnod": "second"}),
        ("menu", "make a paymnet", {"paymnet": "payment"}),
        ("date", "29.07.1969", {"29.07.1969": "19690729"}),
        ("date", "25413", {"25413": "1969-07-29"}),
        ("date", "2/30/2023", {}),
        ("digits", "tree", {}),
        ("digits", "seven bananas eight one", {}),
        ("pin", "seven thre eight", {}),
    ],
)
def test_a_slip_is_told_from_other_speech(prompt, label, slips):
    assert expectations(prompt).slips(label) == slips
