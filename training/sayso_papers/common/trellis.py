"""An utterance's graph of HMM states, with the forward-backward and Viterbi algorithms over it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

START = -1  # stands for the beginning of the utterance among a node's sources
_NEGLIGIBLE = 1e-150  # forward probabilities below it are dropped, which keeps the backward ones finite


class Graph(NamedTuple):
    states: np.ndarray  # [node]
    loops: np.ndarray  # [node]: the probability of staying
    starts: np.ndarray  # [node]: of beginning there
    ends: np.ndarray  # [node]: of ending the sentence from there
    arcs: np.ndarray  # [arc, (from, to)]
    probabilities: np.ndarray  # [arc]


class GraphBuilder:
    """Makes a Graph from left to right."""

    def __init__(self) -> None:
        self.states: list[int] = []  # [node]
        self._arcs: list[tuple[int, int, float]] = []

    def add(self, sources: Sequence[int], chain: Sequence[int], probability: float = 1.0) -> int:
        """Adds a node for each state of `chain`. Each source leads to the first of them. Returns the last."""
        first = len(self.states)
        self.states.extend(chain)
        self._arcs.extend((source, first, probability) for source in sources)
        self._arcs.extend((node, node + 1, 1.0) for node in range(first, len(self.states) - 1))
        return len(self.states) - 1

    def build(self, last_nodes: Sequence[int], loops: np.ndarray | None = None) -> Graph:
        """`loops` [state] are the probabilities of staying. Without them, staying and leaving both weigh one."""
        states, table = np.array(self.states), np.array(self._arcs)
        staying, leaving = np.ones((2, len(states))) if loops is None else (loops[states], 1 - loops[states])
        arcs, weights, opening = table[:, :2].astype(np.int64), table[:, 2], table[:, 0] == START
        starts, ends, last = np.zeros(len(states)), np.zeros(len(states)), [n for n in last_nodes if n != START]
        starts[arcs[opening, 1]], ends[last] = weights[opening], leaving[last]
        return Graph(states, staying, starts, ends, arcs[~opening], weights[~opening] * leaving[arcs[~opening, 0]])


@njit(cache=True, nogil=True)
def forward_backward(
    graph: Graph, likelihoods: np.ndarray, columns: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """A node emits `likelihoods[frame, columns[node]]`.

    Returns the log likelihood, which is -inf if no path fits; the occupancy [frame, column]; and how often each node is
    expected to be entered.
    """
    _, loops, starts, ends, arcs, probabilities = graph
    frames, nodes = len(likelihoods), len(loops)
    forward, totals = np.empty((frames, nodes)), np.empty(frames)
    occupancy, entries = np.zeros(likelihoods.shape), np.zeros(nodes)
    for frame in range(frames):
        row = forward[frame]
        if frame == 0:
            row[:] = starts
        else:
            for node in range(nodes):
                row[node] = forward[frame - 1, node] * loops[node]
            for arc in range(len(arcs)):
                row[arcs[arc, 1]] += forward[frame - 1, arcs[arc, 0]] * probabilities[arc]
        for node in range(nodes):
            row[node] *= likelihoods[frame, columns[node]]
        totals[frame] = total = row.sum()
        for node in range(nodes):
            row[node] = row[node] / total if row[node] > _NEGLIGIBLE * total else 0.0
    ending = (forward[-1] * ends).sum()
    if ending == 0:
        return -np.inf, occupancy, entries

    backward, onward = ends / ending, np.empty(nodes)
    for frame in range(frames - 1, -1, -1):
        for node in range(nodes):
            alive = forward[frame, node] * backward[node] > _NEGLIGIBLE
            onward[node] = backward[node] * likelihoods[frame, columns[node]] / totals[frame] if alive else 0.0
            occupancy[frame, columns[node]] += forward[frame, node] * backward[node]
            backward[node] = loops[node] * onward[node]
        if frame:
            for arc in range(len(arcs)):
                flow = probabilities[arc] * onward[arcs[arc, 1]]
                backward[arcs[arc, 0]] += flow
                entries[arcs[arc, 1]] += forward[frame - 1, arcs[arc, 0]] * flow
    return np.log(totals).sum() + np.log(ending), occupancy, entries + starts * onward


@njit(cache=True, nogil=True)
def viterbi(graph: Graph, scores: np.ndarray) -> np.ndarray:
    """From log likelihoods [frame, node] to an occupancy [frame, node] with ones on the best path, if any path fits."""
    arcs, log_loops, log_weights = graph.arcs, np.log(graph.loops), np.log(graph.probabilities)
    best, came_from = np.full(scores.shape, -np.inf), np.zeros(scores.shape, np.int32)
    best[0] = np.log(graph.starts) + scores[0]
    for frame in range(1, len(scores)):
        for arc in range(len(arcs)):
            source, target = arcs[arc, 0], arcs[arc, 1]
            score = best[frame - 1, source] + log_weights[arc] + scores[frame, target]
            if score > best[frame, target]:
                best[frame, target], came_from[frame, target] = score, source
        for node in range(len(log_loops)):
            score = best[frame - 1, node] + log_loops[node] + scores[frame, node]
            if score > best[frame, node]:
                best[frame, node], came_from[frame, node] = score, node
    totals, occupancy = best[-1] + np.log(graph.ends), np.zeros(scores.shape)
    if totals.max() > -np.inf:
        node = int(totals.argmax())
        for frame in range(len(scores) - 1, -1, -1):
            occupancy[frame, node] = 1
            node = came_from[frame, node]
    return occupancy
