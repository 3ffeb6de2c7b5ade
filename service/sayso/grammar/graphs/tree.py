"""Phrases as trees of states, one for each context in which a phrase may begin. The root of each is silence.

A tree holds no constraint. The search walks it together with a ConstraintDfa.
"""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from sayso.grammar.constraints.choices import ranges
from sayso.grammar.topology import SILENCE, Unit

MAX_STATES = 2_000_000

# Columns of Tree.nodes and Tree.phrases. A row's range ends where the next row's begins.
STATE, FIRST_CHILD, FIRST_EXIT, OPENINGS, LOWEST, HIGHEST = range(6)  # the last two are symbols among the openings
NEXT_ROOT, FIRST_SYMBOL, EFFECT = range(3)
RESTART, DENY = 1, 2  # effects on the text so far: it is dropped, or made another text than the same words without
HOME = -1  # as a next root: the one that the link into this tree named
FORBIDDEN = 1000.0  # a cost beyond any beam


class Role(Enum):
    ANSWER = auto()
    FRAME = auto()  # a word around the answer, such as "please"
    DENIAL = auto()  # a word before the answer that makes it none, such as "not"
    ASIDE = auto()  # the last word of something that is said in place of an answer
    CORRECTION = auto()  # takes back what came before it
    BACKGROUND = auto()  # any word, as GARBAGE takes it
    SKIPPED = auto()  # all that another grammar had heard before a command


_EFFECTS = {Role.CORRECTION: RESTART, Role.DENIAL: DENY}


class Label(NamedTuple):
    """What a phrase is."""

    word: str  # as it is written; empty for all but the last part of a word
    role: Role
    units: int  # how many it has, said in its shortest way


class Tree(NamedTuple):
    """Nodes below len(can_end) are the roots, and node 0 is where an entry begins. Every node loops on itself."""

    nodes: np.ndarray  # int32 [node + 1, column]
    children: np.ndarray  # int32 nodes
    child_homes: np.ndarray  # int32: for a move into a shared tree, the root to go back to; otherwise 0
    exits: np.ndarray  # int32 phrases that can end at a node
    child_costs: np.ndarray  # of moving to each; a phrase's cost is paid as early as it can be, for the beam's sake
    exit_costs: np.ndarray  # what is left to pay
    openings: np.ndarray  # uint8 [set, byte]: bit 0 is set for a phrase with no symbols, bit s + 1 for first symbol s
    phrases: np.ndarray  # int32 [phrase + 1, column]
    phrase_costs: np.ndarray
    symbols: np.ndarray  # int32
    can_end: np.ndarray  # bool [root]
    can_grow: np.ndarray  # bool [root]: whether more of an answer may begin there


class Part(NamedTuple):
    """The roots that a graph of words was given."""

    roots: range  # the first is its start
    finals: list[int]
    first_words: set[tuple[str, tuple[str, ...], bool]]  # each with its units, and whether it is the whole of a path


class TreeTooLarge(Exception):
    """It would have more than MAX_STATES."""


class TreeBuilder:
    """A branch is a root, or one unit on the way from a root to some phrases."""

    def __init__(self, units: Mapping[str, Unit]) -> None:
        self._units, self._kind_of = list(units.values()), {name: kind for kind, name in enumerate(units)}
        # For each branch: its parent, its unit, the cost of the cheapest phrase below it, and their first symbols.
        self._parents: list[int] = []
        self._kinds: list[int] = []
        self._least: list[float] = []
        self._openings: list[int] = []
        self._children: dict[int, int] = {}
        self._roots: list[int] = []  # their branches
        self._growing: set[int] = set()
        self._links: dict[int, tuple[tuple[int, int, float], ...]] = {}  # root -> (other root, home, cost)
        self._size = 0
        self._ends: list[int] = []  # the branch at which each pronunciation ends
        self._ending_phrases: list[int] = []  # and its phrase
        self._costs: list[float] = []  # [phrase]
        self._priors: list[float] = []  # the same without the misfit
        self._next_roots: list[int] = []
        self.values: list[Sequence[int]] = []  # [phrase]: its symbols
        self.labels: list[Label] = []

    def copy(self) -> Self:
        other = copy(self)
        vars(other).update({name: copy(value) for name, value in vars(self).items()})
        return other

    def add_roots(self, count: int) -> range:
        first = len(self._roots)
        self._roots += range(len(self._parents), len(self._parents) + count)
        self._parents += [-1] * count
        self._kinds += [self._kind_of[SILENCE]] * count
        self._least += [0.0] * count
        self._openings += [0] * count
        return range(first, first + count)

    def add(
        self,
        ways: Iterable[tuple[int, Sequence[str]]],
        label: Label,
        cost: float,
        next_root: int,
        value: Sequence[int] = (),
        looks_ahead: bool = False,
        misfit: float = 0.0,
    ) -> None:
        """Adds a phrase, whose symbols are `value`. Each of its `ways` is a root, and the units said from there.

        With `looks_ahead`, the search does not begin it where the constraint refuses its first symbol. `misfit` is
        paid like `cost`, but counts against the sound's fit, as a wrong tone should.
        """
        parents, least, openings, kind_of = self._parents, self._least, self._openings, self._kind_of
        self._priors.append(cost)
        cost += misfit
        opening = 2 << value[0] if value and looks_ahead else 1
        for root, names in ways:
            self._size += len(names)
            if self._size > MAX_STATES:
                raise TreeTooLarge
            if label.role is Role.ANSWER:
                self._growing.add(root)
            branch = self._roots[root]
            for name in names:
                parent, branch = branch, self._children.setdefault(branch * len(kind_of) + kind_of[name], len(parents))
                if branch == len(parents):
                    parents.append(parent)
                    self._kinds.append(kind_of[name])
                    least.append(cost)
                    openings.append(opening)
                else:
                    least[branch] = min(least[branch], cost)
                    openings[branch] |= opening
            self._ends.append(branch)
            self._ending_phrases.append(len(self._costs))
        self._costs.append(cost)
        self._next_roots.append(next_root)
        self.values.append(value)
        self.labels.append(label)

    def link(self, root: int, other: int, home: int = 0, cost: float = 0.0) -> None:
        """Lets all that may so far begin at `other` begin at `root` too. Phrases that lead HOME then lead to `home`."""
        self._links[root] = (*self._links.get(root, ()), (other, home, cost), *self._links.get(other, ()))

    def forbid(self, phrase: int) -> None:
        self._costs[phrase] = FORBIDDEN

    def build(self, finals: Iterable[int]) -> Tree:
        """Gives each branch a node for each state of its unit. An entry may end at the roots in `finals`."""
        parents, kinds, least = map(np.array, (self._parents, self._kinds, self._least))
        units, roots = self._units, len(self._roots)
        unit_lengths = np.array([len(unit.states) for unit in units])
        lengths, required = unit_lengths[kinds], np.array([unit.required for unit in units])[kinds]
        short_costs = np.array([unit.short_cost for unit in units])[kinds]
        order, firsts = np.argsort(parents >= 0, kind="stable"), np.empty_like(lengths)  # with the roots first
        firsts[order], count = np.cumsum(lengths[order]) - lengths[order], int(lengths.sum())
        if count > MAX_STATES:
            raise TreeTooLarge

        def leaving(branches: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """For each node at which one of these branches may end: which, the node, and the cost yet to pay."""
            counts = (lengths - required + 1)[branches]
            which = np.repeat(np.arange(len(branches)), counts)
            nodes, own = ranges((firsts + required - 1)[branches], counts), branches[which]
            return which, nodes, short_costs[own] * (firsts[own] + lengths[own] - 1 - nodes) - least[own]

        inner, below = ranges(firsts, lengths - 1), order[roots:]
        which, sources, unpaid = leaving(parents[below])
        sources, children = np.append(inner, sources), np.append(inner + 1, firsts[below[which]])
        costs = np.append(np.zeros(len(inner)), unpaid + least[below[which]])
        sources, children, homes, costs = self._with_links(sources, children, costs)
        which, exit_nodes, unpaid = leaving(np.array(self._ends))
        exits, phrase_costs = np.array(self._ending_phrases)[which], np.array(self._costs)
        by_source, by_node = np.argsort(sources, kind="stable"), np.argsort(exit_nodes, kind="stable")

        sets: dict[int, int] = {}
        set_of = np.array([sets.setdefault(bits, len(sets)) for bits in self._openings])
        bounds = np.array([(n, (bits & -bits).bit_length() - 2, bits.bit_length() - 2) for bits, n in sets.items()])
        width = max(sets).bit_length() // 8 + 1
        unit_states, unit_firsts = np.concatenate([u.states for u in units]), np.cumsum(unit_lengths) - unit_lengths
        nodes = np.zeros((count + 1, 6), np.int32)
        nodes[:-1, STATE] = unit_states[ranges(unit_firsts[kinds[order]], lengths[order])]
        nodes[:-1, OPENINGS:] = np.repeat(bounds[set_of[order]], lengths[order], axis=0)
        nodes[1:, FIRST_CHILD] = np.bincount(sources, minlength=count).cumsum()
        nodes[1:, FIRST_EXIT] = np.bincount(exit_nodes, minlength=count).cumsum()
        effects = [_EFFECTS.get(label.role, 0) for label in self.labels]
        phrases = [*self._next_roots, 0], np.cumsum([0, *map(len, self.values)]), [*effects, 0]
        return Tree(
            nodes=nodes,
            children=children[by_source].astype(np.int32),
            child_homes=homes[by_source].astype(np.int32),
            exits=exits[by_node].astype(np.int32),
            child_costs=costs[by_source],
            exit_costs=(unpaid + phrase_costs[exits])[by_node],
            openings=np.array([list(bits.to_bytes(width, "little")) for bits in sets], np.uint8),
            phrases=np.column_stack(phrases).astype(np.int32),
            phrase_costs=np.array(self._priors),
            symbols=np.array([symbol for value in self.values for symbol in value], np.int32),
            can_end=np.isin(np.arange(roots), list(finals)),
            can_grow=np.isin(np.arange(roots), list(self._growing)),
        )

    def _with_links(self, sources: np.ndarray, children: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, ...]:
        """Copies the moves out of each root to those that link to it. Returns sources, children, homes and costs."""
        links = np.array([(root, *link) for root, own in self._links.items() for link in own]).reshape(-1, 4)
        roots, others, homes = links[:, :3].astype(np.int64).T
        by_source, counts = np.argsort(sources, kind="stable"), np.bincount(sources, minlength=len(self._roots))
        if counts[others].sum() > 4 * MAX_STATES:
            raise TreeTooLarge
        copied = by_source[ranges((np.cumsum(counts) - counts)[others], counts[others])]
        link = np.repeat(np.arange(len(links)), counts[others])
        return (
            np.append(sources, roots[link]),
            np.append(children, children[copied]),
            np.append(np.zeros_like(sources), homes[link]),
            np.append(costs, costs[copied] + links[link, 3]),
        )
