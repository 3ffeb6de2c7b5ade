"""Fits each grammar's logistic regressions from evidence to being right: one for each number of passes."""

from collections.abc import Iterable, Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.special

from sayso.bundles.archive import Bundle
from sayso.errors import BadOption
from sayso.grammar.active import request_vocabulary
from sayso.grammar.vocabulary import Calibration, Vocabulary
from sayso.options import Options
from sayso.recognition.decoding import decode, excerpt_of
from sayso.recognition.front_end import score_clip
from sayso.recognition.model import Model
from sayso.recognition.second_pass import decode_again, rescore
from sayso.search.confidence import Evidence
from sayso_train.augment.channel import Channel
from sayso_train.augment.time_stretch import time_stretched
from sayso_train.calibration.trials import Trial, TrialMaker, aligned_clips
from sayso_train.calibration.word_trials import word_trials
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.manifests.clips import Clip

_CLEAN_SHARE = 0.45
_OTHER_TEMPO_SHARE, _TEMPOS = 0.2, (0.65, 1.8)
_FEWEST = 10  # right texts, and wrong ones; a grammar with fewer keeps the calibration that it has
# Towards the calibration that there was, in trials' worth. It steadies what few trials show.
_PULL, _PULL_TOWARDS_DIGITS = 1.0, 5.0
# These count "um" and "please" against an answer. Dev has few polite answers, so a fit would learn to refuse them all.
_NOT_WEIGHED = {"length", "single", "prior_cost"}
_WEIGHED = [name for name in Evidence._fields if name not in _NOT_WEIGHED]
# All other evidence is against a text. Much of it overlaps, so a free fit would let some count in favour by chance.
_EITHER_WAY = {"answer_length", "single_answer", "unheard"}
_FIELDS = {1: "calibration", 2: "second_calibration"}  # of a Vocabulary, by the number of passes


class Observation(NamedTuple):
    passes: int
    evidence: Evidence
    is_right: bool


def observe(
    model: Model, grammar: str | None, trials: Iterable[Trial], channel: Channel, rng: Random
) -> Iterator[Observation]:
    """The evidence for the best path of each trial, after each pass, and whether its text was right."""
    for samples, text, constraints in trials:
        if rng.random() < _OTHER_TEMPO_SHARE:
            samples = time_stretched(samples, model.sample_rate, rng.uniform(*_TEMPOS))
        heard = samples if rng.random() < _CLEAN_SHARE else channel.apply(samples, 0.7, rng)
        scores = score_clip(model, heard)
        excerpt = excerpt_of(model, heard, scores)
        rescored = excerpt and rescore(model, excerpt)
        for constraint in constraints:
            try:
                prompt = model.prompt(Options(**{"grammar": grammar, "min_confidence": 0.5} | constraint))
            except BadOption:
                continue
            first = decode(prompt, scores)
            decodings = [first, decode_again(prompt, rescored, first.decision)] if rescored else [first]
            for passes, decoding in enumerate(decodings, start=1):
                yield from (Observation(passes, best.evidence, best.text == text) for best in decoding.hypotheses)


def fit(observations: Sequence[Observation], prior: Calibration, pull: float = _PULL) -> Calibration:
    inputs = np.array([[1.0, *(getattr(seen.evidence, name) for name in _WEIGHED)] for seen in observations])
    right = np.array([seen.is_right for seen in observations], float)
    start = np.array([prior.bias, *(prior.weights.get(name, 0.0) for name in _WEIGHED)])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits, drift = inputs @ weights, weights - start
        value = (np.logaddexp(0, logits) - right * logits).sum() + pull / 2 * drift @ drift
        return value, inputs.T @ (scipy.special.expit(logits) - right) + pull * drift

    bounds = [(None, None), *((None, None if name in _EITHER_WAY else 0) for name in _WEIGHED)]
    bias, *weights = (
        scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x.round(4).tolist()
    )
    return Calibration(bias=bias, weights={name: w for name, w in zip(_WEIGHED, weights, strict=True) if w})


def _fits(observations: Sequence[Observation], prior: Vocabulary, pull: float) -> dict[int, Calibration]:
    """For each number of passes that has enough observations."""
    by_passes = {passes: [seen for seen in observations if seen.passes == passes] for passes in _FIELDS}
    return {
        passes: fit(seen, prior.calibration_after(passes), pull)
        for passes, seen in by_passes.items()
        if _FEWEST <= sum(observation.is_right for observation in seen) <= len(seen) - _FEWEST
    }


def calibrate(
    bundle: Bundle,
    lexicon: Lexicon,
    clips: Sequence[Clip],
    audio: Sequence[np.ndarray],
    others: Sequence[np.ndarray],
    channel: Channel,
    seed: int = 0,
) -> Bundle:
    """`clips` and the channel's noises must be ones that training did not hear. `others` is any other speech."""
    model, rng = Model("", bundle), Random(seed)
    grammars, speech = dict(bundle.manifest.grammars), aligned_clips(model, lexicon, clips, audio)
    # Digits have by far the most trials, so the other grammars start from their calibration.
    for name in sorted(grammars, key=lambda name: name != "digits"):
        trials = TrialMaker(model, name, lexicon, rng).trials(speech, others, channel.noises)
        observations = list(observe(model, name, trials, channel, rng))
        follows = name != "digits" and "digits" in grammars
        fits = _fits(observations, grammars["digits" if follows else name], _PULL_TOWARDS_DIGITS if follows else _PULL)
        grammars[name] = grammars[name].model_copy(update={_FIELDS[passes]: fits[passes] for passes in fits})
    observations = list(observe(model, None, word_trials(model, lexicon, speech, rng), channel, rng))
    closest = request_vocabulary(grammars, bundle.manifest.default_grammar)
    for_requests = bundle.manifest.request_calibration | _fits(observations, closest, _PULL_TOWARDS_DIGITS)
    changes = {"grammars": grammars, "request_calibration": for_requests}
    return bundle.with_manifest(bundle.manifest.model_copy(update=changes))
