"""Tables 1 and 2: the parts into which each phone is split, and the broad groups that serve as contexts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

PAUSE = "$sil"  # the group of silence and garbage
LEFT, MIDDLE, RIGHT = range(3)  # a part depends on the group before its phone, on none, or on the group after


class Phonetics(NamedTuple):
    groups: Mapping[str, str]  # phone -> broad group
    vowels: Sequence[str]
    closures: Mapping[str, str]  # unvoiced plosive -> its closure

    def parts(self, phone: str) -> tuple[int, ...]:
        if phone in self.vowels:
            return LEFT, MIDDLE, RIGHT
        if phone in self.closures:
            return (RIGHT,)
        return (MIDDLE,) if phone in self.closures.values() else (LEFT, RIGHT)


def _groups(**members: str) -> dict[str, str]:
    return {phone: f"${group}" for group, phones in members.items() for phone in phones.split()}


ENGLISH = Phonetics(
    _groups(
        pld="T tcl",
        alv="S Z",
        lab="F V TH",
        ret="R",
        nas="N",
        vel="K kcl",
        bck="UW OW AO W",
        mid="AH EH AY",
        frn="IY IH EY",
    ),
    vowels=("UW", "OW", "AO", "AH", "EH", "AY", "IY", "IH", "EY"),
    closures={"T": "tcl", "K": "kcl"},
)

# The phones that no digit has are added to the paper's groups, since most of the training speech is other words.
ITALIAN = Phonetics(
    _groups(
        pld="d t tcl",
        alv="ts s",
        lab="v f p b",
        pal="ch dg sh",
        ret="r l gl",
        nas="n m gn",
        vel="k kcl g",
        bck="u o w",
        mid="a",
        frn="i e j",
    ),
    vowels=("a", "e", "i", "o", "u"),
    closures={"t": "tcl", "k": "kcl"},
)
