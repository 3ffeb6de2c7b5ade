"""Hears an utterance again with the larger network, and searches the mean of the two networks' scores."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sayso.acoustic.second_pass import fuse
from sayso.decoding.decision import Decision
from sayso.decoding.decoder import Decoder, decode
from sayso.decoding.speech import TONE_SCORE
from sayso.decoding.speech_buffer import Excerpt
from sayso.model import Model, Prompt
from sayso.results import ANSWERED
from sayso.search.confidence import PassComparison

_SPELLING_WEIGHT = 0.85  # the second network's least share in the mean, where letters may be spelled


class Rescored(NamedTuple):
    time: float  # of the first step
    first: np.ndarray  # log posteriors [step, state] from each network
    second: np.ndarray
    divergence: np.ndarray  # [step]
    transcript: str | None = None  # from a large model


def rescore(model: Model, excerpt: Excerpt) -> Rescored:
    """With a small model, it takes 15 to 45 ms for each second of audio, outside the interpreter's lock."""
    network, first = model.second_network, excerpt.log_posteriors
    assert network
    [(second, transcript)] = network.hear_all([excerpt.samples])
    hidden = np.count_nonzero(first == TONE_SCORE, axis=1) == first.shape[1] - 1  # steps under a key's tone
    second[hidden] = first[hidden]
    divergence = -np.log(np.exp((first + second) / 2).sum(axis=1))
    return Rescored(excerpt.time, first, second, divergence, transcript)


def _takes_spelling(prompt: Prompt) -> bool:
    """The first network mishears several times as many letters as the second, and is often sure of them."""
    return any(grammar.words and grammar.words.spelling_prior for grammar in prompt.active.spoken)


def _fused(prompt: Prompt, scores: Rescored) -> np.ndarray:
    assert prompt.model.second_network
    settings = prompt.model.second_network.settings
    if _takes_spelling(prompt):
        settings = settings.model_copy(update={"weight": max(settings.weight, _SPELLING_WEIGHT)})
    return fuse(scores.first, scores.second, settings)


def decode_again(prompt: Prompt, scores: Rescored, first: Decision) -> Decoder:
    """`first` is the first pass's decision."""
    alone = replace(prompt, options=prompt.options.model_copy(update={"nbest": 1}))
    second = next(iter(decode(alone, scores.second).hypotheses()), None)
    first_text = first.alternatives[0].text if first.alternatives else ""
    second_text, second_evidence = (second.text, second.evidence) if second else ("", None)
    both = decode(prompt, _fused(prompt, scores), scores.time)
    both.comparison = PassComparison(first_text, second_text, first.evidence, second_evidence, scores.divergence)
    both.has_speech |= first.status != "no_input"
    return both


def _is_sure(prompt: Prompt, first: Decision, sure_above: float) -> bool:
    """Never of a lone word. Another passes for it most easily, as "agent" for "eight", and it costs least to check."""
    if first.status not in ANSWERED or _takes_spelling(prompt) or (first.evidence and first.evidence.single_answer):
        return False
    return first.alternatives[0].confidence >= (prompt.grammar.vocabulary.calibration.sure_above or sure_above)


def wants_second_pass(prompt: Prompt, first: Decision) -> bool:
    """`first` is the first pass's decision."""
    network, effort = prompt.model.second_network, prompt.options.effort
    if not network or effort == "fast":
        return False
    return effort == "full" or network.transcribes or not _is_sure(prompt, first, network.settings.sure_above)
