"""Finds where the caller begins, after the faint echo of a prompt."""

import numpy as np

from sayso.decoding.score_history import Scores
from sayso.decoding.speech import SPEECH_BELOW

_CALLER_WITHIN, _ECHO_BELOW = 10 ** (-9 / 10), 10 ** (-12 / 10)  # power, against the utterance's peak
_RISE_STEPS = 5  # in which a word may still be quiet
_LEAST_ECHO_STEPS = 20  # of speech: more than a softly spoken first word


def find_echo_end(scores: Scores) -> int | None:
    """The step at which the caller's voice rises, if a long stretch of much fainter speech comes before it."""
    levels = scores.levels
    start = int(np.argmax(levels >= _CALLER_WITHIN * levels.max())) - _RISE_STEPS
    before = levels[: max(start, 0)][scores.summaries[: max(start, 0), 0] < SPEECH_BELOW]
    return start if len(before) >= _LEAST_ECHO_STEPS and before.max() < _ECHO_BELOW * levels.max() else None
