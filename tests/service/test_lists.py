import csv
import io
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sayso.errors import BadOption
from sayso.options import Options
from sayso.options.files import read_file
from sayso.saved_text import decode_grammar, decode_text, parse_json

ACCOUNTS = ("4711", "0815")
PARIS = {"Paris, Texas": ("Paris, Texas",), "Rome": ("Rome",)}
TEAMS = {"sales": ("sales",), "lost card": ("lost card",)}
MENU = {"pay": ("payments", "pay a bill"), "lost": ("lost card",)}
KEYS = {"0": "agent", "#": "help"}
NAMES = {"Nguyen": ("win", "noo yen"), "Siobhan": ("shivawn",)}
READ = [
    *[("choices", text, ACCOUNTS) for text in ("4711,0815", "4711, 0815,\n", "4711;0815", "4711\t0815", "4711、0815")],
    *[("choices", text, ACCOUNTS) for text in ('["4711", "0815"]', '"4711" , "0815"', "4711\r0815", "4711,\n0815,\n")],
    ("choices", "\ufeff# accounts\r\n4711\r\n\r\n\t0815 \r\n// the end", ACCOUNTS),
    ("choices", "Account number\n4711\n0815", ACCOUNTS),
    ("choices", "4711,Ann\n0815,Bob", ACCOUNTS),
    ("choices", "4711, Ann\n0815, Bob", ACCOUNTS),
    ("choices", 'Open accounts\n\naccount;name\n4711;"Lee; Ann"\n;\n0815;Lee, Bob', ACCOUNTS),
    ("choices", "Open accounts\nname\tbalance\tChoice\nAnn\t12\t4711\n\t7\t0815", ACCOUNTS),
    ("choices", "1,234,567\n234,567\n", ("1234567", "234567")),
    ("choices", '"123,456"\n"234,567"\n', ("123456", "234567")),
    ("choices", "50,100,200", ("50", "100", "200")),
    ("choices", "choices\nABC\nA12\nB34", ("ABC", "A12", "B34")),
    ("choices", "SMITH\nJONES\nR2D2", ("SMITH", "JONES", "R2D2")),
    ("choices", "Smith\nJones\n123", ("Smith", "Jones", "123")),
    ("choices", "你好\n一起\n十分", ("你好", "一起", "十分")),
    ("choices", "ni3 hao3\n再见", ("ni3 hao3", "再见")),
    *[("phrases", text, PARIS) for text in ("Paris, Texas\nRome\n", '"Paris, Texas"\n"Rome"', '"Paris, Texas",Rome')],
    ("phrases", 'phrase,notes\n"Paris, Texas",not France\nRome,', PARIS),
    *[("phrases", text, TEAMS) for text in ("sales, lost card", "sales; lost card", "Phrases\nsales\nlost card")],
    ("phrases", "sales,lost card\n", TEAMS),
    ("phrases", '"Paris, Texas"\n', {"Paris, Texas": ("Paris, Texas",)}),
    ("phrases", "phrases\nname\naddress", {"name": ("name",), "address": ("address",)}),
    ("phrases", "address\nname", {"address": ("address",), "name": ("name",)}),
    ("phrases", "meaning,phrase\ncaf\xe9,coffee\ncafe\u0301,tea", {"caf\xe9": ("coffee", "tea")}),
    ("phrases", "#teams\nsales\n#billing\nlost card", TEAMS),
    ("phrases", "#1 meal\n1,000 minutes", {"#1 meal": ("#1 meal",), "1,000 minutes": ("1,000 minutes",)}),
    ("phrases", "meaning, phrase\npay, payments\npay, pay a bill\nlost, lost card", MENU),
    ("phrases", "sep=;\nWording 1;Wording 2;Intent\npayments;pay a bill;pay\nlost card;;lost", MENU),
    ("commands", "command\tsynonym\nagent\toperator\nhelp", {"agent": ("agent", "operator"), "help": ("help",)}),
    *[("command_keys", text, KEYS) for text in ("0:agent, #:help", "0:agent\n#:help", "key,command\n0,agent\n#,help")],
    ("command_keys", "command\tkey\nagent\t0\nhelp\t#", KEYS),
    ("pronunciations", "Nguyen:win, Nguyen:noo yen\nSiobhan:shivawn", NAMES),
    ("pronunciations", "# names\nNguyen\twin\tnoo yen\nSiobhan\tshivawn", NAMES),
]
REFUSED = [
    ("choices", "4711,4712\n4713,4714", "line 1, '4711,4712', may be one entry, several, or a table's row"),
    ("choices", "4711\n\n4713, 4714", "line 3"),
    ("choices", "123,456\n789,012", "in quotes"),
    ("choices", "1,234,567\n", "one entry or several"),
    ("choices", "choice,name\n", "a header with no entries"),
    ("choices", "Name\nSMITH\nJONES", "line 1, 'Name', may be a header"),
    *[("phrases", f"{line}\nsales\nbilling", "may be a header") for line in ("Department", "Say:", "menu_item")],
    ("phrases", "Our menu\n\nphrase\nsales", "line 3, 'phrase', may be a header"),
    ("commands", "command\n", "a header with no entries"),
    ("phrases", "meaning,phrase\npay,payments\nPay,pay a bill", "line 3.*may mean 'pay'"),
    ("choices", "1,Smith\n2,Jones", "header such as choice,name"),
    ("choices", "name,account\nAnn,4711", "header such as choice,name"),
    ("choices", "Policy\nA12\nB34", "may be a header"),
    ("choices", "ABC\n123\n456", "may be a header"),
    ("choices", "4711 # Ann\n0815", "may end in a comment"),
    ("choices", "# nothing yet\n", "is empty"),
    ("phrases", "sales,billing\nlost card,agent", "header such as meaning,phrase"),
    ("phrases", "sales\t2001\nbilling\t2002", "header such as meaning,phrase"),
    ("phrases", "Paris, Texas;Rome", "two kinds of separator"),
    ("phrases", 'sales\n"lost card\nagent"', "line 2.*not closed"),
    ("phrases", "phrase,team\nbilling,money", "the column 'team' is unknown"),
    ("phrases", "meaning,phrase\ntx,Paris, Texas", "a cell under no heading"),
    ("phrases", "meaning,phrase\npay,payments\n,pay a bill", "line 3.*no meaning"),
    ("phrases", "meaning;phrases\npay;payments, pay a bill", "several wordings in one cell"),
    ("phrases", '{"pay": ["payments"], "pay": ["pay a bill"]}', "phrases: The key 'pay' is given twice"),
    ("phrases", '{"pay":\n["payments",]}', "not valid JSON, at line 2"),
    ("phrases", '# menu\n{"pay": ["payments", "pay a bill"]}', "JSON has no comments"),
    ("command_keys", '{"0": "agent", "0": "help"}', "given twice"),
    ("command_keys", "0,agent", "not made of pairs"),
    ("srgs_files", '{"a.gram": "$a = one;", "a.gram": "$a = two;"}', "given twice"),
]


@pytest.mark.parametrize(("name", "text", "meant"), READ)
def test_a_list_is_read_as_it_was_meant(name, text, meant):
    assert getattr(Options(**{name: text}), name) == meant


@pytest.mark.parametrize(("name", "text", "cause"), REFUSED)
def test_a_list_that_could_be_read_in_two_ways_is_refused(name, text, cause):
    with pytest.raises(BadOption, match=cause):
        Options(**{name: text})


@pytest.mark.parametrize("end", ["", "\n", "\r\n"])
def test_a_files_only_line_is_not_split_at_a_comma_that_may_be_its_own(tmp_path, end):
    (path := tmp_path / "places.txt").write_bytes(f"Paris, Texas{end}".encode())
    with pytest.raises(BadOption, match="line 1, 'Paris, Texas', may be one entry or several"):
        Options(phrases=read_file("phrases", path))


CELLS = st.text('ab,;"', max_size=6).map("x{}x".format)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.dictionaries(CELLS, CELLS, min_size=1, max_size=4), st.sampled_from(",;\t"))
def test_what_a_csv_writer_writes_is_read_back(wordings, separator):
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows([("meaning", "phrase"), *wordings.items()])
    assert Options(phrases=file.getvalue()).phrases == {meaning: (said,) for meaning, said in wordings.items()}


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.sampled_from(["choices", "phrases", "command_keys", "pronunciations"]),
    st.lists(st.sampled_from([*'0a ,;:#"\t\n\r\0，', "234", "phrase", "choice", "key", "meaning"])).map("".join),
)
def test_any_text_gives_entries_or_a_printable_error(name, text):
    try:
        assert all(getattr(Options(**{name: text}), name) or ())
    except BadOption as error:
        assert str(error).isprintable()


def test_nan_is_not_taken_for_a_repeated_key():
    assert math.isnan(parse_json('{"offset": NaN}')["offset"])


def test_a_grammar_of_five_megabytes_is_taken():
    grammar = "$r = " + "a {out=[1,2]} | " * 330_000 + "b;"
    assert Options(srgs=f'["{grammar}"]', srgs_files={"a.gram": grammar}).srgs == (grammar,)
    with pytest.raises(BadOption, match="longer than 8,000,000"):
        Options(srgs=[grammar, grammar])


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-16-le"])
def test_text_that_is_not_utf_8_is_refused_with_the_cure(encoding):
    with pytest.raises(BadOption, match=r"menu.txt is not UTF-8 text, at line \d. Save it as UTF-8"):
        decode_text("sales\ncafe crème".encode(encoding), "menu.txt")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("#JSGF V1.0 ISO8859-1 it; public <r> = sì;", "latin-1"),
        ("#JSGF V1.0 it; public <r> = sì;", "utf-8"),
        ("<?xml version='1.0' encoding = 'windows-1252'?><grammar>€", "cp1252"),
        ('<?xml version="1.0" encoding="GB2312"?><grammar>是', "gbk"),
        ('<?xml version="1.0" encoding="ISO-8859-1"?><grammar>sì', "utf-8-sig"),
        ('<?xml version="1.0" encoding="utf-16"?><grammar>sì', "utf-8"),
        ('<?xml version="1.0"?><grammar>sì', "utf-16"),
    ],
)
def test_a_grammar_says_how_it_is_encoded(text, encoding):
    assert decode_grammar(text.encode(encoding)) == text
