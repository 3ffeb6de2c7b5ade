"""Italian, whose spelling is regular enough for rules. Open and closed vowels, and long consonants, are merged."""

import re
import unicodedata

from sayso.grammar.topology import SILENCE
from sayso_train.lexicons.lexicon import Pronunciation
from sayso_train.lexicons.phones import PhoneLexicon

DIGITS = {
    "zero": "0", "uno": "1", "due": "2", "tre": "3", "quattro": "4",
    "cinque": "5", "sei": "6", "sette": "7", "otto": "8", "nove": "9",
}  # fmt: skip

_LIKENESS = {
    "a": "AA", "e": "EH", "i": "IY", "o": "AO", "u": "UW", "j": "Y", "w": "W", "p": "P", "b": "B", "t": "T", "d": "D",
    "k": "K", "g": "G", "f": "F", "v": "V", "s": "S", "ts": "Z", "sh": "SH", "ch": "CH", "dg": "JH", "m": "M", "n": "N",
    "gn": "N", "l": "L", "gl": "Y", "r": "R",
}  # fmt: skip

# Letters and their phones. The first rule that matches wins, and any other letter stands for itself.
_RULES = [
    (re.compile(letters), phones.split())
    for letters, phones in [
        ("sci(?=[aeou])|sc(?=[ei])", "sh"),
        ("gli(?=[aeou])|gl(?=i)", "gl"),
        ("gn", "gn"),
        ("ci(?=[aeou])|c(?=[ei])", "ch"),
        ("gi(?=[aeou])|g(?=[ei])", "dg"),
        ("c?qu", "k w"),
        ("[cq]", "k"),
        ("(?<=g)u(?=[aeio])|u(?=o)", "w"),
        ("i(?=[aeou].)", "j"),
        ("z", "ts"),
        ("x", "k s"),
        ("y", "i"),
        ("h", ""),
    ]
]


class Italian(PhoneLexicon):
    def __init__(self) -> None:
        super().__init__(_LIKENESS, DIGITS)

    def phones(self, word: str) -> list[tuple[str, ...]]:
        letters = re.sub("['\u0300-\u036f]", "", unicodedata.normalize("NFD", word))
        if not re.fullmatch("[a-z]+", letters):
            return []
        letters = re.sub(r"([^aeiou])\1", r"\1", letters)
        phones: list[str] = []
        position = 0
        while position < len(letters):
            matches = ((match.end(), sounds) for rule, sounds in _RULES if (match := rule.match(letters, position)))
            position, sounds = next(matches, (position + 1, [letters[position]]))
            phones += sounds
        return [tuple(phones)] if phones else []

    def pronounce(self, word: str) -> list[Pronunciation]:
        """The closure of a long t, as in otto, may be as long and as silent as a pause."""
        ways, (before, long, _) = super().pronounce(word), word.partition("tt")
        if not (ways and long and self.phones(before)):
            return ways
        at = len(self.phones(before)[0])
        return [*ways, *((*way[:at], SILENCE, *way[at:]) for way in ways)]
