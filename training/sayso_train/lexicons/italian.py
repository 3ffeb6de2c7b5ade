"""Italian, with pronunciations from its spelling."""

from sayso.grammar.languages.it.spelling import spell, with_closure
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


class Italian(PhoneLexicon):
    def __init__(self) -> None:
        super().__init__(_LIKENESS, DIGITS)

    def phones(self, word: str) -> list[tuple[str, ...]]:
        return spell(word)

    def pronounce(self, word: str) -> list[Pronunciation]:
        return with_closure(word, super().pronounce(word))
