"""The tree that phrase lists, SRGS and JSGF are all read into. A token is a plain string."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from sayso.grammar.builtin_forms import Builtin

# Whose conventions a grammar's tags follow. "words" is for a grammar that has no tags.
Dialect = Literal["sisr", "nuance", "jsgf", "words"]


@dataclass(eq=False, slots=True)
class Series:
    """One after another. With no items it is NULL, which always matches."""

    items: list["Expansion"]


@dataclass(eq=False, slots=True)
class Alternatives:
    """With no items it is VOID, which never matches."""

    items: Sequence["Expansion"]
    weights: list[float] | None = None


@dataclass(eq=False, slots=True)
class Repeat:
    item: "Expansion"
    least: int
    most: int | None
    probability: float | None = None  # of each further time


@dataclass(eq=False, slots=True)
class Reference:
    rule: str
    builtin: Builtin | None = None  # which checks the rule's value, and gives it its form
    dialect: Dialect = "sisr"  # of the rule's grammar
    variables: Mapping[str, str] | None = None  # Nuance's SWI_vars, from the reference's URI
    line: int = 0

    @property
    def name(self) -> str:
        """As tags know it, without the prefix that tells its grammar."""
        return self.builtin.name if self.builtin else self.rule.rpartition("#")[2].rpartition(":")[2]


class Script(NamedTuple):
    """A tag as ECMAScript."""

    source: str
    global_source: str  # the global tags of its grammar
    has_bare_keys: bool  # whether a name that is not declared is a key of the rule, as in Nuance's tags


@dataclass(eq=False, slots=True)
class Tag:
    text: str
    script: Script | None = None  # None for a literal
    line: int = 0


class Garbage:
    """Any speech, or none."""


Expansion = str | Series | Alternatives | Repeat | Reference | Tag | Garbage


@dataclass(eq=False, slots=True)
class RuleSet:
    rules: dict[str, Expansion] = field(default_factory=dict)
    root: Expansion = field(default_factory=lambda: Alternatives([]))
    is_dtmf: bool = False
    places: dict[Reference, int] = field(default_factory=dict)  # for each root rule, its grammar's place in `srgs`
    pronunciations: dict[str, tuple[str, ...]] = field(default_factory=dict)  # from the grammars' lexicons


def is_packaged(rule: str) -> bool:
    """Whether a rule is a built-in's. No other rule's name can hold this mark."""
    return "#" in rule


def walk(*tops: Expansion) -> Iterator[Expansion]:
    """Every part, without following references."""
    waiting = list(tops)
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, str):  # as most are
            continue
        if isinstance(part, (Series, Alternatives)):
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
