"""One utterance's beam search. It knows scores and flat arrays, and nothing of networks or words."""

from collections.abc import Callable, Iterator
from copy import copy
from math import inf
from typing import NamedTuple, Self, cast

import numpy as np
from pydantic import Field

from sayso.grammar.constraints.dfa import ConstraintDfa
from sayso.grammar.graphs.tree import Tree
from sayso.schema import Stored
from sayso.search import kernels
from sayso.search.kernels import BEST, CELLS, LINK, LINKS, TOKEN

_FIRST_LINKS = 512
_LEVEL = 0.5  # scores this close are a tie


class SearchSettings(Stored):
    beam: float = Field(gt=0, le=1000)  # how far below the best score a path may fall
    max_active: int = Field(ge=16, le=20_000)  # cells kept at each step
    garbage_cost: float = Field(ge=0, le=100)  # for each unit of the garbage path
    silence_bonus: float = Field(0, ge=-10, le=10)  # for each step; more means fewer words heard in noise


class WordSegment(NamedTuple):
    """One phrase of a path."""

    phrase: int
    start: int  # steps
    end: int
    fit: float  # its sound's score against the garbage path
    margin: float  # lead over the best path whose text differs about here; inf when the beam kept none


class PhraseEnd(NamedTuple):
    """Paths that share one have the same phrases before it, or phrases that tie with those exactly."""

    phrase: int
    step: int
    score: float
    start_score: float


class Path(NamedTuple):
    score: float
    phrases: list[WordSegment]
    gap_fit: float  # the score of its silences against the garbage path


class Search:
    """Not safe to share between threads. Its memory grows with the phrases heard, not with time."""

    def __init__(self, tree: Tree, dfa: ConstraintDfa, beam: float, max_active: int, nbest: int = 1) -> None:
        self._tree, self._dfa, self._beams, self._width = tree, dfa, np.array([beam, beam], float), nbest
        self._graph = (*tree[:-1], dfa.offsets, dfa.symbols, dfa.targets)
        self._tokens = np.empty(max_active * nbest, TOKEN)
        self._tokens[:nbest] = (-inf, 0, 0, inf, 0, 0, -1, 0, 0)
        self._tokens[0]["score"] = 0
        self._links = np.empty(_FIRST_LINKS, LINK)
        self._counters = np.array([1, 0, 0, 0])
        self._at_rest: list[tuple] | None = None
        self.bests = np.empty(0)  # the best score after each step of the last `advance`

    def copy(self) -> Self:
        """One that can go on with no effect on this one."""
        other = copy(self)
        other._tokens, other._links = self._tokens.copy(), self._links.copy()
        other._counters, other._beams = self._counters.copy(), self._beams.copy()
        return other

    def advance(self, scores: np.ndarray) -> None:
        """Takes a step for each row of float32 scores [step, state]."""
        self._at_rest = None
        self.bests = bests = np.empty(len(scores))
        pool, table = kernels.scratch(len(self._tokens) // self._width, self._width)
        while True:
            table.fill(0)
            done = kernels.advance(
                scores,
                bests,
                self._tokens,
                self._links,
                self._counters,
                pool,
                table,
                self._width,
                self._beams,
                *self._graph,
            )
            if done == len(scores):
                return
            scores, bests, before = scores[done:], bests[done:], self._counters[LINKS]
            self._counters[LINKS] = kept = kernels.collect(self._active, self._links, before)
            if kept == before or kept > len(self._links) // 4:
                self._links = np.concatenate([self._links, np.empty_like(self._links)])

    @property
    def _active(self) -> np.ndarray:
        return self._tokens[: self._counters[CELLS] * self._width]

    def _leader(self) -> tuple:
        return cast(tuple, self._tokens.item(self._counters.item(BEST) * self._width))

    @property
    def text_hash(self) -> int:
        """Changes when the text of the best path so far does, and is 0 while there is none."""
        return self._leader()[2]

    @property
    def best_score(self) -> float:
        """Of any path, wherever it is."""
        return self._leader()[0]

    def is_level_with_best(self, score: float) -> bool:
        """A phrase that has only just ended is level with the same phrase going on."""
        return score >= self.best_score - _LEVEL

    def path_so_far(self) -> Path:
        """The best path. A phrase that it has not finished counts as a gap."""
        score, _, _, margin, _, _, link, *_ = self._leader()
        return self._path(score, margin, link)

    def best_so_far(self) -> Iterator[PhraseEnd]:
        """The phrases that the best path has finished, newest first, whether or not the DFA would accept them yet."""
        link = self._leader()[6]
        while link >= 0:
            start_score, score, _, link, phrase, _, end = self._links.item(link)
            yield PhraseEnd(phrase, end, score, start_score)

    def is_complete(self) -> bool:
        """Whether the best path is an entry to which nothing can be added."""
        resting = self._resting()
        if not resting or not self.is_level_with_best(resting[0][0]):
            return False
        node, state = resting[0][4:6]
        can_grow = self._tree.can_grow[node] and self._dfa.offsets[state] < self._dfa.offsets[state + 1]
        return bool(self._tree.can_end[node] and self._dfa.accepting[state] and not can_grow)

    def _resting(self) -> list[tuple]:
        """The tokens at which the utterance could end, best first, whatever the DFA says."""
        if self._at_rest is None:
            tokens, can_end = self._active, self._tree.can_end
            rows = map(tokens.item, (tokens["node"] < len(can_end)).nonzero()[0].tolist())
            alive = [row for row in rows if row[0] > -inf and (can_end[row[4]] or row[2] == 0)]
            self._at_rest = sorted(alive, key=lambda row: -row[0])
        return self._at_rest

    def best_free(self) -> tuple[float, bool]:
        """The best score of any path that could end here, accepted or not, and whether it has any text."""
        resting = self._resting()
        return (resting[0][0], resting[0][2] != 0) if resting else (-inf, False)

    def best_at_rest(self) -> list[WordSegment]:
        """The phrases of the path that `best_free` scores."""
        return next((self._path(row[0], inf, row[6]).phrases for row in self._resting()), [])

    def paths(self) -> list[Path]:
        """The best accepted paths with distinct texts, best first."""
        ends = [row for row in self._resting() if self._dfa.accepting[row[5]] and self._tree.can_end[row[4]]]
        if not ends:
            return []
        best_score, _, best_text, margin, *_ = ends[0]
        by_text: dict[int, tuple[float, int]] = {}
        cells = set()
        for score, _, text, own_margin, node, state, link, *_ in ends:
            by_text.setdefault(text, (score, link))
            if (node, state) not in cells:  # only leading tokens count, as in the kernel
                cells.add((node, state))
                margin = min(margin, best_score - score + (own_margin if text == best_text else 0.0))
        return [self._path(score, margin, link) for score, link in list(by_text.values())[: self._width]]

    def _path(self, score: float, margin: float, link: int) -> Path:
        phrases, gap_fit = [], score
        while link >= 0:
            start_score, end_score, earlier_margin, link, phrase, start, end = self._links.item(link)
            gap_fit -= end_score - start_score
            fit = end_score - start_score + self._tree.phrase_costs.item(phrase)
            phrases.append(WordSegment(phrase, start, end, fit, margin if link >= 0 else min(margin, earlier_margin)))
            margin = earlier_margin
        return Path(score, phrases[::-1], gap_fit)


NewSearch = Callable[[Tree, ConstraintDfa, float, int, int], Search]  # takes what Search does
