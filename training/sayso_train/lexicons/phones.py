"""Lexicons whose units are phones, with units of their own for the contexts that occur in digits.

A context is a phone with its neighbours inside the word, so "for" and "four" get the same units, and any new word
can be spelled with the units that exist.
"""

from collections.abc import Iterable, Mapping

from sayso.grammar.pronunciation.phones import contexts, units_of
from sayso_train.lexicons.lexicon import Lexicon, Pronunciation

_LONG = {"AW", "AY", "EY", "OW", "OY"}  # diphthongs go through both their states; other phones may skip the second


def phone_of(unit: str) -> str:
    """Of a unit that may name a context, as F<AO>R does."""
    return unit.split("<")[-1].split(">")[0]


class PhoneLexicon(Lexicon):
    def __init__(self, likeness: Mapping[str, str], digits: Iterable[str]) -> None:
        """`likeness` maps each phone to the nearest English one, whose weights it shares and can start from."""
        super().__init__()
        named = [(phone, phone) for phone in likeness]
        for phones in (phones for digit in digits for phones in self.phones(digit)):
            named += zip(contexts(phones), phones, strict=True)
        for name, phone in named:
            tying_keys = [(f"like {likeness[phone]}#{state}", f"phone {phone}#{state}") for state in (0, 1)]
            self.add_unit(name, tying_keys, required=2 if phone in _LONG else 1)

    def phones(self, word: str) -> list[tuple[str, ...]]:
        raise NotImplementedError

    def pronounce(self, word: str) -> list[Pronunciation]:
        return [units_of(phones, self.units) for phones in self.phones(word)]
