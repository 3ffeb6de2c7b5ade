"""Guesses an English word's phones from its letters: a small network reads a window around each letter.

`python -m sayso_train.lexicons.letter_to_sound` trains it.
"""

from collections.abc import Mapping, Sequence

import numpy as np

LETTERS = "abcdefghijklmnopqrstuvwxyz'"
REACH = 6  # letters either side
_BATCH = 4096  # letters

_CODES = np.zeros(128, np.int64)  # 0 is what lies beyond a word's ends
_CODES[list(LETTERS.encode())] = range(1, len(LETTERS) + 1)


def windows(words: Sequence[str]) -> np.ndarray:
    """[letter, place], for the letters of all the words, end to end."""
    gap = " " * REACH
    codes = _CODES[np.frombuffer(f"{gap}{gap.join(words)}{gap}".encode(), np.uint8)]
    return codes[np.flatnonzero(codes)[:, None] + np.arange(-REACH, REACH + 1)]


class LetterToSound:
    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._sounds = [tuple(sound.split()) for sound in arrays["sounds"].tolist()]  # of no, one or two phones
        self._embedding = arrays["embedding"].astype(np.float32)
        self._layers = [[arrays[f"{kind}{n}"].astype(np.float32) for kind in ("weight", "bias")] for n in range(3)]

    def guess(self, words: Sequence[str]) -> list[tuple[str, ...]]:
        """For words made of LETTERS."""
        rows, best = windows(words), []
        for first in range(0, len(rows), _BATCH):
            values = self._embedding[rows[first : first + _BATCH]].reshape(-1, len(self._layers[0][0]))
            for index, (weight, bias) in enumerate(self._layers):
                values = (np.maximum(values, 0) if index else values) @ weight + bias
            best += values.argmax(axis=1).tolist()
        sounds = map(self._sounds.__getitem__, best)
        spelled = ([phone for _ in word for phone in next(sounds)] for word in words)
        return [tuple(p for at, p in enumerate(phones) if not at or p != phones[at - 1]) for phones in spelled]
