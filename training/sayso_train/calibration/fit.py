"""Fits each grammar's logistic regression from evidence to being right."""

from collections.abc import Iterable, Iterator, Sequence
from random import Random

import numpy as np
import scipy.optimize
import scipy.special

from sayso.bundles.archive import Bundle
from sayso.errors import BadOption
from sayso.grammar.vocabulary import Calibration
from sayso.options import Options
from sayso.recognition.decoding import decode
from sayso.recognition.front_end import score_clip
from sayso.recognition.model import Model
from sayso.search.confidence import Evidence
from sayso_train.augment.channel import Channel
from sayso_train.calibration.trials import Trial, TrialMaker
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.manifests.clips import Clip

_CLEAN_SHARE = 0.45
_FEWEST = 10  # right texts, and wrong ones; a grammar with fewer keeps the calibration that it has
_PULL = 1.0  # towards the calibration that there was, in trials' worth; it steadies what few trials show

Observation = tuple[Evidence, bool]


def observe(
    model: Model, grammar: str, trials: Iterable[Trial], channel: Channel, rng: Random
) -> Iterator[Observation]:
    """The evidence for the best path of each trial, and whether its text was right."""
    for samples, text, constraints in trials:
        heard = samples if rng.random() < _CLEAN_SHARE else channel.apply(samples, 0.7, rng)
        scores = score_clip(model, heard)
        for constraint in constraints:
            try:
                prompt = model.prompt(Options(grammar=grammar, min_confidence=0.5, **constraint))
            except BadOption:
                continue
            for hypothesis in decode(prompt, scores).hypotheses:
                yield hypothesis.evidence, hypothesis.text == text


def fit(observations: Sequence[Observation], prior: Calibration) -> Calibration:
    if not observations:
        return prior
    inputs = np.array([(1.0, *evidence) for evidence, _ in observations])
    right = np.array([is_right for _, is_right in observations], float)
    start = np.array([prior.bias, *(prior.weights.get(name, 0.0) for name in Evidence._fields)])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits, drift = inputs @ weights, weights - start
        value = (np.logaddexp(0, logits) - right * logits).sum() + _PULL / 2 * drift @ drift
        return value, inputs.T @ (scipy.special.expit(logits) - right) + _PULL * drift

    bias, *weights = scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B").x.round(4).tolist()
    return Calibration(bias=bias, weights=dict(zip(Evidence._fields, weights, strict=True)))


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
    grammars = dict(bundle.manifest.grammars)
    for name in sorted(grammars, key=lambda name: name != "digits"):
        trials = TrialMaker(model, name, lexicon, rng).trials(clips, audio, others, channel.noises)
        observations = list(observe(model, name, trials, channel, rng))
        if _FEWEST <= sum(right for _, right in observations) <= len(observations) - _FEWEST:
            # Digits have by far the most trials, so the other grammars start from their calibration.
            prior = grammars.get("digits", grammars[name]).calibration
            grammars[name] = grammars[name].model_copy(update={"calibration": fit(observations, prior)})
    return bundle.with_manifest(bundle.manifest.model_copy(update={"grammars": grammars}))
