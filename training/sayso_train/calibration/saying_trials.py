"""Trials of sayings that the dev speech lacks: spliced from one speaker's words, or else synthesised."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from random import Random

import numpy as np

from sayso.grammar.pronunciation.pronouncer import Pronouncer
from sayso.model import Model
from sayso_train.calibration.sayings import Sayings
from sayso_train.calibration.trials import DevClip, Trial
from sayso_train.evaluation import strings
from sayso_train.lexicons.lexicon import Lexicon

Synthesiser = Callable[[str], np.ndarray]  # from a text to samples at the model's rate

_SAYINGS = 2000  # or two for each dev clip, where those are few
_LONGEST_GAP_SECONDS = 0.04


class Splicer:
    def __init__(self, model: Model, lexicon: Lexicon, pronouncer: Pronouncer, speech: Sequence[DevClip]) -> None:
        self._rate, self._pronouncer, step = model.sample_rate, pronouncer, model.step_samples
        self._voices: dict[str, strings.Voice] = defaultdict(lambda: defaultdict(list))  # words by their units
        for clip, samples, spans in speech:
            for span in spans:
                for units in lexicon.pronounce(span.word):
                    self._voices[clip.speaker][" ".join(units)].append(samples[span.start * step : span.end * step])

    def __call__(self, words: Sequence[str], rng: Random) -> np.ndarray | None:
        """None if no speaker has said them all."""
        spoken = (ways for word in words for ways in self._pronouncer.spoken_words(word))
        sounds = [" ".join(min(ways, key=lambda way: way.cost).units) for ways in spoken]
        if not (able := [voice for voice in self._voices.values() if voice.keys() >= set(sounds)]):
            return None
        return strings.splice(rng.choice(able), sounds, self._rate, lambda: rng.uniform(0, _LONGEST_GAP_SECONDS), rng)[
            0
        ]


def saying_trials(
    model: Model, lexicon: Lexicon, speech: Sequence[DevClip], synthesiser: Synthesiser | None, rng: Random
) -> Iterator[Trial]:
    sayings = Sayings(model, Random(rng.random()))
    splicer = Splicer(model, lexicon, sayings.pronouncer, speech)
    for words, text, options in islice(sayings, _SAYINGS if synthesiser else min(_SAYINGS, 2 * len(speech))):
        samples = synthesiser(" ".join(words).replace(" ,", ",")) if synthesiser else splicer(words, rng)
        if samples is not None:
            yield Trial(samples, text, [options])
