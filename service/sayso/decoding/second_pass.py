"""Hears an utterance again with the larger network, and searches the mean of the two networks' scores.

If the whole entry is refused, but its transcript has an answer in a longer sentence, those steps alone are searched
again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from sayso.acoustic.second_pass import Heard, fuse
from sayso.acoustic.transcript import Transcript, text_of
from sayso.decoding.decision import Decision
from sayso.decoding.decoder import Decoder, decode
from sayso.decoding.judgement import PLAUSIBLE
from sayso.decoding.speech import TONE_SCORE
from sayso.decoding.speech_buffer import Excerpt
from sayso.decoding.transcription import Transcription
from sayso.model import Model, Prompt
from sayso.results import ANSWERED
from sayso.search.confidence import PassComparison, TranscriptReading

_SPELLING_WEIGHT = 0.85  # the second network's least share in the mean, where letters may be spelled


class Rescored(NamedTuple):
    time: float  # of the first step
    first: np.ndarray  # log posteriors [step, state] from each network
    second: np.ndarray
    divergence: np.ndarray  # [step]
    transcript: Transcript | None = None  # from a large model


def rescore(model: Model, excerpt: Excerpt) -> Rescored:
    """It runs outside the interpreter's lock."""
    return rescore_all(model, [excerpt])[0]


def rescore_all(model: Model, excerpts: Sequence[Excerpt]) -> list[Rescored]:
    """Each is as it would be alone."""
    assert model.second_network
    return list(map(_compared, excerpts, model.second_network.hear_all([excerpt.samples for excerpt in excerpts])))


def _compared(excerpt: Excerpt, heard: Heard) -> Rescored:
    first, (second, transcript) = excerpt.log_posteriors, heard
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


def _decode_both(prompt: Prompt, scores: Rescored, first: Decision, reading: TranscriptReading | None) -> Decoder:
    alone = replace(prompt, options=prompt.options.model_copy(update={"nbest": 1}))
    second = next(iter(decode(alone, scores.second).hypotheses()), None)
    first_text = first.alternatives[0].text if first.alternatives else ""
    second_text, second_evidence = (second.text, second.evidence) if second else ("", None)
    both = decode(prompt, _fused(prompt, scores), scores.time)
    texts, evidence = (first_text, second_text), (first.evidence, second_evidence)
    both.comparison = PassComparison(*texts, *evidence, scores.divergence, reading)
    both.has_speech |= first.status != "no_input"
    return both


def _only(model: Model, scores: Rescored, steps: slice) -> Rescored:
    """With silence in all other steps."""
    first = np.full_like(scores.first, TONE_SCORE)
    first[:, model.garbage.silence] = 0
    second = first.copy()
    first[steps], second[steps] = scores.first[steps], scores.second[steps]
    return scores._replace(first=first, second=second)


def _transcription(prompt: Prompt, scores: Rescored) -> Transcription | None:
    if scores.transcript is None:
        return None
    return Transcription(prompt, scores.transcript, _fused(prompt, scores), scores.time)


def _decoders(prompt: Prompt, scores: Rescored, first: Decision, words: Transcription | None) -> Iterator[Decoder]:
    yield _decode_both(prompt, scores, first, words.reading if words else None)
    if words and (steps := words.steps_of_answer()):
        part = _only(prompt.model, scores, steps)
        yield _decode_both(prompt, part, decode(prompt, part.first).decide(), words.reading._replace(is_trimmed=True))


def decode_again(prompt: Prompt, scores: Rescored, first: Decision) -> Iterator[Decoder]:
    """One for all the speech, and then one for the answer alone, if a transcript has it in a longer sentence.

    `first` is the first pass's decision.
    """
    return _decoders(prompt, scores, first, _transcription(prompt, scores))


def decide_again(prompt: Prompt, scores: Rescored, first: Decision, end: float = inf) -> tuple[Decision, str | None]:
    """With the transcript, if the model gives one. No word ends after `end`."""
    words = _transcription(prompt, scores)
    decoders = _decoders(prompt, scores, first, words)
    decision = (whole := next(decoders)).decide(end)
    if not words:
        return decision, None
    if decision.status == "no_match" and not decision.heard and (part := next(decoders, None)):
        # If all the speech may be another answer, the transcript may have mistaken some of that for other words.
        others = {one.text for one in decision.alternatives[:1] if one.confidence >= PLAUSIBLE} - words.reading.texts
        if not others and ((inner := part.decide(end)).status in ANSWERED or inner.heard):
            decision = inner
    said = words.best(whole.rival) if decision.status != "no_input" else ()
    if prompt.active.takes_speech and decision.status == "no_match":
        decision = words.as_answer(said, end)
    return decision, text_of(said)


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
