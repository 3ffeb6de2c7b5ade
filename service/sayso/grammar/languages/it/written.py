"""How Italian is read from the page, in the notation of `pronunciation.written`."""

import re

from sayso.grammar.pronunciation.written import (
    PUNCTUATION,
    RARE,
    ROMAN,
    Readings,
    plain_letters,
    read,
    roman_value,
    rules,
    spell_out,
)

_LONGEST_ACRONYM = 5
_LONGEST_WHOLE = 9  # digits; a longer numeral without points is a code
_NAMES = "a bi ci di e effe gi acca i i_lunga|gei cappa elle emme enne o pi cu erre esse ti u vu|vi doppia_vu|vu ics"
_LETTERS = dict(zip("abcdefghijklmnopqrstuvwxyz", [*_NAMES.split(), "ipsilon", "zeta"], strict=True))
_ABBREVIATIONS = {
    "v.": "via", "v.le": "viale", "p.": "piazza", "p.za": "piazza", "p.zza": "piazza", "p.le": "piazzale",
    "c.so": "corso", "l.go": "largo", "loc.": "localita", "s.": "san|santa|santo|sant", "sig.": "signor|signore",
    "sig.ra": "signora", "dott.": "dottor|dottore", "dott.ssa": "dottoressa", "dr.": "dottor|dottore",
    "prof.": "professor|professore", "prof.ssa": "professoressa", "avv.": "avvocato", "ing.": "ingegner|ingegnere",
    "n.": "numero", "n°": "numero", "tel.": "telefono", "c/c": "conto_corrente", "km": "chilometri", "kg": "chili",
    "gb": "giga", "mb": "mega",
}  # fmt: skip
_CURRENCIES = {"€": "euro", "$": "dollari|dollaro", "£": "sterline|sterlina"}
_SIGNS = _CURRENCIES | {
    "&": "e", "+": "piu", "%": "per_cento", "@": "chiocciola", "#": "cancelletto|numero", "*": "asterisco",
    "=": "uguale",
}  # fmt: skip

_MONEY = f"[{''.join(_CURRENCIES)}]"
_QUANTITY = r"(?:[0-9]{1,3}(?:\.[0-9]{3}){1,4}|[0-9]{1,15})(?![0-9])"
TOKEN = re.compile(rf"{_MONEY} [0-9][0-9.,]*(?!\S)|[0-9][0-9.,]* {_MONEY}(?!\S)|\S+")


def _said(number: int, *forms: str) -> Readings:
    return [plain_letters(spell_out(number, "it", form)) for form in forms or ("numbering",)]


def _whole(text: str) -> Readings:
    return _said(int(text.replace(".", "")), "numbering", "cardinal-masculine", "cardinal-feminine")


def _ordinal(number: int) -> Readings:
    return _said(number, "ordinal-masculine", "ordinal-feminine")


def _singly(digits: str) -> str:
    return " ".join(_said(int(digit))[0] for digit in digits)


def _numeral(digits: str) -> Readings:
    readings = _whole(digits) if digits[0] != "0" and len(digits) <= _LONGEST_WHOLE else []
    readings.append(_singly(digits))
    if len(digits) in (3, 4):
        groups = digits[:-2], digits[-2:]
        readings.append(" ".join(_singly(group) if group[0] == "0" else _said(int(group))[0] for group in groups))
    return readings + [RARE + "primo"] * (digits == "1")  # of a month


def _money(sign: str, whole: str, cents: str | None) -> list[Readings]:
    unit, change = _CURRENCIES[sign], int((cents or "").ljust(2, "0"))
    if not change:
        return [[said for amount in _whole(whole) for said in (f"{amount} {unit}", RARE + amount)]]
    small = _said(change)[0]
    if not whole.strip("0"):
        return [[f"{small} centesimi"]]
    return [_whole(whole), ["", unit], ["", "e"], [small, f"{small} centesimi"]]


def _clock(hour: int, minute: int) -> list[Readings]:
    hours = [name for said in {hour: 0, hour % 12 or 12: 0} for name in _said(said, "cardinal-feminine")]
    hours += {0: ["mezzanotte"], 12: ["mezzogiorno"], 24: ["mezzanotte"]}.get(hour, [])
    if not minute:
        return [hours]
    named = {15: ["e un quarto"], 30: ["e mezza|mezzo"], 45: ["e tre quarti"]}.get(minute, [])
    return [hours, [f"e|punto {_said(minute)[0]}", _numeral(f"{minute:02}")[0], *named]]


def _word(found: re.Match[str]) -> list[Readings]:
    word, lower = found[0], found[0].lower()
    readings = [lower] if set(lower) & set("aeiouy") or len(word) > _LONGEST_ACRONYM else []
    if word.isalpha() and len(word) <= _LONGEST_ACRONYM and (word.isupper() or not readings):
        readings.append(" ".join(_LETTERS[letter] for letter in lower))
    if re.fullmatch(ROMAN, word):
        value = roman_value(word)
        readings += [RARE * (len(word) == 1) + said for said in (*_ordinal(value), *_said(value))]
    return [readings or [lower]]


def _abbreviation(found: re.Match[str]) -> list[Readings]:
    letters = re.sub("[^a-z]", "", found[0].lower())
    return [[_ABBREVIATIONS[found[0].lower()], " ".join(_LETTERS[letter] for letter in letters)]]


_RULES = rules(
    (f"(?i:{'|'.join(map(re.escape, sorted(_ABBREVIATIONS, key=len, reverse=True)))})(?![A-Za-z])", _abbreviation),
    (r"[A-Za-z]+(?:'[A-Za-z]+)*", _word),
    (r"([01]?[0-9]|2[0-4])[:.]([0-5][0-9])(?![0-9.:])", lambda found: _clock(int(found[1]), int(found[2]))),
    (rf"({_MONEY}) ?({_QUANTITY})(?:,([0-9]{{1,2}})\b)?", lambda found: _money(*found.groups())),
    (rf"({_QUANTITY})(?:,([0-9]{{1,2}}))? ?({_MONEY})", lambda found: _money(found[3], found[1], found[2])),
    (r"([0-9]{1,4})°", lambda found: [[*_ordinal(int(found[1])), f"{_whole(found[1])[0]} gradi"]]),
    (r"[0-9]{1,3}(?:\.[0-9]{3}){1,4}(?![0-9])", lambda found: [_whole(found[0])]),
    ("[0-9]+", lambda found: [_numeral(found[0])]),
    (r"(?<=[0-9])[.,](?=[0-9])", lambda found: [["virgola" if found[0] == "," else "punto"]]),
    (r"(?<=\w)/(?=\w)", lambda _: [["", "barra|su"]]),
    (r"^-(?=[0-9])", lambda _: [["meno"]]),
    (f"[{''.join(_SIGNS)}]", lambda found: [[_SIGNS[found[0]]]]),
    (PUNCTUATION, lambda _: []),
)


def read_token(token: str) -> list[Readings] | None:
    """None if some of it is no Italian."""
    return read(plain_letters(re.sub("[ºª]", "°", token)), _RULES)
