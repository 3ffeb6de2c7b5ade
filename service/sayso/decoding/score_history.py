"""Keeps an utterance's scores, so that a part of it can be searched again."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

_MOST_STEPS = 700  # about 20 s; a longer utterance is not kept
_RUN_UP_STEPS = 33  # kept from before the onset of speech
_ONSET_STEPS = 12  # by which an onset may be placed before the step that proves it


class Scores(NamedTuple):
    first: int  # the number of its first step
    relative: np.ndarray  # [step, state], against the garbage path
    summaries: np.ndarray  # [step, (silence, peak)]: log posteriors
    levels: np.ndarray  # [step]: power, or 0 where it is not known

    def part(self, start: int, end: int | None = None) -> "Scores":
        """`start` and `end` count from its own first step."""
        return Scores(self.first + start, self.relative[start:end], self.summaries[start:end], self.levels[start:end])


class ScoreHistory:
    """What it gives does not depend on how the steps were cut."""

    def __init__(self) -> None:
        self._pieces: list[Scores] = []
        self._wanted_from: int | None = None
        self.end = 0  # steps so far

    def copy(self) -> Self:
        other = copy(self)
        other._pieces = self._pieces.copy()
        return other

    def begin(self, onset: int) -> None:
        """Speech began at this step."""
        self._wanted_from = max(onset - _RUN_UP_STEPS, 0)

    @property
    def is_whole(self) -> bool:
        """Whether speech has begun, and all of it is kept."""
        return self._wanted_from is not None and self.end - self._wanted_from <= _MOST_STEPS

    def add(self, relative: np.ndarray, summaries: np.ndarray, levels: np.ndarray) -> None:
        """Takes the next steps, with the fields of Scores."""
        first, self.end = self.end, self.end + len(levels)
        if self._wanted_from is None:
            stale = first - _RUN_UP_STEPS - _ONSET_STEPS
            while self._pieces and self._pieces[0].first + len(self._pieces[0].levels) < stale:
                del self._pieces[0]
        elif not self.is_whole:
            self._pieces.clear()
            return
        self._pieces.append(Scores(first, relative.astype(np.float16), summaries, levels))

    def scores(self, with_states: bool = True) -> Scores | None:
        """From a little before the onset, if it `is_whole`. It is far quicker to get without the states' scores."""
        if self._wanted_from is None or not (self._pieces and self.is_whole):
            return None
        firsts, relative, *others = zip(*self._pieces, strict=True)
        columns = relative if with_states else [piece[:, :0] for piece in relative], *others
        whole = Scores(firsts[0], *(np.concatenate(column, dtype=np.float32) for column in columns))
        return whole.part(max(self._wanted_from - firsts[0], 0))
