"""Tags as ECMAScript, in each dialect, and the limits on a client's scripts."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from sayso.grammar.srgs import sandbox
from tests.service.grammar.grammars import abnf, interpreter, read

SISR, SWI = "tag-format <semantics/1.0>;", "tag-format <swi-semantics/1.0>;"


def script(source, header=SISR):
    return abnf(f"$r = go {{!{{ {source} }}!}};", header)


def jsgf(rules):
    return f"#JSGF V1.0; grammar g; {rules}"


@pytest.mark.parametrize(
    ("source", "meaning"),
    [
        ("out = (255).toString(16)", "ff"),
        ('out = "abc"[0]', "a"),
        ("out = Math.PI", 3.141592653589793),
        ("out = [1, 2].map(function (n) { return n * 2; })", [2, 4]),
        ("try { null.x } catch (error) { out = error.name }", "TypeError"),
        ("out = 'a b c'.replace(/ /g, '')", "abc"),
        ("var s = 0; for (var i = 1; i < 5; i++) s += i; out.sum = s", {"sum": 10}),
        ("var a = {}; out.one = out.other = a; a.n = 1", {"one": {"n": 1}, "other": {"n": 1}}),
        ("var out = 'declared'", "declared"),
        ("spare = 2; out.n = spare", {"n": 2}),
        ("out += '1'", "1"),
        ("out = 'a' + rules.none", "aundefined"),
        ("out = 1 / 0", None),
        ("out = 1; if (out) return; out = 2", 1),
        ("out = '" + "x" * 5000 + "'.length", 5000),
        ("out = 1 // a last comment", 1),
        ("yes", "yes"),
        ("007", "007"),
        ("12", 12),
        ("out.SWI_meaning = 'Y'", "Y"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_tag_means_what_ecmascript_says(source, meaning):
    assert read(script(source), "go")[:3] == ("go", meaning, None)


@pytest.mark.parametrize(
    ("text", "words", "meaning"),
    [
        (
            abnf("$r = $a {var n=rules.a} $a {out=[n, rules.a]}; $a = x {var n=1; out=n} | y {out=typeof n};"),
            "x y",
            [1, "undefined"],
        ),
        (abnf("$r = x {out=twice(base)};", SISR + "{!{const base=4; function twice(n) {return 2*n}}!};"), "x", 8),
        (abnf("$r = x {V=twice(base)};", SWI + "{!{var base=4; function twice(n) {return 2*n}}!};"), "x", {"V": 8}),
        (abnf("$r = so $a {out=[meta.a.text, meta.current().text]}; $a = x y;"), "so x y", ["x y", "so x y"]),
        (abnf("$r = {$=''} ($d {$+=$$})<1->; $d = one {$='1'};", "tag-format <lumenvox/1.0>;"), "one one", "11"),
        (abnf("$r = $a {$.n=$a._value}; $a = x {$._value=1};", "tag-format <semantics-ms/1.0>;"), "x", {"n": 1}),
        (abnf("$r = $a {return ($return)}; $a = x {out.k=1};", SISR), "x", {"k": 1}),
        (abnf("$r = x {var spare=1; Date='today'; V=parseInt('7')};", SWI), "x", {"Date": "today", "V": 7}),
        (
            abnf("$r = $a {if (!a.length) a.length=0; V=a.length+1; W=a; X='-'+a}; $a = oh;", SWI),
            "oh",
            {"V": 1, "W": "oh", "X": "-oh"},
        ),
        (abnf("$r = $M {M=M.V}; $M = x {V=1};", SWI), "x", {"M": 1}),
        (abnf("$r = $a {V=a.SWI_literal}; $a = 1 2;", SWI + "mode dtmf;"), "1 2", {"V": "1 2"}),
        (abnf("$r = $a {!{for (var i in this) V=eval(i).K}!}; $a = x {K=3};", SWI), "x", {"V": 3}),
        (abnf("$r = x {SWI_scoreDelta=-300; SWI_disallow=0};", SWI), "x", "x"),
        (abnf("$r = $a $p; $a = x {V=1}; $p = please;", SWI), "x please", {"V": 1}),
        (abnf("$r = x {SWI_disallow=1} | x {V=2};", SWI), "x", {"V": 2}),
        (abnf("$r = $<builtin:grammar/digits> {V=_digits.MEANING};", SWI), "four two", {"V": "42"}),
        (abnf("$r = $<builtin:grammar/alphanumeric> {out=rules.latest()};"), "b. seven", "B7"),
        (
            abnf(
                "$r = $<builtin:grammar/digits?length=1> {out=[$$]} $<builtin:grammar/digits?length=2> {out.push($$)};"
            ),
            "one two three",
            ["1", "23"],
        ),
        (jsgf("public <r> = [a] <d> <p>; <d> = tea {T} | coffee {C}; <p> = [please];"), "a coffee please", "C"),
        (jsgf("public <r> = [a] <d> <p>; <d> = tea {T} | coffee {C}; <p> = [please];"), "a coffee", "C"),
        (jsgf("public <r> = <a> <b> | stop {S}; <a> = hello; <b> = john;"), "hello john", "hello john"),
        (
            jsgf(r"public <r> = <s> <t> {n=2}; <s> = small {order.size\='S'}; <t> = ham {order.top=smoked ham};"),
            "small ham",
            {"order": {"size": "S", "top": "smoked ham"}, "n": 2},
        ),
        (jsgf("public <r> = x {a = b = ?};"), "x", "a = b = ?"),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_dialects(text, words, meaning):
    assert read(text, words)[1:3] == (meaning, None)


def test_swi_meaning_is_the_meaning_and_the_other_keys_are_kept():
    reading = read(script("V='balance'; SWI_meaning=V.substr(0,3)", SWI), "go")
    assert (reading.meaning, reading.slots) == ("bal", {"V": "balance", "SWI_meaning": "bal", "SWI_literal": "go"})
    assert read(script("SWI_decoy=1", SWI), "go").cause == "out_of_grammar"


def test_a_builtin_inside_a_grammar_has_rivals_and_the_callers_date():
    reading = read(abnf("$r = pay $<builtin:grammar/currency>;"), "pay two fifty dollars")
    assert (reading.cause, set(reading.rivals)) == ("ambiguous", {"USD2.50", "USD250.00"})
    dates = interpreter(abnf("$r = by $<builtin:grammar/date>;"))
    assert dates.on(date(2026, 12, 31)).read(["by", "tomorrow"]).meaning == "20270101"
    assert dates.read(["by", "tomorrow"]).cause


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("out = missing", "not_allowed"),
        ("out.a.b = 1", "not_allowed"),
        ("out.self = out", "not_allowed"),
        ("throw {toString: null}", "not_allowed"),
        ("out = '\\ud800'", "not_allowed"),
        ("for (var i = 0; i < 100; i++) out = [out]", "not_allowed"),
        ("Object.prototype.toJSON = function () { return [] }", "not_allowed"),
        ("while (true) try { for (;;); } catch (error) {}", "too_long"),
        ("(function f() { f() })()", "too_long"),
        ("var a = []; for (;;) a.push(new Array(1e5).fill(1))", "too_long"),
        ("/(a+)+b/.test('a'.repeat(60))", "too_long"),
        ("Array.prototype.indexOf.call({length: 2 ** 52}, 1)", "too_long"),
        ("out = 'x'.repeat(1e6)", "too_long"),
    ],
    ids=lambda value: value[:30],
)
def test_a_script_that_fails_refuses_its_entry_and_no_other(source, cause):
    reading = read(script(source), "go")
    assert (reading.cause, reading.meaning, bool(reading.fault)) == (cause, None, True)
    assert read(script("out = 'fine'"), "go").meaning == "fine"


def test_a_script_reaches_nothing_outside_and_leaves_nothing_behind():
    names = ["std", "os", "require", "process", "fetch", "XMLHttpRequest", "print", "scriptArgs", "left"]
    looking = interpreter(script(f"out = {names}.filter(n => n in globalThis).concat([].left || [])"))
    assert read(script("left = Array.prototype.left = 'secret'; out = 1"), "go").meaning == 1
    assert looking.read(["go"]).meaning == []


def test_a_helper_that_has_died_is_replaced():
    fine = interpreter(script("out = 1"))
    assert sandbox._idle
    for helper in sandbox._idle:
        os.kill(helper.pid, signal.SIGKILL)
        helper.wait()
    assert fine.read(["go"]).meaning == 1


def test_threads_get_their_own_meanings():
    counting = interpreter(abnf("$r = {out=0} (x {out++})<1->;", SISR))
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(lambda n: counting.read(["x"] * n).meaning, range(1, 30))) == list(range(1, 30))
