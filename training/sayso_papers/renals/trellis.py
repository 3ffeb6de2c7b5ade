"""A sentence's network of pronunciations and pauses."""

from collections.abc import Sequence

import numpy as np

from sayso_papers.common.occupancy import Graph

Way = tuple[Sequence[int], float]  # a pronunciation's states, and its probability


def sentence_graph(words: Sequence[Sequence[Way]], loops: np.ndarray) -> tuple[Graph, np.ndarray]:
    """`loops` has a probability for each state. Silence, state 0, may come before and after any word.

    Also returns the first node of each way of each word, in order.
    """
    states: list[int] = []
    arcs: list[tuple[int, int, float]] = []  # from -1 at the start

    def add(sources: Sequence[int], chain: Sequence[int], chance: float) -> int:
        first = len(states)
        states.extend(chain)
        arcs.extend((source, first, chance) for source in sources)
        arcs.extend((node, node + 1, 1.0) for node in range(first, len(states) - 1))
        return len(states) - 1

    last_nodes, first_nodes = [-1, add([-1], [0], 1.0)], []
    for ways in words:
        sources, last_nodes = last_nodes, []
        for chain, chance in ways:
            first_nodes.append(len(states))
            last_nodes.append(add(sources, chain, chance))
        last_nodes.append(add(last_nodes, [0], 1.0))
    table, staying = np.array(arcs), loops[states]
    links, chances, opening = table[:, :2].astype(np.int64), table[:, 2], table[:, 0] < 0
    starts, ends = np.zeros(len(states)), np.zeros(len(states))
    starts[links[opening, 1]], ends[last_nodes] = chances[opening], 1 - staying[last_nodes]
    links, chances = links[~opening], chances[~opening]
    leaving = chances * (1 - staying[links[:, 0]])
    return Graph(np.array(states), staying, starts, ends, links, leaving), np.array(first_nodes)
