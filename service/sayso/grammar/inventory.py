"""What a bundle offers to words that it does not list itself."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

from sayso.grammar.languages import CODES, pronouncer_of
from sayso.grammar.pronunciation.pronouncer import Pronouncer
from sayso.grammar.topology import Unit

SO_FAR = "so far"  # a unit whose column of scores follows the network's: the gain of the other grammars' best path


@dataclass(frozen=True)
class Inventory:
    language: str  # "" if new words cannot be spelled in the bundle's units, or its search is not plain
    units: Mapping[str, Unit] = field(repr=False, compare=False)
    digest: str  # of the units

    def pronouncer(self, own: Mapping[str, tuple[str, ...]] | None = None) -> Pronouncer:
        return pronouncer_of(self.language)(self.units, own or {})


def inventory_of(language: str, units: Mapping[str, Unit], state_count: int, is_plain: bool) -> Inventory:
    language = language.lower().partition("-")[0]
    if not (is_plain and language in CODES and units.keys() >= set(pronouncer_of(language).needed_units)):
        return Inventory("", {}, "")
    units = {**units, SO_FAR: Unit(states=(state_count,), required=1)}
    return Inventory(language, units, hashlib.sha256(repr(units).encode()).hexdigest())
