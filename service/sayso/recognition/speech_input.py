"""An entry that is spoken: its searches, and the judgement of what they find."""

from copy import copy
from math import log
from typing import Self

import numpy as np

from sayso.recognition.decision import Decision, broken_constraint
from sayso.recognition.model import Prompt
from sayso.results import Alternative, Word
from sayso.search import confidence
from sayso.search.confidence import Evidence, PassComparison
from sayso.search.viterbi import Path, WordSegment

SPEECH_BELOW = log(0.5)  # a step is speech when the log posterior of silence is less

_FORCING = 6, 4  # times the beam and the cells, when the caller wants a path through the constraint however poor
_SLICE_TOKENS = 40_000  # that the search may have to move between two looks at the time: a few milliseconds' work
_CLEAR = 0.5  # confidence at which a refused text is given as `heard`
_PLAUSIBLE = 0.1  # and below which it is taken for speech outside the grammar


class SpeechInput:
    """It takes one unbroken run of steps."""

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
        self.slice_steps = max(_SLICE_TOKENS // (cells * options.nbest), 1)
        self.has_speech = False  # whether the endpointer has found any
        self.comparison: PassComparison | None = None  # if the scores are those of both passes
        self._garbage_paths = prompt.model.garbage.new_paths()
        self._start: float | None = None  # of the first step
        self._surprisal, self._speech_steps = 0.0, 0

    def copy(self) -> Self:
        other = copy(self)
        other.search, other._garbage_paths = self.search.copy(), self._garbage_paths.copy()
        other._free = other.search if self._free is self.search else self._free.copy()
        return other

    def advance(self, log_posteriors: np.ndarray, time: float) -> None:
        """Searches steps [step, state], the first of which begins at `time`."""
        if not len(log_posteriors):
            return
        if self._start is None:
            self._start = time
        scores = np.array(log_posteriors, np.float32, order="C")
        for silence, peak in self._prompt.model.garbage.normalise_scores(scores, self._garbage_paths).tolist():
            if silence < SPEECH_BELOW:
                self._surprisal -= peak
                self._speech_steps += 1
        self.search.advance(scores)
        if self._free is not self.search:
            self._free.advance(scores)

    @property
    def mean_surprisal(self) -> float | None:
        """Minus the mean log posterior of the likeliest state during speech, or None if there was none."""
        return self._surprisal / self._speech_steps if self.has_speech and self._speech_steps else None

    def text_so_far(self) -> str:
        return self._loop.text_of(self.search.best_so_far())

    def text(self, path: Path) -> str:
        return self._loop.text_of([segment.phrase for segment in path.phrases])

    def _weigh(self, segments: list[WordSegment], gap_fit: float, constraint_gap: float, text: str | None) -> Evidence:
        phrases = [self._loop.phrases[segment.phrase] for segment in segments]
        units = [self._loop.units[segment.phrase] for segment in segments]
        unit_cost = self._prompt.model.manifest.search.garbage_cost
        evidence = confidence.weigh(segments, phrases, units, unit_cost, gap_fit, constraint_gap, self.mean_surprisal)
        return self.comparison.added_to(evidence, segments, text) if self.comparison else evidence

    def evidence(self, path: Path) -> Evidence:
        """The passes are compared on the prompt's texts, so not on one that only the free search has."""
        is_allowed = self.comparison and not broken_constraint(self._prompt.grammar, self._symbols(path))
        text = self.text(path) if is_allowed else None
        return self._weigh(path.phrases, path.gap_fit, self._free.best_free()[0] - path.score, text)

    def _symbols(self, path: Path) -> list[int]:
        return [symbol for segment in path.phrases for symbol in self._loop.values[segment.phrase]]

    def _probability(self, evidence: Evidence) -> float:
        calibration = self._prompt.grammar.vocabulary.calibration_after(2 if self.comparison else 1)
        return confidence.probability(evidence, calibration)

    def _word(self, segment: WordSegment, least: float, end: float) -> Word:
        """A word is right whenever its entry is, so the entry's confidence is the least that it can have."""
        start, step = self._start or 0.0, self._prompt.model.step_seconds
        return Word(
            word=self._loop.phrases[segment.phrase].word,
            value=self._loop.text_of([segment.phrase]),
            start=round(start + segment.start * step, 3),
            end=round(min(start + segment.end * step, end), 3),
            confidence=round(max(self._probability(self._weigh([segment], 0, 0, None)), least), 4),
        )

    def decide(self, end: float) -> Decision:
        """`end` is the time at which the audio stops."""
        if not self.has_speech and not self._free.best_free()[1]:
            return Decision("no_input")
        paths = self.search.paths()
        if not paths:
            return self._refusal([])
        best = self._probability(self.evidence(paths[0]))
        chances = [best, *confidence.rivals(best, [path.score for path in paths])]
        alternatives = [Alternative(self.text(path), round(p, 4)) for path, p in zip(paths, chances, strict=True)]
        if alternatives[0].confidence < self._threshold:
            return self._refusal(alternatives)
        spoken = [segment for segment in paths[0].phrases if self._loop.values[segment.phrase]]
        return Decision("match", [self._word(segment, best, end) for segment in spoken], alternatives)

    def _refusal(self, alternatives: list[Alternative]) -> Decision:
        """The cause comes from the best path with no constraint."""
        if not self.has_speech:
            return Decision("no_input", (), alternatives)
        free = self._free.paths()
        chance = self._probability(self.evidence(free[0])) if free else 0.0
        if chance < _PLAUSIBLE:
            fits = alternatives and alternatives[0].confidence >= _PLAUSIBLE
            return Decision("no_match", (), alternatives, "unclear" if fits else "out_of_grammar")
        cause = broken_constraint(self._prompt.grammar, self._symbols(free[0])) or "unclear"
        return Decision("no_match", (), alternatives, cause, self.text(free[0]) if chance >= _CLEAR else "")
