"""What English-speaking callers say and the recordings lack: numbers, dates, amounts, letters, answers, commands."""

from random import Random

from sayso_train.lexicons.english import TEENS, TENS
from sayso_train.synthesis.line import Line, in_groups

_UNITS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
_DIGITS = [*_UNITS, "zero", "oh"]
_LETTERS = "abcdefghijklmnopqrstuvwxyz"
_MONTHS = "january february march april may june july august september october november december"
_ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth fourteenth "
    "fifteenth sixteenth seventeenth eighteenth nineteenth twentieth thirtieth"
)
_NATO = (
    "alpha bravo charlie delta echo foxtrot golf hotel india juliet kilo lima mike november oscar papa quebec romeo "
    "sierra tango uniform victor whiskey yankee zulu apple boy cat dog frank george henry mary nancy peter sam tom"
)
_YES = "yes,yes,yeah,yep,yup,correct,right,that's right,that's correct,it is,sure,okay,of course,absolutely"
_NO = "no,no,nope,nah,wrong,incorrect,that's wrong,it's not,not really,i don't"
_OTHERS = (
    "agent,an agent,a human,operator,representative,customer service,hold on,wait,help,again,repeat,go back,cancel,"
    "start over,main menu,hello,what,sorry,pardon,i don't know,billing,payments,sales,support,transfer,account,"
    "balance,savings,checking,new order,lost card,other,none,next,done,goodbye,today,tomorrow,english,spanish"
)
_ACCENT_WEIGHTS = {"american": 2, "british": 3, "australian": 2, "indian": 4, "learner": 2}


def _digit(rng: Random) -> str:
    digit = rng.choice(_DIGITS)
    return f"{rng.choice(['double', 'double', 'triple'])} {digit}" if rng.random() < 0.1 else digit


def _two_figures(rng: Random) -> str:
    kind = rng.random()
    if kind < 0.7:
        return rng.choice(TEENS if kind < 0.36 else TENS)
    return f"{rng.choice(TENS)} {rng.choice(_UNITS)}"


def _number(rng: Random) -> str:
    parts = []
    if rng.random() < 0.3:
        parts += [rng.choice([rng.choice(_UNITS), _two_figures(rng)]), rng.choice(["thousand"] * 7 + ["million"])]
    if rng.random() < 0.6:
        parts += [rng.choice(_UNITS if parts else [*_UNITS, "a"]), "hundred"]
    if not parts or rng.random() < 0.75:
        parts += ["and"] * (bool(parts) and rng.random() < 0.5) + [_two_figures(rng)]
    return " ".join(parts)


def _amount(rng: Random) -> str:
    whole, small = _number(rng), _two_figures(rng)
    endings = ["", " dollars", f" dollars and {small} cents", f" pounds {small}", " rupees", f" point {_digit(rng)}"]
    return whole + rng.choice(endings)


def _date(rng: Random) -> str:
    month, ordinals = rng.choice(_MONTHS.split()), _ORDINALS.split()
    day = rng.choice([rng.choice(ordinals), rng.choice(ordinals), f"twenty {rng.choice(ordinals[:9])}", "thirty first"])
    year = rng.choice(["nineteen", "nineteen", "twenty", "two thousand and"]) + " " + _two_figures(rng)
    expiry = f"oh {rng.choice(_UNITS)} slash twenty {rng.choice(_UNITS)}"
    return rng.choice([f"{month} {day}", f"the {day} of {month}", f"{month} {day}, {year}", f"{month} {year}", expiry])


def _time(rng: Random) -> str:
    hour = rng.choice(_UNITS + TEENS[:3])
    parts = [f"half past {hour}", f"quarter to {hour}", f"{hour} o'clock", f"{hour} {_two_figures(rng)}", hour]
    return rng.choice(parts) + rng.choice([" a m", " p m", " in the morning", " in the afternoon", " at night", ""])


def _character(rng: Random) -> str:
    word = rng.choice(_NATO.split())
    said = [rng.choice(_LETTERS), rng.choice(_DIGITS), word, f"{word[0]} {rng.choice(['as in', 'for'])} {word},"]
    return rng.choices(said, [11, 4, 3, 2])[0]


def _answer(rng: Random) -> str:
    if rng.random() < 0.5:
        return rng.choice(_OTHERS.split(",")) + rng.choice(["", "", "", " please"])
    first, ways, polite = rng.choice([("yes ", _YES, " please"), ("no ", _NO, " thanks")])
    before = rng.choice(["um ", "uh ", first, first, *[""] * 6])
    return before + rng.choice(ways.split(",")) + rng.choice([polite, polite, " thank you", *[""] * 4])


def _digit_string(rng: Random) -> str:
    before = rng.choice(["um, ", "uh, ", "it's ", "um, it's ", "it is ", "my number is ", "okay, ", *[""] * 24])
    after = rng.choice([", thanks", " thank you", " please", f", sorry, i mean {_digit(rng)}", *[""] * 16])
    pair_share = rng.choice([0, 0, 0, 0.4])
    return before + in_groups(rng, lambda: _two_figures(rng) if rng.random() < pair_share else _digit(rng), 11) + after


def _text(rng: Random) -> str:
    kind = rng.choices(["digits", "characters", "list"], [38, 12, 50])[0]
    if kind == "digits":
        return _digit_string(rng)
    if kind == "characters":
        return in_groups(rng, lambda: _character(rng), 9).replace(",,", ",").rstrip(",")
    # Several short answers share a line, since a voice takes as long over the silence around one as over its words.
    draw, count = rng.choices([(_two_figures, 5), (_answer, 4), (_amount, 2), (_date, 2), (_time, 2)], [7, 5, 3, 4, 1])[
        0
    ]
    return ", ".join(draw(rng) for _ in range(count))


ANSWER_KINDS = (_digit, _two_figures, _number, _amount, _date, _time)


def accent(rng: Random) -> str:
    return rng.choices(list(_ACCENT_WEIGHTS), list(_ACCENT_WEIGHTS.values()))[0]


def english(rng: Random) -> Line:
    engine = rng.choices(["kokoro", "piper", "espeak"], [5, 4, 1])[0]
    return Line(_text(rng), engine, accent(rng))
