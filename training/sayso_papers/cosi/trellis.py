"""The "big" model of a whole utterance, with Viterbi and forward-backward over it. All transitions are equal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from sayso_papers.common import occupancy
from sayso_papers.cosi.categories import SILENT, Categories, Phones
from sayso_papers.cosi.phonetics import PAUSE

_OUTSIDE = -1


class Trellis(NamedTuple):
    categories: np.ndarray  # [node]
    arcs: np.ndarray  # [arc, (from, to)], with each node's loop
    first: np.ndarray  # bool [node]: where a path may begin
    last: np.ndarray  # and end


def embed(categories: Categories, words: Sequence[Phones]) -> Trellis:
    """Each join has two ways through it: with a pause, and with each word as the other's context."""
    nodes: list[int] = []
    arcs: list[tuple[int, int]] = []

    def add(category: int, sources: list[int]) -> int:
        arcs.extend((source, len(nodes)) for source in [*sources, len(nodes)])
        nodes.append(category)
        return len(nodes) - 1

    paused, joined = [_OUTSIDE, add(SILENT, [_OUTSIDE])], list[int]()
    for index, phones in enumerate(words):
        alone, flowing = categories.spell(phones), categories.spell(phones, *categories.neighbours(words, index))
        ends = [add(alone[0], paused), *([add(flowing[0], joined)] if joined else [])]
        for category in alone[1:-1]:
            ends = [add(category, ends)]
        if len(alone) > 1:
            goes_on = categories.neighbours(words, index)[1] != PAUSE
            ends, joined = [add(alone[-1], ends)], [add(flowing[-1], ends)] if goes_on else []
        else:
            joined = ends
        paused = [add(SILENT, ends)]
        if index + 1 == len(words):
            paused += ends
    places = np.arange(len(nodes))
    first = np.isin(places, [target for source, target in arcs if source == _OUTSIDE])
    inner = np.array([arc for arc in arcs if arc[0] != _OUTSIDE], np.int32)
    return Trellis(np.array(nodes), inner, first, np.isin(places, paused))


@njit(cache=True, nogil=True)
def _viterbi(scores: np.ndarray, arcs: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    best, came_from = np.full(scores.shape, -np.inf), np.zeros(scores.shape, np.int32)
    best[0] = np.where(first, scores[0], -np.inf)
    for frame in range(1, len(scores)):
        for arc in range(len(arcs)):
            source, target = arcs[arc, 0], arcs[arc, 1]
            score = best[frame - 1, source] + scores[frame, target]
            if score > best[frame, target]:
                best[frame, target], came_from[frame, target] = score, source
    ends, shares = np.where(last, best[-1], -np.inf), np.zeros(scores.shape)
    if ends.max() > -np.inf:
        node = ends.argmax()
        for frame in range(len(scores) - 1, -1, -1):
            shares[frame, node] = 1
            node = came_from[frame, node]
    return shares


def best_path(trellis: Trellis, scores: np.ndarray) -> np.ndarray:
    """From log scores [frame, category], [frame, node] with ones on the best path. All zeros if no path fits."""
    return _viterbi(scores[:, trellis.categories].astype(float), trellis.arcs, trellis.first, trellis.last)


def forward_backward(trellis: Trellis, scores: np.ndarray) -> np.ndarray:
    """From log scores [frame, category], each node's posterior, [frame, node]. All zeros if no path fits."""
    likelihoods = np.exp(scores[:, trellis.categories], dtype=float, order="C")
    nodes, arcs = np.arange(len(trellis.categories)), trellis.arcs.astype(np.int64)
    first, last = trellis.first.astype(float), trellis.last.astype(float)
    graph = occupancy.Graph(nodes, np.zeros(len(nodes)), first, last, arcs, np.ones(len(arcs)))
    return occupancy.forward_backward(graph, likelihoods, nodes)[1]
