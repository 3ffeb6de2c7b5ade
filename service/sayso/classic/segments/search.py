"""The search over transitions. Speech comes cut into segments, and a path changes state only where one begins.

A path's score is the sum, over all segments, of its state's score given its state in the segment before. Silence
precedes the first.
"""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple, Protocol, Self

import numpy as np

from sayso.classic.segments.tree import Unfolded, step_scores
from sayso.grammar.constraints.dfa import ConstraintDfa
from sayso.search.viterbi import Path, PhraseEnd, Search

_SLICE = 200  # steps that are scored at once, which bounds the memory that their pairs take


class Transitions(NamedTuple):
    scores: np.ndarray  # [segment, state before, state]
    lengths: np.ndarray  # [segment]: steps, SHORTEST or more


class Scorer(Protocol):
    """One utterance's source of transitions. It may lag behind the steps that it is given."""

    def push(self, steps: np.ndarray) -> Transitions:
        """Returns the segments that these steps settle."""

    def rest(self) -> Transitions:
        """Returns the others, as they would be if the utterance ended here. It changes nothing."""

    def copy(self) -> Self:
        """One that can go on with no effect on this one."""


class SegmentSearch:
    """A `Search` of an unfolded tree, with the same methods. Only its partial results lag with the scorer."""

    def __init__(
        self, scorer: Scorer, unfolded: Unfolded, dfa: ConstraintDfa, beam: float, max_active: int, nbest: int = 1
    ) -> None:
        self._scorer, self._origins = scorer, unfolded.origins
        self._settled = Search(unfolded.tree, dfa, beam, max_active, nbest)
        self._finished: Search | None = None

    def copy(self) -> Self:
        other = copy(self)
        other._scorer, other._settled = self._scorer.copy(), self._settled.copy()
        return other

    def advance(self, scores: np.ndarray) -> None:
        """Takes a step for each row, which only the scorer reads."""
        for first in range(0, len(scores), _SLICE):
            self._finished = None
            _advance(self._settled, self._scorer.push(scores[first : first + _SLICE]))

    def _if_ended(self) -> Search:
        """A copy takes the rest, so that asking changes no later answer."""
        if self._finished is None:
            self._finished = self._settled.copy()
            _advance(self._finished, self._scorer.rest())
        return self._finished

    @property
    def text_hash(self) -> int:
        return self._settled.text_hash

    def best_so_far(self) -> Iterator[PhraseEnd]:
        return (end._replace(phrase=self._origins[end.phrase]) for end in self._settled.best_so_far())

    def is_complete(self) -> bool:
        return self._if_ended().is_complete()

    def best_free(self) -> tuple[float, bool]:
        return self._if_ended().best_free()

    def paths(self) -> list[Path]:
        return [
            path._replace(phrases=[said._replace(phrase=self._origins[said.phrase]) for said in path.phrases])
            for path in self._if_ended().paths()
        ]


def _advance(search: Search, transitions: Transitions) -> None:
    if len(transitions.lengths):
        search.advance(step_scores(*transitions))
