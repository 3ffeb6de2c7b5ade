"""Fits each grammar's logistic regressions from evidence to being right: one for each number of passes."""

from collections.abc import Iterable, Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.special

from sayso.bundles.archive import Bundle
from sayso.decoding.decision import Decision
from sayso.decoding.decoder import Decoder, decode
from sayso.decoding.second_pass import Rescored, decode_again, rescore
from sayso.decoding.speech_buffer import excerpt_of
from sayso.errors import BadOption
from sayso.grammar.active import request_vocabulary
from sayso.grammar.vocabulary import Calibration, Vocabulary
from sayso.intake.scoring import score_clip
from sayso.model import Model
from sayso.options import Options
from sayso.search.confidence import Evidence, probability
from sayso_train.augment.channel import Channel
from sayso_train.augment.time_stretch import time_stretched
from sayso_train.calibration.saying_trials import Synthesiser, saying_trials
from sayso_train.calibration.sentence_trials import sentence_trials
from sayso_train.calibration.syllables import right_syllables
from sayso_train.calibration.trials import DevClip, Trial, TrialMaker, aligned_clips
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
_EITHER_WAY = {
    "answer_length",
    "single_answer",
    "unheard",
    "list_shortness",
    "built_in",
    "spelling",
    "spelled_list",
    "framed",
    "spotted",
    "in_sentence",
}
# Of the first passes that `effort=auto` lets stand, the share that may be wrong where the second pass would have mended
# or refused them. It is measured on the trials, which are much harder than real calls.
SURE_LOSS = 0.005
_LEAST_SURE = 0.9  # a less confident first pass never stands, since the trials cannot cover every grammar
_LEAST_CONFIDENCE = 1e-12  # so that all is accepted, with no wider search as for 0
_FIELDS = {1: "calibration", 2: "second_calibration"}  # of a Vocabulary, by the number of passes


class Guess(NamedTuple):
    text: str
    evidence: Evidence
    syllables: Sequence[Evidence] = ()  # of each, in a tonal grammar with no choices


class Observation(NamedTuple):
    said: str | None
    guesses: dict[int, Guess]  # the best path after each number of passes, where there is one
    grammar: str | None = None  # the bundle's, or None for one that came with the request


class HeardTrial(NamedTuple):
    trial: Trial
    scores: np.ndarray  # log posteriors [step, state] from the first pass
    rescored: Rescored | None


def hear(model: Model, trial: Trial, channel: Channel, rng: Random) -> HeardTrial:
    samples = trial.samples
    if rng.random() < _OTHER_TEMPO_SHARE:
        samples = time_stretched(samples, model.sample_rate, rng.uniform(*_TEMPOS))
    samples = samples if rng.random() < _CLEAN_SHARE else channel.apply(samples, 0.7, rng)
    excerpt = excerpt_of(model, samples, scores := score_clip(model, samples))
    return HeardTrial(trial, scores, excerpt and rescore(model, excerpt))


def _guess(decoder: Decoder, decision: Decision, is_free: bool) -> Guess | None:
    """None where no confidence is asked for, since the words are refused whatever it is."""
    if not decision.evidence or not decision.alternatives or decision.cause == "ambiguous":
        return None
    return Guess(decision.alternatives[0].text, decision.evidence, decoder.word_evidence() if is_free else ())


def observe(model: Model, heard: Iterable[HeardTrial]) -> Iterator[Observation]:
    """One for each prompt of each trial, and another where a transcript finds an answer in a longer sentence."""
    for trial, scores, rescored in heard:
        for options in trial.constraints:
            try:
                prompt = model.prompt(Options(min_confidence=_LEAST_CONFIDENCE, **options))
            except BadOption:
                continue
            decision = (first := decode(prompt, scores)).decide()
            is_free = prompt.grammar.vocabulary.tonal and "choices" not in options
            guesses = {1: _guess(first, decision, is_free)}
            name = None if prompt.grammar.words else prompt.grammar.constraints.grammar
            again = decode_again(prompt, rescored, decision) if rescored else ()
            for second in [_guess(decoder, decoder.decide(), is_free) for decoder in again] or [None]:
                guesses[2] = second
                yield Observation(trial.text, {passes: guess for passes, guess in guesses.items() if guess}, name)
                guesses = {}


def fit(evidence: Sequence[Evidence], is_right: Sequence[bool], prior: Calibration, pull: float = _PULL) -> Calibration:
    inputs = np.array([[1.0, *(getattr(seen, name) for name in _WEIGHED)] for seen in evidence])
    right = np.array(is_right, float)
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


def sure_above(observations: Sequence[Observation], first: Calibration, second: Calibration, least: float) -> float:
    """The lowest confidence from which first passes may stand with a loss of `SURE_LOSS`, or 1 if there is none.

    `least` is the confidence that a match needs.
    """

    def is_lost(said: str | None, guesses: dict[int, Guess]) -> bool:
        later = guesses.get(2)
        is_repeated = later and later.text == guesses[1].text and probability(later.evidence, second) >= least
        return guesses[1].text != said and not is_repeated

    rated = [
        (probability(seen.guesses[1].evidence, first), is_lost(seen.said, seen.guesses))
        for seen in observations
        if 1 in seen.guesses
    ]
    confidences, losses = np.array(sorted(rated, reverse=True)).T
    counts, is_last_of_equals = np.arange(1, len(rated) + 1), np.diff(confidences, append=-1) < 0
    # One more loss than was seen is assumed, so that a few trials with none prove nothing.
    allowed = confidences[is_last_of_equals & (np.cumsum(losses) + 1 <= SURE_LOSS * counts)]
    return round(max(allowed.min(initial=1.0).item(), _LEAST_SURE), 4)


def _regressions(observations: Sequence[Observation], prior: Vocabulary, pull: float) -> dict[int, Calibration]:
    """For each number of passes that has enough observations."""
    found = {}
    for passes in _FIELDS:
        guessed = [(seen.guesses[passes], seen.said) for seen in observations if passes in seen.guesses]
        right = [guess.text == said for guess, said in guessed]
        if _FEWEST <= sum(right) <= len(right) - _FEWEST:
            found[passes] = fit([guess.evidence for guess, _ in guessed], right, prior.calibration_after(passes), pull)
    return found


def fits(observations: Sequence[Observation], prior: Vocabulary, pull: float) -> dict[int, Calibration]:
    """With the confidence above which the first pass stands."""
    found = _regressions(observations, prior, pull)
    if len(found) == 2 and (threshold := sure_above(observations, found[1], found[2], prior.min_confidence)) < 1:
        found[1] = found[1].model_copy(update={"sure_above": threshold})
    return found


def syllable_fits(observations: Sequence[Observation], prior: Vocabulary) -> dict[int, Calibration]:
    """As `fits`, for each syllable of a text."""
    syllables = [
        Observation("" if is_right else None, {passes: Guess("", evidence)})
        for said, guesses, _ in observations
        for passes, guess in guesses.items()
        if len(heard := guess.text.split()) == len(guess.syllables)
        for evidence, is_right in zip(guess.syllables, right_syllables((said or "").split(), heard), strict=True)
    ]
    return _regressions(syllables, prior, _PULL)


def all_trials(
    model: Model,
    lexicon: Lexicon,
    speech: Sequence[DevClip],
    others: Sequence[np.ndarray],
    noises: Sequence[np.ndarray],
    synthesiser: Synthesiser | None,
    rng: Random,
) -> Iterator[Trial]:
    if model.grammars.takes_words:
        yield from saying_trials(model, lexicon, speech, synthesiser, Random(rng.random()))
        yield from word_trials(model, lexicon, speech, rng)
    for name in model.manifest.grammars:
        for trial in TrialMaker(model, name, lexicon, rng).trials(speech, others, noises):
            yield trial._replace(constraints=[{"grammar": name} | limits for limits in trial.constraints])
    yield from sentence_trials(model, speech, synthesiser, rng)


def with_fits(bundle: Bundle, observations: Sequence[Observation]) -> Bundle:
    grammars = dict(bundle.manifest.grammars)
    # Digits have by far the most trials, so the other grammars start from their calibration.
    for name in sorted(grammars, key=lambda name: name != "digits"):
        own, follows = (
            [seen for seen in observations if seen.grammar == name],
            name != "digits" and "digits" in grammars,
        )
        fitted = fits(own, grammars["digits" if follows else name], _PULL_TOWARDS_DIGITS if follows else _PULL)
        grammars[name] = grammars[name].model_copy(update={_FIELDS[passes]: fitted[passes] for passes in fitted})
        if by_syllable := syllable_fits(own, grammars[name]):
            grammars[name] = grammars[name].model_copy(update={"word_calibration": by_syllable})
    for_requests = bundle.manifest.request_calibration
    prior = request_vocabulary(grammars, bundle.manifest.default_grammar)
    prior = prior.model_copy(update={_FIELDS[passes]: old for passes, old in for_requests.items()})
    for_requests = for_requests | fits([seen for seen in observations if not seen.grammar], prior, _PULL_TOWARDS_DIGITS)
    changes = {"grammars": grammars, "request_calibration": for_requests}
    return bundle.with_manifest(bundle.manifest.model_copy(update=changes))


def calibrate(
    bundle: Bundle,
    lexicon: Lexicon,
    clips: Sequence[Clip],
    audio: Sequence[np.ndarray],
    others: Sequence[np.ndarray],
    channel: Channel,
    seed: int = 0,
    synthesiser: Synthesiser | None = None,
) -> Bundle:
    """`clips` and the channel's noises must be ones that training did not hear. `others` is any other speech."""
    model, rng = Model("", bundle), Random(seed)
    speech = aligned_clips(model, lexicon, clips, audio)
    trials = all_trials(model, lexicon, speech, others, channel.noises, synthesiser, rng)
    return with_fits(bundle, list(observe(model, (hear(model, trial, channel, rng) for trial in trials))))
