"""The options of a prompt that has several grammars, each with constraints of its own."""

from collections.abc import Sequence
from typing import NamedTuple

from sayso.options import Options


class Listed(NamedTuple):
    options: Options  # of which only those that make a grammar count
    rank: int  # its place in the client's list; each further text in its `srgs` has the next place
    takes_keys: bool


class ListedOptions(Options):
    """No request spells these out: MRCP makes them from its list of grammars. The lowest rank wins shared words."""

    listed: tuple[Listed, ...] = ()

    @classmethod
    def of(cls, shared: Options, listed: Sequence[Listed]) -> "ListedOptions":
        """`shared` gives all that is not a grammar, such as the model and the timers."""
        return cls.model_construct(shared.model_fields_set, **vars(shared), listed=tuple(listed))
