"""Trials for the grammars that come with a request: lists of phrases of every size, and spelled words."""

from collections.abc import Iterator, Sequence
from itertools import product
from random import Random
from typing import Any

import numpy as np

from sayso.grammar.graphs.tree import Role
from sayso.model import Model
from sayso.options import Options
from sayso_train.augment.channel import level
from sayso_train.calibration.sayings import Sayings
from sayso_train.calibration.trials import DevClip, Trial, word_cuts
from sayso_train.lexicons.lexicon import Lexicon

_LISTS = 55
_SIZES = (2, 2, 5, 5, 10, 20, 20, 100, 500, 2000, 10_000)  # phrases in a list
# Trials for each list. Words cut from running speech fit poorly even when right, so with few that are off the list
# a fit learns to forgive a poor fit.
_ON_THE_LIST, _OFF_THE_LIST, _NEAR_MISSES, _STRAY_WORDS = 14, 16, 5, 3
_POLITE_SHARE = 0.25  # of the answers, which get carrier words
_BEFORE_SHARE = 0.6  # of the words that are put beside a phrase
_LONGEST_PHRASE = 4  # words
_SHORTEST_CONTENT = 3  # letters; "of" or "a" beside a phrase does not make it another request
_SPELLED_CLIPS, _SPOTTED_CLIPS, _VALUE_CLIPS = 120, 200, 600
_VALUES = ("number", "currency", "date", "time")
_KEYWORDS, _LONGEST_SPOTTED = 15, 14  # words


def _is_spelled(words: Sequence[str]) -> bool:
    return len(words) > 2 and all(len(word) == 1 for word in words)


def _spelling_prompts(name: str, names: list[str]) -> list[dict[str, Any]]:
    """Any letters, a list that has the name, and one that lacks it."""
    others = [other for other in names if other != name]
    limits: list[dict[str, Any]] = [{"pattern": "[A-Z]{1,40}"}, {"choices": names}, {"choices": others}]
    return [{"grammar": "alphanumeric", **limit} for limit in limits if all(limit.values())]


class ListTrials:
    """Makes lists from the texts of dev speech, and answers to them."""

    def __init__(self, model: Model, lexicon: Lexicon, speech: Sequence[DevClip], rng: Random) -> None:
        self._rng, self._rate = rng, model.sample_rate
        whole = [(dev.samples, dev.clip.words) for dev in speech if 0 < len(dev.clip.words) <= _LONGEST_PHRASE]
        self._cuts: dict[str, list[np.ndarray]] = {}
        for samples, words in (*whole, *word_cuts(speech, model.step_samples, _LONGEST_PHRASE, rng)):
            if all(map(lexicon.pronounce, words)):
                self._cuts.setdefault(" ".join(words), []).append(samples)
        self._sound = lambda text: tuple(phone for word in text.split() for phone in lexicon.pronounce(word)[0])
        # Texts that sound alike cannot be told apart, so only one of each sound is used.
        self.texts = list({self._sound(text): text for text in self._cuts}.values())
        self._weights = [min(len(self._cuts[text]), 20) for text in self.texts]  # what is often said is often listed
        self.meaning, answer = Sayings(model, rng).meaning, max(self.texts, key=len, default="")
        short = [text for text in self._cuts if len(self._cuts[text]) > 1 and text.count(" ") < 2]
        self._before = [text for text in short if self.meaning([*text.split(), *answer.split()], {"phrases": [answer]})]
        self._after = [text for text in short if self.meaning([*answer.split(), *text.split()], {"phrases": [answer]})]
        frames = model.prompt(Options(phrases=[answer or "a"])).grammar.compiled.phrases
        self._carrier_words = {label.word for label in frames if label.role is Role.FRAME}
        self._content = sorted({word for text in self.texts for word in text.split() if self._is_content(word)})
        self._longer = [text for text in self.texts if sum(map(self._is_content, text.split())) > 1]

    def _is_content(self, word: str) -> bool:
        return len(word) >= _SHORTEST_CONTENT and word not in self._carrier_words

    def _near_miss(self, text: str) -> str:
        """A phrase that is not the text: it lacks a word at either end, or has another word in place of one."""
        words, rng = text.split(), self._rng
        content = [index for index, word in enumerate(words) if self._is_content(word)]
        changed = rng.choice(content)
        replaced = [*words[:changed], rng.choice(self._content), *words[changed + 1 :]]
        return " ".join(rng.choice([words[content[0] + 1 :], words[: content[-1]], replaced]))

    def _may_answer(self, text: str, phrases: set[str]) -> bool:
        """Whether it is a listed phrase, but for words that may be carriers."""
        words = text.split()
        return any(
            " ".join(words[start:end]) in phrases and not any(map(self._is_content, words[:start] + words[end:]))
            for start, end in product(range(len(words) + 1), repeat=2)
        )

    def _answer(self, text: str, phrases: set[str]) -> np.ndarray:
        """Few dev turns are polite, so some get carrier words from other turns."""
        rng, samples = self._rng, self._rng.choice(self._cuts[text])
        is_before = rng.random() < _BEFORE_SHARE
        carriers = [words for words in (self._before if is_before else self._after) if words not in phrases]
        if rng.random() >= _POLITE_SHARE or not carriers:
            return samples
        return self._beside(samples, rng.choice(carriers), is_before)

    def _beside(self, samples: np.ndarray, text: str, is_before: bool) -> np.ndarray:
        other = self._rng.choice(self._cuts[text])
        pause = np.zeros(round(self._rng.uniform(0, 0.2) * self._rate), np.float32)
        parts = [other * np.float32(level(samples) / level(other)), pause, samples]
        return np.concatenate(parts if is_before else parts[::-1])

    def _with_stray_words(self, said: Sequence[str], phrases: list[str]) -> Iterator[Trial]:
        """They are made as polite answers are, so that only the word itself tells the two apart."""
        rng, strays = self._rng, [word for word in self._content if word in self._cuts]
        for text in rng.choices(said, k=_STRAY_WORDS if strays else 0):
            stray, is_before = rng.choice(strays), rng.random() < _BEFORE_SHARE
            if not self._may_answer(f"{stray} {text}" if is_before else f"{text} {stray}", set(phrases)):
                yield Trial(self._beside(rng.choice(self._cuts[text]), stray, is_before), None, [{"phrases": phrases}])

    def trials(self, size: int) -> Iterator[Trial]:
        """For one list of that many phrases."""
        rng = self._rng
        drawn = rng.choices(self.texts, self._weights, k=_ON_THE_LIST + _OFF_THE_LIST)
        near = rng.sample(self._longer, min(_NEAR_MISSES, size // 2, len(self._longer)))
        said, unlisted = drawn[: min(size - len(near), _ON_THE_LIST)], [*drawn[_ON_THE_LIST:], *near]
        others = rng.sample(self.texts, min(size, len(self.texts) // 2))
        others += [" ".join(rng.choices(self._content, k=2)) for _ in range(size - len(others)) if self._content]
        taken = {self._sound(text) for text in (*said, *unlisted)}
        others = [text for text in (*map(self._near_miss, near), *others) if self._sound(text) not in taken]
        phrases = list(dict.fromkeys([*said, *others]))[:size]
        listed, options = set(phrases), [{"phrases": phrases}]
        for text in rng.choices(said, k=_ON_THE_LIST):
            yield Trial(self._answer(text, listed), text, options)
        for text in unlisted:
            if not self._may_answer(text, listed):
                yield Trial(rng.choice(self._cuts[text]), None, options)
        yield from self._with_stray_words(said, phrases)

    def spotting(self, dev: DevClip) -> Trial | None:
        """A sentence under GARBAGE: with one of its words as a keyword, with a part of one, and with none."""
        rng, said = self._rng, dev.clip.words
        sounds = f" {' '.join(self._sound(' '.join(said)))} "
        others = [word for word in rng.choices(self._content, k=40 * _KEYWORDS) if word not in said]
        inside = [word for word in others if f" {' '.join(self._sound(word))} " in sounds]
        unsaid = [word for word in others if word not in inside][:_KEYWORDS]
        if not (own := [word for word in said if self._is_content(word) and said.count(word) == 1]) or not unsaid:
            return None
        lists = [[keyword := rng.choice(own), *unsaid], unsaid, *([[*inside[:2], *unsaid]] if inside else [])]
        rule = "#ABNF 1.0 UTF-8; root $r; $r = $GARBAGE ({}) $GARBAGE;"
        return Trial(dev.samples, keyword, [{"srgs": rule.format(" | ".join(words))} for words in lists])

    def as_values(self, grammars: Sequence[str]) -> Iterator[Trial]:
        """Dev's words under the built-in grammars. Those that are an answer to one are few, and all are taken."""
        rng, prompts = self._rng, [{"grammar": name} for name in grammars]
        for index, text in enumerate(rng.choices(self.texts, self._weights, k=min(4 * _VALUE_CLIPS, len(self.texts)))):
            meanings = [(self.meaning(text.split(), options), options) for options in prompts]
            samples, refusing = rng.choice(self._cuts[text]), [options for meant, options in meanings if not meant]
            if answers := [(meant, options) for meant, options in meanings if meant]:
                meant, options = rng.choice(answers)
                yield Trial(samples, meant, [options])
            if index < _VALUE_CLIPS and refusing:
                yield Trial(samples, None, rng.sample(refusing, min(len(refusing), 2)))


def word_trials(model: Model, lexicon: Lexicon, speech: Sequence[DevClip], rng: Random) -> Iterator[Trial]:
    """None for a model that cannot take new words."""
    if not model.grammars.takes_words:
        return
    lists = ListTrials(model, lexicon, speech, rng)
    for index in range(min(_LISTS, len(lists.texts) // 20)):
        yield from lists.trials(_SIZES[index % len(_SIZES)])
    sentences = [
        dev for dev in speech if 2 < len(dev.clip.words) <= _LONGEST_SPOTTED and len(dev.words) == len(dev.clip.words)
    ]
    sentences = [dev for dev in sentences if all(map(lexicon.pronounce, dev.clip.words))]
    yield from filter(None, map(lists.spotting, rng.sample(sentences, min(len(sentences), _SPOTTED_CLIPS))))
    yield from lists.as_values([name for name in _VALUES if name in model.grammars.builtins])
    if "alphanumeric" in model.grammars.builtins:
        spelled = [dev for dev in speech if _is_spelled(dev.clip.words)]
        names = sorted({"".join(dev.clip.words).upper() for dev in spelled})
        for clip, samples, _ in rng.sample(spelled, min(len(spelled), _SPELLED_CLIPS)):
            name = "".join(clip.words).upper()
            yield Trial(samples, name, _spelling_prompts(name, names))
