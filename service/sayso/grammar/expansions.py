"""The tree that phrase lists, SRGS and JSGF are all read into. A token is a plain string."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sayso.grammar.builtin_forms import Builtin


@dataclass(eq=False)
class Series:
    """One after another. With no items it is NULL, which always matches."""

    items: list["Expansion"]


@dataclass(eq=False)
class Alternatives:
    """With no items it is VOID, which never matches."""

    items: list["Expansion"]
    weights: list[float] | None = None


@dataclass(eq=False)
class Repeat:
    item: "Expansion"
    least: int
    most: int | None
    probability: float | None = None  # of each further time


@dataclass(eq=False)
class Reference:
    rule: str
    builtin: Builtin | None = None  # which checks the rule's value, and gives it its form


@dataclass(eq=False)
class Tag:
    text: str
    script: list[Any] | None = None  # None for a literal


class Garbage:
    """Any speech, or none."""


Expansion = str | Series | Alternatives | Repeat | Reference | Tag | Garbage


@dataclass(eq=False)
class RuleSet:
    rules: dict[str, Expansion] = field(default_factory=dict)
    root: Expansion = field(default_factory=lambda: Alternatives([]))
    is_dtmf: bool = False
    language: str = ""
    global_tags: list[Tag] = field(default_factory=list)


def walk(*tops: Expansion) -> Iterator[Expansion]:
    """Every part, without following references."""
    waiting = list(tops)
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, Series | Alternatives):
            waiting += part.items
        elif isinstance(part, Repeat):
            waiting.append(part.item)


def reachable(rules: dict[str, Expansion], *tops: Expansion) -> dict[str, Expansion]:
    """The rules that these lead to."""
    found: dict[str, Expansion] = {}
    waiting = list(tops)
    while waiting:
        for part in walk(waiting.pop()):
            if isinstance(part, Reference) and part.rule not in found:
                found[part.rule] = rules[part.rule]
                waiting.append(rules[part.rule])
    return found
