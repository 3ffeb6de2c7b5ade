"""From scores and a prompt to hypotheses, evidence and a decision.

A stream gives a `Decoder` its steps as they come. The second pass and calibration give it all at once, by `decode`.
"""

from copy import copy
from math import inf
from typing import NamedTuple, Self

import numpy as np

from sayso.decoding.decision import UNCERTAIN_EXTENT, Decision
from sayso.decoding.grammar_search import GrammarSearch
from sayso.decoding.judgement import Judgement, threshold
from sayso.decoding.restarts import find_correction, find_echo_end, find_last_pause
from sayso.decoding.score_history import ScoreHistory, Scores
from sayso.decoding.speech import SPEECH_BELOW, speech_onset
from sayso.model import Prompt
from sayso.results import ANSWERED
from sayso.search.confidence import Evidence, PassComparison
from sayso.search.viterbi import Path

_SLICE_TOKENS = 40_000  # that the search may have to move between two looks at the time: a few milliseconds' work
_CORRECTION_COST = 6.0
_SUSPECT_FIT = -3.0  # a path with no word or silence that fits worse has no correction in it
_SURE = 0.8  # confidence for a part of the speech to stand for all of it
_LIKELY = 0.3  # and for what came before a correction to have been an answer at all
_MOST_CORRECTIONS = 3
_TRAILING_STEPS = 2  # of speech after a correction that may be only its own end


class Hypothesis(NamedTuple):
    path: Path
    text: str
    evidence: Evidence


class Decoder:
    """One spoken entry's. It takes one unbroken run of steps, and is for one thread."""

    def __init__(self, prompt: Prompt) -> None:
        self._prompt, is_forced = prompt, threshold(prompt) == 0
        self._searches = [
            GrammarSearch(prompt.model, grammar, prompt.options.nbest, is_forced) for grammar in prompt.active.spoken
        ]
        self.slice_steps = max(_SLICE_TOKENS // max(sum(search.tokens for search in self._searches), 1), 1)
        self.has_speech = False  # whether the steps hold any, however faint
        self.comparison: PassComparison | None = None  # if the scores are those of both passes
        self.echo_end: float | None = None  # if `decide` has passed over an echo
        self._garbage_paths = prompt.model.garbage.new_paths()
        self._history = ScoreHistory()
        self._start: float | None = None  # of the first step
        self._surprisal, self._speech_steps = 0.0, 0
        self._corrections_left = _MOST_CORRECTIONS
        self._correction: tuple[int, tuple[int, Self] | None] = (-1, None)  # as found after so many steps

    def copy(self) -> Self:
        other = copy(self)
        other._searches = [search.copy() for search in self._searches]
        other._garbage_paths, other._history = self._garbage_paths.copy(), self._history.copy()
        return other

    def advance(self, log_posteriors: np.ndarray, time: float, levels: np.ndarray | None = None) -> None:
        """Searches steps [step, state], the first of which begins at `time`."""
        if not len(log_posteriors):
            return
        if self._start is None:
            self._start = time
        scores = np.array(log_posteriors, np.float32, order="C")
        summaries = self._prompt.model.garbage.normalise_scores(scores, self._garbage_paths)
        self._take(scores, summaries, np.zeros(len(scores)) if levels is None else levels)

    def _take(self, scores: np.ndarray, summaries: np.ndarray, levels: np.ndarray) -> None:
        for silence, peak in summaries.tolist():
            if silence < SPEECH_BELOW:
                self._surprisal -= peak
                self._speech_steps += 1
        for search in self._searches:
            search.advance(scores)
        if self._prompt.active.correction:
            self._history.add(scores, summaries, levels)

    def begin(self, onset: float) -> None:
        """Is told that the speech began so many seconds after the first step."""
        self._history.begin(round(onset / self._prompt.model.step_seconds))

    def from_onset(self) -> Self:
        """One that has heard nothing from long before the onset."""
        scores = self._history.scores()
        if not scores or not scores.first:
            return self
        later = self._hearing(scores)
        later._garbage_paths = self._garbage_paths
        return later

    @property
    def start(self) -> float:
        return self._start or 0.0

    def _hearing(self, scores: Scores) -> Self:
        """One that has heard only these of its steps."""
        other = type(self)(self._prompt)
        other._start = self.start + scores.first * self._prompt.model.step_seconds
        other.has_speech, other._corrections_left = self.has_speech, self._corrections_left
        if self.comparison:
            other.comparison = self.comparison.from_step(scores.first)
        other._history.begin(0)
        if len(scores.levels):
            other._take(*scores[1:])
        return other

    @property
    def mean_surprisal(self) -> float | None:
        """Minus the mean log posterior of the likeliest state during speech, or None if there was none."""
        return self._surprisal / self._speech_steps if self.has_speech and self._speech_steps else None

    @property
    def judgement(self) -> Judgement:
        return Judgement(self._prompt, self._searches, self.start, self.mean_surprisal, self.comparison)

    def _leader(self) -> GrammarSearch:
        """The grammar that fits best so far."""
        if len(self._searches) == 1:
            return self._searches[0]
        return max(reversed(self._searches), key=lambda search: search.free.best_score)

    @property
    def text_hash(self) -> int:
        """Changes when the text so far does."""
        return self._leader().search.text_hash

    def text_so_far(self) -> str:
        return self._leader().text_so_far()

    def fits_so_far(self) -> bool:
        """Whether all the speech until now, but for an echo, is clearly an answer or the start of one."""
        if later := self._after_echo():
            return later.fits_so_far()
        leader, judgement = self._leader(), self.judgement
        path = leader.search.path_so_far()
        if not any(leader.compiled.values[segment.phrase] for segment in path.phrases):
            return False
        return path.gap_fit > _SUSPECT_FIT and judgement.chance_of_part(leader, path.phrases) >= _SURE

    def is_complete(self) -> bool:
        """Whether the best path is an entry to which nothing can be added."""
        if not self._searches:
            return False
        if correction := self._corrected():
            return correction[1].is_complete()
        if later := self._after_echo():
            return later.is_complete()
        if len(self._searches) == 1:
            return self._searches[0].is_complete()
        best = self._best_score()
        return all(search.is_complete() for search in self._searches if search.free.best_score >= best - 0.5)

    def _after_echo(self) -> Self | None:
        outline = self._history.scores(with_states=False)
        if not (outline and (start := find_echo_end(outline)) and (scores := self._history.scores())):
            return None
        return self._hearing(scores.part(start))

    def _best_score(self) -> float:
        return max((search.free.best_score for search in self._searches), default=-inf)

    def _corrected(self) -> tuple[int, Self] | None:
        """If the caller took back what they had said: how many symbols that had, and the input of what came after."""
        if self._correction[0] != self._history.end:
            self._correction = self._history.end, self._find_correction()
        return self._correction[1]

    def _find_correction(self) -> tuple[int, Self] | None:
        grammar = self._prompt.active.correction
        if not (grammar and self._corrections_left and self._searches and self._history.is_whole):
            return None
        if self._prompt.grammar.vocabulary.open_ended:  # where the words of a correction are an answer like any other
            return None
        path = self._leader().free.path_so_far()
        if min([path.gap_fit, *(segment.fit for segment in path.phrases)]) > _SUSPECT_FIT:
            return None
        scores = self._history.scores()
        if not scores or not (found := find_correction(self._prompt.model, grammar, scores)):
            return None
        before, after = self._hearing(scores.part(0, found.start)), self._hearing(scores.part(found.end))
        after._corrections_left -= 1
        leader = before._leader()
        slip = leader.free.path_so_far()
        if not (count := len(leader.symbols(slip))) or before.judgement.chance_of_part(leader, slip.phrases) < _LIKELY:
            return None
        score = before._best_score() + found.fit - _CORRECTION_COST + after._best_score()
        return (count, after) if score > self._best_score() else None

    def hypotheses(self) -> list[Hypothesis]:
        """Those that the prompt allows, best first; at most its `nbest`."""
        judgement = self.judgement
        allowed = [found for found in judgement.ranked() if not found.reading.cause][: self._prompt.options.nbest]
        return [Hypothesis(found.path, found.reading.text, judgement.evidence(found)) for found in allowed]

    def word_evidence(self) -> list[Evidence]:
        """For each phrase of the best path."""
        judgement = self.judgement
        return [judgement.word_evidence(best, [word]) for best in judgement.ranked()[:1] for word in best.path.phrases]

    def decide(self, end: float = inf) -> Decision:
        """No word ends after `end`, the time at which the audio stops."""
        decision = self.judgement.decide(self.has_speech, end)
        if self.has_speech and (correction := self._corrected()):
            if corrected := self._decide_correction(*correction, end):
                return corrected
            # After a yes or a no, a last "sorry" is mere politeness. Elsewhere, it may take the speech back.
            is_polite = self._leader().compiled.alphabet.longest and correction[1]._speech_steps <= _TRAILING_STEPS
            if decision.status == "match" and not is_polite and threshold(self._prompt):
                return UNCERTAIN_EXTENT
        if decision.status != "no_match" or not (scores := self._history.scores()):
            return decision
        if (later := self._after_echo()) and ((clean := later.decide(end)).status != "no_match" or clean.heard):
            self.echo_end = later.start
            return clean
        if self._prompt.options.commands and (start := find_last_pause(scores)):
            last = self._hearing(scores.part(start)).judgement.decide(True, end)
            if last.status == "command" and last.alternatives[0].confidence >= _SURE:
                return last
        return decision

    @staticmethod
    def _decide_correction(taken_back: int, after: "Decoder", end: float) -> Decision | None:
        """In a string of any length, a shorter correction may replace only its end, and so is not taken."""
        decision = after.decide(end)
        if decision.status not in ANSWERED or decision.alternatives[0].confidence < _SURE:
            return None
        best = after.judgement.ranked()[:1]
        is_string = best and not (best[0].search.compiled.alphabet.longest or best[0].reading.meaning is not None)
        is_shorter = is_string and len(best[0].search.symbols(best[0].path)) < taken_back
        return None if is_shorter and not after.is_complete() else decision


def decode(prompt: Prompt, log_posteriors: np.ndarray, start: float = 0.0) -> Decoder:
    """A decoder that has taken all of an entry's steps [step, state], the first of which begins at `start` seconds."""
    decoder = Decoder(prompt)
    if (onset := speech_onset(prompt.model, log_posteriors)) is not None:
        decoder.has_speech = True
        decoder.begin(onset)
    decoder.advance(log_posteriors, start)
    return decoder
