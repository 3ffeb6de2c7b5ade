"""From the parts of a spoken date to `yyyymmdd`, with `?` for what was not said.

| Part | Is |
|---|---|
| `year`, `month`, `day` | As said. A year may have two digits, and the day -1 is the month's last. |
| `first`, `second` | The month and the day, or the day and the month, when both are bare numbers |
| `weekday` | 1 for Monday, to 7 |
| `nth` | Which of the month's days with that weekday; -1 for the last |
| `in_years`, `in_months`, `in_weeks` | Which year, month or week of the calendar, counted from today's |
| `which` | The word that picks a weekday near today: one of `_NEAR` |
| `days`, `months` | How far the date is from today, or from the weekday near it |
"""

from calendar import monthrange
from datetime import date, timedelta
from typing import Any

Parts = dict[str, Any]

_LEAP_YEAR = 2000
_NAMES_A_DATE = {"year", "month", "day", "first", "in_years", "in_months"}

# Each sense of a word gives the first of seven days among which the weekday lies: in days from today, or in weeks from
# this week's Monday. Said on a Monday, "next Friday" is in four days to some people and in eleven to others.
_NEAR: dict[str, list[tuple[str, int]]] = {
    "": [("days", 0), ("days", 1)],
    "this": [("days", 0)],
    "coming": [("days", 1)],
    "next": [("days", 1), ("weeks", 1)],
    "after next": [("days", 8), ("weeks", 2)],
    "past": [("days", -7)],
    "last": [("days", -7), ("weeks", -1)],
}


def date_values(parts: Parts, today: date | None, day_first: bool) -> list[str]:
    """None if there is no such date, or if it depends on a `today` that is not known."""
    if "first" in parts:
        names = ("day", "month") if day_first else ("month", "day")
        parts = parts | dict(zip(names, (parts["first"], parts["second"]), strict=True))
    try:
        if parts.keys() & _NAMES_A_DATE:
            return _named(parts, today)
        return [day.isoformat().replace("-", "") for day in _counted(parts, today)] if today else []
    except (ValueError, OverflowError):  # the calendar has no such day
        return []


def expiries(parts: Parts, today: date | None) -> list[str]:
    """As `mmyy`."""
    return [text[4:6] + text[2:4] for text in date_values(parts, today, day_first=False)]


def last_valid_day(mmyy: str) -> str:
    """Of a card, as Nuance writes it: February ends on the 28th in every year."""
    return f"20{mmyy[2:]}{mmyy[:2]}{monthrange(_LEAP_YEAR + 1, int(mmyy[:2]))[1]}"


def _months_later(start: date, months: int) -> date:
    """The same day of that month, or its last if it is too short."""
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    return date(year, month + 1, min(start.day, monthrange(year, month + 1)[1]))


def _counted(parts: Parts, today: date) -> list[date]:
    starts = [today]
    if "weekday" in parts:
        senses = [("weeks", parts["in_weeks"])] if "in_weeks" in parts else _NEAR[parts.get("which", "")]
        firsts = (today + timedelta(count if unit == "days" else 7 * count - today.weekday()) for unit, count in senses)
        starts = [_on_or_after(first, parts["weekday"]) for first in firsts]
    return [_months_later(start, parts.get("months", 0)) + timedelta(parts.get("days", 0)) for start in starts]


def _on_or_after(first: date, weekday: int) -> date:
    return first + timedelta((weekday - first.isoweekday()) % 7)


def _named(parts: Parts, today: date | None) -> list[str]:
    year = str(parts.get("year", ""))
    month, day = (int(parts[name]) if name in parts else None for name in ("month", "day"))
    if parts.keys() & {"in_years", "in_months"}:
        if not today:
            return []
        then = _months_later(today, 12 * parts.get("in_years", 0) + parts.get("in_months", 0))
        year, month = str(then.year), then.month if "in_months" in parts else month
    if "nth" in parts and not year and today:  # the next such day
        found = (text for later in (0, 1) for text in _named(parts | {"year": today.year + later}, today))
        return [text for text in found if text >= f"{today:%Y%m%d}"][:1]

    # With a part missing, the date must exist in some year or month.
    first = date(int(year.rjust(4, "?").replace("??", "20")) if year else _LEAP_YEAR, 1 if month is None else month, 1)
    last = first.replace(day=monthrange(first.year, first.month)[1])
    is_placed = len(year) == 4 and month is not None
    if "nth" in parts:
        start = first.replace(day=7 * parts["nth"] - 6) if parts["nth"] > 0 else last - timedelta(6)
        if not is_placed or (found_day := _on_or_after(start, parts["weekday"])) > last:
            return []
        day = found_day.day
    if day == -1:
        if month is None or (month == 2 and not year):
            return []
        day = last.day
    if day is not None:
        weekday = first.replace(day=day).isoweekday()
        if is_placed and weekday != parts.get("weekday", weekday):  # one of the two is a slip, or was misheard
            return []
    return [year.rjust(4, "?") + "".join("??" if part is None else f"{part:02}" for part in (month, day))]
