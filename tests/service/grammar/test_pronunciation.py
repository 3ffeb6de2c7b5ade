import gzip

import pytest

from sayso.errors import BadOption
from sayso.grammar.languages import pronouncer_of
from sayso.grammar.languages.en.cmudict import DICTIONARY, look_up
from sayso.options import Options, parse_options
from sayso.recognizer import open_model
from tests.listening import recognizer
from tests.test_layout import ROOT


def ways(token, language="en", **own):
    """For each spoken word, its ways that cost nothing."""
    spoken_words = pronouncer_of(language)(recognizer(language)._model.manifest.units, own).spoken_words(token)
    return [[way.units for way in spoken if not way.cost] for spoken in spoken_words]


def test_the_dictionary_finds_its_words_and_no_others():
    lines = gzip.decompress(DICTIONARY.read_bytes()).decode().splitlines()
    for word, *listed in (line.split("\t") for line in [*lines[::499], lines[-1]]):
        assert look_up(word) == [tuple(way.split()) for way in listed]
        assert look_up(word + "qqq") == []


@pytest.mark.parametrize("language", ["en", "it"])
def test_words_are_spelled_as_the_bundle_was_trained(language):
    for word, trained in recognizer(language)._model.manifest.lexicon.items():
        assert set(ways(word, language)[0]) >= set(trained), word


def test_english_beyond_the_dictionary():
    assert not look_up("blickton") and ways("Blickton") == ways("x", x=["B L IH K T AH N"])
    assert ways("Café,") == ways("cafe") and ways("e-mail") == ways("e") + ways("mail")
    assert ways("0") == [ways("zero")[0] + ways("oh")[0]] and ways("21st") == ways("twenty-first")
    assert ways("forty")[0][0] + ways("two")[0][0] in ways("42")[0]
    assert ("EY", "CH", "EH", "S", "EY") in ways("HSA")[0]
    assert ways("Nguyen", nguyen=["win", "N UW1 Y EH N"]) == [[*ways("win")[0], ("N", "UW", "Y", "EH", "N")]]


def test_mandarin_in_any_writing():
    assert ways("查询余额", "zh") == ways("cha2xun2yu2e2", "zh") == ways("cháxún-yú'é", "zh")
    assert ways("lǜ", "zh") == ways("lv4", "zh") == ways("绿", "zh")
    assert [len(spoken) for spoken in ways("nihao", "zh")] == [5, 5]
    assert ways("ni2", "zh")[0][0] in ways("你好", "zh")[0]


@pytest.mark.parametrize(
    ("model", "options", "said"),
    [
        ("en", {"phrases": "余额"}, "cannot tell how '余额'"),
        ("zh", {"phrases": "help"}, "characters or pinyin"),
        ("en", {"phrases": "a,..."}, "no words"),
        ("en", {"phrases": {"a": ["yes"], "b": ["Yes"]}}, "means both"),
        ("en", {"phrases": []}, "phrases is empty"),
        ("en", {"phrases": {"a": []}}, "no wordings"),
        ("en", {"phrases": [1]}, "strings"),
        ("en", {"phrases": '{"a": '}, "not valid JSON"),
        ("en", {"phrases": map(str, range(10_001))}, "more than 10,000"),
        ("en", {"command_keys": "00:agent"}, "one key"),
    ],
)
def test_refusals(model, options, said):
    with pytest.raises(BadOption, match=said):
        recognizer(model)._model.prompt(Options(**options))


def test_lists_are_the_same_in_text_and_in_json():
    text = [
        ("phrases", "balance, lost  card\r\n"),
        ("phrases", '{"pay": "make a payment"}'),
        ("command_keys", "0:agent"),
    ]
    phrases = {"balance": ["balance"], "lost card": ["lost card"], "pay": ["make a payment"]}
    assert parse_options(text, streaming=True) == Options(phrases=phrases, command_keys={"0": "agent"})


def test_a_papers_bundle_says_that_it_cannot():
    with pytest.raises(BadOption, match="This model cannot take phrases"):
        open_model(ROOT / "models" / "papers" / "cosi.sayso").prompt(Options(phrases="yes,no"))
