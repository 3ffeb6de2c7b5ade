"""The readings of numerals, amounts and clock times, in the notation of `pronunciation.written`."""

import re
from functools import cache

from sayso.grammar.pronunciation.written import RARE, Readings, spell_out

_LONGEST_WHOLE = 9  # digits; a longer numeral without commas is a code
_LONGEST_IN_PAIRS = 5  # as in a house number
_HALVES = {
    "a": "a._m.|in_the_morning",
    "p": "p._m.|in_the_afternoon|in_the_evening|at_night|tonight",
}


@cache
def _small(number: int) -> str:
    return spell_out(number, "en")


def cardinal(number: int) -> list[str]:
    return (_small(number) if number < 1000 else spell_out(number, "en")).split()


UNITS = [_small(number) for number in range(10)]
TEENS = [_small(number) for number in range(10, 20)]
TENS = [_small(number) for number in range(20, 100, 10)]
_ORDINALS = {
    cardinal(number)[-1]: spell_out(number, "en", "ordinal").split()[-1]
    for number in (*range(20), *range(20, 101, 10), 10**3, 10**6, 10**9, 10**12)
}
_DIGITS = ["zero|oh", *UNITS[1:]]


def singly(digits: str) -> str:
    return " ".join(_DIGITS[int(digit)] for digit in digits)


def _pair(digits: str) -> str:
    return "hundred" if digits == "00" else singly(digits) if digits[0] == "0" else _small(int(digits))


def whole(number: int) -> Readings:
    """As a quantity: "one hundred and five", "twelve hundred"."""
    readings = [" ".join(cardinal(number))]
    if 1100 <= number < 10_000 and number // 100 % 10:
        readings.append(" ".join([_small(number // 100), "hundred", *(cardinal(number % 100) * bool(number % 100))]))
    with_and = (
        re.sub(r"(hundred|thousand|illion) (?!\w+ hundred|thousand|\w+illion)", r"\1|\1_and ", r) for r in readings
    )
    return [re.sub("^one (?=hundred|thousand|.illion)", "one|a ", reading) for reading in with_and]


def numeral(text: str) -> Readings:
    """With commas it is a quantity. Without, it may also be a code, a year or a house number."""
    digits = text.replace(",", "")
    if digits != text:
        return whole(int(digits))
    readings = []
    if digits[0] != "0" and len(digits) <= _LONGEST_WHOLE:
        readings += whole(int(digits))
    readings.append(singly(digits))
    if 3 <= len(digits) <= _LONGEST_IN_PAIRS and not digits.endswith("000"):
        odd = len(digits) % 2
        pairs = [digits[at : at + 2] for at in range(odd, len(digits), 2)]
        if "00" not in pairs[:-1]:
            readings.append(" ".join([singly(digits[:odd]), *map(_pair, pairs)]).strip())
    if len(digits) == 2 and digits[0] == "0" and digits[1] != "0":
        readings.append(RARE + singly(digits[1]))
    if len(digits) <= _LONGEST_IN_PAIRS and re.search(r"(\d)\1", digits):
        runs = (found[0] for found in re.finditer(r"(\d)\1{0,2}", digits))
        readings.append(" ".join(("", "double ", "triple ")[len(run) - 1] + singly(run[0]) for run in runs))
    return readings


def ordinal(text: str) -> Readings:
    """125 is also "one twenty-fifth"."""
    digits = text.replace(",", "").lstrip("0") or "0"
    readings = whole(int(digits))
    if len(digits) == 3 and digits[1:] != "00":
        readings.append(f"{singly(digits[0])} {_pair(digits[1:])}")
    return [re.sub(r"\w+$", lambda last: _ORDINALS[last[0]], reading) for reading in readings]


def decade(digits: str) -> Readings:
    """80s and 1980s."""
    said = "two thousand" if digits == "2000" else " ".join(map(_pair, re.findall("..", digits)))
    return [re.sub("y$", "ie", said) + "s"]


def decimal(before: str, after: str) -> list[Readings]:
    leading = [numeral(before), ["point|dot"]] if before.strip("0") else [["zero|oh|nought point", "point"]]
    return [*leading, [singly(after), *[_pair(after)] * (len(after) == 2 and after != "00")]]


def fraction(above: int, below: int) -> Readings:
    name = {2: "half", 4: "quarter|fourth"}.get(below) or ordinal(str(below))[0]
    if above == 1:
        return [f"one|a {name}", name]
    return [f"{_small(above)} " + re.sub(r"(?<=\w)(?=\||$)", "s", name)]


def money(text: str, cents: str, unit: str, coin: str) -> Readings:
    """`unit` and `coin` are the names of the currency and of its hundredth."""
    number, change = int(text.replace(",", "") or 0), int(cents or 0)
    if change and not number:
        return [f"{_small(change)} {coin}"]
    amounts = ["one|a"] if number == 1 else whole(number)
    if not change:
        if 100 < number < 1000 and number % 100:
            amounts.append(f"{RARE}{_small(number // 100)} {_pair(f'{number % 100:02}')}")
        return [f"{amount} {unit}" for amount in amounts] + [RARE + amount for amount in whole(number)]
    with_and = "|".join(f"{name}|{name}_and" for name in unit.split("|"))
    readings = [f"{amount} {with_and} {_small(change)}{end}" for amount in amounts for end in (f" {coin}", "")]
    return readings + [f"{amount} {_pair(cents)}" for amount in whole(number)]


def clock(hour: int, minute: int, half: str) -> Readings:
    """`half` is a, p or empty. It need not be said."""
    if not (half or 1 <= hour <= 12):
        half = "p" if 12 < hour < 24 else "a"
    this, following = (_small((hour + more - 1) % 12 + 1) for more in (0, 1))
    dial = [f"{this} {_pair(f'{minute:02}')}"] if minute else [this, f"{this} o'clock"]
    if minute and minute % 5 == 0:
        near = min(minute, 60 - minute)
        span = {15: "quarter|a_quarter", 30: "half"}.get(near) or _small(near)
        dial.append(f"{span} past|after {this}" if minute <= 30 else f"{span} to|till|of {following}")
    readings = dial + [f"{reading} {_HALVES[half]}" for reading in dial if half]
    if hour % 12 == 0 and not minute:
        readings += [f"{lead}{'midnight' if half == 'a' else 'noon|midday'}" for lead in ("", "twelve ")]
    late = hour % 12 + 12 * (half == "p") if half else hour
    if late > 12:
        readings += [
            f"{_small(late)} {_pair(f'{minute:02}')}",
            *[f"{_small(late)} o'clock|hundred_hours"] * (not minute),
        ]
    elif late < 10:
        readings.append(f"{RARE}{singly(f'{late:02}')} {_pair(f'{minute:02}')}")
    return readings
