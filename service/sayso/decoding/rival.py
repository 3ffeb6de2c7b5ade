"""The rival of every answer: the same scores, searched with the background vocabulary."""

from bisect import bisect_left
from collections.abc import Sequence, Set
from copy import copy
from typing import Self

import numpy as np

from sayso.grammar.background import NO_CONSTRAINT, Background
from sayso.grammar.graphs.tree import Label, Role
from sayso.search.confidence import Dispute
from sayso.search.viterbi import Search, WordSegment

_BEAM, _CELLS = 12.0, 120  # a wider search finds a better path for one entry in twenty-five, at six times the cost


class Rival:
    """It takes one unbroken run of steps."""

    def __init__(self, background: Background, silence: int, practised: Set[str]) -> None:
        """`silence` is that state's column of the scores. The networks hear the `practised` words too readily."""
        self.background, self._silence, self._practised = background, silence, practised
        self._search = Search(background.tree, NO_CONSTRAINT, _BEAM, _CELLS)
        # The steps at which silence did not fit best, and its score through all of those so far.
        self._sounds, self._silent, self._steps = list[int](), [0.0], 0
        self._words: list[WordSegment] | None = None

    def copy(self) -> Self:
        other = copy(self)
        other._search, other._sounds, other._silent = self._search.copy(), self._sounds.copy(), self._silent.copy()
        return other

    def advance(self, scores: np.ndarray) -> None:
        self._words = None
        self._search.advance(scores)
        for step, score in enumerate(scores[:, self._silence].tolist(), self._steps):
            if score:
                self._sounds.append(step)
                self._silent.append(self._silent[-1] + score)
        self._steps += len(scores)

    def _silence_until(self, step: int) -> float:
        return self._silent[bisect_left(self._sounds, step)]

    @property
    def words(self) -> list[WordSegment]:
        if self._words is None:
            self._words = (self._search.paths() or [self._search.path_so_far()])[0].phrases
        return self._words

    @property
    def score(self) -> float:
        """Of those words, with their priors."""
        return self._search.best_score

    def disputes(self, segments: Sequence[WordSegment], labels: Sequence[Label]) -> list[Dispute]:
        """Compares a path with the rival's, in each stretch between two times at which neither is inside a word."""
        said = [(segment, label, False) for segment, label in zip(segments, labels, strict=True)]
        since = max((segment.end for segment, label, _ in said if label.role is Role.SKIPPED), default=0)
        said += [(word, self.background.labels[word.phrase], True) for word in self.words]
        stretches: list[list[tuple[WordSegment, Label, bool]]] = []
        end = 0
        for item in sorted(said, key=lambda item: item[0].start):
            if item[0].start + item[0].end > 2 * since:
                if item[0].start >= end:
                    stretches.append([])
                stretches[-1].append(item)
                end = max(end, item[0].end)
        return [dispute for stretch in stretches if (dispute := self._dispute(stretch))]

    def _dispute(self, stretch: Sequence[tuple[WordSegment, Label, bool]]) -> Dispute | None:
        """None where the path has only what GARBAGE took, since those are the rival's own words."""
        own = [label for _, label, is_rival in stretch if not is_rival]
        if own and all(label.role is Role.BACKGROUND for label in own):
            return None
        gain = cost = 0.0
        for segment, _, is_rival in stretch:
            over_silence = segment.fit - self._silence_until(segment.end) + self._silence_until(segment.start)
            gain += over_silence if is_rival else -over_silence
            cost += self.background.tree.phrase_costs.item(segment.phrase) if is_rival else 0.0
        other_words = {label.word for _, label, is_rival in stretch if is_rival}
        answer = {word for label in own if label.role is Role.ANSWER for word in label.word.casefold().split()}
        new_words = other_words.difference(*(label.word.casefold().split() for label in own))
        return Dispute(
            start=stretch[0][0].start,
            end=max(segment.end for segment, _, _ in stretch),
            gain=gain,
            cost=cost,
            own_words=len(own),
            rival_words=len(stretch) - len(own),
            has_answer=any(label.role is Role.ANSWER for label in own),
            is_respelled=not answer <= other_words,
            is_practised=not new_words.isdisjoint(self._practised),
            has_qualifier=not new_words.isdisjoint(self.background.qualifiers),
        )
