"""Italian words, from their spelling."""

from sayso.grammar.pronunciation.italian_spelling import spell, with_closure
from sayso.grammar.pronunciation.pronouncer import PhonePronouncer, Slot, Way

UNITS = ["zero", "uno", "due", "tre", "quattro", "cinque", "sei", "sette", "otto", "nove"]


class Italian(PhonePronouncer):
    vowels = frozenset("aeiou")
    signs = {"&": "e", "+": "piu", ".": "punto"}

    def _word(self, word: str) -> Slot:
        ways = [way.units for way in self._slot(spell(word.lower()))]
        return tuple(map(Way, with_closure(word.lower(), ways)))

    def _numeral(self, digits: str) -> list[list[str]]:
        return [[UNITS[int(digit)] for digit in digits]]
