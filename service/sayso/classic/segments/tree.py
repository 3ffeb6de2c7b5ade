"""Unfolds a tree so that the ordinary search can walk it with scores that depend on the state before.

Each node gets an entry node for every state that can precede it. An entry node scores that pair, and can be occupied
only in the first step of a segment. The node itself scores staying in that step, and nothing in the others. A phrase
ends at a junction: a root that records the phrase's last state, and that is left at once.
"""

from typing import NamedTuple

import numpy as np

from sayso.errors import BadBundle
from sayso.grammar.graphs.tree import FIRST_CHILD, FIRST_EXIT, FIRST_SYMBOL, NEXT_ROOT, STATE, Tree

MAX_ARCS = 50_000  # of the unfolded tree
SHORTEST = 2  # steps in a segment: one in an entry node, and one in the node after it
_BLOCKED = -1e5  # beyond any beam, but finite, so that a search with no way on still has a best path


class Unfolded(NamedTuple):
    tree: Tree
    origins: list[int]  # for each of its phrases, that phrase in the first tree


def _rows(table: np.ndarray, column: int, *arrays: np.ndarray) -> list[list[tuple]]:
    """The items that each row of `table` owns."""
    items, offsets = list(zip(*(array.tolist() for array in arrays), strict=True)), table[:, column].tolist()
    return [items[offsets[row] : offsets[row + 1]] for row in range(len(table) - 1)]


def _offsets(lists: list[list[tuple]]) -> np.ndarray:
    return np.cumsum([0, *map(len, lists)])


def _field(lists: list[list[tuple]], index: int, dtype: type) -> np.ndarray:
    return np.array([item[index] for items in lists for item in items], dtype)


def unfold(tree: Tree, states: int) -> Unfolded:
    """The new nodes are the roots, the junctions, the other nodes and the entry nodes. Raises BadBundle."""
    roots, state_of, next_root = len(tree.can_end), tree.nodes[:-1, STATE].tolist(), tree.phrases[:, NEXT_ROOT].tolist()
    children = _rows(tree.nodes, FIRST_CHILD, tree.children, tree.child_costs)
    exits = _rows(tree.nodes, FIRST_EXIT, tree.exits, tree.exit_costs)

    endings: dict[tuple[int, int], int] = {}  # (phrase, last state) -> new phrase
    junctions: dict[tuple[int, int], int] = {}  # (root, last state) -> new node
    for state, own in zip(state_of, exits, strict=True):
        for phrase, _ in own:
            endings.setdefault((phrase, state), len(endings))
            junctions.setdefault((next_root[phrase], state), roots + len(junctions))
    if 2 * (len(tree.children) + sum(len(children[root]) + 1 for root, _ in junctions)) > MAX_ARCS:
        raise BadBundle(f"A grammar has more than {MAX_ARCS} arcs between pairs of states. Export a smaller one.")

    sources = [*range(roots), *(root for root, _ in junctions), *range(roots, len(state_of))]  # each one's old node
    entries: dict[tuple[int, int], int] = {}  # (state before, old node) -> new node

    def through_entries(before: int, arcs: list[tuple]) -> list[tuple]:
        return [(entries.setdefault((before, node), len(sources) + len(entries)), cost) for node, cost in arcs]

    def with_junctions(of_nodes: list, of_junctions: list) -> list:
        return of_nodes[:roots] + of_junctions + of_nodes[roots:]

    arcs = with_junctions(
        [through_entries(state, own) for state, own in zip(state_of, children, strict=True)],
        [through_entries(state, [(root, 0.0), *children[root]]) for root, state in junctions],
    )
    arcs += [[(node + len(junctions) * (node >= roots), 0.0)] for _, node in entries]
    ends = [
        [(endings[phrase, state], cost) for phrase, cost in own] for state, own in zip(state_of, exits, strict=True)
    ]
    ends = with_junctions(ends, [[]] * len(junctions)) + [[]] * len(entries)
    columns = with_junctions([states**2 + state for state in state_of], [states**2 + states] * len(junctions))
    columns += [before * states + state_of[node] for before, node in entries]

    nodes = tree.nodes[[*sources, *(node for _, node in entries), -1]]
    nodes[:-1, STATE], nodes[:, FIRST_CHILD], nodes[:, FIRST_EXIT] = columns, _offsets(arcs), _offsets(ends)
    origins, old_values = [phrase for phrase, _ in endings], _rows(tree.phrases, FIRST_SYMBOL, tree.symbols)
    values = [old_values[phrase] for phrase in origins]
    phrases = tree.phrases[[*origins, -1]]
    phrases[:-1, NEXT_ROOT] = [junctions[next_root[phrase], state] for phrase, state in endings]
    phrases[:, FIRST_SYMBOL] = _offsets(values)
    unfolded = tree._replace(
        nodes=nodes,
        children=_field(arcs, 0, np.int32),
        child_homes=np.zeros(sum(map(len, arcs)), np.int32),
        child_costs=_field(arcs, 1, float),
        exits=_field(ends, 0, np.int32),
        exit_costs=_field(ends, 1, float),
        phrases=phrases,
        phrase_costs=tree.phrase_costs[origins],
        symbols=_field(values, 0, np.int32),
        can_end=tree.can_end[sources[: roots + len(junctions)]],
        can_grow=tree.can_grow[sources[: roots + len(junctions)]],
    )
    return Unfolded(unfolded, origins)


def step_scores(pairs: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """From [segment, state before, state] and each segment's steps, the rows that an unfolded tree's nodes index."""
    count, states, _ = pairs.shape
    rows, firsts = np.full((lengths.sum(), states**2 + states + 1), _BLOCKED, np.float32), lengths.cumsum() - lengths
    rows[:, states**2 : -1] = 0
    rows[firsts, : states**2] = pairs.reshape(count, states**2)
    rows[firsts, states**2 : -1] = pairs.diagonal(axis1=1, axis2=2)
    return rows
