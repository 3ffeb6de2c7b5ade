"""A client's own grammars: inline, defined, fetched, and several at once."""

import pytest

from benchmarks.mrcp_client import DIGITS
from sayso.protocols.mrcp.grammars import Document, Grammar, GrammarStore
from sayso.protocols.mrcp.plan import _parts
from tests.speech import silence, speech

XML, ABNF = "application/srgs+xml", "application/srgs"
LINK = """<?xml version="1.0" encoding="ISO-8859-1"?>
<grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" xml:lang="en-US" root="link"
         tag-format="semantics/1.0">
  <rule id="link">agent <item repeat="0-1">please</item> <tag>out.to = "café &amp; bar"; out.urgent = true</tag></rule>
</grammar>""".encode("latin-1")
MENU = "#ABNF 1.0; mode dtmf; tag-format <semantics/1.0>; root $a; $a = 1 {out = 'sales'} | 2 2 {out = 'billing'};"
KEYED, BOOLEAN = "builtin:dtmf/digits", "builtin:grammar/boolean"
AGENT = speech("agent please", pad=0.3)


def test_a_field_a_link_and_a_menu_are_active_together(call):
    assert call.request("DEFINE-GRAMMAR", LINK, content_type=XML, content_id="link").cause == "000"
    assert call.request("DEFINE-GRAMMAR", MENU, content_type=ABNF, content_id="menu").cause == "000"
    listed = f"{DIGITS}?length=3\r\nsession:link\r\nsession:menu"

    call.recognize(listed)
    call.say(AGENT, silence(2))
    (best,) = call.completion().interpretations
    assert best.get("grammar") == "session:link"
    assert [(part.tag.partition("}")[2], part.text) for part in best[0]] == [("to", "café & bar"), ("urgent", "true")]

    call.recognize(listed)
    call.say(speech("zero zero six", pad=0.3), silence(2))
    assert call.completion().text == "006"

    call.recognize(listed)
    call.press("22")
    (best,) = call.completion().interpretations
    assert (best.get("grammar"), best[0].text, best[1].text) == ("session:menu", "billing", "2 2")


def test_each_alternative_has_its_own_meaning(call):
    grammar = "#JSGF V1.0; grammar g; public <a> = <d> <d> <d>; <d> = zero | six | oh | seven;"
    tagged = "#ABNF 1.0; tag-format <semantics/1.0>; root $a; $a = five {out = 5} | nine {out = 9} | fine {out = 0};"
    headers = {"n_best_list_length": 3, "confidence_threshold": 0}
    call.recognize(grammar, content_type="application/x-jsgf", content_id="a", **headers)
    call.say(speech("zero zero six", pad=0.3), silence(1))
    assert call.completion().text == "zero zero six"
    call.recognize(tagged, content_type=ABNF, content_id="a", **headers)
    call.say(speech("five", pad=0.3), silence(1))
    found = [(one[1].text, one[0].text) for one in call.completion().interpretations]
    assert found[0] == ("five", "5")
    assert 1 < len(found) == len(set(found) & {("five", "5"), ("nine", "9"), ("fine", "0")})


def test_the_parts_of_a_multipart_body_are_all_active_and_are_kept(call):
    parts = [f"Content-Type: text/uri-list\r\n\r\n{DIGITS}", f"Content-Type: {ABNF}\r\nContent-ID: <m>\r\n\r\n{MENU}"]
    body = "".join(f"--break\r\n{part}\r\n" for part in parts) + "--break--\r\n"
    for sent, kind in ((body, 'multipart/mixed; boundary="break"'), ("session:m", "text/uri-list")):
        call.recognize(sent, content_type=kind)
        call.press("1")
        assert call.completion().text == "sales"


def test_commands_come_as_a_vendor_parameter(call):
    call.recognize(DIGITS + "?length=3", vendor_specific_parameters='sayso.commands="agent,help"')
    call.say(AGENT, silence(2))
    assert ((done := call.completion()).cause, done.text) == ("000", "agent")


def test_a_grammar_names_its_language(call):
    grammar = "#ABNF 1.0; language it-IT; root $a; $a = quattro uno cinque nove | zero;"
    call.recognize(grammar, content_type=ABNF, speech_language="en-US")
    call.say(speech("quattro uno cinque nove", language="it", pad=0.3), silence(1))
    assert call.completion().text == "quattro uno cinque nove"


def test_keys_take_over_from_speech_in_every_grammar_that_takes_them(call):
    call.request("DEFINE-GRAMMAR", MENU, content_type=ABNF, content_id="menu")
    listed = f"session:menu\r\n{DIGITS}?length=4\r\nbuiltin:dtmf/digits?length=4"
    call.recognize(listed, speech_incomplete_timeout=9000)
    call.say(speech("four", pad=0.4))
    call.press("9876")
    assert call.completion().text == "9876"


def keyed(rule):
    return f"#ABNF 1.0; mode dtmf; language es-US; root $a; $a = {rule};"


def define(call, **grammars):
    for name, text in grammars.items():
        assert call.request("DEFINE-GRAMMAR", text, content_type=ABNF, content_id=name).cause == "000"


def credited(call):
    done = call.completion()
    return (done.interpretations[0].get("grammar"), done.text) if done.body else done.reason


@pytest.mark.parametrize("step", [1, -1])
def test_the_earlier_grammar_has_the_words_and_keys_that_two_share(call, step):
    tagged = "#ABNF 1.0; tag-format <semantics/1.0>; root $a; $a = {};"
    define(call, few=tagged.format("yes {out = 'few'}"), many=tagged.format("(yes | no | operator) {out = 'many'}"))
    define(call, one=keyed("1"), any=keyed("1 | 2 | 3"))
    meanings = {"session:few": "few", "session:many": "many", BOOLEAN: "true"}
    for pair in (["session:few", "session:many"], [BOOLEAN, "session:few"]):
        call.recognize("\r\n".join(pair[::step]))
        call.say(speech("yes", pad=0.3), silence(2))
        assert credited(call) == (first := pair[::step][0], meanings[first])
    for pair in (["session:one", "session:any"], [KEYED + "?length=1", "session:one"]):
        call.recognize("\r\n".join(pair[::step]))
        call.press("1")
        assert credited(call) == (pair[::step][0], "1")


def test_a_large_grammar_is_compiled_once_whatever_is_listed_beside_it():
    def spoken(words):
        text = f"#ABNF 1.0; root $a; $a = {words};"
        return Grammar("session:a", {"srgs": (text,)}, document=Document(text, ""))

    large, links = spoken(" | ".join(["lost card"] * 20_000)), [spoken("agent"), spoken("help")]
    assert [part.grammars for part in _parts([*links, large, *links])] == [links, [large], links]


def test_a_link_of_one_key_does_not_wait_for_the_field(call):
    define(call, star=keyed("star"))
    call.recognize(f"{KEYED}?length=4\r\nsession:star", dtmf_interdigit_timeout=3_600_000)
    call.press("*")
    assert credited(call) == ("session:star", "*")


@pytest.mark.parametrize("uri", [KEYED + "?minlength=0", KEYED + "?maxlength=100;language=es-US", "session:keys"])
def test_keys_have_no_language_and_lengths_may_be_loose(call, uri):
    call.request("SET-PARAMS", speech_language="es-US", dtmf_term_char="#")
    define(call, keys=keyed("(4 | 2)<1->"))
    call.recognize(uri)
    call.press("42#")
    assert credited(call) == (uri, "42")


@pytest.mark.parametrize("first", [KEYED + "?minlength=2", "builtin:dtmf/boolean", "session:keys"])
def test_a_checksum_holds_whichever_grammar_is_first(call, first):
    define(call, keys=keyed("(0 | 1 | 4 | 5 | 6 | 9)<1->"))
    call.request("SET-PARAMS", vendor_specific_parameters="sayso.checksum=luhn", dtmf_term_char="#")
    listed = f"{first}\r\n{DIGITS}\r\n{KEYED}"
    for keys, text in (("4159#", None), ("4150#", "4150")):
        call.recognize(listed)
        call.press(keys)
        assert call.completion().text == text
    call.recognize(listed)
    call.say(speech("four one five nine", pad=0.3), silence(2))
    assert credited(call) == "checksum"


def test_a_command_key_is_credited_to_the_grammar_that_gave_it(call):
    uri = "builtin:sayso?length=4&command_keys=*:back"
    call.recognize(f"{BOOLEAN}\r\n{uri}")
    call.press("*")
    assert credited(call) == (uri, "back")


def test_the_least_recently_used_grammars_make_room():
    store, text = GrammarStore(), "x" * 2**20
    for number in range(100):
        store.define(str(number), [Grammar("", {"srgs": (text,)})])
        assert store.get("session:0")
    assert [bool(store.get(f"session:{number}")) for number in (1, 99)] == [False, True]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("four one five oh", (DIGITS + "?length=4", "4150")),
        ("Yes", (BOOLEAN, "true")),
        ("2 2", ("session:menu", "billing")),
        ("four one five nine", "checksum"),
        ("four one", "too_short"),
        ("marmalade", "out_of_grammar"),
    ],
)
def test_interpret_gives_what_the_grammars_make_of_a_text(call, text, expected):
    define(call, menu=MENU)
    listed = f"session:menu\r\n{BOOLEAN}\r\n{DIGITS}?length=4"
    call.request("SET-PARAMS", vendor_specific_parameters="sayso.checksum=luhn" * (text != "2 2"))
    assert call.request("INTERPRET", listed, interpret_text=text).start[3:] == ["200", "IN-PROGRESS"]
    assert credited(call) == expected


def test_the_text_to_interpret_may_be_a_part_of_the_body(call):
    parts = ["Content-Type: text/plain\r\nContent-ID: <a@b>\r\n\r\nno", f"Content-Type: text/uri-list\r\n\r\n{BOOLEAN}"]
    body = "".join(f"--break\r\n{part}\r\n" for part in parts) + "--break--\r\n"
    call.request("INTERPRET", body, content_type="multipart/mixed; boundary=break", interpret_text="cid:a@b")
    done = call.completion()
    assert (done.start[2], done.text, done.interpretations[0][1].text) == ("INTERPRETATION-COMPLETE", "false", "no")
    call.recognize()
    assert call.request("INTERPRET", BOOLEAN, interpret_text="no").status == 402


def test_a_nuance_grammar_gives_all_its_slots(call):
    rule = "<rule id='a'>payments<tag>SWI_meaning = 'pay'; queue = 7</tag></rule>"
    grammar = f"<grammar root='a' tag-format='swi-semantics/1.0'>{rule}</grammar>"
    call.request("INTERPRET", grammar, content_type=XML, interpret_text="payments")
    slots = {part.tag.partition("}")[2]: part.text for part in call.completion().interpretations[0][0]}
    assert slots == {"queue": "7", "SWI_meaning": "pay", "SWI_literal": "payments"}
