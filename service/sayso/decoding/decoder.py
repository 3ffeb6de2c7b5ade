"""From scores and a prompt to hypotheses, evidence and a decision.

A stream gives a `Decoder` its steps as they come. The second pass and calibration give it all at once, by `decode`.

After a pause, the commands' search may take over from the others' best path, so a command is heard late in an entry.
"""

from copy import copy
from math import inf
from typing import NamedTuple, Self

import numpy as np

from sayso.decoding.decision import Decision
from sayso.decoding.echo import find_echo_end
from sayso.decoding.grammar_search import GrammarSearch
from sayso.decoding.judgement import Judgement, threshold
from sayso.decoding.rival import Rival
from sayso.decoding.score_history import ScoreHistory, Scores
from sayso.decoding.speech import SPEECH_BELOW, speech_onset
from sayso.model import Prompt
from sayso.search.confidence import Evidence, PassComparison, among
from sayso.search.viterbi import Path

_SLICE_TOKENS = 40_000  # that the search may have to move between two looks at the time: a few milliseconds' work
_SUSPECT_FIT = -3.0  # silence that fits worse hides some speech
_SURE = 0.8  # confidence for the start of an answer to interrupt a prompt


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
        model, background = prompt.model, prompt.model.grammars.background
        needs_rival = prompt.active.takes_speech or not all(
            search.grammar.vocabulary.open_ended for search in self._searches
        )
        self.rival = Rival(background, model.garbage.silence, model.digit_words) if background and needs_rival else None

    def copy(self) -> Self:
        other = copy(self)
        other._searches = [search.copy() for search in self._searches]
        other._garbage_paths, other._history = self._garbage_paths.copy(), self._history.copy()
        other.rival = self.rival and self.rival.copy()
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
        answers = [search for search in self._searches if search.grammar.status != "command"]
        commands = [search for search in self._searches if search not in answers]
        best = max((search.free.best_score for search in answers), default=0.0) if commands else 0.0
        for search in answers:
            search.advance(scores)
        for search in commands:  # its last column lets a command take over from the best answer so far
            bests = np.max([other.free.bests for other in answers], axis=0) if answers else None
            gains = scores[:, self._prompt.model.garbage.silence] if bests is None else np.diff(bests, prepend=best)
            search.advance(np.column_stack([scores, gains.astype(np.float32)]))
        if self.rival:
            self.rival.advance(scores)
        if self._prompt.model.grammars.takes_words:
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
        other.has_speech = self.has_speech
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
        return Judgement(self._prompt, self._searches, self.rival, self.start, self.mean_surprisal, self.comparison)

    def _leader(self) -> GrammarSearch:
        """The grammar that fits best so far."""
        if len(self._searches) == 1:
            return self._searches[0]
        return max(reversed(self._searches), key=lambda search: search.free.best_score)

    @property
    def text_hash(self) -> int:
        """Changes when the text so far does."""
        return self._leader().search.text_hash if self._searches else 0

    def text_so_far(self) -> str:
        return self._leader().text_so_far() if self._searches else ""

    def fits_so_far(self) -> bool:
        """Whether all the speech until now, but for an echo, is clearly an answer or the start of one."""
        if self._prompt.active.takes_speech:
            return True
        if later := self._after_echo():
            return later.fits_so_far()
        leader, judgement = self._leader(), self.judgement
        path = leader.search.path_so_far()
        if not leader.symbols(path):
            return False
        return path.gap_fit > _SUSPECT_FIT and judgement.chance_so_far(leader, path) >= _SURE

    def is_complete(self) -> bool:
        """Whether the best path is an entry to which nothing can be added."""
        if not self._searches or self._prompt.active.takes_speech:
            return False
        if later := self._after_echo():
            return later.is_complete()
        best = self._leader()
        leaders = [one for one in self._searches if one is best or best.free.is_level_with_best(one.free.best_score)]
        return all(
            one.search.is_complete() and not (one.grammar.is_endless or self._may_only_open(one)) for one in leaders
        )

    def _may_only_open(self, search: GrammarSearch) -> bool:
        """As "okay" may, which is a whole answer but often begins a longer one."""
        if not self.rival:
            return False
        return search.spoken(search.search.path_so_far().phrases).casefold() in self.rival.background.openers

    def _after_echo(self) -> Self | None:
        outline = self._history.scores(with_states=False)
        if not (outline and (start := find_echo_end(outline)) and (scores := self._history.scores())):
            return None
        return self._hearing(scores.part(start))

    def hypotheses(self) -> list[Hypothesis]:
        """Those that the prompt allows, best first; at most its `nbest`."""
        judgement = self.judgement
        allowed = [found for found in judgement.ranked() if not found.reading.cause][: self._prompt.options.nbest]
        return [Hypothesis(found.path, found.reading.text, judgement.evidence(found)) for found in allowed]

    def word_evidence(self) -> list[Evidence]:
        """For each phrase of the best answer."""
        judgement = self.judgement
        words = [(best, [[word] for word in best.answer]) for best in judgement.ranked()[:1]]
        return [among(one, len(each)) for best, each in words for one in judgement.word_evidence(best, each)]

    def decide(self, end: float = inf) -> Decision:
        """No word ends after `end`, the time at which the audio stops."""
        decision = self.judgement.decide(self.has_speech, end)
        if self._prompt.active.takes_speech and decision.status == "no_match" and not self.comparison:
            return decision._replace(cause="too_long")  # it stands only if the second pass cannot hear all the speech
        later = self._after_echo() if decision.status == "no_match" else None
        if later and ((clean := later.decide(end)).status != "no_match" or clean.heard):
            self.echo_end = later.start
            return clean
        return decision


def decode(prompt: Prompt, log_posteriors: np.ndarray, start: float = 0.0) -> Decoder:
    """A decoder that has taken all of an entry's steps [step, state], the first of which begins at `start` seconds."""
    decoder = Decoder(prompt)
    if (onset := speech_onset(prompt.model, log_posteriors)) is not None:
        decoder.has_speech = True
        decoder.begin(onset)
    decoder.advance(log_posteriors, start)
    return decoder
