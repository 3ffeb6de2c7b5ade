"""Finds where an answer really begins: after a self-correction, after the prompt's echo, or after a pause."""

from typing import NamedTuple

import numpy as np

from sayso.decoding.grammar_search import GrammarSearch
from sayso.decoding.score_history import Scores
from sayso.decoding.speech import SPEECH_BELOW
from sayso.grammar.compiler import Grammar
from sayso.model import Model

_WORST_CORRECTION_FIT = -10.0
_CALLER_WITHIN, _ECHO_BELOW = 10 ** (-9 / 10), 10 ** (-12 / 10)  # power, against the utterance's peak
_RISE_STEPS = 5  # in which a word may still be quiet
_LEAST_ECHO_STEPS = 20  # of speech: more than a softly spoken first word
_PAUSE_STEPS = 5


class Correction(NamedTuple):
    start: int  # steps
    end: int
    fit: float


def find_correction(model: Model, grammar: Grammar, scores: Scores) -> Correction | None:
    """The stretch that sounds most like "no, sorry" or its like, if any does."""
    spotter = GrammarSearch(model, grammar)
    spotter.advance(scores.relative)
    if not (found := spotter.best_free()):
        return None
    words = found.path.phrases
    fit = sum(word.fit for word in words)
    return Correction(words[0].start, words[-1].end, fit) if fit > _WORST_CORRECTION_FIT else None


def find_echo_end(scores: Scores) -> int | None:
    """The step at which the caller's voice rises, if a long stretch of much fainter speech comes before it."""
    levels = scores.levels
    start = int(np.argmax(levels >= _CALLER_WITHIN * levels.max())) - _RISE_STEPS
    before = levels[: max(start, 0)][scores.summaries[: max(start, 0), 0] < SPEECH_BELOW]
    return start if len(before) >= _LEAST_ECHO_STEPS and before.max() < _ECHO_BELOW * levels.max() else None


def find_last_pause(scores: Scores) -> int | None:
    """A step in the last pause that has speech on both sides."""
    speech = np.flatnonzero(scores.summaries[:, 0] < SPEECH_BELOW)
    pauses = np.flatnonzero(np.diff(speech) > _PAUSE_STEPS)
    return int(speech[pauses[-1]] + speech[pauses[-1] + 1]) // 2 if len(pauses) else None
