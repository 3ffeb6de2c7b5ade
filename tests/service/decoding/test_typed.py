"""Typed words and keys, through every kind of grammar."""

import json

import pytest
import typer
from typer.testing import CliRunner

from sayso.cli.parse import parse
from sayso.decoding.typed import parse_typed
from sayso.options import Options
from tests.scripted import model
from tests.service.grammar.grammars import abnf

ORDER = abnf("$r = send $n (statement | statements) {out.n=rules.n}; $n = 1 {out=1} | two {out=2} | too {out=0};")
KEYED = abnf("$r = 1 2 3 {out='go'};", "mode dtmf;")


def outcome(text, language="en", keys=False, **options):
    found = parse_typed(model(language).prompt(Options(**options)), text, keys)
    reading = found.reading
    return (
        (reading.cause, found.taken) if reading.cause else reading.text if reading.meaning is None else reading.meaning
    )


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("four five double three", {}, "4533"),
        ("it's 4533", {"length": 4}, "4533"),
        ("four five three", {"length": 4}, ("too_short", 3)),
        ("four banana three", {}, ("out_of_grammar", 1)),
        ("Yes, please.", {"grammar": "boolean"}, "true"),
        ("July 29th, 1969", {"grammar": "date"}, "19690729"),
        ("february thirtieth", {"grammar": "date"}, ("not_allowed", 2)),
        ("tomorrow", {"grammar": "date", "today": "20261231"}, "20270101"),
        ("two fifty dollars", {"grammar": "currency"}, ("ambiguous", 3)),
        ("B as in boy seven", {"grammar": "alphanumeric"}, "B7"),
        ("um make a payment", {"phrases": {"pay": ["make a payment"], "lost": ["lost card"]}}, "pay"),
        ("lost", {"phrases": ["lost card"]}, ("out_of_grammar", 1)),
        ("lost wallet", {"phrases": ["lost card"]}, ("out_of_grammar", 1)),
        ("agent", {"commands": ["agent"]}, "agent"),
        ("send one statement please", {"srgs": ORDER}, {"n": 1}),
        ("send too statements", {"srgs": ORDER}, {"n": 0}),
        ("send three statements", {"srgs": ORDER}, ("out_of_grammar", 1)),
        ("send \U0001f600", {"srgs": ORDER}, ("out_of_grammar", 1)),
        ("", {"srgs": ORDER}, ("out_of_grammar", 0)),
        ("just zzyzx pay now", {"srgs": abnf("$r = $GARBAGE pay {P} $GARBAGE;")}, "P"),
        ("i don't want to pay", {"srgs": abnf("$r = $GARBAGE pay {P} $GARBAGE;")}, ("out_of_grammar", 5)),
        ("one two three sorry four", {}, ("unclear", 5)),
        ("may fifth no sixth", {"grammar": "date"}, ("unclear", 4)),
        ("not four", {}, ("out_of_grammar", 2)),
        ("1 23", {"srgs": KEYED, "keys": True}, "go"),
        ("143", {"srgs": KEYED, "keys": True}, ("out_of_grammar", 1)),
        ("12*5", {"grammar": "number", "keys": True}, "12.5"),
        ("123", {"length": 2, "keys": True}, ("too_long", 2)),
        ("一百五", {"language": "zh", "grammar": "number"}, "150"),
        ("ni3 hao3", {"language": "zh", "phrases": ["你好", "再见"]}, "你好"),
        ("sì", {"language": "it", "grammar": "boolean"}, "true"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_outcomes(text, options, expected):
    assert outcome(text, **options) == expected


def test_the_earliest_grammar_is_named():
    prompt = model().prompt(Options(srgs=[KEYED, abnf("$r = help;"), abnf("$r = Help | agent;")]))
    assert [parse_typed(prompt, text).alternatives[0].rank for text in ("help", "agent")] == [1, 2]


def test_the_command_prints_the_meaning_or_where_the_parse_stopped():
    app = typer.Typer()
    app.command()(parse)

    def run(*arguments):
        done = CliRunner().invoke(app, arguments)
        return done.exit_code, done.output.strip()

    assert run("--srgs", ORDER, "send", "two statements") == (0, '{"n": 2}')
    assert run("--srgs", KEYED, "123") == (0, "go")
    assert run("--srgs", ORDER, "send two letters") == (
        1,
        "sayso: no_match, out_of_grammar: the parse stopped at word 3: 'letters' cannot come after 'send two'.",
    )
    failed = json.loads(run("--json", "--srgs", abnf("$r = go {out=rules.x.y};"), "go")[1])
    assert failed["cause"] == "not_allowed" and "TypeError" in failed["reason"]
