"""How much likelier a string of letters is for looking like a word or a name.

Callers spell both names and codes, so the prior is an even mixture of a letter 4-gram and of random letters. A code
therefore loses nothing unless a close rival looks like a word.
"""

from math import log

import numpy as np

_ORDER, _LETTERS = 4, 26
_EDGE = b"`"  # comes before a, and stands for both ends of a word
_SMOOTHING = 10  # counts that each context takes from the next shorter one
_END_CHANCE = 0.13  # after each random letter, as in the dictionary
_SHORTEST = 4  # letters; nearly any shorter string looks like a word
_WEIGHT = 0.5  # against the search's scores


def _codes(words: list[bytes]) -> np.ndarray:
    start = _EDGE * (_ORDER - 1)
    return np.frombuffer(start + start.join(words) + _EDGE, np.uint8).astype(np.int32) - ord(_EDGE)


class SpellingPrior:
    """Counted from a dictionary's words, many of which are names, in about 0.2 s."""

    def __init__(self, words: list[bytes]) -> None:
        grams = np.lib.stride_tricks.sliding_window_view(_codes(words), _ORDER)
        grams = grams[(grams[:, -1] | grams[:, -2]) > 0]  # without those between two words
        shape, chances = (_LETTERS + 1,) * _ORDER, np.full(_LETTERS + 1, 1 / (_LETTERS + 1))
        counts = np.bincount(np.ravel_multi_index(tuple(grams.T), shape), minlength=np.prod(shape)).reshape(shape)
        for dropped in reversed(range(_ORDER)):
            seen = counts.sum(axis=tuple(range(dropped)))
            chances = (seen + _SMOOTHING * chances) / (seen.sum(axis=-1, keepdims=True) + _SMOOTHING)
        self.log_chances = np.log(chances).astype(np.float16)  # [third last, second last, last, next]

    def bonus(self, text: str) -> float:
        """To add to a path's score. It is 0 for a text that is not all letters."""
        if len(text) < _SHORTEST or not (text.isascii() and text.isalpha()):
            return 0.0
        codes = _codes([text.lower().encode()]).tolist()
        as_word = sum(self.log_chances.item(*codes[at : at + _ORDER]) for at in range(len(text) + 1))
        as_code = len(text) * log((1 - _END_CHANCE) / _LETTERS) + log(_END_CHANCE)
        return _WEIGHT * float(np.logaddexp(0, as_word - as_code))
