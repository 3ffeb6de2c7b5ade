"""An entry that is spoken: its searches, and the judgement of what they find."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from sayso.recognition.model import Prompt
from sayso.results import Alternative, Status, Word
from sayso.search import confidence
from sayso.search.confidence import Evidence
from sayso.search.viterbi import Path, WordSegment

_FORCING = 6, 4  # times the beam and the cells, when the caller wants a path through the constraint however poor


class Decision(NamedTuple):
    status: Status
    words: list[Word]
    alternatives: list[Alternative]


class SpeechInput:
    def __init__(self, prompt: Prompt) -> None:
        self._prompt, self._loop = prompt, prompt.grammar.loop
        settings, grammar, options = prompt.model.manifest.search, prompt.grammar, prompt.options
        self._threshold = grammar.min_confidence if options.min_confidence is None else options.min_confidence
        restricted = grammar.constraints.restricts
        forced = self._threshold == 0 and (restricted or grammar.vocabulary.longest)
        wider, more = _FORCING if forced else (1, 1)
        new_search, cells = prompt.model.new_search, more * settings.max_active
        self.search = new_search(self._loop.tree, grammar.rule, wider * settings.beam, cells, options.nbest)
        # What the caller would be heard to say with no constraint: the measure of how far it was bent.
        self._free = self.search
        if restricted:
            self._free = new_search(self._loop.tree, self._loop.rule, settings.beam, settings.max_active, 1)
        self._steps = 0
        self._anchors: list[tuple[int, float]] = []  # (step, time) wherever the steps' grid starts anew

    def advance(self, scores: np.ndarray, time: float) -> None:
        """`time` is that of the first of the steps."""
        if not len(scores):
            return
        if not self._anchors or abs(self._time(self._steps) - time) > 1e-4:
            self._anchors.append((self._steps, time))
        self._steps += len(scores)
        self.search.advance(scores)
        if self._free is not self.search:
            self._free.advance(scores)

    def _time(self, step: int) -> float:
        first, time = self._anchors[bisect_right(self._anchors, (step, np.inf)) - 1]
        return time + (step - first) * self._prompt.model.step_seconds

    def text_so_far(self) -> str:
        return self._loop.text_of(self.search.best_so_far())

    def text(self, path: Path) -> str:
        return self._loop.text_of([said.phrase for said in path.phrases])

    def _weigh(self, phrases: list[WordSegment], gap_fit: float, shortfall: float, blur: float | None) -> Evidence:
        prior_cost = max(self._loop.phrases[said.phrase].cost for said in phrases)
        return confidence.weigh(phrases, prior_cost, gap_fit, shortfall, blur)

    def evidence(self, path: Path, blur: float | None) -> Evidence:
        return self._weigh(path.phrases, path.gap_fit, self._free.best_free()[0] - path.score, blur)

    def _word(self, said: WordSegment, least: float, blur: float | None, end: float) -> Word:
        """A word is right whenever its entry is, so the entry's confidence is the least that it can have."""
        own = confidence.probability(self._weigh([said], 0, 0, blur), self._prompt.grammar.vocabulary.calibration)
        return Word(
            word=self._loop.phrases[said.phrase].word,
            value=self._loop.text_of([said.phrase]),
            start=round(self._time(said.start), 3),
            end=round(min(self._time(said.end - 1) + self._prompt.model.step_seconds, end), 3),
            confidence=round(max(own, least), 4),
        )

    def verdict(self, blur: float | None, end: float) -> Decision:
        """`blur` is None when no speech was detected. `end` is the time at which the audio stops."""
        if blur is None and not self._free.best_free()[1]:
            return Decision("no_input", [], [])
        refusal: Status = "no_input" if blur is None else "no_match"
        paths = self.search.paths()
        if not paths:
            return Decision(refusal, [], [])
        best = confidence.probability(self.evidence(paths[0], blur), self._prompt.grammar.vocabulary.calibration)
        chances = [best, *confidence.rivals(best, [path.score for path in paths])]
        alternatives = [Alternative(self.text(path), round(p, 4)) for path, p in zip(paths, chances, strict=True)]
        if alternatives[0].confidence < self._threshold:
            return Decision(refusal, [], alternatives)
        spoken = [said for said in paths[0].phrases if self._loop.values[said.phrase]]
        return Decision("match", [self._word(said, best, blur, end) for said in spoken], alternatives)
