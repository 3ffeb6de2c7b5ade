"""The three sets of phone models: context-independent, context-dependent, and the baseline's chains."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sayso.grammar.topology import SILENCE, Unit
from sayso_papers.renals.phonology import Variant

_STATES = {SILENCE: 1, "AX": 2, "DX": 2}  # other phones have three
_LONGEST_CHAIN = 32
_GROUPS = (
    "IY IH EY Y", "EH AE AY", "AA AH AO AW AX", "OW OY UH UW W L", "ER R",
    "P B F V M", "T D DX N TH DH", "S Z SH ZH CH JH", "K G NG HH",
)  # fmt: skip
_GROUP_OF = {phone: group for group in _GROUPS for phone in group.split()}


class Context(NamedTuple):
    """A neighbour is empty at a word's edge. The word is empty unless it has models of its own."""

    phone: str
    left: str = ""
    right: str = ""
    word: str = ""

    @property
    def name(self) -> str:
        return self.phone if self == Context(self.phone) else f"{self.left}<{self.phone}>{self.right}/{self.word}"

    @property
    def levels(self) -> list[Hashable]:
        """What it shares with others: as a word's phone, a triphone, biphones, their generalised forms, and a phone."""
        left, right = _GROUP_OF.get(self.left), _GROUP_OF.get(self.right)
        return [self, (self.left, self.right), (left, right), self.left, self.right, left, right, None]


@dataclass
class Inventory:
    """Silence is state 0, and phone 0."""

    phones: Sequence[str]
    units: dict[str, Unit] = field(default_factory=dict)
    spellings: dict[Variant, tuple[str, ...]] = field(default_factory=dict)
    states: list[tuple[Context, int]] = field(default_factory=list)  # each with its place in its unit

    def add(self, context: Context, places: Sequence[int]) -> str:
        """`places` are the unit's states, counted from its first. They repeat where a distribution does."""
        if context.name not in self.units:
            states = tuple(len(self.states) + place for place in places)
            self.units[context.name] = Unit(states=states, required=len(states))
            self.states += [(context, place) for place in sorted(set(places))]
        return context.name

    def chain(self, variant: Variant) -> list[int]:
        return [state for name in self.spellings[variant] for state in self.units[name].states]

    @property
    def phone_of(self) -> np.ndarray:
        """[state]"""
        return np.array([self.phones.index(context.phone) for context, _ in self.states])

    def states_in(self, independent: "Inventory") -> np.ndarray:
        """The context-independent state that each of these refines."""
        return np.array([independent.units[context.phone].states[place] for context, place in self.states])


def _places(phone: str) -> range:
    return range(_STATES.get(phone, 3))


def context_independent(variants: Sequence[Variant]) -> Inventory:
    phones = [SILENCE, *sorted({phone for variant in variants for phone in variant.phones})]
    inventory = Inventory(phones, spellings={variant: variant.phones for variant in variants})
    for phone in phones:
        inventory.add(Context(phone), _places(phone))
    return inventory


def context_dependent(independent: Inventory, common_words: Collection[str]) -> Inventory:
    inventory = Inventory(independent.phones)
    inventory.add(Context(SILENCE), _places(SILENCE))
    for variant in independent.spellings:
        padded, word = ["", *variant.phones, ""], variant.word if variant.word in common_words else ""
        inventory.spellings[variant] = tuple(
            inventory.add(Context(phone, padded[place], padded[place + 2], word), _places(phone))
            for place, phone in enumerate(variant.phones)
        )
    return inventory


def duration_chains(phones: Sequence[str], variants: Iterable[Variant], durations: Mapping[str, float]) -> Inventory:
    """Each phone repeats one distribution for half of its mean duration in frames."""
    inventory = Inventory(phones, spellings={variant: variant.phones for variant in variants})
    for phone in phones:
        length = 1 if phone == SILENCE else int(np.clip(round(durations[phone] / 2), 1, _LONGEST_CHAIN))
        inventory.add(Context(phone), [0] * length)
    return inventory
