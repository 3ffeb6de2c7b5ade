"""English, with pronunciations from CMUdict."""

from sayso.grammar.languages.en.cmudict import PHONES, look_up
from sayso.grammar.languages.en.numbers import TEENS, TENS
from sayso_train.lexicons.phones import PhoneLexicon

__all__ = ["DIGITS", "TEENS", "TENS", "English"]

DIGITS = {
    "zero": "0", "oh": "0", "one": "1", "two": "2", "three": "3", "four": "4",
    "five": "5", "six": "6", "seven": "7", "eight": "8", "nine": "9",
}  # fmt: skip


class English(PhoneLexicon):
    def __init__(self) -> None:
        super().__init__({phone: phone for phone in PHONES}, DIGITS)

    def phones(self, word: str) -> list[tuple[str, ...]]:
        return look_up(word)
