"""The garbage model: a free loop over all units, which can explain any sound.

Every score is given relative to its best path. So a path's score over any stretch says how much worse than free
speech it fits there, and scores stay small on endless audio.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from sayso.grammar.topology import Unit
from sayso.jit import kernel

FLOOR = 10.0  # no state scores further below a step's best, so that one freak step cannot end a path

# Columns of the summary of each step.
SILENCE, PEAK = range(2)  # log posteriors of silence and of the likeliest state


@kernel(fastmath={"nnan", "nsz"})
def _normalise_scores(
    scores: np.ndarray,
    summary: np.ndarray,
    paths: np.ndarray,
    log_priors: np.ndarray,
    chain: np.ndarray,
    scale: float,
    unit_cost: float,
    silence: int,
) -> None:
    for step in range(len(scores)):
        row = scores[step, : len(log_priors)]
        summary[step, SILENCE] = row[silence]
        peak = top = leaving = best = np.float32(-1e30)
        for state in range(len(row)):
            peak = max(peak, row[state])
            row[state] = np.float32(scale) * (row[state] - log_priors[state])
            top = max(top, row[state])
        summary[step, PEAK] = peak
        for node in range(len(paths)):
            if chain[node, 2]:
                leaving = max(leaving, paths[node])
        entry, floor, before = leaving - np.float32(unit_cost), top - np.float32(FLOOR), np.float32(0)
        for node in range(len(paths)):
            arriving, before = entry if chain[node, 1] else before, paths[node]
            paths[node] = max(before, arriving) + max(row[chain[node, 0]], floor)
            best = max(best, paths[node])
        for node in range(len(paths)):
            paths[node] -= best
        for state in range(len(row)):
            row[state] = max(row[state], floor) - best


class Garbage:
    """Immutable and shared. Each stream keeps its own `paths`."""

    def __init__(
        self, units: Iterable[Unit], silence: Unit, log_priors: Sequence[float], scale: float, unit_cost: float
    ) -> None:
        rows = [(s, i == 0, i + 1 >= unit.required) for unit in units for i, s in enumerate(unit.states)]
        chain = np.array(rows, np.uint32)  # [node, (state, begins a unit, may end one)]
        self._nodes, self.silence = len(rows), silence.states[0]
        self._constants = (np.array(log_priors, np.float32), chain, scale, unit_cost, self.silence)

    def new_paths(self) -> np.ndarray:
        return np.zeros(self._nodes, np.float32)

    def normalise_scores(self, scores: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """Turns log posteriors [step, state] into the search's scores, in place. Returns the steps' summaries.

        Extra columns stay as they are.
        """
        summary = np.empty((len(scores), 2), np.float32)  # made here, since numba is slow to return an array
        _normalise_scores(scores, summary, paths, *self._constants)
        return summary
