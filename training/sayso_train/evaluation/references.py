"""What a transcript should be recognised as under a grammar."""

from collections import defaultdict
from collections.abc import Sequence

from sayso.grammar.vocabulary import START, Phrase, Vocabulary


class References:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._phrases: dict[tuple[str, ...], list[Phrase]] = defaultdict(list)
        for phrase in vocabulary.phrases:
            if not phrase.only_in_choices:
                self._phrases[tuple(phrase.word.split())].append(phrase)
        self._longest, self._vocabulary = max(map(len, self._phrases)), vocabulary

    def symbols(self, words: Sequence[str]) -> tuple[str, ...] | None:
        """Those of the cheapest reading, as the search would take it. None for speech outside the grammar."""
        # For each number of words read: context -> cost and symbols.
        readings: list[dict[str, tuple[float, tuple[str, ...]]]] = [{START: (0.0, ())}, *({} for _ in words)]
        for start, reached in enumerate(readings):
            for end in range(start + 1, min(start + self._longest, len(words)) + 1):
                for phrase in self._phrases.get(tuple(words[start:end]), ()):
                    for cost, symbols in (reached[context] for context in phrase.after if context in reached):
                        longer = (cost + phrase.cost, symbols + phrase.value)
                        readings[end][phrase.then] = min(longer, readings[end].get(phrase.then, longer))
        whole = [readings[-1][context] for context in self._vocabulary.endings if context in readings[-1]]
        _, symbols = min(whole, default=(0.0, ()))
        return symbols if 0 < len(symbols) <= (self._vocabulary.longest or len(symbols)) else None
