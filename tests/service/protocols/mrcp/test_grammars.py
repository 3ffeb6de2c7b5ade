"""A client's own grammars: inline, defined, fetched, and several at once."""

import pytest

from benchmarks.mrcp_client import DIGITS, Caller
from tests.speech import silence, speech

XML, ABNF = "application/srgs+xml", "application/srgs"
LINK = """<?xml version="1.0" encoding="ISO-8859-1"?>
<grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" xml:lang="en-US" root="link"
         tag-format="semantics/1.0">
  <rule id="link">agent <item repeat="0-1">please</item> <tag>out.to = "café &amp; bar"; out.urgent = true</tag></rule>
</grammar>""".encode("latin-1")
MENU = "#ABNF 1.0; mode dtmf; tag-format <semantics/1.0>; root $a; $a = 1 {out = 'sales'} | 2 2 {out = 'billing'};"
AGENT = speech("agent please", pad=0.3)


@pytest.fixture
def call(telephony):
    with Caller(telephony) as caller:
        yield caller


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


def test_grammars_are_fetched_from_the_listed_host_alone(call, grammar_host, receiver):
    (grammar_host.folder / "menu.gram").write_text(MENU)
    (grammar_host.folder / "large.gram").write_text(MENU + " " * 2**20)
    (grammar_host.folder / "moved").mkdir()
    (grammar_host.folder / "moved" / "index.html").write_text(MENU)
    uri = f"http://{grammar_host.name}/menu.gram?a=1&b=2"
    call.recognize(uri)
    call.press("1")
    assert call.completion().interpretations[0].get("grammar") == uri
    for path, cause in (("missing.gram", "009"), ("moved", "009"), ("large.gram", "004")):
        assert call.request("RECOGNIZE", f"http://{grammar_host.name}/{path}").cause == cause
    for unlisted in (receiver.url, receiver.url.replace("//", f"//{grammar_host.name}@")):
        assert "SAYSO_MRCP_GRAMMAR_HOSTS" in call.request("RECOGNIZE", unlisted).headers["completion-reason"]


def test_keys_take_over_from_speech_in_every_grammar_that_takes_them(call):
    call.request("DEFINE-GRAMMAR", MENU, content_type=ABNF, content_id="menu")
    listed = f"session:menu\r\n{DIGITS}?length=4\r\nbuiltin:dtmf/digits?length=4"
    call.recognize(listed, speech_incomplete_timeout=9000)
    call.say(speech("four", pad=0.4))
    call.press("9876")
    assert call.completion().text == "9876"
