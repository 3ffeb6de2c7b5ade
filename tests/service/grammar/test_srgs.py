import json
import re
from itertools import product
from random import Random

import pytest

from sayso.errors import BadOption
from sayso.grammar.inventory import inventory_of
from sayso.grammar.sources import WordSource
from sayso.grammar.srgs.matching import Matcher, Parser
from sayso.grammar.word_grammar import compile_words
from sayso.options import Options
from sayso.saved_text import decode_grammar
from tests.listening import recognizer
from tests.service.grammar.grammars import abnf

CODE = """#ABNF 1.0 UTF-8;
language en-US; mode voice; root $code; tag-format <semantics/1.0>; meta 'a;b' is "c";
public $code = [my code is] {out=""} ($d {out+=rules.d})<4-6 /0.5/>; // a comment
$d = (zero | oh) {out="0"} | /2/ one {out="1"} | two!en-GB {!{out="2"}!};"""
NUANCE = """<?xml version="1.0"?><!DOCTYPE grammar PUBLIC "-//W3C//DTD GRAMMAR 1.0//EN" "grammar.dtd">
<grammar xmlns="http://www.w3.org/2001/06/grammar" root="r"><rule id="r"><example>no</example>
<item repeat="1-"><ruleref uri="#Digit"/><tag>V = V ? V + Digit.V : Digit.V</tag></item></rule>
<rule id="Digit"><one-of><item weight="2">one<tag>V='1'</tag></item><item tag="V='2'">two</item>
<item>three<tag>SWI_disallow=1</tag></item></one-of></rule></grammar>"""
JSGF = "#JSGF V1.0; grammar a; public <r> = [please] (/3/ yes {true} | /1/ no {false}) | <a.d>+; <d> = one | two;"


def compiled(text):
    active = recognizer("en")._model.prompt(Options(srgs=text)).active
    return next(iter(active.keyed)) if active.keyed else active.spoken[0].words


@pytest.mark.parametrize(
    ("text", "words", "meaning"),
    [
        (CODE, "my code is one oh two two", "1022"),
        (NUANCE, "one two one", {"V": "121"}),
        (JSGF, "please yes", "true"),
        (JSGF, "one two", "one two"),
        (abnf("$r = yes {Y} | no {N} please {P};"), "no please", "P"),
        (abnf("$r = yes {a=1};", "tag-format <semantics/1.0-literals>;"), "yes", "a=1"),
        (abnf("$r = $a $b; $a = one {out=1}; $b = two {out=2};"), "one two", 2),
        (abnf("$r = $a $b {out=rules.a*10+rules.latest()}; $a = one {out=1}; $b = two {out=2};"), "one two", 12),
        (abnf('$r = one {out.n="1"\n out.ok=true; out.a=[1/2]};'), "one", {"n": "1", "ok": True, "a": [0.5]}),
        (
            abnf('$r = $a {var n=parseInt("08x",10); out=meta.a.text+n.toString()}; $a = "new york";'),
            "new york",
            "new york8",
        ),
        (abnf("$r = $a {$=$a+$$}; $a = one {$._value=1};"), "one", 2),
        (abnf("$r = yes {SWI_meaning='Y'};"), "yes", "Y"),
        (abnf("$r = $a $a; $a = one | two;"), "one two", "one two"),
        (abnf("$r = one {out=1} | one {out=2};"), "one", 1),
        (abnf("$r = one $r {out=rules.r+1} | two {out=0};"), "one one two", 2),
        (abnf("$r = on $<builtin:grammar/date> {out.day=rules.date};"), "on may first", {"day": "????0501"}),
        (abnf('$r = 12 star "#" {ok};', "mode dtmf;"), "1 2 * #", "ok"),
    ],
)
def test_meanings(text, words, meaning):
    assert compiled(text).interpreter.read(words.split()).meaning == meaning


def test_keyed_digits_inside_a_grammar_end_at_their_length():
    grammar = compiled(abnf("$r = $<builtin:dtmf/digits?length=3> {V=_digits.MEANING};", "mode dtmf;"))
    assert grammar.interpreter.read("042").meaning == {"V": "042"}
    assert [len(arcs) for arcs in grammar.keys.arcs] == [10, 10, 10, 0]


def test_a_tag_can_refuse_a_parse_and_cannot_fill_memory():
    assert compiled(NUANCE).interpreter.read(["three"]).cause == "not_allowed"
    doubling = compiled(abnf('$r = {out="x"} (one {out+=out})<1->;'))
    assert doubling.interpreter.read(["one"] * 60).cause == "too_long"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("hello", "first line"),
        ("<grammar><rule>", "not well formed"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><grammar><rule id="r">&a;</rule></grammar>', "entity"),
        ('<grammar><rule id="r"><ruleref uri="other.grxml#a"/></rule></grammar>', "'other.grxml' was not given"),
        ('<grammar><rule id="r"/></grammar>', "is empty"),
        ('<grammar xml:lang="fr-FR"><rule id="r">oui</rule></grammar>', "language 'fr-FR'"),
        ("<grammar><rule id='r'>" + "<item>" * 5000 + "a" + "</item>" * 5000 + "</rule></grammar>", "nested"),
        ("#JSGF V1.0; grammar a; import <b.*>; <r> = <x>;", "'b.gram' was not given"),
        (abnf("$r = $x;"), "no rule 'x'"),
        (abnf("$r = a; $r = b;"), "defined twice"),
        (abnf("$r = a | ;"), "line 1"),
        (abnf("$r = a+;"), "repeats"),
        (abnf("$r = a<3-2>;"), "upwards"),
        (abnf("$r = $VOID a;"), "accepts nothing"),
        (abnf("$r = $r a | b;"), "right end"),
        (abnf("$r = a {if (x out=1};"), "'if \\(x out=1' is not ECMAScript"),
        (abnf("$r = a {out=" + "(" * 900 + "};"), "not ECMAScript"),
        (abnf("$r = " + "(" * 5000 + "a;"), "nested"),
        (abnf("$r = (a<1000>)<1000>;"), "too large"),
        (abnf("$r = $n0;" + "".join(f"$n{n} = $n{n + 1};" for n in range(2000)) + "$n2000 = a;"), "nested"),
        (abnf("$r = hello;", "mode dtmf;"), "keys"),
    ],
    ids=lambda value: value[:40],
)
def test_refusals_name_the_cause(text, said):
    with pytest.raises(BadOption, match=said):
        compiled(text)


def test_a_file_is_read_in_the_encoding_that_it_declares():
    for text, encoding in [
        ("#ABNF 1.0 ISO-8859-1; $r = sì;", "latin-1"),
        ('<?xml version="1.0" encoding="GB2312"?>是', "gbk"),
    ]:
        assert decode_grammar(text.encode(encoding)) == text
    assert decode_grammar(CODE.encode("utf-16")) == CODE


def random_expansion(rng, depth):
    """In ABNF, and as a regular expression."""
    kind = rng.randrange(5) if depth else 0
    if kind == 0:
        return rng.choice([("1", "1"), ("2", "2"), ("1 2", "12"), ("$NULL", ""), ("$VOID", "x"), ("{t}", "")])
    (left, first), (right, second) = random_expansion(rng, depth - 1), random_expansion(rng, depth - 1)
    if kind < 4:
        return (f"({left} | {right})", f"(?:{first}|{second})") if kind == 1 else (f"{left} {right}", first + second)
    counts = rng.choice(["0", "2", "0-1", "0-2", "1-3", "0-", "1-", "2-"])
    return f"({left})<{counts}>", f"(?:{first}){{{counts.replace('-', ',')}}}"


def test_the_graph_and_the_parser_accept_what_a_regular_expression_does():
    rng, entries = Random(0), ["".join(keys) for length in range(1, 6) for keys in product("12", repeat=length)]
    for _ in range(150):
        (body, regex), (other, more) = random_expansion(rng, 3), random_expansion(rng, 2)
        source = WordSource("srgs", grammars={0: abnf(f"$r = {body} $a | $a 2 | 2; $a = {other};", "mode dtmf;")})
        grammar = compile_words(source, inventory_of("", {}, 0, False))
        for entry in entries:
            states = {0}
            for key in entry:
                states = {arc.target for state in states for arc in grammar.keys.arcs[state] if arc.word == key}
            expected = bool(re.fullmatch(f"{regex}{more}|{more}2|2", entry))
            assert any(grammar.keys.finals[state] for state in states) == expected, (source, entry)
            assert bool(Parser(Matcher(grammar.rule_set), entry).parses()) == expected, (source, entry)


@pytest.mark.parametrize("text", [CODE, NUANCE, JSGF], ids=["abnf", "xml", "jsgf"])
def test_a_damaged_grammar_works_or_is_refused(text):
    rng, pieces = Random(1), re.findall(r"(?s)\w+|.", text)
    extras = [*pieces, *"{}()[]<>/\\\"'$*+?|;=.-\0é好", "1e999", "nan", "0", "99999999999", "rules", "meta", "$GARBAGE"]
    accepted = 0
    for _ in range(400):
        damaged = pieces.copy()
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(damaged))
            damaged[at : at + rng.randint(0, 2)] = rng.sample(extras, rng.randint(0, 2))
        try:
            grammar = compiled("".join(damaged))
        except BadOption as error:
            assert len(error.message) < 400
            continue
        accepted += 1
        for words in ("one oh two two", "one two", "yes"):
            json.dumps(grammar.interpreter.read(words.split()).meaning, allow_nan=False)
    assert accepted > 10
