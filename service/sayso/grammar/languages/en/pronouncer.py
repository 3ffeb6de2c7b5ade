"""English words: from CMUdict, or else guessed from their letters."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from sayso.grammar.languages.en.cmudict import DICTIONARY, PHONES, look_up, plain_words
from sayso.grammar.languages.en.g2p import LetterToSound
from sayso.grammar.languages.en.numbers import cardinal
from sayso.grammar.languages.en.written import TOKEN, read_token
from sayso.grammar.pronunciation.pronouncer import PhonePronouncer, SpokenWord
from sayso.grammar.pronunciation.written import Readings, plain_letters

__all__ = ["PRONOUNCER", "cardinal", "guess"]


@cache
def _letter_to_sound() -> LetterToSound:
    with np.load(DICTIONARY.with_name("letter_to_sound.npz")) as arrays:
        return LetterToSound(arrays)


def guess(words: Sequence[str]) -> list[tuple[str, ...]]:
    return _letter_to_sound().guess(words)


class English(PhonePronouncer):
    needed_units = PHONES
    vowels = frozenset(phone for phone in PHONES if phone[0] in "AEIOU")
    token_pattern = TOKEN
    spellings = staticmethod(plain_words)

    def __init__(self, units: Collection[str], own: Mapping[str, Sequence[str]]) -> None:
        super().__init__(units, own)
        self._phones: dict[str, list[tuple[str, ...]]] = {}

    def prepare(self, tokens: Iterable[str]) -> None:
        words = set(re.findall("[a-z]+(?:'[a-z]+)*", " ".join(map(plain_letters, tokens)).lower()))
        found = {word: look_up(word) for word in words - self._phones.keys()}
        if unknown := sorted(word for word, ways in found.items() if not ways):
            found |= {word: [way] for word, way in zip(unknown, guess(unknown), strict=True) if way}
        self._phones |= found

    def _read(self, token: str) -> list[Readings] | None:
        return read_token(token)

    def _word(self, word: str) -> SpokenWord:
        if word.endswith("."):
            return self._spoken_word([("EY",)] if word == "a." else look_up(word[0]))
        if word not in self._phones:
            self.prepare([word])
        return self._spoken_word(self._phones[word])


PRONOUNCER = English
