"""The paper's "big" model of a whole utterance, and the two ways to align it. All transitions are equal."""

from collections.abc import Sequence

import numpy as np

from sayso_papers.common import trellis
from sayso_papers.common.trellis import START, Graph, GraphBuilder
from sayso_papers.cosi.categories import SILENT, Categories, Phones
from sayso_papers.cosi.phonetics import PAUSE


def embed(categories: Categories, words: Sequence[Phones]) -> Graph:
    """Each join has two ways through it: with a pause, and with each word as the other's context."""
    graph = GraphBuilder()
    ends, joined = [START], list[int]()  # the nodes that end the last word before a pause, and before the next word
    paused = [START, graph.add(ends, [SILENT])]
    for index, phones in enumerate(words):
        before, after = categories.neighbours(words, index)
        alone, connected = categories.spell(phones), categories.spell(phones, before, after)
        ends = [graph.add(paused, alone[:1]), *([graph.add(joined, connected[:1])] if joined else [])]
        if alone[1:-1]:
            ends = [graph.add(ends, alone[1:-1])]
        if len(alone) > 1:
            ends, joined = [graph.add(ends, alone[-1:])], [graph.add(ends, connected[-1:])] if after != PAUSE else []
        else:
            joined = ends
        paused = [graph.add(ends, [SILENT])]
    return graph.build([*paused, *ends])


def best_path(graph: Graph, scores: np.ndarray) -> np.ndarray:
    """From log scores [frame, category], [frame, node] with ones on the best path. All zeros if no path fits."""
    return trellis.viterbi(graph, scores[:, graph.states].astype(float))


def forward_backward(graph: Graph, scores: np.ndarray) -> np.ndarray:
    """From log scores [frame, category], each node's posterior, [frame, node]. All zeros if no path fits."""
    likelihoods = np.exp(scores[:, graph.states], dtype=float, order="C")
    return trellis.forward_backward(graph, likelihoods, np.arange(len(graph.states)))[1]
