"""Finds the transcripts of a call's clips, given what was said in the call but not when."""

from collections.abc import Sequence

import numpy as np

from sayso_train.alignment.viterbi import UNKNOWN, Transcript
from sayso_train.lexicons.lexicon import Lexicon

_WORST_MISFIT = 2.0  # on the dev calls, 95% of right transcripts fit better, and 5% of wrong ones


def speech_misfit(lexicon: Lexicon, words: Sequence[str], scores: np.ndarray, silence_bonus: np.ndarray) -> float:
    """How far the words' path falls below the best states of scores [step, state], for each step of speech."""
    alignment = Transcript(lexicon.readings(words, ""), lexicon.units, silence_bonus).align(scores)
    if not alignment or (alignment.states == UNKNOWN).any():
        return np.inf
    speech = (alignment.states != 0) | (scores[:, 0] + silence_bonus < scores.max(axis=1))
    path = scores[np.arange(len(scores)), alignment.states]
    return float((scores.max(axis=1) - path)[speech].mean())


def pair_in_order(misfits: np.ndarray) -> dict[int, int]:
    """From misfits [clip, turn], the turn of each clip that has one. Both keep their order, and may be left out."""
    gains = _WORST_MISFIT - misfits
    best = np.zeros((len(gains) + 1, gains.shape[1] + 1))
    for (clip, turn), gain in np.ndenumerate(gains):
        best[clip + 1, turn + 1] = max(best[clip, turn + 1], best[clip + 1, turn], best[clip, turn] + gain)
    pairs, (clip, turn) = {}, gains.shape
    while clip and turn:
        if best[clip, turn] == best[clip - 1, turn]:
            clip -= 1
        elif best[clip, turn] == best[clip, turn - 1]:
            turn -= 1
        else:
            clip, turn = clip - 1, turn - 1
            pairs[clip] = turn
    return pairs
