"""The Mandarin grammar of digit strings, which may hold numbers as they are said and repeats such as si4 ge4 ba1.

A phrase writes its digits at once, so "san1 bai3" has one phrase for each thing that can follow: 300 if nothing does,
3 with two digits due, and so on. The context that it leaves holds the caller to that.
"""

from collections.abc import Iterator
from itertools import product

from sayso.grammar.languages.zh.pinyin import spoken_forms
from sayso.grammar.vocabulary import START, Phrase, Vocabulary
from sayso_train.lexicons.mandarin import DIGITS
from sayso_train.recipes.grammars import NUMBER, digit_phrases, digits

SPOKEN_DIGITS = DIGITS | {"yi2": "1", "yi4": "1", "wu2": "5", "jiu2": "9", "qi2": "7", "ba2": "8"}  # with sandhi

_DIGIT_COST, _LIANG_COST, _NUMBER_COST = 3.0, 6.0, 10.0
_OTHER_SENSE_COST = 8.0  # of parting words that usually make one number, which a length can call for
_PLACES = {1: "shi2", 2: "bai3", 3: "qian1"}  # by the digits that follow
_UNITS = {word: value for word, value in SPOKEN_DIGITS.items() if value != "0" and word != "yao1"}
_COUNTS = {word: value for word, value in DIGITS.items() if word in _UNITS} | {"liang3": "2"}
# Contexts in which an entry may end. NUMBER follows a digit that is said by itself.
_WHOLE, _ROUND_TEN, _ROUND, _SHORTENED = "after 35", "after 30", "after 300", "after 350 as san1 bai3 wu3"
_ENDINGS = (_WHOLE, _ROUND_TEN, _ROUND, _SHORTENED)
_FREE = (START, NUMBER, _WHOLE, _ROUND_TEN)


def _due(count: int, after_zero: bool = False) -> str:
    return f"{count} due{', after ling2' * after_zero}"


def _phrases(word: str, value: str, cost: float, after: tuple[str, ...], then: str) -> Iterator[Phrase]:
    """`word` is in dictionary tones. It may be said with sandhi, and its shi2 or ge4 lightly."""
    forms = spoken_forms(word.split())
    if then == _due(2) and word.endswith("bai3"):
        forms[-1] += ("bai2",)  # before wu3 or jiu3
    if len(forms) > 1 and (forms[1] == ("ge4",) or (forms[1] == ("shi2",) and then == _due(1))):
        forms[1] += (forms[1][0][:-1] + "5",)
    for said in product(*forms):
        yield Phrase(word=word, said_as=" ".join(said), value=tuple(value), cost=cost, after=after, then=then)


def _sequels(places: int) -> Iterator[tuple[str, str, str]]:
    """After a word with so many places below it: the word that follows at once, the zeros to write, and the context."""
    yield "", "0" * places, _ROUND_TEN if places == 1 else _ROUND
    yield "", "", _due(places)
    for zeros in range(1, places):
        yield " ling2", "0" * zeros, _due(places - zeros, after_zero=True)


def _numbers() -> Iterator[Phrase]:
    for places, name in _PLACES.items():
        inside = (_due(places + 1), _due(places + 1, after_zero=True))
        for (count, digit), (more, zeros, then) in product(_COUNTS.items(), _sequels(places)):
            if (count, name) != ("liang3", "shi2"):
                word, value = f"{count} {name}{more}", digit + zeros
                yield from _phrases(word, value, _NUMBER_COST, _FREE, then)
                yield from _phrases(word, value, _DIGIT_COST, inside, then)
                yield from _phrases(word, value, _NUMBER_COST + _OTHER_SENSE_COST, (_ROUND,), then)
    cost = _NUMBER_COST - _DIGIT_COST
    for _, zeros, then in _sequels(1):
        yield from _phrases("shi2", "1" + zeros, cost, (START, _WHOLE, _ROUND_TEN, _due(2), _due(2, True)), then)
        yield from _phrases("shi2", "1" + zeros, cost + _OTHER_SENSE_COST, (NUMBER, _ROUND), then)
    for more, zeros, then in _sequels(4):
        yield from _phrases("wan4" + more, zeros, cost, (NUMBER, *_ENDINGS), then)
    for word, digit in _UNITS.items():
        yield from _phrases(word, digit, _DIGIT_COST, (_due(1), _due(1, after_zero=True)), _WHOLE)
        for due in (2, 3, 4):
            yield from _phrases(word, digit.ljust(due, "0"), _DIGIT_COST, (_due(due),), _SHORTENED)


def _repeats() -> Iterator[Phrase]:
    for (count, times), (word, digit) in product(_COUNTS.items(), DIGITS.items()):
        if count != "er4":
            yield from _phrases(f"{count} ge4 {word}", digit * int(times), _NUMBER_COST + 2, (*_FREE, _ROUND), _WHOLE)


def digits_and_numbers() -> Vocabulary:
    """Digits are the rule, and the other ways to say a number cost more."""
    usual, others = (START, NUMBER, _WHOLE), {"ling2": "0", "yao1": "1"}
    phrases = [
        *digit_phrases(SPOKEN_DIGITS, _DIGIT_COST, usual),
        *digit_phrases(others, _DIGIT_COST, (_ROUND_TEN,)),
        *digit_phrases(_UNITS, _DIGIT_COST + _OTHER_SENSE_COST, (_ROUND_TEN,)),
        *digit_phrases(SPOKEN_DIGITS, _DIGIT_COST + _OTHER_SENSE_COST, (_ROUND,)),
        *digit_phrases({"liang3": "2"}, _LIANG_COST, usual),
        *_numbers(),
        *_repeats(),
    ]
    return digits(phrases, endings=_ENDINGS)
