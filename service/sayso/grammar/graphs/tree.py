"""Phrases as trees of states, one for each context in which a phrase may begin. The root of each is silence.

A tree holds no constraint. The search walks it together with a ConstraintDfa.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sayso.grammar.constraints.choices import ranges
from sayso.grammar.topology import SILENCE, Unit

MAX_STATES = 1_000_000

# Columns of Tree.nodes and Tree.phrases. A row's range ends where the next row's begins.
STATE, FIRST_CHILD, FIRST_EXIT, OPENINGS, LOWEST, HIGHEST = range(6)  # the last two are symbols among the openings
NEXT_ROOT, FIRST_SYMBOL = range(2)


class Tree(NamedTuple):
    """Nodes below len(can_end) are the roots, and node 0 is where an entry begins. Every node loops on itself."""

    nodes: np.ndarray  # int32 [node + 1, column]
    children: np.ndarray  # int32 nodes
    exits: np.ndarray  # int32 phrases that can end at a node
    child_costs: np.ndarray  # of moving to each; a phrase's cost is paid as early as it can be, for the beam's sake
    exit_costs: np.ndarray  # what is left to pay
    openings: np.ndarray  # uint8 [set, byte]: bit 0 is set for a phrase with no symbols, bit s + 1 for first symbol s
    phrases: np.ndarray  # int32 [phrase + 1, column]
    phrase_costs: np.ndarray
    symbols: np.ndarray  # int32
    can_end: np.ndarray  # bool [root]


class TreeTooLarge(Exception):
    """It would have more than MAX_STATES."""


class TreeBuilder:
    """A branch is one unit on the way to some phrases. The first branches are the roots."""

    def __init__(self, units: Mapping[str, Unit], can_end: Sequence[bool], looks_ahead: bool = True) -> None:
        """With `looks_ahead`, the search enters no branch whose phrases all begin with a symbol that is refused."""
        self._units, self._can_end, self._looks_ahead = list(units.values()), can_end, looks_ahead
        self._kind_of, roots = {name: kind for kind, name in enumerate(units)}, len(can_end)
        # For each branch: its parent, its unit, the cost of the cheapest phrase below it, and their first symbols.
        self._branches = [-1] * roots, [self._kind_of[SILENCE]] * roots, [0.0] * roots, [0] * roots
        self._children: dict[int, int] = {}
        self._size = 0
        self._ends: list[int] = []  # the branch at which each pronunciation ends
        self._ending_phrases: list[int] = []  # and its phrase
        self._costs: list[float] = []  # [phrase]
        self._next_roots: list[int] = []
        self.values: list[Sequence[int]] = []

    def add(self, ways: Iterable[tuple[int, Sequence[str]]], value: Sequence[int], cost: float, next_root: int) -> None:
        """Adds a phrase with its symbols. Each of its `ways` is a root, and the units that are said from there."""
        (parents, kinds, least, openings), children, kind_of = self._branches, self._children, self._kind_of
        opening = 2 << value[0] if value and self._looks_ahead else 1
        for branch, names in ways:
            self._size += len(names)
            if self._size > MAX_STATES:
                raise TreeTooLarge
            for name in names:
                parent, branch = branch, children.setdefault(branch * len(kind_of) + kind_of[name], len(parents))
                if branch == len(parents):
                    parents.append(parent)
                    kinds.append(kind_of[name])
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

    def build(self) -> Tree:
        """Gives each branch a node for each state of its unit."""
        (parents, kinds, least), units = map(np.array, self._branches[:3]), self._units
        unit_lengths = np.array([len(unit.states) for unit in units])
        lengths, required = unit_lengths[kinds], np.array([unit.required for unit in units])[kinds]
        short_costs = np.array([unit.short_cost for unit in units])[kinds]
        firsts, count = np.cumsum(lengths) - lengths, int(lengths.sum())
        if count > MAX_STATES:
            raise TreeTooLarge
        unit_firsts = np.cumsum(unit_lengths) - unit_lengths
        states = np.concatenate([unit.states for unit in units])[ranges(unit_firsts[kinds], lengths)]

        def leaving(branches: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """For each node at which one of these branches may end: which, the node, and the cost yet to pay."""
            counts = (lengths - required + 1)[branches]
            which, nodes = (
                np.repeat(np.arange(len(branches)), counts),
                ranges((firsts + required - 1)[branches], counts),
            )
            own = branches[which]
            return which, nodes, short_costs[own] * (firsts[own] + lengths[own] - 1 - nodes) - least[own]

        inner, below = ranges(firsts, lengths - 1), np.flatnonzero(parents >= 0)
        which, sources, unpaid = leaving(parents[below])
        sources, children = np.append(inner, sources), np.append(inner + 1, firsts[below[which]])
        child_costs = np.append(np.zeros(len(inner)), unpaid + least[below[which]])
        which, exit_nodes, unpaid = leaving(np.array(self._ends))
        exits, phrase_costs = np.array(self._ending_phrases)[which], np.array(self._costs)
        by_source, by_node = np.argsort(sources, kind="stable"), np.argsort(exit_nodes, kind="stable")

        sets: dict[int, int] = {}
        set_of = [sets.setdefault(bits, len(sets)) for bits in self._branches[3]]
        bounds = np.array([(n, (bits & -bits).bit_length() - 2, bits.bit_length() - 2) for bits, n in sets.items()])
        width = max(sets).bit_length() // 8 + 1
        nodes = np.zeros((count + 1, 6), np.int32)
        nodes[:-1, STATE], nodes[:-1, OPENINGS:] = states, np.repeat(bounds[set_of], lengths, axis=0)
        nodes[1:, FIRST_CHILD] = np.bincount(sources, minlength=count).cumsum()
        nodes[1:, FIRST_EXIT] = np.bincount(exit_nodes, minlength=count).cumsum()
        return Tree(
            nodes=nodes,
            children=children[by_source].astype(np.int32),
            exits=exits[by_node].astype(np.int32),
            child_costs=child_costs[by_source],
            exit_costs=(unpaid + phrase_costs[exits])[by_node],
            openings=np.array([list(bits.to_bytes(width, "little")) for bits in sets], np.uint8),
            phrases=np.column_stack([[*self._next_roots, 0], np.cumsum([0, *map(len, self.values)])]).astype(np.int32),
            phrase_costs=phrase_costs,
            symbols=np.array([symbol for value in self.values for symbol in value], np.int32),
            can_end=np.array(self._can_end),
        )
