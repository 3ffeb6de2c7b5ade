"""Reads a label that gives the value of a date, an amount or the like, as a result does or as people write it."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from sayso.grammar.builtin_forms import Builtin

Parts = dict[str, Any]  # as the tags of a built-in grammar give them

_CODES = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "CNY"}
_MONTH_NAMES = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES, start=1)} | {"SEPT": 9}
_DAY_ZERO = date(1899, 12, 30)  # of a spreadsheet's serial dates
_MONEY = "|".join([*map(re.escape, _CODES), *_CODES.values()])
# A comma before one or two last digits is a decimal mark, and before three it parts thousands.
_NUMBER = r"(?P<whole>\d{1,3}(?:[, ]\d{3})+|\d{0,30})(?:(?:\.|,(?=\d\d?\b))(?P<fraction>\d{1,30}))?"


def _parts(pattern: str, text: str) -> Parts | None:
    found = re.fullmatch(pattern, text, re.ASCII)
    return {name: part for name, part in found.groupdict().items() if part} if found else None


def _number(text: str) -> list[Parts]:
    parts = _parts(rf"(?P<sign>[-+]?){_NUMBER}", text) or {}
    return [parts | {"whole": re.sub("[, ]", "", parts.get("whole", ""))}] if parts.keys() - {"sign"} else []


def _currency(text: str) -> list[Parts]:
    """A bare amount does not say whether the caller named the currency, and nor does a sign such as $."""
    parts = _parts(rf"(?P<before>{_MONEY})? ?{_NUMBER} ?(?P<after>{_MONEY})?", text) or {}
    if not parts.keys() & {"whole", "fraction"} or len(parts.get("fraction", "")) > 2:
        return []
    named = parts.get("before") or parts.get("after")
    codes = ["", *_CODES.values()] if not named else [_CODES[named], ""] if named in _CODES else [named]
    amount = {"whole": re.sub("[, ]", "", parts.get("whole", "0")), "fraction": parts.get("fraction", "")}
    return [amount | {"code": code} for code in codes]


def _date(text: str) -> list[Parts]:
    for form in (r"(?P<day>\d\d?)[- ](?P<month>[A-Z]{3,4})\.?", r"(?P<month>[A-Z]{3,4})\.? (?P<day>\d\d?),?"):
        if (named := _parts(form + r"(?:[- ](?P<year>\d{4}|\d\d))?", text)) and named["month"] in _MONTHS:
            return [named | {"month": _MONTHS[named["month"]]}]
    parts = (
        _parts(r"(?:\?{4}|(?:\?\?)?(?P<year>\d{4}|(?<=\?)\d\d))(?:(?P<month>\d\d)|\?\?)(?:(?P<day>\d\d)|\?\?)", text)
        or _parts(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)", text)
        or _parts(r"(?P<first>\d\d?)[-/.](?P<second>\d\d?)(?:[-/.](?P<year>\d{4}|\d\d))?", text)
    )
    return [parts] if parts else []


def _time(text: str) -> list[Parts]:
    if parts := _parts(r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<half>[APH?])", text):
        return [parts | {"half": parts["half"].lower()}]
    if parts := _parts(r"(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?::00)?)? ?(?P<half>[AP])\.? ?M\.?", text):
        return [parts | {"half": parts["half"].lower()}]
    if not (parts := _parts(r"(?P<hour>\d\d?):?(?P<minute>\d\d)(?::00)?", text)):
        return []
    # "15:30" may have been said as "half past three in the afternoon", and "3:30" does not say which half of the day.
    hour = int(parts["hour"])
    in_twelve = {"hour": (hour - 1) % 12 + 1, "half": "p" if hour >= 12 else "a"}
    return [parts, parts | {"half": "h"}, *[parts | in_twelve] * (hour < 24)]


def _expiry(text: str) -> list[Parts]:
    parts = _parts(r"(?P<month>\d\d?) ?[-/]? ?(?:20)?(?P<year>\d\d)", text)
    return [parts] if parts else []


_READERS: dict[str, Callable[[str], list[Parts]]] = {
    "number": _number,
    "currency": _currency,
    "date": _date,
    "time": _time,
    "expiry": _expiry,
}


def written_values(label: str, builtin: Builtin) -> list[str] | None:
    """The texts of the results that agree with the label: none if the grammar rules its value out.

    None if the label is not written as a value.
    """
    text = unicodedata.normalize("NFKC", label).upper().replace("\u2212", "-")
    if builtin.kind == "phone":
        found = re.fullmatch(r"([0-9 ().-]+?) ?(?:X|EXT\.?) ?([0-9]+)", text)
        return [re.sub(r"\D", "", found[1]) + "x" + found[2]] if found else None
    if builtin.kind not in _READERS or not (readings := _READERS[builtin.kind](text)):
        return None
    values = (value for parts in readings for value in builtin.values(parts))
    return list(dict.fromkeys(filter(builtin.allows, values)))


def miswritten_date(label: str, builtin: Builtin) -> str | None:
    """The date that seems to be meant by one in the other order of day and month, or by a spreadsheet's serial."""
    if builtin.kind != "date":
        return None
    if re.fullmatch("[1-5][0-9]{4}", label):
        return (_DAY_ZERO + timedelta(int(label))).isoformat()
    return next(iter(written_values(label, replace(builtin, day_first=not builtin.day_first)) or ()), None)
