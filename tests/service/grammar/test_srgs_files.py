"""Grammars as they are found: in several files, in old and loose forms, and with faults."""

import pickle
import pickletools

import pytest

from sayso.errors import BadOption
from sayso.grammar.sources import srgs_sources
from sayso.grammar.srgs.outline import address, outline
from sayso.options import Options
from tests.service.grammar.grammars import abnf, interpreter, read, rule_set


def xml(rules, attributes=""):
    return f'<grammar root="r" {attributes}>{rules}</grammar>'


def rule(body):
    return xml(f'<rule id="r">{body}</rule>')


FILES = {
    "lib/size.gram": abnf("$r = $<../unit.grxml> {out=rules.latest()*k}; public $big = big {out=k};", "{var k=10};"),
    "unit.grxml": rule("two <tag>out=2</tag>"),
}
LIMITED = {"n.grxml": rule("five <tag>SWI_meaning=5; if (5 &gt; SWI_vars.most) SWI_disallow=1</tag>")}
POLITE = "#JSGF V1.0; grammar com.acme.polite; public <start> = please | <kindly>; <kindly> = kindly {K};"


def test_rules_of_other_files_keep_their_own_names_and_globals():
    main = abnf(
        "$r = $<lib/size.gram#big> {out=[rules.big, k]} $<lib/size.gram> {out.push(rules.r)} $big; $big = end;"
        "$unused = $<absent.gram>;",
        "{var k=1};",
    )
    assert read(main, "big two end", FILES).meaning == [10, 1, 20]
    assert outline(main).references == ["lib/size.gram", "absent.gram"]
    assert outline(FILES["lib/size.gram"], "lib/size.gram").references == ["unit.grxml"]


def test_files_may_refer_to_each_other():
    files = {"a.gram": abnf("$r = one [$<b.gram>];"), "b.gram": abnf("$r = two [$<a.gram>];")}
    assert read("a.gram", "one two one", files).meaning == "one two one"


def test_an_entry_may_be_a_uri_with_a_rule_and_variables():
    assert read("lib/size.gram#big", "big", FILES).meaning == 10
    assert read("n.grxml?SWI_vars.most=7", "five", LIMITED).meaning == 5
    assert read("n.grxml?SWI_vars.most=3", "five", LIMITED).cause == "not_allowed"
    assert read(abnf("$r = $<n.grxml?SWI_vars.most=3#r>;"), "five", LIMITED).cause == "not_allowed"


@pytest.mark.parametrize(
    ("uri", "base", "key"),
    [
        ("./b.gram#x", "", "b.gram"),
        ("../../b.gram", "lib/a.gram", "../b.gram"),
        ("../b.jsp?s=1&SWI_vars.n=2", "http://host.example/g/en/a.jsp?path=/x", "http://host.example/g/b.jsp?s=1"),
        ("/b.gram", "https://host.example/g/a.gram", "https://host.example/b.gram"),
        ("//other.example/b.gram", "https://host.example/a.gram", "https://other.example/b.gram"),
        ("b.gram", "http://host.example", "http://host.example/b.gram"),
        ("session:menu@form", "http://host.example/a.gram", "session:menu@form"),
        ("words.xml?SWI.type=backup", "", "words.xml"),
    ],
)
def test_keys(uri, base, key):
    assert address(uri, base).key == key


def test_an_outline_passes_over_comments_and_tags():
    text = xml(
        '<!-- <ruleref uri="old.grxml"/> --><lexicon uri="w.pls"/><rule id="r">'
        '<tag><![CDATA[<ruleref uri="no"/>]]></tag><ruleref uri="#r"/>'
        '<ruleref tag="a=1>0" uri=\'b.jsp?x=1&amp;y=2#r\'/><ruleref uri="builtin:dtmf/digits"/></rule>',
        'xml:base="lib/" xml:lang="it-IT" mode="dtmf"',
    )
    assert outline(text) == ("it-IT", True, ["lib/w.pls", "lib/b.jsp?x=1&y=2"])
    assert outline(abnf("$r = mode dtmf; // $<old.gram>\n $a = x<1-2> {$<no>};")) == ("", False, [])


@pytest.mark.parametrize("key", ["com/acme/polite.gram", "polite.jsgf", "com.acme.polite", "any name"])
@pytest.mark.parametrize(
    ("imports", "name"),
    [
        ("import <com.acme.polite.*>;", "start"),
        ("import <com.acme.polite.start>;", "polite.start"),
        ("", "com.acme.polite.start"),
    ],
)
def test_jsgf_imports(key, imports, name):
    main = f"#JSGF V1.0; grammar main; {imports} public <r> = <{name}> <main.go>; <go> = go;"
    assert read(main, "kindly go", {key: POLITE}).meaning == "K"
    assert "com/acme/polite.gram" in outline(main).references


@pytest.mark.parametrize(
    ("text", "words", "meaning"),
    [
        (rule('a <count number="optional">b</count> <count number="1+" tag="N=(N||0)+1">c</count>'), "a c c", {"N": 2}),
        (rule('<choice><item>a</item><item>b</item></choice><ruleref special="#NULL"/>'), "b", "b"),
        (xml('<import uri="unit.grxml" name="u"/><rule id="r"><ruleref import="u#r"/></rule>'), "two", 2),
        (rule('<one-of><item>a</item><tag>A</tag><ruleref uri="unit.grxml"/></one-of>'), "a", "A"),
        (rule("@hes@ well , <token>New York</token> ? <tag>NY</tag>"), "well new york", "NY"),
        (rule("<one-of><item><one-of><!-- none --></one-of></item><item>a</item></one-of>"), "a", "a"),
        (xml('<rule id="r">dtmf-1 dtmf-star</rule>', 'mode="dtmf"'), "1 *", "1*"),
        (xml('<rule id="r">call home</rule>', 'mode="speech"'), "call home", "call home"),
        ('<g:grammar xmlns:g="http://www.w3.org/2001/06/grammar"><g:rule id="r">a</g:rule></g:grammar>', "a", "a"),
        ("/* A menu. */\n#JSGF 1.0;\ngrammar m; public <r> = /3f/ balance? | /1.5e1/ (my)? bill;", "bill", "bill"),
        ("#JSGF V1.0; grammar m; public <r> = balance? | bill;", "balance", "balance"),
        (abnf("$r = $GARBAGE pay {P} | i pay {I};"), "i pay", "I"),
        (abnf("$r = $GARBAGE pay {P} | i pay {I};"), "we pay", "P"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_old_and_loose_forms(text, words, meaning):
    assert read(text, words, FILES)[1:3] == (meaning, None)


def test_many_grammars_are_one_for_speech_and_one_for_keys_and_the_earlier_wins():
    texts = [
        abnf(f"$r = {n} {{K{n}}};", "mode dtmf;") if n % 2 else abnf(f"$r = w{n} | Help {{H{n}}};") for n in range(40)
    ]
    spoken, keyed = srgs_sources(Options(srgs=texts))
    assert (list(spoken.grammars), list(keyed.grammars)) == (list(range(0, 40, 2)), list(range(1, 40, 2)))
    both = interpreter([abnf("$r = a {SWI_disallow=1} | Help {V=0};"), abnf("$r = help {out=1} | a {out=2} | b;")])
    readings = [both.read([word]) for word in ("help", "a", "b")]
    assert [(found.grammar, found.meaning) for found in readings] == [(0, {"V": 0}), (1, 2), (1, "b")]


def test_a_long_list_is_read_without_trying_every_entry():
    entries = [f"[the] {' '.join(f'w{digit}' for digit in f'{n:05}')} {{N{n}}}" for n in range(0, 99999, 33)]
    rules = interpreter(abnf(f"$r = ({' | '.join(entries)})<1->;"))
    assert rules.read(["w0", "w0", "w0", "w3", "w3"] * 60).meaning == "N33"


def test_a_long_list_is_packed_and_means_the_same():
    entries = [f"w{n} (/2/ a | b<1-2>) [$x] {{out=[{n}, k, rules.x]}}" for n in range(1500)]
    rules = interpreter(abnf(f"$r = {' | '.join(entries)} | $GARBAGE z {{Z}}; $x = x {{out=1}};", "{var k=7};"))
    packed = pickle.dumps(rules)
    assert sum(1 for _ in pickletools.genops(packed)) < 10 * len(entries)
    meanings = [pickle.loads(packed).read(words.split()).meaning for words in ("w1499 b b x", "w0 a", "y z", "w3")]
    assert meanings == [[1499, 7, 1], [0, 7, None], "Z", None]


def test_lexicons_give_pronunciations():
    files = {
        "w.pls": '<lexicon alphabet="ipa"><lexeme><grapheme>Roche</grapheme>'
        "<phoneme>\u02c8\u0279o\u028a\u0283</phoneme></lexeme>"
        "<lexeme><grapheme>W3C</grapheme><alias>web consortium</alias></lexeme>"
        "<lexeme><grapheme>unused</grapheme><phoneme>\u0298</phoneme></lexeme></lexicon>",
        "n.xml": '<lexicon alphabet="application/sampa;localization=nuance">'
        '<entry key="catalyzer"><definition value="ka4@laYz@r"/></entry></lexicon>',
    }
    header = "lexicon <w.pls>; lexicon <n.xml?SWI.type=backup>;"
    assert rule_set(abnf("$r = roche | W3C | Catalyzer;", header), files).pronunciations == {
        "roche": ("R OW SH",),
        "w3c": ("web consortium",),
        "catalyzer": ("K AE T AH L AY Z ER", "catalyzer"),
    }
    with pytest.raises(BadOption, match=r"'w\.pls', line 1: .* no sound"):
        rule_set(abnf("$r = unused;", header), files)


@pytest.mark.parametrize(
    ("text", "files"),
    [
        (abnf("$r = roche;", "lexicon <absent.pls>;"), None),
        (xml('<lexicon uri="absent.pls?SWI.type=backup"/><rule id="r">roche</rule>'), None),
        (abnf("$r = $<a.gram>;"), {"a.gram": abnf("$r = roche;", "lexicon <absent.pls>;")}),
    ],
)
def test_a_lexicon_that_was_not_given_is_refused(text, files):
    with pytest.raises(BadOption, match=r"the lexicon 'absent\.pls' was not given"):
        rule_set(text, files)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("\n\n#ABNF 1.0;\nroot $a;\n$a = one {out = 1;\n$b = x;", "line 5: '{out = 1;' lacks its closing '}'"),
        ("#ABNF 1.0;\n$a = one {1\n| two {2};", "line 2: '{1' lacks its closing '}'"),
        ("#ABNF 1.0;\n$a = one {out={}};", "line 2: '};' is out of place. A tag with braces goes in {!{ }!}"),
        ("#ABNF 1.0;\n$a = one\n  | $b\npublic $b = two;", "line 3: the rule 'a' lacks its closing ';'"),
        ("#ABNF 1.0;\n$a = one\n\n", "line 2: the rule 'a' lacks its closing ';'"),
        ("#JSGF V1.0;\ngrammar g\n<a> = one;", "line 2: the declaration of grammar lacks its closing ';'"),
        ("#JSGF V1.0;\n<a> = one\n<b> = two;", "line 2: the rule 'a' lacks its closing ';'"),
        ("\n#ABNF 1.0\n$a = one;", "line 2: the header lacks its ';'"),
        ("#ABNF 1.0;\n$a = (one\n| two;", "line 2: '(' lacks its closing ')'"),
        ("#ABNF 1.0;\n$a = one\n| two];", "line 3: ']' closes nothing"),
        ('#ABNF 1.0;\n$a = "one;', "line 2: '\"one;' lacks its closing '\"'"),
        ("#ABNF 1.0;\n$a = one\n$c;", "line 3: there is no rule 'c'"),
        ("#ABNF 1.0;\n$a = one\n two<3-1>;", "line 3: the repeat"),
        ("#ABNF 1.0;\n$a = one\n{out = 1 +};", "line 3: the tag 'out = 1 +' is not ECMAScript"),
        (
            "\n<grammar>\n<rule id='a'>\n<item>a\n</rule></grammar>",
            "line 5: the XML is not well formed: the <item> of line 4 lacks",
        ),
        (
            "<grammar>\n<rule id='a'>\n<item weight='x'>a & b</item></rule></grammar>",
            "line 3: the XML is not well formed",
        ),
        ("<grammar>\n<rule id='a'>\n<itme>a</itme></rule></grammar>", "line 3: a rule cannot hold the element 'itme'"),
        ("#ABNF 1.0;\n$a = $<lib/size.gram#small>;", "line 2: there is no rule 'small'"),
        ("#ABNF 1.0;\n$a = $<bad.gram>;", "'bad.gram', line 3: there is no rule 'x'"),
        ("#ABNF 1.0; mode dtmf;\n$a = $<unit.grxml>;", "'unit.grxml': a grammar for speech and one for keys"),
        ("#JSGF V1.0; import <com.acme.polite.*>;\n<a> = <kindly>;", "line 2: there is no rule 'kindly'"),
    ],
    ids=lambda value: value[-30:],
)
def test_an_error_names_the_line_and_what_is_missing(text, said, newline):
    with pytest.raises(BadOption) as caught:
        rule_set(text.replace("\n", newline), FILES | {"bad.gram": "#ABNF 1.0;\n\n$r = $x;", "polite.gram": POLITE})
    assert f"srgs: {said}" in pickle.loads(pickle.dumps(caught.value)).message
    assert "\\r" not in caught.value.message


@pytest.mark.parametrize(
    "rules",
    [
        "$r = (balance<1-1000>)<1-1000>;",
        "$r = $a<1000->; $a = ($b | x)<500>; $b = y;",
        "$r = $n0;" + "".join(f"$n{n} = $n{n + 1} $n{n + 1};" for n in range(40)) + "$n40 = a;",
    ],
    ids=lambda rules: rules[:30],
)
def test_a_grammar_that_would_be_huge_is_refused_before_it_is_built(rules):
    with pytest.raises(BadOption, match="too large"):
        rule_set(abnf(rules))


def test_alternatives_that_end_with_one_rule_count_it_once():
    rules = "$r = $n0;" + "".join(f"$n{n} = a $n{n + 1} {{t}} | b [$n{n + 1}];" for n in range(40)) + "$n40 = a;"
    assert len(rule_set(abnf(rules)).rules) == 42
