import gzip
from contextlib import suppress
from pathlib import Path
from random import Random

import pytest

from sayso.errors import BadOption
from sayso.grammar.languages import CODES, pronouncer_of
from sayso.grammar.languages.en.cmudict import DICTIONARY, look_up
from sayso.grammar.languages.zh.syllables import syllable_units
from sayso.options import Options, parse_options
from sayso.recognizer import open_model
from tests.listening import recognizer
from tests.test_layout import ROOT


def ways(token, language="en", **own):
    """For each spoken word, its ways that cost nothing."""
    spoken_words = pronouncer_of(language)(recognizer(language)._model.manifest.units, own).spoken_words(token)
    return [[way.units for way in spoken if not way.cost] for spoken in spoken_words]


def can_be_said(written, said, language):
    """Whether the words of `said`, each in its first way, are one of the readings of `written`."""
    pronouncer = pronouncer_of(language)(recognizer(language)._model.manifest.units, {})
    spoken_words = [spoken for word in said.split() for spoken in pronouncer.spoken_words(word)]
    wanted = tuple(unit for spoken in spoken_words for unit in min(spoken, key=lambda way: way.cost).units)
    if language == "zh":  # in just these tones
        wanted = tuple(unit for word in said.split() for unit in syllable_units(word[:-1], word[-1]))

    def after(starts, reading):
        for spoken in reading:
            likely = [way.units for way in spoken if language != "zh" or way.cost < 2]
            starts = {at + len(units) for at in starts for units in likely if wanted[at : at + len(units)] == units}
        return starts

    ends = {0}
    for piece in (piece for token in pronouncer.tokens(written) for piece in pronouncer.pieces(token)):
        ends = {end for reading in piece for end in after(ends, reading)}
    return len(wanted) in ends


@pytest.mark.parametrize("language", CODES)
def test_phrases_are_read_as_people_write_them(language):
    """Each line of a table is `written = reading; reading`, and a reading after `not` is none of its."""
    wrong = []
    for line in (Path(__file__).with_name("readings") / f"{language}.txt").read_text(encoding="utf-8").splitlines():
        written, readings = line.split(" = ")
        for said in readings.split("; "):
            if can_be_said(written, said.removeprefix("not "), language) == said.startswith("not "):
                wrong.append((written, said))
    assert wrong == []


@pytest.mark.parametrize("language", CODES)
def test_any_text_is_said_or_refused(language):
    rng, pronouncer = Random(0), pronouncer_of(language)(recognizer(language)._model.manifest.units, {})
    parts = [*"0012359.,:/-$€¥%°½'xXIk元万还ø ", "00", "000", "999999", ",000", "th", "s", " PM", "May ", "St", "ma"]
    for _ in range(3000):
        for token in pronouncer.tokens("".join(rng.choices(parts, k=rng.randint(1, 7)))):
            with suppress(BadOption):
                pieces = pronouncer.pieces(token)
                assert all(spoken for piece in pieces for reading in piece for spoken in reading), token
                assert all(pieces[-1]) if pieces else not any(map(str.isalnum, token)), token


def test_a_given_pronunciation_is_kept_among_words_that_are_read_together():
    assert ways("May 5", may=["my"]) == ways("my") + ways("5")
    assert ways("x", x=["EY"]) == ways("a.")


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
        ("en", {"phrases": "sales | support"}, "put commas between"),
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


@pytest.mark.parametrize(
    ("model", "grammar", "written", "plain"),
    [
        ("en", "alphanumeric", ["O'Brien", "St. John", "Bjørn", "AB/12"], ["OBRIEN", "STJOHN", "BJORN", "AB12"]),
        ("zh", "digits", ["一三八", "幺〇零"], ["138", "100"]),
        ("zh", "syllables", ["你好", "nǚ", "lu:4"], ["ni3 hao3", "nv3", "lv4"]),
    ],
)
def test_choices_as_people_write_them(model, grammar, written, plain):
    one, other = (
        recognizer(model)._model.prompt(Options(grammar=grammar, choices=c)).grammar for c in (written, plain)
    )
    assert [array.tolist() for array in one.dfa] == [array.tolist() for array in other.dfa]
