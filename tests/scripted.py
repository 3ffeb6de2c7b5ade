"""Scores scripted from text, so that logic is tested with no recording, and whatever the shipped networks hear.

    decide("four one [0.5] five nine", length=4)     what the decoder makes of the scores
    hear("my pin is four one five nine")             a whole Result
    play(call(length=4), audio("four one [2]"))      a stream; `play` and `finals` are in tests.listening

A script is any words, or pinyin with tone digits. `[0.5]` is a pause in seconds, and a comma is a short one.
`five/nine` could be either word, and `five/nine:0.7` leans to the second by that share.
"""

import re
from functools import cache

import numpy as np

from sayso import Recognizer
from sayso.decoding.decoder import decode
from sayso.grammar.languages import pronouncer_of
from sayso.grammar.topology import SILENCE
from sayso.options import Options
from tests.speech import DIGIT_NAMES, wav

_CERTAINTY = 0.97  # the posterior of the state that is said
_COMMA_SECONDS, _MARGIN_SECONDS = 0.15, 0.21
_LEAST_AMPLITUDE = 3000  # of 32768
_sounds = {}  # (state, other state, the other's share) -> its number, which `audio` writes as an amplitude


class _ScriptedNetwork:
    """Stands for a model's features and network. It reads back what `audio` wrote, after the same look-ahead."""

    def __init__(self, model):
        self._model, self._acoustic = model, model.manifest.acoustic
        self.initial_state = np.zeros(self._acoustic.lookahead, np.float32)

    def frames(self, samples, starts, _pitch_states):
        return np.abs(samples[starts + self._model.extractor.span // 2, None]) * 32768

    def run(self, frames, states):
        each = self._acoustic.frames_per_step
        queue = np.concatenate([states, frames[:, each // 2 :: each, 0]], axis=1)
        due, waiting = np.split(queue, [queue.shape[1] - self._acoustic.lookahead], axis=1)
        sounds, silence = dict(enumerate(_sounds, _LEAST_AMPLITUDE)), _pause(self._model, self._model.step_seconds)[0]
        heard = [[sounds.get(round(amplitude), silence) for amplitude in stream] for stream in due]
        return np.stack([_log_posteriors(self._model, steps) for steps in heard]), waiting


@cache
def recognizer(language="en"):
    """A shipped model with one pass, which hears `audio` as its script, and all else as silence. Key tones work."""
    made = Recognizer(language)
    model = made._model
    model.network, model.second_network = _ScriptedNetwork(model), None
    model.extractor.frames = model.network.frames
    return made


def model(language="en"):
    return recognizer(language)._model


def _states(model, word):
    """One for each step. Every other state lasts two, which is an ordinary pace."""
    manifest = model.manifest
    if word in manifest.lexicon:
        units = manifest.lexicon[word][0]
    else:
        spoken = pronouncer_of(manifest.language)(manifest.units, {}).spoken_words(word)
        units = [unit for ways in spoken for unit in min(ways, key=lambda way: way.cost).units]
    states = [state for unit in units for state in manifest.units[unit].states]
    return np.repeat(states, np.resize([1, 2], len(states)) * (3 if len(units) == 1 else 1)).tolist()


def _pause(model, seconds):
    silence = model.manifest.units[SILENCE].states[0]
    return [(silence, silence, 0.0)] * round(seconds / model.step_seconds)


def _steps(model, script):
    steps = []
    for token in re.findall(r"\[[\d.]+\]|,|[^\s,]+", script):
        if token[0] in "[,":
            steps += _pause(model, _COMMA_SECONDS if token == "," else float(token[1:-1]))
            continue
        words, _, share = token.partition(":")
        first, second = (_states(model, words.split("/")[index]) for index in (0, -1))
        count = max(len(first), len(second))
        for step in range(count):
            steps.append((first[step * len(first) // count], second[step * len(second) // count], float(share or 0.5)))
    return steps


def _log_posteriors(model, steps):
    count = len(model.manifest.acoustic.log_priors)
    posteriors = np.full((len(steps), count), (1 - _CERTAINTY) / count, np.float32)
    for row, (state, other, share) in zip(posteriors, steps, strict=True):
        row[state] += _CERTAINTY * (1 - share)
        row[other] += _CERTAINTY * share
    return np.log(posteriors)


def in_words(digits):
    return " ".join(DIGIT_NAMES[int(digit)] for digit in digits)


def _with_margins(script):
    return f"[{_MARGIN_SECONDS}] {script} [{_MARGIN_SECONDS}]"


def scores(script, language="en"):
    """Log posteriors [step, state], with a little silence at each end."""
    return _log_posteriors(model(language), _steps(model(language), _with_margins(script)))


def decide(script, language="en", **options):
    return decode(model(language).prompt(Options(**options)), scores(script, language)).decide()


def audio(script, language="en"):
    """A buzz at the model's rate, for `recognizer`. It must get there unchanged, as 16-bit or float PCM."""
    own = model(language)
    silence = _pause(own, own.step_seconds)[0]
    numbers = [
        0 if step == silence else _LEAST_AMPLITUDE + _sounds.setdefault(step, len(_sounds))
        for step in _steps(own, script)
    ]
    return (np.outer(numbers, np.resize([1, 1, 1, 1, -1, -1, -1, -1], own.step_samples)).ravel() / 32768).astype("f4")


def hear(script, language="en", **options):
    samples = audio(_with_margins(script), language)
    return recognizer(language).recognize(wav(samples, model(language).sample_rate), **options)


def call(language="en", **options):
    return recognizer(language).stream(sample_rate=model(language).sample_rate, **options)
