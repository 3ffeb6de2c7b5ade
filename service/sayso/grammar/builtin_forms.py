"""Checks the value that a built-in grammar's tags give, and writes it as VoiceXML does."""

import calendar
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

_LEAP_YEAR = 2000


@dataclass(frozen=True)
class Builtin:
    kind: str
    day_first: bool = False  # in dates that are said in numbers alone
    least: Decimal | None = None  # of a number, an amount or a date as yyyymmdd
    most: Decimal | None = None
    decimals: int | None = None  # the most digits after the point
    lengths: tuple[int, ...] | None = None
    or_longer: bool = False

    def text(self, value: Any) -> str | None:
        """None if the value is impossible."""
        return _FORMS[self.kind](self, value) if self.kind in _FORMS else str(value)

    def allows(self, text: str, value: Any) -> bool:
        if self.lengths:
            length = len(text.partition("x")[0])
            return length in self.lengths or (self.or_longer and length > self.lengths[-1])
        if self.decimals is not None and len(text.partition(".")[2].rstrip("0")) > self.decimals:
            return False
        if self.least is None and self.most is None:
            return True
        if "?" in text:  # a date with a part missing may be anywhere
            return False
        number = Decimal(text.removeprefix(value.get("code", "")))
        return (self.least is None or number >= self.least) and (self.most is None or number <= self.most)


def _number(_: Builtin, value: dict[str, Any]) -> str:
    whole, fraction = str(value.get("whole", 0)).lstrip("0") or "0", value.get("fraction", "")
    return f"{value.get('sign', '')}{whole}{'.' * bool(fraction)}{fraction}"


def _currency(_: Builtin, value: dict[str, Any]) -> str:
    cents = int(value.get("whole", 0)) * 100 + value.get("cents", 0) + int(value.get("fraction", "").ljust(2, "0"))
    return f"{value.get('code', '')}{cents // 100}.{cents % 100:02}"


def _date(builtin: Builtin, value: dict[str, Any]) -> str | None:
    month, day = value.get("month"), value.get("day")
    if "first" in value:
        month, day = (value["second"], value["first"]) if builtin.day_first else (value["first"], value["second"])
    year = str(value.get("year", "")).rjust(4, "?")
    known = int(year.replace("??", "20")) if year != "????" else _LEAP_YEAR
    if not known or (month is not None and not 1 <= int(month) <= 12):
        return None
    if day is not None and not 1 <= int(day) <= calendar.monthrange(known, int(month or 1))[1]:
        return None
    return year + "".join("??" if part is None else f"{int(part):02}" for part in (month, day))


def _time(_: Builtin, value: dict[str, Any]) -> str | None:
    """`minute` is negative for minutes to the hour. `half` is a, p, h, or n for the night, which has some of both."""
    hour, minute, half = int(value["hour"]), int(value.get("minute", 0)), value.get("half", "?")
    if hour > 24 or minute > 59 or (hour == 24 and minute > 0) or (hour > 12 and half == "a"):
        return None
    if half == "n":
        half = "a" if hour == 12 or hour < 5 else "p"
    if half == "h" or not 1 <= hour <= 12:
        if hour == 0 and half == "p":
            return None
        return "{:02}{:02}h".format(*divmod((hour * 60 + minute) % 1440, 60))
    if minute < 0:
        half = {"a": "p", "p": "a"}.get(half, half) if hour == 12 else half
        hour, minute = hour - 1 or 12, minute + 60
    return f"{hour:02}{minute:02}{half}"


def _expiry(_: Builtin, value: dict[str, Any]) -> str | None:
    return f"{int(value['month']):02}{str(value['year'])[-2:]}" if 1 <= int(value["month"]) <= 12 else None


_FORMS = {"number": _number, "currency": _currency, "date": _date, "time": _time, "expiry": _expiry}
