"""Italian words, from their spelling."""

from sayso.grammar.languages.it.spelling import PHONES, spell, with_closure
from sayso.grammar.languages.it.written import TOKEN, read_token
from sayso.grammar.pronunciation.pronouncer import PhonePronouncer, Pronunciation, SpokenWord
from sayso.grammar.pronunciation.written import Readings


class Italian(PhonePronouncer):
    needed_units = PHONES
    vowels = frozenset("aeiou")
    token_pattern = TOKEN

    def _read(self, token: str) -> list[Readings] | None:
        return read_token(token)

    def _word(self, word: str) -> SpokenWord:
        ways = [way.units for way in self._spoken_word(spell(word))]
        return tuple(map(Pronunciation, with_closure(word, ways)))


PRONOUNCER = Italian
