"""Italian words, from their spelling."""

from sayso.grammar.languages.it.spelling import PHONES, spell, with_closure
from sayso.grammar.pronunciation.pronouncer import PhonePronouncer, Pronunciation, SpokenWord

UNITS = ["zero", "uno", "due", "tre", "quattro", "cinque", "sei", "sette", "otto", "nove"]


class Italian(PhonePronouncer):
    needed_units = PHONES
    vowels = frozenset("aeiou")
    signs = {"&": "e", "+": "piu", ".": "punto"}

    def _word(self, word: str) -> SpokenWord:
        ways = [way.units for way in self._spoken_word(spell(word.lower()))]
        return tuple(map(Pronunciation, with_closure(word.lower(), ways)))

    def _numeral(self, digits: str) -> list[list[str]]:
        return [[UNITS[int(digit)] for digit in digits]]


PRONOUNCER = Italian
