"""The forward-backward algorithm over a graph of states."""

from typing import NamedTuple

import numpy as np
from numba import njit

_NEGLIGIBLE = 1e-150  # forward probabilities below it are dropped, which keeps the backward ones finite


class Graph(NamedTuple):
    states: np.ndarray  # [node]
    loops: np.ndarray  # [node]: the probability of staying
    starts: np.ndarray  # [node]: of beginning there
    ends: np.ndarray  # [node]: of ending the sentence from there
    arcs: np.ndarray  # [arc, (from, to)]
    chances: np.ndarray  # [arc]


@njit(cache=True, nogil=True)
def forward_backward(
    graph: Graph, likelihoods: np.ndarray, columns: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """A node emits `likelihoods[frame, columns[node]]`.

    Returns the log likelihood, which is -inf if no path fits; the occupancy [frame, column]; and how often each node is
    expected to be entered.
    """
    _, loops, starts, ends, arcs, chances = graph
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
                row[arcs[arc, 1]] += forward[frame - 1, arcs[arc, 0]] * chances[arc]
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
                flow = chances[arc] * onward[arcs[arc, 1]]
                backward[arcs[arc, 0]] += flow
                entries[arcs[arc, 1]] += forward[frame - 1, arcs[arc, 0]] * flow
    return np.log(totals).sum() + np.log(ending), occupancy, entries + starts * onward
