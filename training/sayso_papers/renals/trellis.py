"""A sentence's network of pronunciations and pauses."""

from collections.abc import Sequence

import numpy as np

from sayso_papers.common.trellis import START, Graph, GraphBuilder

Pronunciation = tuple[Sequence[int], float]  # a pronunciation's states, and its probability


def sentence_graph(words: Sequence[Sequence[Pronunciation]], loops: np.ndarray) -> tuple[Graph, np.ndarray]:
    """`loops` has a probability for each state. Silence, state 0, may come before and after any word.

    Also returns the first node of each way of each word, in order.
    """
    graph = GraphBuilder()
    last_nodes, first_nodes = [START, graph.add([START], [0])], []
    for ways in words:
        sources, last_nodes = last_nodes, []
        for chain, probability in ways:
            first_nodes.append(len(graph.states))
            last_nodes.append(graph.add(sources, chain, probability))
        last_nodes.append(graph.add(last_nodes, [0]))
    return graph.build(last_nodes, loops), np.array(first_nodes)
