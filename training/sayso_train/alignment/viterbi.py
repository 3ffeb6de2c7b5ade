"""Aligns a transcript to any estimator's scores, choosing among readings and placing pauses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from sayso.grammar.topology import SILENCE, Unit
from sayso_train.lexicons.lexicon import Reading

UNKNOWN = -1  # the state of steps in a word that the lexicon lacks
_UNKNOWN_COST = 2.0  # for each step, below its best state
_PAUSE_COST = 2.0  # keeps the closure of a stop from becoming a pause


class Span(NamedTuple):
    word: str
    start: int  # steps
    end: int


@dataclass(frozen=True)
class Alignment:
    states: np.ndarray  # [step]
    words: list[Span]
    misfit: float  # how far the path falls below each step's best state, on average

    def to_lists(self) -> list:
        """For a file that holds no pickle."""
        return [self.states.tolist(), [tuple(word) for word in self.words], self.misfit]

    @classmethod
    def from_lists(cls, lists: Sequence) -> "Alignment":
        states, words, misfit = lists
        return cls(np.array(states), [Span(*word) for word in words], misfit)


@njit(cache=True, nogil=True)
def _best_path(scores: np.ndarray, states: np.ndarray, arcs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Walks arcs[i] = (from, to) from node 0, which emits nothing, to the last node, which emits nothing.

    Returns the node of each step, or nothing when the clip is too short.
    """
    steps, nodes = len(scores), len(states)
    came_from = np.empty((steps + 1, nodes), np.int32)
    previous, current = np.full(nodes, -np.inf), np.empty(nodes)
    previous[0] = 0
    for step in range(steps + 1):
        for node in range(nodes):
            current[node], came_from[step, node] = previous[node], node
        for arc in range(len(arcs)):
            source, target = arcs[arc, 0], arcs[arc, 1]
            if previous[source] - costs[target] > current[target]:
                current[target], came_from[step, target] = previous[source] - costs[target], source
        if step < steps:
            for node in range(nodes):
                previous[node] = current[node] + scores[step, states[node]]
            previous[0] = previous[-1] = -np.inf
    path = np.empty(steps if current[-1] > -np.inf else 0, np.int32)
    node = nodes - 1
    for step in range(len(path), 0, -1):
        node = path[step - 1] = came_from[step, node]
    return path


class Transcript:
    """One clip's transcript as a graph of states, to be aligned as often as the estimator improves."""

    def __init__(
        self, readings: Sequence[Sequence[Reading]], units: Mapping[str, Unit], silence_bonus: np.ndarray
    ) -> None:
        """`silence_bonus` has a value for each step of the clip."""
        self._words: list[str] = []
        silence = units[SILENCE].states[0]
        self._silence, self._silence_bonus = silence, silence_bonus
        nodes = [(silence, -1, 0.0)]  # state, index into _words, cost of entry
        arcs: list[tuple[int, int]] = []

        def add(sources: list[int], state: int, word: int = -1, cost: float = 0.0) -> int:
            arcs.extend((source, len(nodes)) for source in sources)
            nodes.append((state, word, cost))
            return len(nodes) - 1

        ends = [0, add([0], silence)]
        for position, choices in enumerate(readings, start=1):
            starts, ends = ends, []
            for reading in choices:
                exits = starts if reading.units else [add(starts, UNKNOWN, len(self._words))]
                for unit in (units[name] for name in reading.units):
                    sources, exits = exits, []
                    for count, state in enumerate(unit.states, start=1):
                        sources = [add(sources, state, len(self._words))]
                        exits += sources * (count >= unit.required)
                ends += exits
                self._words.append(reading.word)
            ends.append(add(ends, silence, cost=_PAUSE_COST * (position < len(readings))))
        add(ends, silence)
        states, owners, costs = zip(*nodes, strict=True)
        self._states, self._owners, self._costs = np.array(states), np.array(owners), np.array(costs)
        self._arcs = np.array(arcs, np.int32)
        # The states of each word's first reading, in order: what a flat start spreads over the speech.
        self.plain_states = [s for choices in readings for name in choices[0].units for s in units[name].states]

    def align(self, scores: np.ndarray) -> Alignment | None:
        """`scores` are log likelihoods, [step, state]. Returns None when the words cannot fit in so few steps."""
        best = scores.max(axis=1, keepdims=True)
        scores = np.concatenate([scores, best - _UNKNOWN_COST], axis=1) - best
        biased = scores.copy()
        biased[:, self._silence] += self._silence_bonus
        path = _best_path(biased, self._states, self._arcs, self._costs)
        if not len(path):
            return None
        states, owners = self._states[path], self._owners[path]
        edges = np.flatnonzero(np.diff(owners, prepend=-2, append=-2)).tolist()
        spans = zip(owners[edges[:-1]].tolist(), edges, edges[1:], strict=False)
        words = [Span(self._words[owner], start, end) for owner, start, end in spans if owner >= 0]
        return Alignment(states, words, float(-scores[np.arange(len(path)), states].mean()))
