"""Trials for the grammars that come with a request: lists of phrases of every size, and spelled words."""

from collections.abc import Iterator, Sequence
from random import Random

import numpy as np

from sayso.recognition.model import Model
from sayso_train.calibration.trials import DevClip, Trial, word_cuts
from sayso_train.lexicons.lexicon import Lexicon

_LISTS = 60
_SIZES = (2, 2, 5, 5, 10, 20, 20, 100, 500, 2000)  # phrases in a list
_ON_THE_LIST, _OFF_THE_LIST = 12, 7  # trials for each list
_LONGEST_PHRASE = 4  # words
_SPELLED_CLIPS = 120


def _is_spelled(words: Sequence[str]) -> bool:
    return len(words) > 2 and all(len(word) == 1 for word in words)


def word_trials(model: Model, lexicon: Lexicon, speech: Sequence[DevClip], rng: Random) -> Iterator[Trial]:
    """None for a model that cannot take new words."""
    if not model.grammars.takes_words:
        return
    whole = [(dev.samples, dev.clip.words) for dev in speech if 0 < len(dev.clip.words) <= _LONGEST_PHRASE]
    by_text: dict[str, list[np.ndarray]] = {}
    for samples, words in (*whole, *word_cuts(speech, model.step_samples, _LONGEST_PHRASE, rng)):
        if all(map(lexicon.pronounce, words)):
            by_text.setdefault(" ".join(words), []).append(samples)
    # Texts that sound alike cannot be told apart, so only one of each sound is used.
    texts = list({tuple(lexicon.pronounce(word)[0] for word in text.split()): text for text in by_text}.values())
    weights = [min(len(by_text[text]), 20) for text in texts]  # what callers often say is often on a list
    for _ in range(min(_LISTS, len(texts) // 20)):
        size, drawn = rng.choice(_SIZES), rng.choices(texts, weights, k=_ON_THE_LIST + _OFF_THE_LIST)
        said, unlisted = drawn[: min(size, _ON_THE_LIST)], set(drawn[_ON_THE_LIST:]) - set(drawn[:_ON_THE_LIST])
        others = [text for text in rng.sample(texts, min(size, len(texts))) if text not in unlisted]
        phrases = list(dict.fromkeys([*said, *others]))[:size]
        for text in rng.choices(said, k=_ON_THE_LIST):
            yield Trial(rng.choice(by_text[text]), text, [{"phrases": phrases}])
        for text in sorted(unlisted):
            # A listed phrase with a word or two around it is an answer, and is no test of refusing.
            if not any(f" {phrase} " in f" {text} " for phrase in phrases):
                yield Trial(rng.choice(by_text[text]), None, [{"phrases": phrases}])
    if "alphanumeric" in model.grammars.builtins:
        spelled = [dev for dev in speech if _is_spelled(dev.clip.words)]
        for clip, samples, _ in rng.sample(spelled, min(len(spelled), _SPELLED_CLIPS)):
            letters = {"grammar": "alphanumeric", "pattern": "[A-Z]{1,40}"}
            yield Trial(samples, "".join(clip.words).upper(), [letters])
