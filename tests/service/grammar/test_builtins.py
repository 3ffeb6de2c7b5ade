"""The package's grammars, on text."""

import re
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from random import Random

import pytest

from sayso.errors import BadOption
from sayso.grammar.expansions import Alternatives, Reference, Repeat, Series
from sayso.grammar.languages.en.numbers import cardinal
from sayso.grammar.package import PREFIX, package_rules
from sayso.options import Options
from tests.listening import call, finals, recognizer


@cache
def interpreter(grammar, model="en", **options):
    return recognizer(model)._model.prompt(Options(grammar=grammar, **options)).grammar.interpreter


def read(grammar, words, model="en", **options):
    reading = interpreter(grammar, model, **options).read(words.split())
    return " or ".join(reading.rivals) or reading.cause or reading.text


def tables():
    """In `meanings/`, a heading in brackets gives the options, and each line under it is `words = value`."""
    for path in sorted(Path(__file__).with_name("meanings").glob("*.txt")):
        for heading, body in re.findall(r"^\[(.*)\]\n((?:.+\n)+)", path.read_text(encoding="utf-8"), re.MULTILINE):
            options = dict(option.split("=", 1) for option in heading.split())
            rows = dict(line.split(" = ") for line in body.splitlines())
            yield pytest.param(path.stem, options, rows, id=f"{path.stem} {heading}")


@pytest.mark.parametrize(("model", "options", "rows"), list(tables()))
def test_meanings(model, options, rows):
    found = {words: read(words=words, model=model, **options) for words in rows}
    assert {words: text for words, text in found.items() if text != rows[words]} == {}


@pytest.mark.parametrize(
    ("uri", "words", "meaning"),
    [
        ("zipcode", "nine oh two one oh", "90210"),
        ("zipcode", "nine oh two one", None),
        ("socialsecurity", "one two three four five six seven eight nine", "123456789"),
        ("socialsecurity", "one two three oh oh six seven eight nine", None),
        ("creditcard", "four" + " one" * 15, "4" + "1" * 15),
        ("creditcard", "four" + " one" * 14 + " two", None),
        ("creditcard?typesallowed=amex+mastercard", "four" + " one" * 15, None),
        ("phone", "five five five one two one two extension twenty one", "5551212x21"),
        ("alphanum?length=3", "x. for xylophone four two", "x42"),
        ("alphanumeric", "m. for mother four two", "M42"),
        ("alphanumeric", "v. like victor double t. nine", "VTT9"),
        ("alphanumeric", "capital b. triple a. niner", "BAAA9"),
        ("alphanumeric", "b. a. two hundred", "BA200"),
        ("alphanumeric", "b. two hundred and five", "B205"),
        ("alphanumeric", "b. two hundred fifty one k.", "B251K"),
        ("alphanumeric", "q. twelve thousand", "Q12000"),
    ],
)
def test_meanings_inside_a_grammar(uri, words, meaning):
    srgs = f"#ABNF 1.0; root $r; $r = $<builtin:grammar/{uri}> {{out=rules.latest()}};"
    reading = interpreter(None, srgs=srgs).read(words.split())
    assert (reading.meaning, reading.cause) == (meaning, None if meaning else "not_allowed")


def any_wording(part, rules, rng):
    if isinstance(part, Reference):
        return any_wording(rules[part.rule], rules, rng)
    if isinstance(part, Alternatives):
        return any_wording(rng.choice(part.items), rules, rng)
    if isinstance(part, Repeat):
        part = Series([part.item] * rng.randint(part.least, part.most or part.least + 1))
    if isinstance(part, Series):
        return [word for item in part.items for word in any_wording(item, rules, rng)]
    return [part] if isinstance(part, str) else []


@pytest.mark.parametrize("model", ["en", "zh"])
@pytest.mark.parametrize(
    ("grammar", "form"),
    [
        ("number", r"[-+]?(0|[1-9]\d*)(\.\d+)?"),
        ("currency", r"([A-Z]{3})?(0|[1-9]\d*)\.\d\d"),
        ("date", r"(\d{4}|\?\?\d\d|\?{4})(0[1-9]|1[0-2]|\?\?)(0[1-9]|[12]\d|3[01]|\?\?)"),
        ("time", r"(0[1-9]|1[0-2])[0-5]\d[ap?]|([01]\d|2[0-3])[0-5]\dh"),
        ("expiry", r"(0[1-9]|1[0-2])\d\d"),
    ],
)
def test_any_wording_gives_a_well_formed_value_or_is_impossible(model, grammar, form):
    rng, rules, values = Random(0), package_rules(model), []
    for _ in range(300):
        words = any_wording(rules[PREFIX + grammar], rules, rng)
        reading = interpreter(grammar, model, today="20260131").read(words)
        assert reading.cause in (None, "ambiguous", "not_allowed") and not reading.fault, words
        values += reading.rivals if reading.cause else [reading.text]
    assert len(values) > 100 and [value for value in values if not re.fullmatch(form, value)] == []


def test_another_day_needs_no_compile():
    days = [{"grammar": "date", "today": "20260101"}, {"grammar": "builtin:date?referencedate=20260102"}]
    first, second = (recognizer("en")._model.prompt(Options(**options)).grammar for options in days)
    assert first.words is second.words
    assert [grammar.interpreter.read(["today"]).text for grammar in (first, second)] == ["20260101", "20260102"]


def test_any_number_and_any_date_reads_back():
    rng = Random(0)
    for _ in range(200):
        number = rng.randrange(10 ** rng.randint(1, 9))
        assert read("number", " ".join(cardinal(number))) == str(number)
        day = date(1910, 1, 1) + timedelta(rng.randrange(32_000))
        words = [f"{day:%B}".lower(), *cardinal(day.day), *cardinal(19), *cardinal(day.year % 100)]
        assert read("date", " ".join(words)) == f"{day:%Y%m%d}"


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
        ("zipcode", "90210#", ("terminator", "match", "90210")),
        ("builtin:dtmf/creditcard?typesallowed=amex", "378282246310005", ("complete", "match", "378282246310005")),
        ("builtin:dtmf/ccexpdate?language=es-US", "0927", ("complete", "match", "20270930")),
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
        ("en", {"grammar": "builtin:grammar/digits?language=es-US"}, "language 'es-us'"),
        ("en", {"grammar": "builtin:date?referencedate=20260230"}, "referencedate must be"),
        ("en", {"grammar": "builtin:date?referencedate=20260101", "today": "20260102"}, "in one place"),
        ("en", {"grammar": "builtin:creditcard?typesallowed=visa+gold"}, "typesallowed has 'gold'"),
        ("en", {"grammar": "zipcode", "pattern": "9.*"}, "has its own"),
        ("en", {"phrases": "a,b", "length": 2}, "length does not apply to phrases"),
        ("en", {"command_keys": "#:agent"}, "terminator"),
    ],
)
def test_refusals(model, options, said):
    with pytest.raises(BadOption, match=said):
        recognizer(model)._model.prompt(Options(**options))
