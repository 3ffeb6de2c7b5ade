"""The search over scores that depend on a state that is fed back. It knows arrays, and nothing of networks.

What a path feeds back at a step is the nearest state, among its `reach` steps before, that differs from the one it
takes; or that state itself if none does. With a reach of 1 that is the previous state. Paths begin in silence.
"""

from collections.abc import Callable, Iterable
from typing import Self

import numpy as np

from sayso.classic.feedback import kernels
from sayso.classic.feedback.kernels import Cells, FeedbackScores
from sayso.grammar.constraints.dfa import ConstraintDfa
from sayso.grammar.graphs.tree import STATE, Tree
from sayso.search.kernels import CELLS, LINKS, collect
from sayso.search.viterbi import Search

Scorer = Callable[[np.ndarray], Iterable[FeedbackScores]]  # from rows [step, value], those steps' scores in slices


class FeedbackSearch(Search):
    """Exact but for the beam, since paths merge only when their later scores must be the same."""

    def __init__(
        self,
        tree: Tree,
        dfa: ConstraintDfa,
        beam: float,
        max_active: int,
        nbest: int = 1,
        *,
        scorer: Scorer,
        reach: int,
    ) -> None:
        super().__init__(tree, dfa, beam, max_active, nbest)
        self._scorer, self._reach = scorer, reach
        self._cells = Cells(self._tokens, np.full(max_active, tree.nodes[0, STATE], np.int64))

    def copy(self) -> Self:
        other = super().copy()
        other._cells = Cells(other._tokens, self._cells.histories.copy())
        return other

    def advance(self, scores: np.ndarray) -> None:
        """Takes a step for each row, which only the scorer reads."""
        self._at_rest = None
        pool, table = kernels.scratch(len(self._cells.histories), self._width)
        fixed = (self._counters, pool, table, self._beams, self._tree, self._dfa, self._reach)
        for part in self._scorer(scores):
            step = 0
            while (step := kernels.advance(part, step, self._cells, self._links, *fixed)) < len(part.rows):
                self._make_room_for_links()

    def _make_room_for_links(self) -> None:
        before = self._counters[LINKS]
        self._counters[LINKS] = kept = collect(super()._active, self._links, before)
        if kept == before or kept > len(self._links) // 4:
            self._links = np.concatenate([self._links, np.empty_like(self._links)])

    @property
    def _active(self) -> np.ndarray:
        """The tokens among which Search looks for endings. There the past no longer matters, so rivals meet."""
        pool, table = kernels.scratch(int(self._counters[CELLS]), self._width)
        table.fill(0)
        count = kernels.merge_roots(super()._active, self._width, len(self._tree.can_end), pool, table)
        return pool.tokens[: count * self._width]
