"""Aligns known words with an entry's scores, to find where they lie and how well they fit."""

from collections.abc import Iterable, Mapping

import numpy as np

from sayso.grammar.pronunciation.pronouncer import SpokenWord
from sayso.grammar.topology import SILENCE, Unit


def _stay(reached: np.ndarray, column: np.ndarray) -> np.ndarray:
    """The same, after one or more steps in the state that has this column of scores."""
    totals = np.concatenate([[0.0], np.cumsum(column, dtype=float)])
    return np.concatenate([[-np.inf], totals[1:] + np.maximum.accumulate(reached - totals)[:-1]])


def fits(words: Iterable[SpokenWord], scores: np.ndarray, units: Mapping[str, Unit], direction: int = 1) -> np.ndarray:
    """[step + 1]: the best score of the words and any pauses, up to each step; or with `direction` -1, from it on."""
    scores, reached = scores[::direction], np.full(len(scores) + 1, -np.inf)
    reached[0], silence = 0.0, scores[:, units[SILENCE].states[0]]
    for spoken in filter(None, list(words)[::direction]):
        paused, reached = np.maximum(reached, _stay(reached, silence)), np.full_like(reached, -np.inf)
        for pronunciation in spoken:
            own = paused
            for state in [state for unit in pronunciation.units for state in units[unit].states][::direction]:
                own = _stay(own, scores[:, state])
            reached = np.maximum(reached, own)
    return np.maximum(reached, _stay(reached, silence))[::direction]
