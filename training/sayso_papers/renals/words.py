"""The task's vocabulary, and which words may follow which. Both come from the training transcripts alone."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from string import ascii_lowercase

import numpy as np

from sayso_train.lexicons.english import DIGITS, TEENS, TENS

EDGE = ""  # stands before and after a sentence

Followers = Mapping[str, frozenset[str]]  # a word or EDGE -> the words, and perhaps EDGE, that may come next

_MONTHS = "january february march april may june july august september october november december"
_ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth fourteenth "
    "fifteenth sixteenth seventeenth eighteenth nineteenth twentieth thirtieth"
)
_CLASSES: list[Iterable[str]] = [ascii_lowercase, DIGITS, TEENS, TENS, _MONTHS.split(), _ORDINALS.split()]
_CLASS_OF = {word: tuple(kind) for kind in _CLASSES for word in kind}


def _word_class(word: str) -> tuple[str, ...]:
    return _CLASS_OF.get(word, (word,))


def pairs_of(sentences: Iterable[Sequence[str]]) -> list[tuple[str, str]]:
    return [pair for words in sentences for pair in pairwise([EDGE, *words, EDGE])]


def vocabulary(sentences: Iterable[Sequence[str]]) -> list[str]:
    """The words and all of their kinds. The commonest come first, so that they win ties with their homophones."""
    counts = Counter(word for words in sentences for word in words)
    return sorted({member for word in counts for member in _word_class(word)}, key=lambda word: (-counts[word], word))


def no_grammar(words: Sequence[str]) -> Followers:
    return dict.fromkeys(words, frozenset([*words, EDGE])) | {EDGE: frozenset(words)}


def word_pairs(sentences: Iterable[Sequence[str]]) -> Followers:
    """A pair that was said admits all pairs of the same kinds: "may third" admits "june first"."""
    followers: dict[str, frozenset[str]] = {}
    for first, second in dict.fromkeys(pairs_of(sentences)):
        for word in _word_class(first):
            followers[word] = followers.get(word, frozenset()).union(_word_class(second))
    return followers


def coverage(followers: Followers, sentences: Iterable[Sequence[str]]) -> tuple[float, int]:
    """The perplexity of the pairs that the grammar admits, and how many it refuses."""
    pairs = pairs_of(sentences)
    branching = [len(followers[first]) for first, second in pairs if second in followers.get(first, ())]
    return float(np.exp(np.log(branching).mean())), len(pairs) - len(branching)
