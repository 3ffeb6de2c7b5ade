"""Checks the parts that a built-in grammar's tags give, and writes their value as VoiceXML does."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal, localcontext
from string import ascii_uppercase
from typing import Any, Self

from sayso.grammar.builtin_forms.dates import Parts, date_values, expiries, last_valid_day
from sayso.grammar.builtin_forms.luhn import passes_luhn
from sayso.grammar.builtin_forms.times import minutes_of, time_values

_PRECISION = 400  # digits: more than any entry has, so that nothing is rounded


@dataclass(frozen=True)
class Builtin:
    kind: str  # the package's rule
    day_first: bool = False  # in dates that are said in numbers alone
    least: Decimal | None = None  # of one of `_measures`
    most: Decimal | None = None
    step: Decimal | None = None  # of which the value is a multiple
    decimals: int | None = None  # the most digits after the point
    lengths: tuple[int, ...] | None = None
    or_longer: bool = False
    pattern: str | None = None
    checksum: str | None = None
    today: date | None = None
    alias: str = ""  # Nuance's name, if the grammar was asked for by that

    @property
    def name(self) -> str:
        return self.alias or self.kind

    @property
    def is_lower_case(self) -> bool:
        return self.kind == "alphanumeric" and bool(self.alias)

    def on(self, today: date | None) -> Self:
        """For a caller whose date is `today`, unless the grammar has a date of its own."""
        return replace(self, today=self.today or today)

    def values(self, parts: Any) -> list[str]:
        """None if the value is impossible, and several if the words can mean several.

        Where they can, `parts["rival"]` holds the parts that differ in the other meaning.
        """
        if self.name not in _FORMS:
            return [str(parts).lower() if self.is_lower_case else str(parts)]
        given = {name: part for name, part in parts.items() if part is not None}
        rival = given.pop("rival", None)
        values = _FORMS[self.name](self, given)
        return list(dict.fromkeys(values + self.values(given | rival) if values and rival else values))

    def allows(self, text: str) -> bool:
        """Whether one of `values` is within the grammar's parameters."""
        length = len(text.partition("x")[0] if self.kind == "phone" else text)
        if self.lengths and length not in self.lengths and not (self.or_longer and length > self.lengths[-1]):
            return False
        if (self.pattern and not re.fullmatch(self.pattern, text)) or (self.checksum and not passes_luhn(text)):
            return False
        if self.decimals is not None and len(text.partition(".")[2].rstrip("0")) > self.decimals:
            return False
        if (self.least, self.most, self.step) == (None, None, None):
            return True
        with localcontext(prec=_PRECISION):
            return any(map(self._is_in_range, self._measures(text)))

    def _measures(self, text: str) -> Sequence[Decimal | int]:
        """What the value may be as a number: a date as yyyymmdd, a time in minutes, and a card's expiry in months."""
        if self.kind == "time":
            return minutes_of(text)
        if self.kind == "expiry":
            today = self.today or date.today()
            return [12 * (int(text[:4]) - today.year) + int(text[4:6]) - today.month]
        return [] if "?" in text else [Decimal(text.lstrip(ascii_uppercase))]  # a part of a date may be anywhere

    def _is_in_range(self, measure: Decimal | int) -> bool:
        is_outside = (self.least is not None and measure < self.least) or (
            self.most is not None and measure > self.most
        )
        return not is_outside and not (self.step and measure % self.step)


def _quantity(parts: Parts) -> Decimal:
    """`whole` and `fraction` are the digits around the point. `times` is a scale after them, such as a million."""
    said = Decimal(f"{parts.get('whole') or 0}.{parts.get('fraction', '')}")
    return (said * parts["times"]).normalize() if "times" in parts else said


def _number(_: Builtin, parts: Parts) -> list[str]:
    with localcontext(prec=_PRECISION):
        return [f"{parts.get('sign', '')}{_quantity(parts):f}"]


def _currency(_: Builtin, parts: Parts) -> list[str]:
    with localcontext(prec=_PRECISION):
        cents = _quantity(parts) * 100 + parts.get("cents", 0)
        return [] if cents % 1 else [f"{parts.get('code', '')}{cents / 100:.2f}"]


_FORMS: dict[str, Callable[[Builtin, Parts], list[str]]] = {
    "number": _number,
    "currency": _currency,
    "date": lambda builtin, parts: date_values(parts, builtin.today, builtin.day_first),
    "time": lambda _, parts: time_values(parts),
    "expiry": lambda builtin, parts: expiries(parts, builtin.today),
    "ccexpdate": lambda builtin, parts: [last_valid_day(mmyy) for mmyy in expiries(parts, builtin.today)],
}
