"""What alignment, training and export need to know about a language."""

from collections.abc import Sequence
from typing import NamedTuple

from sayso.grammar.topology import SILENCE, Unit

Pronunciation = tuple[str, ...]  # unit names


class Reading(NamedTuple):
    """One way to say one word of a transcript. With no units, the word is not in the lexicon."""

    word: str
    units: Pronunciation


class Lexicon:
    """A language's units and words. Subclasses add their units and say how a word is pronounced."""

    def __init__(self) -> None:
        self.units: dict[str, Unit] = {}
        self.tying_keys: list[tuple[str, ...]] = []  # for each state; states with a key in common share weights
        self.add_unit(SILENCE, [(SILENCE,)], required=1)

    def add_unit(self, name: str, tying_keys: Sequence[tuple[str, ...]], required: int) -> None:
        """Adds a unit with one state for each row of `tying_keys`, unless it is there already."""
        if name not in self.units:
            first = len(self.tying_keys)
            self.units[name] = Unit(states=tuple(range(first, first + len(tying_keys))), required=required)
            self.tying_keys += [(f"{name}#{index}", *shared) for index, shared in enumerate(tying_keys)]

    def pronounce(self, word: str) -> list[Pronunciation]:
        raise NotImplementedError

    def readings(self, words: Sequence[str], corpus: str) -> list[list[Reading]]:
        """For each word of a transcript, the ways in which it may have been said."""
        return [[Reading(word, units) for units in self.pronounce(word) or [()]] for word in words]
