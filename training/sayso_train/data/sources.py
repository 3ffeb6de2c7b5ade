"""Where training examples come from: stretches of aligned clips, strings spliced from their words, and noise."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from random import Random
from typing import NamedTuple

import numpy as np

from sayso_train.alignment.viterbi import UNKNOWN, Alignment, Span
from sayso_train.manifests.clips import Clip

_SHORTEST_LONE_WORD = 7  # steps; a quicker one is too slurred to stand for a word said alone


class Aligned(NamedTuple):
    clip: Clip
    samples: np.ndarray  # a whole number of steps
    alignment: Alignment

    def cut(self, start: int, end: int) -> "Example":
        step = len(self.samples) // len(self.alignment.states)
        return Example(self.samples[start * step : end * step], self.alignment.states[start:end])


class Example(NamedTuple):
    samples: np.ndarray
    states: np.ndarray  # [step]; 0 is silence


Draw = Callable[[Random], Example]


@dataclass(frozen=True)
class Source:
    """One ingredient of a recipe's training mix."""

    weight: float  # its share of the examples
    wanted: Callable[[Clip], bool]
    tempo: tuple[float, float] = (0.8, 1.3)  # range of speeds
    splice: Collection[str] = ()  # if given, strings of these words are spliced, each from one speaker
    trimmed_share: float = 0.0  # of its examples, which are cut as tightly as an energy threshold would
    alone: bool = False  # whether each example is one word, cut out of its clip; with `splice`, one of those
    steps: tuple[int, int] = (130, 130)  # range of the length at which a run of words stops growing
    joins: Callable[[str, str], bool] | None = None  # if given, each run grows from two such words, said with no pause
    spliced_words: tuple[int, int] = (2, 7)  # range of the words in a spliced string
    new_pitch_share: float = 0.35  # of its examples, which are given another voice
    pitch_hz: tuple[float, float] = (90, 380)  # range of those voices: men to children
    change: Callable[[Example, Random], Example] | None = None  # is made to each of its examples first

    def drawer(self, corpus: Sequence[Aligned]) -> Draw | None:
        """Returns None when the corpus has nothing for this source."""
        clips = [aligned for aligned in corpus if self.wanted(aligned.clip)]
        if self.alone:
            draw = _lone_words(clips, self.splice)
        elif self.splice:
            draw = _splices(clips, self.splice, self.spliced_words)
        else:
            draw = _around_joins(clips, self.joins, self.steps) if self.joins else _stretches(clips, self.steps)
        if draw and (change := self.change):
            return lambda rng: change(draw(rng), rng)
        return draw


def _margin(room: int, tight: bool, rng: Random) -> int:
    return 0 if tight else min(room, rng.randint(1, 9))


def _with_margins(aligned: Aligned, first: int, last: int, rng: Random) -> Example:
    """The words from `first` to `last`, with some or none of the silence around them."""
    words = aligned.alignment.words
    before = words[first].start - (words[first - 1].end if first else 0)
    after = (words[last + 1].start if last + 1 < len(words) else len(aligned.alignment.states)) - words[last].end
    return aligned.cut(
        words[first].start - _margin(before, rng.random() < 0.25, rng),
        words[last].end + _margin(after, rng.random() < 0.25, rng),
    )


class _Run(NamedTuple):
    """From one word of a clip to before another, with no unknown word among them."""

    aligned: Aligned
    first: int
    end: int

    def grown(self, low: int, high: int, steps: int, rng: Random) -> Example:
        """The words from `low` to `high`, and as many of their neighbours as fill so many steps."""
        words = self.aligned.alignment.words
        while words[high].end - words[low].start < steps and high - low < self.end - self.first - 1:
            if high + 1 == self.end or (low > self.first and rng.random() < 0.5):
                low -= 1
            else:
                high += 1
        return _with_margins(self.aligned, low, high, rng)


def _runs(clips: Sequence[Aligned]) -> list[_Run]:
    runs = []
    for aligned in clips:
        words, states = aligned.alignment.words, aligned.alignment.states
        unknown = [-1, *(i for i, word in enumerate(words) if states[word.start] == UNKNOWN), len(words)]
        runs += [_Run(aligned, low + 1, high) for low, high in pairwise(unknown) if high > low + 1]
    return runs


def _stretches(clips: Sequence[Aligned], steps: tuple[int, int]) -> Draw | None:
    """Runs of whole words of one clip."""
    if not (runs := _runs(clips)):
        return None
    weights = list(accumulate(max(1, (run.end - run.first) / 10) for run in runs))

    def draw(rng: Random) -> Example:
        run = rng.choices(runs, cum_weights=weights)[0]
        word = rng.randrange(run.first, run.end)
        return run.grown(word, word, rng.randint(*steps), rng)

    return draw


def _around_joins(clips: Sequence[Aligned], wanted: Callable[[str, str], bool], steps: tuple[int, int]) -> Draw | None:
    joins = [
        (run, index)
        for run in _runs(clips)
        for index, (word, following) in enumerate(pairwise(run.aligned.alignment.words[run.first : run.end]), run.first)
        if word.end == following.start and wanted(word.word, following.word)
    ]
    if not joins:
        return None

    def draw(rng: Random) -> Example:
        run, index = rng.choice(joins)
        return run.grown(index, index + 1, rng.randint(*steps), rng)

    return draw


def _lone_words(clips: Sequence[Aligned], vocabulary: Collection[str]) -> Draw | None:
    """Each word of the language is drawn about as often as any other, as far as there are enough of it."""
    by_word: dict[str, list[tuple[Aligned, int]]] = defaultdict(list)
    for aligned in clips:
        for index, word in enumerate(aligned.alignment.words):
            if vocabulary and word.word not in vocabulary:
                continue
            if word.end - word.start >= _SHORTEST_LONE_WORD and aligned.alignment.states[word.start] != UNKNOWN:
                by_word[word.word].append((aligned, index))
    groups = list(by_word.values())
    if not groups:
        return None
    weights = list(accumulate(min(len(group), 10) for group in groups))

    def draw(rng: Random) -> Example:
        aligned, index = rng.choice(rng.choices(groups, cum_weights=weights)[0])
        return _with_margins(aligned, index, index, rng)

    return draw


def _faded(samples: np.ndarray, length: int) -> np.ndarray:
    ramp = np.linspace(0, 1, length, dtype=np.float32)
    return np.concatenate([samples[:length] * ramp, samples[length:-length], samples[-length:] * ramp[::-1]])


def _splices(clips: Sequence[Aligned], vocabulary: Collection[str], count: tuple[int, int]) -> Draw | None:
    by_speaker: dict[str, list[tuple[Aligned, Span]]] = defaultdict(list)
    for aligned in clips:
        for word in aligned.alignment.words:
            if word.word in vocabulary:
                by_speaker[aligned.clip.speaker].append((aligned, word))
    speakers = list(by_speaker.values())
    if not speakers:
        return None
    weights = list(accumulate(min(len(words), 40) for words in speakers))

    def draw(rng: Random) -> Example:
        words = rng.choices(speakers, cum_weights=weights)[0]
        pause_share = rng.choice([0, 0.15, 0.3, 0.9])
        pieces: list[Example] = []
        aligned, word = rng.choice(words)
        for _ in range(rng.randint(*count)):
            if rng.random() > 0.12:  # otherwise the very same word again
                aligned, word = rng.choice(words)
            states, start, end = aligned.alignment.states, word.start, word.end
            pause = rng.random() < pause_share
            if pause:
                limit = min(end + rng.randint(1, 6), len(states))
                while end < limit and states[end] == 0:
                    end += 1
            else:  # a word said alone trails off, which one in a string does not
                for _ in range(rng.randint(0, 3)):
                    end -= bool(end - start > 4 and states[end - 1] == states[end - 2])
            samples, states = aligned.cut(start, end)
            step = len(samples) // len(states)
            pieces.append(Example(_faded(samples, step // 8), states))
            if pause and (gap := rng.choice([0, 0, 1, 3, 8])):
                pieces.append(Example(np.zeros(gap * step, np.float32), np.zeros(gap, states.dtype)))
        return Example(*map(np.concatenate, zip(*pieces, strict=True)))

    return draw
