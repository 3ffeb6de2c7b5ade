"""From the parts of a spoken time to `hhmm`, followed by `a`, `p`, `h` for the 24-hour clock, or `?`.

| Part | Is |
|---|---|
| `hour`, `minute` | As said. The minute is negative for minutes to the hour. |
| `half` | `a` or `p` for a.m. or p.m., and `h` for a wording of the 24-hour clock |
| `period` | A part of the day, by the hours of its `start` and `end`. They go past 24 for one that passes midnight. |
"""

from sayso.grammar.builtin_forms.dates import Parts

_DAY, _HALF_DAY = 1440, 720  # minutes


def time_values(parts: Parts) -> list[str]:
    """None if there is no such time, or none in that part of the day."""
    hour, minute, half = int(parts["hour"]), int(parts.get("minute", 0)), parts.get("half", "?")
    if hour > 24 or abs(minute) > 59 or (hour == 24 and minute > 0):
        return []
    said = (hour * 60 + minute) % _DAY
    is_24_hour = half == "h" or not 1 <= hour <= 12
    meant = [said] if is_24_hour else [said % _HALF_DAY, said % _HALF_DAY + _HALF_DAY]
    if period := parts.get("period"):
        meant = [time for time in meant if (time // 60 - period["start"]) % 24 < period["end"] - period["start"]]
    if half in ("a", "p"):
        # "Ten to twelve p.m." is before noon if the p.m. belongs to the twelve, and otherwise before midnight.
        meant = [time for time in meant if half in (_half_of(time), _half_of(time - minute))]
    elif not (is_24_hour or period):
        return [_on_the_dial(said) + "?"]
    return [f"{time // 60:02}{time % 60:02}h" if is_24_hour else _on_the_dial(time) + _half_of(time) for time in meant]


def minutes_of(text: str) -> list[int]:
    """Since midnight, for each time that one of `time_values` may be."""
    time, half = int(text[:2]) * 60 + int(text[2:4]), text[4]
    if half == "h":
        return [time]
    return [time % _HALF_DAY + start for start in (0, _HALF_DAY) if half in ("?", _half_of(start))]


def _half_of(time: int) -> str:
    return "a" if time % _DAY < _HALF_DAY else "p"


def _on_the_dial(time: int) -> str:
    return f"{time // 60 % 12 or 12:02}{time % 60:02}"
