"""The package's grammars, on text."""

from datetime import date, timedelta
from functools import cache
from random import Random

import pytest

from sayso.errors import BadOption
from sayso.grammar.languages.en.pronouncer import cardinal
from sayso.options import Options
from tests.listening import call, finals, recognizer


@cache
def interpreter(grammar, model="en", **options):
    return recognizer(model)._model.prompt(Options(grammar=grammar, **options)).grammar.interpreter


def read(grammar, words, model="en", **options):
    reading = interpreter(grammar, model, **options).read(words.split())
    return reading.cause or reading.text


@pytest.mark.parametrize(
    ("grammar", "words", "text"),
    [
        ("number", "a hundred", "100"),
        ("number", "twelve point five", "12.5"),
        ("number", "minus point oh five", "-0.05"),
        ("number", "twelve hundred and six", "1206"),
        ("number", "oh four two", "42"),
        ("number", "nineteen eighty four", "1984"),
        ("number", "a million and one", "1000001"),
        ("currency", "two thousand three hundred forty dollars", "USD2340.00"),
        ("currency", "twelve fifty", "12.50"),
        ("currency", "twenty five", "25.00"),
        ("currency", "one hundred fifty", "150.00"),
        ("currency", "five oh five", "5.05"),
        ("currency", "a dollar and five cents", "USD1.05"),
        ("currency", "ninety nine cents", "USD0.99"),
        ("currency", "ten point five euros", "EUR10.50"),
        ("date", "july twenty ninth nineteen sixty nine", "19690729"),
        ("date", "the fourth of march", "????0304"),
        ("date", "march twenty twenty six", "202603??"),
        ("date", "ten one sixty eight", "??681001"),
        ("date", "may first oh five", "??050501"),
        ("date", "oh seven two nine one nine six nine", "19690729"),
        ("date", "february twenty ninth", "????0229"),
        ("date", "february twenty ninth two thousand", "20000229"),
        ("date", "february twenty ninth two thousand one", "not_allowed"),
        ("date", "april thirty first", "not_allowed"),
        ("date", "thirteen five nineteen ninety", "not_allowed"),
        ("time", "half past three in the afternoon", "0330p"),
        ("time", "eleven p.m.", "1100p"),
        ("time", "three oh five", "0305?"),
        ("time", "quarter to one a.m.", "1245a"),
        ("time", "ten to noon", "1150a"),
        ("time", "midnight", "1200a"),
        ("time", "fifteen thirty", "1530h"),
        ("time", "oh nine hundred", "0900h"),
        ("time", "three seventy", "not_allowed"),
        ("expiry", "oh nine slash twenty seven", "0927"),
        ("expiry", "september twenty twenty seven", "0927"),
        ("expiry", "one two three oh", "1230"),
        ("builtin:grammar/number?minallowed=1;maxallowed=10", "eleven", "not_allowed"),
        ("builtin:grammar/number?maxdecimal=1", "one point two five", "not_allowed"),
        ("builtin:grammar/currency?maxallowed=10", "ten dollars", "USD10.00"),
        ("builtin:grammar/date?minallowed=20000101", "may first nineteen ninety", "not_allowed"),
    ],
)
def test_english(grammar, words, text):
    assert read(grammar, words) == text


@pytest.mark.parametrize(
    ("grammar", "words", "text"),
    [
        ("number", "yi1 bai3 ling2 wu3", "105"),
        ("number", "yi1 bai3 wu3", "150"),
        ("number", "liang3 wan4 san1 qian1 ling2 si4 shi2", "23040"),
        ("number", "shi2 er4 dian3 wu3", "12.5"),
        ("currency", "san1 shi2 wu3 kuai4 liu4 mao2", "CNY35.60"),
        ("currency", "wu3 kuai4 ling2 ba1 fen1", "CNY5.08"),
        ("date", "yi1 jiu3 liu4 jiu3 nian2 qi1 yue4 er4 shi2 jiu3 hao4", "19690729"),
        ("date", "er4 yue4 san1 shi2 ri4", "not_allowed"),
        ("time", "xia4wu3 san1 dian3 ban4", "0330p"),
        ("time", "zhong1wu3 shi2 yi1 dian3 yi1 ke4", "1115a"),
        ("time", "shi2 wu3 dian3 ling2 wu3 fen1", "1505h"),
    ],
)
def test_mandarin(grammar, words, text):
    assert read(grammar, words, "zh") == text


def test_any_number_and_any_date_reads_back():
    rng = Random(0)
    for _ in range(200):
        number = rng.randrange(10 ** rng.randint(1, 9))
        assert read("number", " ".join(cardinal(number))) == str(number)
        day = date(1910, 1, 1) + timedelta(rng.randrange(32_000))
        words = [f"{day:%B}".lower(), *cardinal(day.day), *cardinal(19), *cardinal(day.year % 100)]
        assert read("date", " ".join(words)) == f"{day:%Y%m%d}"


def test_date_order_applies_only_to_numbers_alone():
    assert read("date", "three four nineteen ninety") == "19900304"
    assert read("date", "three four nineteen ninety", date_order="dmy") == "19900403"
    assert read("date", "march four nineteen ninety", date_order="dmy") == "19900304"


@pytest.mark.parametrize(
    ("grammar", "keys", "final"),
    [
        ("currency", "125*50", ("complete", "match", "125.50")),
        ("currency", "7#", ("terminator", "match", "7.00")),
        ("number", "012*5#", ("terminator", "match", "12.5")),
        ("number", "1**#", ("terminator", "no_match", "")),
        ("date", "19690729", ("complete", "match", "19690729")),
        ("date", "19690230", ("complete", "no_match", "")),
        ("builtin:dtmf/time", "330#", ("terminator", "match", "0330?")),
        ("time", "1530", ("complete", "match", "1530h")),
        ("expiry", "0927", ("complete", "match", "0927")),
        ("expiry", "1327", ("complete", "no_match", "")),
        ("phone", "8005551234*789#", ("terminator", "match", "8005551234x789")),
        ("phone", "8005551234#", ("terminator", "match", "8005551234")),
        ("alphanumeric", "42#", ("terminator", "match", "42")),
    ],
)
def test_keys(grammar, keys, final):
    stream = call(grammar=grammar)
    assert finals([event for key in keys for event in stream.dtmf(key)]) == [final]


@pytest.mark.parametrize(
    ("model", "options", "said"),
    [
        ("it", {"grammar": "date"}, "no grammar 'date'"),
        ("en", {"grammar": "colour"}, "one of: digits, boolean, number"),
        ("en", {"grammar": "date", "length": 8}, "do not apply to grammar date"),
        ("en", {"grammar": "alphanumeric", "checksum": "luhn"}, "checksum applies to digits"),
        ("en", {"grammar": "builtin:date?minallowed=1990"}, "yyyymmdd"),
        ("en", {"phrases": "a,b", "length": 2}, "length does not apply to phrases"),
        ("en", {"command_keys": "#:agent"}, "terminator"),
    ],
)
def test_refusals(model, options, said):
    with pytest.raises(BadOption, match=said):
        recognizer(model)._model.prompt(Options(**options))
