"""How English is read from the page, in the notation of `pronunciation.written`. A letter's name is written `a.`"""

import re
from pathlib import Path

from sayso.grammar.languages.en import numbers
from sayso.grammar.languages.en.cmudict import look_up
from sayso.grammar.pronunciation.written import (
    PUNCTUATION,
    RARE,
    ROMAN,
    Readings,
    plain_letters,
    read,
    roman_value,
    rules,
)

_LONGEST_ACRONYM = 5
_ABBREVIATIONS = dict(
    line.split()
    for line in Path(__file__).with_name("abbreviations.txt").read_text(encoding="utf-8").splitlines()
    if not line.startswith("#")
)
_CURRENCIES = {
    "$": ("dollars|dollar|bucks", "cents|cent"),
    "€": ("euros|euro", "cents|cent"),
    "£": ("pounds|pound|quid", "pence|p."),
    "¥": ("yen|yuan", "cents"),
    "₹": ("rupees|rupee", "paise"),
}
_SIGNS = {sign: names[0] for sign, names in _CURRENCIES.items()} | {
    "&": "and", "+": "plus", "@": "at", "%": "percent", "#": "pound|hash|number", "*": "star", "=": "equals",
    "¢": "cents|cent", "°": "degrees|degree", "×": "times|by", "§": "section", "<": "under|less_than",
    ">": "over|more_than",
}  # fmt: skip
_SCALES = {"k": "thousand|k.|grand", "m": "million", "b": "billion", "bn": "billion"}

_MONEY = f"[{''.join(_CURRENCIES)}]"
_NUMERAL = r"(?:[0-9]{1,3}(?:,[0-9]{3}){1,4}(?![0-9])|[0-9]+)"
_QUANTITY = r"(?:[0-9]{1,3}(?:,[0-9]{3}){1,4}|[0-9]{1,15})(?![0-9])"
_SCALE = r"(?i: (?:thousand|million|billion)|k|m|bn?)\b"
_HOUR, _MINUTE = "(?:[01]?[0-9]|2[0-4])", "[0-5][0-9]"
_HALF = r"(?i:([ap])\.?m\b\.?)"
_MONTH = (
    "(?i:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    r"|nov(?:ember)?|dec(?:ember)?)\b"
)
_DAY = r"(0?[1-9]|[12][0-9]|3[01])(?i:st|nd|rd|th)?\b"

# Words that are read together.
_TIME = rf"[0-9][0-9:.]*(?: ?{_HALF})?"
_TOGETHER = [
    rf"{_TIME} ?[-\u2013] ?{_TIME}",
    rf"[0-9][0-9:.]* {_HALF}",
    rf"{_MONEY}[0-9][0-9.,]*{_SCALE}",
    rf"{_MONTH}\.? {_DAY}",
    rf"{_DAY} {_MONTH}",
    r"[0-9]+ [1-9]/[1-9]",
    r"(?i:no)\. [0-9]+",
]
TOKEN = re.compile("|".join([*(rf"(?:{form})[.,;:!?)]*(?!\S)" for form in _TOGETHER), r"\S+"]))


def _by_letter(letters: str) -> str:
    return " ".join(f"{letter}." for letter in letters.lower() if letter.isalpha())


def _word(found: re.Match[str]) -> list[Readings]:
    word, lower = found[0], found[0].lower()
    readings = [lower]
    if word.isalpha() and 1 < len(word) <= _LONGEST_ACRONYM:
        is_in_code = len(word) <= 3 and any(map(str.isdigit, found.string))
        if word.isupper() or is_in_code or not (set(lower) & set("aeiouy") or look_up(lower)):
            readings.append(_by_letter(word))
    if meant := _ABBREVIATIONS.get(lower) or _ABBREVIATIONS.get(word):
        readings.append(meant)
    numeral = word.upper() if word.islower() and len(word) > 1 else word
    if re.fullmatch(ROMAN, numeral) and not any(map(str.isdigit, found.string)):
        value, rare = str(roman_value(numeral)), RARE * (len(word) == 1 or word.islower())
        readings += [rare + said for said in (numbers.numeral(value)[0], f"the {numbers.ordinal(value)[0]}")]
    return [readings]


def _money(sign: str, whole: str, fraction: str | None, scale: str | None = None) -> list[Readings]:
    unit, coin = _CURRENCIES[sign]
    if not scale and len(fraction or "00") == 2:
        return [numbers.money(whole, fraction or "", unit, coin)]
    amount = numbers.decimal(whole, fraction) if fraction else [numbers.whole(int(whole.replace(",", "")))]
    name = (scale or "").strip().lower()
    name = _SCALES.get(name, name)
    return [*amount, [f"{name} {unit}", *[RARE + name] * bool(name)]]


def _month_and_day(month: str, day: str, is_day_first: bool) -> list[Readings]:
    name = _ABBREVIATIONS.get(month.lower()) or _ABBREVIATIONS.get(month.title()) or month.lower()
    nth, plain = numbers.ordinal(day)[0], " ".join(numbers.cardinal(int(day)))
    usual = f"{plain} {name}" if is_day_first else f"{name} {plain}"
    return [[f"{name} {nth}", f"{name} the {nth}", f"the {nth} of {name}", f"{nth} {name}|of_{name}", usual]]


def _fraction(found: re.Match[str]) -> list[Readings] | None:
    above, below = int(found[1]), int(found[2])
    if above >= below:
        return None
    plain = (f"{numbers.UNITS[above]}{between}{numbers.UNITS[below]}" for between in (" ", " slash|of|out_of "))
    return [[*numbers.fraction(above, below), *plain]]


def _dash(found: re.Match[str]) -> list[Readings] | None:
    """The only one in a token may be that of a range."""
    return [["", "to|through|dash"]] if len(re.findall("[-\u2013]", found.string)) == 1 else None


_RULES = rules(
    (r"^(?:[A-Za-z]\.){2,}|^[a-z]\.$", lambda found: [[_by_letter(found[0])]]),
    (rf"({_MONTH})\.? {_DAY}", lambda found: _month_and_day(found[1], found[2], is_day_first=False)),
    (rf"{_DAY} ({_MONTH})", lambda found: _month_and_day(found[2], found[1], is_day_first=True)),
    (r"(?i:no)\. ?(?=[0-9])", lambda _: [["number"]]),
    (r"^w/(?!o)", lambda _: [["with"]]),
    (r"^w/o\b", lambda _: [["without"]]),
    (r"(?<=[0-9])[xX](?=[0-9])", lambda _: [["x.|by"]]),
    (r"(?<=[0-9])[kK]$", lambda _: [[_SCALES["k"]]]),
    (r"(?<=°)[CF]\b", lambda found: [[{"C": "c.|celsius", "F": "f.|fahrenheit"}[found[0]]]]),
    (r"[A-Za-z]+(?:'[A-Za-z]+)*", _word),
    (
        rf"(0?[1-9]|1[0-2])(?:[:.]({_MINUTE}))? ?{_HALF}",
        lambda found: [numbers.clock(int(found[1]), int(found[2] or 0), found[3].lower())],
    ),
    (rf"({_HOUR}):({_MINUTE})(?![0-9])", lambda found: [numbers.clock(int(found[1]), int(found[2]), "")]),
    (rf"({_MONEY})({_QUANTITY}|(?=\.[0-9]))(?:\.([0-9]+))?({_SCALE})?", lambda found: _money(*found.groups())),
    (rf"({_QUANTITY})(?:\.([0-9]+))?({_MONEY})", lambda found: _money(found[3], found[1], found[2])),
    (rf"({_QUANTITY})(?i:st|nd|rd|th)\b", lambda found: [numbers.ordinal(found[1])]),
    (r"((?:1[0-9]|20)[0-9]0|[1-9]0)'?s\b", lambda found: [numbers.decade(found[1])]),
    (r"(?<=[0-9]) (?=[1-9]/[1-9])", lambda _: [["", "and"]]),
    (r"(?<![0-9]/)([1-9])/([1-9])(?![0-9/])", _fraction),
    (rf"({_NUMERAL}|^)\.([0-9]+)(?![0-9.]*\.[0-9])", lambda found: numbers.decimal(found[1], found[2])),
    (_NUMERAL, lambda found: [numbers.numeral(found[0])]),
    (rf"^[-\u2212](?={_MONEY}?[0-9])", lambda _: [["minus|negative"]]),
    (rf"(?<=[0-9mM.%]) ?[-\u2013] ?(?={_MONEY}?[0-9])", _dash),
    (r"(?<=[0-9])\.(?=[0-9])", lambda _: [["point|dot"]]),
    (r"(?<=[A-Za-z]{2})\.(?=[A-Za-z]{2})", lambda _: [["", "dot"]]),
    (r"(?<=\w)/(?=\w)", lambda _: [["", "slash|or|per"]]),
    (f"[{''.join(_SIGNS)}]", lambda found: [[_SIGNS[found[0]]]]),
    (PUNCTUATION, lambda _: []),
)


def read_token(token: str) -> list[Readings] | None:
    """None if some of it is no English."""
    parted = re.sub("(?<=[0-9])(?=[¼-¾⅐-⅞])", " ", token)
    return read(plain_letters(parted).replace("\u2044", "/"), _RULES)
