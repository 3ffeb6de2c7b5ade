"""The minimal automaton of a list of entries: a prefix tree, grown and then merged one depth at a time.

Working by depth keeps each NumPy call short and makes no Python object for a node, so live calls are not held up.
"""

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sayso.errors import BadOption
from sayso.grammar.constraints.automaton import Table

MAX_CHOICE_WORK = 600_000  # steps: one for each symbol, and more where a syllable may have any tone

Indices = NDArray[np.int64]


class Entries(NamedTuple):
    tokens: Indices  # of all entries, end to end
    starts: Indices  # [entry]
    lengths: Indices  # [entry]

    def only(self, wanted: NDArray[np.bool_]) -> "Entries":
        return Entries(self.tokens, self.starts[wanted], self.lengths[wanted])


class Arcs(NamedTuple):
    """States and the arcs that leave them, ordered by state and then by symbol."""

    counts: Indices  # [state]
    symbols: Indices  # [arc]
    targets: Indices  # [arc]
    accepting: NDArray[np.bool_]  # [state]


def accepted_by(table: Table, entries: Entries) -> NDArray[np.bool_]:
    """[entry], for entries whose tokens are all plain symbols."""
    states = np.zeros(len(entries.starts), np.int64)
    for depth in range(entries.lengths.max(initial=0)):
        going = (entries.lengths > depth) & (states >= 0)
        states[going] = table.targets[states[going], entries.tokens[entries.starts[going] + depth]]
    return (states >= 0) & table.accepting[states]


def choice_arcs(entries: Entries, symbol_count: int, families: Sequence[Sequence[int]]) -> Arcs:
    """The token `symbol_count + n` stands for any symbol of `families[n]`. The start is state 0."""
    return _merge(_prefix_tree(entries, symbol_count, families))


def _prefix_tree(entries: Entries, symbol_count: int, families: Sequence[Sequence[int]]) -> list[Arcs]:
    """The nodes of each depth, with targets that number the nodes of the next."""
    sizes = np.array([1] * symbol_count + [len(family) for family in families])  # [token]
    members = np.array([*range(symbol_count), *chain.from_iterable(families)])
    firsts = np.cumsum(sizes) - sizes
    token_count = len(sizes)

    # A walker is an entry at a node. One with a syllable in any tone splits where others name a tone of it.
    entry = np.arange(len(entries.starts))
    node = np.zeros_like(entry)
    node_count, work = 1, 0
    levels: list[Arcs] = []
    while node_count:
        going = entries.lengths[entry] > len(levels)
        accepting = np.bincount(node[~going], minlength=node_count) > 0
        entry, node = entry[going], node[going]
        token = entries.tokens[entries.starts[entry] + len(levels)]
        work += int(sizes[token].sum())
        if work > MAX_CHOICE_WORK:
            raise BadOption(
                f"choices is too large: it spells out to more than {MAX_CHOICE_WORK:,} digits or syllables, with each "
                "tone of a syllable written with none. Give fewer or shorter choices, and tones in all or none."
            )

        # A step is a walker with one symbol that its token allows. It follows the branch of that very symbol
        # if its node has one, and else the branch of its token.
        walker = np.repeat(np.arange(len(entry)), sizes[token])
        arc = node[walker] * token_count + members[ranges(firsts[token], sizes[token])]
        branch = node * token_count + token
        branch = np.where(np.isin(arc, branch), arc, branch[walker]) if len(walker) > len(entry) else arc
        branches, child = np.unique(branch, return_inverse=True)
        arcs, step = np.unique(arc, return_index=True)
        counts = np.bincount(arcs // token_count, minlength=node_count)
        levels.append(Arcs(counts, arcs % token_count, child[step], accepting))

        distinct = np.unique(child * len(entries.starts) + entry[walker], return_index=True)[1]
        entry, node, node_count = entry[walker[distinct]], child[distinct], len(branches)
    return levels


def _merge(levels: list[Arcs]) -> Arcs:
    """From the leaves up, make one state of all nodes that accept the same endings."""
    known: dict[bytes, int] = {}
    below = np.zeros(0, np.int64)  # [node of the next depth]: its state
    parts = []
    for level in reversed(levels):
        targets = below[level.targets]
        firsts = np.cumsum(level.counts) - level.counts
        # A node's signature is its arcs, each packed into eight bytes, after eight that say whether it accepts.
        packed = np.insert(targets << 32 | level.symbols, firsts, level.accepting).tobytes()
        bounds = [0, *(8 * np.cumsum(level.counts + 1)).tolist()]
        old_count = len(known)
        below = np.array([known.setdefault(packed[start:end], len(known)) for start, end in pairwise(bounds)])

        states, nodes = np.unique(below, return_index=True)
        new = nodes[states >= old_count][::-1]
        arcs = ranges(firsts[new], level.counts[new])
        parts.append(Arcs(level.counts[new], level.symbols[arcs], targets[arcs], level.accepting[new]))
    # States were numbered from the leaves; reversed, the root is 0 and every arc leads to a higher number.
    counts, symbols, targets, accepting = (np.concatenate(column) for column in zip(*reversed(parts), strict=True))
    return Arcs(counts, symbols, len(known) - 1 - targets, accepting)


def ranges(starts: Indices, counts: Indices) -> Indices:
    """All of range(start, start + count), end to end."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
