"""What a transcript should be recognised as under a grammar."""

from collections.abc import Sequence

from sayso.grammar.vocabulary import Vocabulary


class References:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._values: dict[tuple[str, ...], tuple[str, ...]] = {}
        for phrase in vocabulary.phrases:
            self._values.setdefault(tuple(phrase.word.split()), phrase.value)
        self._longest, self._most_symbols = max(map(len, self._values)), vocabulary.longest

    def symbols(self, words: Sequence[str]) -> tuple[str, ...] | None:
        """Reads the longest phrase at each point, in its first sense. Returns None for speech outside the grammar."""
        symbols: list[str] = []
        position = 0
        while position < len(words):
            ends = range(min(position + self._longest, len(words)), position, -1)
            end = next((end for end in ends if tuple(words[position:end]) in self._values), None)
            if end is None:
                return None
            symbols += self._values[tuple(words[position:end])]
            position = end
        return tuple(symbols) if 0 < len(symbols) <= (self._most_symbols or len(symbols)) else None
