"""English words: from CMUdict, or else guessed from their letters."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from sayso.grammar.languages.en.cmudict import DICTIONARY, PHONES, look_up
from sayso.grammar.languages.en.g2p import LetterToSound
from sayso.grammar.pronunciation.pronouncer import PhonePronouncer, SpokenWord, in_a_row

UNITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
TEENS = ["ten", "eleven", "twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen"]
TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]

_LONGEST_ACRONYM = 5
_ORDINAL = re.compile(r"([0-9]{1,4})(?:st|nd|rd|th)", re.IGNORECASE)
_IRREGULAR = {"one": "first", "two": "second", "three": "third", "five": "fifth", "eight": "eighth", "nine": "ninth"}
_IRREGULAR |= {"twelve": "twelfth"}


@cache
def _letter_to_sound() -> LetterToSound:
    with np.load(DICTIONARY.with_name("letter_to_sound.npz")) as arrays:
        return LetterToSound(arrays)


def guess(words: Sequence[str]) -> list[tuple[str, ...]]:
    return _letter_to_sound().guess(words)


def cardinal(number: int) -> list[str]:
    for size, name in ((10**6, "million"), (1000, "thousand"), (100, "hundred")):
        if number >= size:
            return [*cardinal(number // size), name, *(cardinal(number % size) if number % size else [])]
    if number < 20:
        return [[*UNITS, *TEENS][number]]
    return [TENS[number // 10 - 2], *(cardinal(number % 10) if number % 10 else [])]


class English(PhonePronouncer):
    needed_units = PHONES
    vowels = frozenset(phone for phone in PHONES if phone[0] in "AEIOU")
    signs = {"&": "and", "+": "plus", "@": "at", "%": "percent", ".": "point", "#": "pound", "*": "star"}

    def __init__(self, units: Collection[str], own: Mapping[str, Sequence[str]]) -> None:
        super().__init__(units, own)
        self._phones: dict[str, list[tuple[str, ...]]] = {}
        self._guessed: set[str] = set()

    def prepare(self, tokens: Iterable[str]) -> None:
        words = {piece.lower() for token in tokens for piece in self._pieces(token) if piece.isascii()}
        found = {word: look_up(word) for word in words - self._phones.keys() if word[0].isalpha()}
        if unknown := sorted(word for word, ways in found.items() if not ways):
            found |= {word: [way] for word, way in zip(unknown, guess(unknown), strict=True) if way}
            self._guessed.update(unknown)
        self._phones |= found

    def _pieces(self, token: str) -> list[str]:
        if ordinal := _ORDINAL.fullmatch(token):
            *words, last = cardinal(int(ordinal[1]))
            return [*words, _IRREGULAR.get(last) or re.sub("y$", "ie", last) + "th"]
        return super()._pieces(token)

    def _spell(self, token: str) -> list[SpokenWord]:
        if re.fullmatch(r"(?:[A-Za-z]\.)+", token):  # letters by name, as in "a." and "p.m."
            return [self._letter(letter) for letter in token[::2]]
        return super()._spell(token)

    def _letter(self, letter: str) -> SpokenWord:
        return self._spoken_word([("EY",)] if letter in "aA" else look_up(letter.lower()))

    def _word(self, word: str) -> SpokenWord:
        lower = word.lower()
        if lower not in self._phones:
            self.prepare([lower])
        spoken = self._spoken_word(self._phones[lower])
        is_acronym = word.isupper() or (lower in self._guessed and not set(lower) & set("aeiouy"))
        if is_acronym and 1 < len(word) <= _LONGEST_ACRONYM and word.isalpha():
            spoken = tuple(dict.fromkeys(spoken + in_a_row([self._letter(letter) for letter in word])))
        return spoken

    def _numeral(self, digits: str) -> list[list[str]]:
        singly = [UNITS[int(digit)] for digit in digits]
        readings = [singly, ["oh" if word == "zero" else word for word in singly]]
        if digits[0] != "0" and len(digits) <= 9:
            readings.append(cardinal(int(digits)))
            if len(digits) in (3, 4) and digits[-2] != "0":  # as in "nineteen eighty-four"
                readings.append(cardinal(int(digits[:-2])) + cardinal(int(digits[-2:])))
        return readings


PRONOUNCER = English
