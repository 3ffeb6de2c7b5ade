"""A graph of words as the search's trees of states: one for each state of the graph, with silence at its root."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, overload

import numpy as np

from sayso.errors import BadOption
from sayso.grammar.choices import ranges
from sayso.grammar.pronunciation.pronouncer import Slot, Way
from sayso.grammar.topology import SILENCE, Unit
from sayso.grammar.tree import Tree
from sayso.grammar.vocabulary import Phrase
from sayso.grammar.word_graph import GARBAGE, Arc, WordGraph

MAX_STATES = 1_000_000
ANY_SOUND = "any sound"  # the unit of GARBAGE, whose column of scores the search is given after the network's
_ANY = (Way((ANY_SOUND,)),)  # the last slot, where GARBAGE points
_MOST_OPENINGS = 62  # symbols; larger alphabets take no constraint, so the search need not look ahead in them


class Labels(Sequence[Phrase]):
    """The tree's phrases, kept as columns since there may be a hundred thousand. Only an answer's have a `value`."""

    def __init__(self, graph: WordGraph, arcs: Sequence[Arc], costs: np.ndarray) -> None:
        self.words, self._costs = [arc.word for arc in arcs], costs
        self.is_answer = np.array([arc.is_answer for arc in arcs])
        self.is_garbage = np.array([arc.slot == GARBAGE for arc in arcs])
        self.has_garbage = bool(self.is_garbage.any())
        self.first_cost = min((arc.cost for arc in graph.arcs[0] if arc.is_answer), default=0.0)
        self.can_grow = np.array([any(arc.is_answer for arc in leaving) for leaving in graph.arcs])  # [root]

    def __len__(self) -> int:
        return len(self.words)

    @overload
    def __getitem__(self, index: int) -> Phrase: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Phrase]: ...
    def __getitem__(self, index: int | slice) -> Phrase | Sequence[Phrase]:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        word = self.words[index]
        return Phrase.model_construct(
            word=word, value=(word,) * self.is_answer.item(index), cost=self._costs.item(index)
        )


class _Branches(NamedTuple):
    parents: np.ndarray  # -1 for a root
    kinds: np.ndarray  # the index of its unit
    least: np.ndarray  # the cost of the cheapest phrase below it
    openings: np.ndarray  # as in Tree


class WordTree(NamedTuple):
    tree: Tree
    labels: Labels
    values: list[tuple[int, ...]]  # [phrase]: its symbols
    units: list[int]  # [phrase]: how many it has


def build_word_tree(
    graph: WordGraph, slots: Sequence[Slot], symbols: Sequence[str], units: Mapping[str, Unit]
) -> WordTree:
    """A phrase is one way to say one arc. A branch is one unit on the way to some phrases."""
    names, indices = {name: n for n, name in enumerate(units)}, {symbol: n for n, symbol in enumerate(symbols)}
    spelled = [[([names[name] for name in way.units], way.cost) for way in slot] for slot in [*slots, _ANY]]
    roots, looks_ahead = len(graph.arcs), len(symbols) <= _MOST_OPENINGS
    parents, kinds, least, openings = [-1] * roots, [names[SILENCE]] * roots, [0.0] * roots, [0] * roots  # [branch]
    children: dict[int, int] = {}
    size = 0
    rows, values, shared = [], [], {(): ()}  # type: list[tuple], list[tuple[int, ...]], dict[tuple, tuple[int, ...]]
    for root, arcs in enumerate(graph.arcs):
        for arc in arcs:
            value = shared.get(arc.symbols) or shared.setdefault(arc.symbols, tuple(indices[s] for s in arc.symbols))
            opening = 2 << value[0] if value and looks_ahead else 1
            for way, extra in spelled[arc.slot]:
                _check_size(size := size + len(way))
                branch, cost = root, arc.cost + extra
                for kind in way:
                    parent, branch = branch, children.setdefault(branch * len(names) + kind, len(parents))
                    if branch == len(parents):
                        parents.append(parent)
                        kinds.append(kind)
                        least.append(cost)
                        openings.append(opening)
                    else:
                        least[branch] = min(least[branch], cost)
                        openings[branch] |= opening
                rows.append((branch, cost, arc.target, len(way), arc))
                values.append(value)
    ends, costs, targets, sizes, sources = zip(*rows, strict=True)
    phrase_costs = np.array(costs)
    branches = _Branches(*map(np.array, (parents, kinds, least, openings)))
    tree = Tree(
        *_nodes(list(units.values()), branches, np.array(ends), phrase_costs),
        phrases=np.column_stack([[*targets, 0], np.cumsum([0, *map(len, values)])]).astype(np.int32),
        phrase_costs=phrase_costs,
        symbols=np.array([symbol for value in values for symbol in value], np.int32),
        can_end=np.array(graph.finals),
    )
    labels = Labels(graph, sources, phrase_costs)
    return WordTree(tree, labels, values, list(sizes))


def _check_size(states: int) -> None:
    if states > MAX_STATES:
        raise BadOption(
            f"The grammar is too large: its words' sounds have more than {MAX_STATES:,} states. "
            "Give fewer or shorter phrases, or smaller repeats."
        )


def _nodes(
    units: Sequence[Unit], branches: _Branches, ends: np.ndarray, phrase_costs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Gives each branch a node for each state of its unit. Returns the first six fields of a Tree."""
    parents, kinds, least, openings = branches
    unit_lengths = np.array([len(unit.states) for unit in units])
    lengths, required = unit_lengths[kinds], np.array([unit.required for unit in units])[kinds]
    short_costs = np.array([unit.short_cost for unit in units])[kinds]
    firsts, count = np.cumsum(lengths) - lengths, int(lengths.sum())
    _check_size(count)
    unit_firsts = np.cumsum(unit_lengths) - unit_lengths
    states = np.concatenate([unit.states for unit in units])[ranges(unit_firsts[kinds], lengths)]

    def leaving(branches: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each node at which one of these branches may end: which it is, the node, and the cost so far unpaid."""
        counts = (lengths - required + 1)[branches]
        which, nodes = np.repeat(np.arange(len(branches)), counts), ranges((firsts + required - 1)[branches], counts)
        own = branches[which]
        return which, nodes, short_costs[own] * (firsts[own] + lengths[own] - 1 - nodes) - least[own]

    inner, below = ranges(firsts, lengths - 1), np.flatnonzero(parents >= 0)
    which, sources, unpaid = leaving(parents[below])
    sources, children = np.append(inner, sources), np.append(inner + 1, firsts[below[which]])
    child_costs = np.append(np.zeros(len(inner)), unpaid + least[below[which]])
    exits, exit_nodes, unpaid = leaving(ends)
    by_source, by_node = np.argsort(sources, kind="stable"), np.argsort(exit_nodes, kind="stable")

    sets, set_of = np.unique(openings, return_inverse=True)
    bounds = np.array([(n, (b & -b).bit_length() - 2, b.bit_length() - 2) for n, b in enumerate(sets.tolist())])
    nodes = np.zeros((count + 1, 6), np.int32)
    nodes[:-1, 0], nodes[:-1, 3:] = states, np.repeat(bounds[set_of], lengths, axis=0)
    nodes[1:, 1], nodes[1:, 2] = (np.bincount(owners, minlength=count).cumsum() for owners in (sources, exit_nodes))
    return (
        nodes,
        children[by_source].astype(np.int32),
        exits[by_node].astype(np.int32),
        child_costs[by_source],
        (unpaid + phrase_costs[exits])[by_node],
        sets.astype("<i8").view(np.uint8).reshape(len(sets), 8),
    )
