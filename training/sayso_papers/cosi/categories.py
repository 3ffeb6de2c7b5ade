"""The network's outputs: the parts of phones, in the broad contexts that digit strings can give them."""

from collections.abc import Mapping, Sequence
from itertools import product

from sayso.grammar.topology import SILENCE
from sayso_papers.cosi.phonetics import PAUSE, Phonetics

Phones = tuple[str, ...]

SILENT = 0  # the category of silence
_OTHER = "$other"  # every context that no digit string has


def _name(phone: str, part: int, before: str, after: str) -> str:
    return (f"{before}<{phone}", f"<{phone}>", f"{phone}>{after}")[part]


class Categories:
    def __init__(self, phonetics: Phonetics, digits: Mapping[str, Phones], other_words: bool = False) -> None:
        """With `other_words`, each part of each phone has one more category, so that any word can be spelled."""
        self.phonetics, self.digits = phonetics, digits
        self.befores = sorted({PAUSE, *map(self.last_group, digits.values())})
        self.afters = sorted({PAUSE, *map(self.first_group, digits.values())})
        names = [SILENCE]
        for phones, before, after in product(digits.values(), self.befores, self.afters):
            names += [_name(*part) for parts in self._parts(phones, before, after) for part in parts]
        if other_words:
            names += [_name(p, part, _OTHER, _OTHER) for p in phonetics.groups for part in phonetics.parts(p)]
        self.names = list(dict.fromkeys(names))
        self._indices = {name: index for index, name in enumerate(self.names)}

    def __len__(self) -> int:
        return len(self.names)

    def first_group(self, phones: Phones) -> str:
        return self.phonetics.groups[phones[0]]

    def last_group(self, phones: Phones) -> str:
        return self.phonetics.groups[phones[-1]]

    def _parts(self, phones: Phones, before: str, after: str) -> list[list[tuple[str, int, str, str]]]:
        groups, closures = [before, *(self.phonetics.groups[p] for p in phones), after], self.phonetics.closures
        # A closure that begins a word cannot be told from a pause, and is left to that.
        units = [(closures[p], p) if index and p in closures else (p,) for index, p in enumerate(phones)]
        return [
            [(unit, part, groups[index], groups[index + 2]) for unit in own for part in self.phonetics.parts(unit)]
            for index, own in enumerate(units)
        ]

    def _index(self, phone: str, part: int, before: str, after: str) -> int:
        name = _name(phone, part, before, after)
        return self._indices[name if name in self._indices else _name(phone, part, _OTHER, _OTHER)]

    def by_phone(self, phones: Phones, before: str, after: str) -> list[list[int]]:
        """The categories of each phone of a word that lies between the groups `before` and `after`."""
        return [[self._index(*part) for part in parts] for parts in self._parts(phones, before, after)]

    def spell(self, phones: Phones, before: str = PAUSE, after: str = PAUSE) -> list[int]:
        return [category for own in self.by_phone(phones, before, after) for category in own]

    def neighbours(self, words: Sequence[Phones], index: int) -> tuple[str, str]:
        """The groups on each side of a word, if the speaker does not pause there."""
        before = self.last_group(words[index - 1]) if index else PAUSE
        return before, self.first_group(words[index + 1]) if index + 1 < len(words) else PAUSE
