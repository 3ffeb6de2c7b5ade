"""The decoder for a whole utterance whose scores are already known, as the second pass and calibration need it."""

from typing import NamedTuple

import numpy as np

from sayso.options import Options
from sayso.recognition.audio_pipeline import Steps
from sayso.recognition.decision import Decision
from sayso.recognition.model import Model, Prompt
from sayso.recognition.speech_buffer import Excerpt
from sayso.recognition.utterance import Utterance
from sayso.search.confidence import Evidence, PassComparison
from sayso.search.viterbi import Path


class Hypothesis(NamedTuple):
    path: Path
    text: str
    evidence: Evidence


class Decoding(NamedTuple):
    hypotheses: list[Hypothesis]  # that the prompt allows, best first; at most its `nbest`
    decision: Decision


def decode(
    prompt: Prompt,
    log_posteriors: np.ndarray,
    start: float = 0.0,
    end: float | None = None,
    comparison: PassComparison | None = None,
    has_speech: bool = False,
) -> Decoding:
    """Searches log posteriors [step, state] as a stream would, with no timers. Safe on any thread.

    The first step begins at `start` seconds, and no word ends after `end`. The scores are left as they are. With a
    `comparison`, they are those of both passes. `has_speech` says that an earlier pass has found speech.
    """
    utterance = Utterance(prompt, start, None)
    utterance.hear(Steps(start, log_posteriors, None), timed=False)
    speech = utterance.speech
    speech.comparison, speech.has_speech = comparison, speech.has_speech or has_speech
    judgement = speech.judgement
    allowed = [found for found in judgement.ranked() if not found.reading.cause][: prompt.options.nbest]
    hypotheses = [Hypothesis(found.path, found.reading.text, judgement.evidence(found)) for found in allowed]
    return Decoding(hypotheses, speech.decide(utterance.position if end is None else end))


def excerpt_of(model: Model, samples: np.ndarray, log_posteriors: np.ndarray) -> Excerpt | None:
    """What a stream would give the second pass of a clip at the model's rate, which has those scores."""
    steps = np.pad(samples, (0, -len(samples) % model.step_samples)).reshape(-1, model.step_samples)
    utterance = Utterance(model.prompt(Options(effort="full")), 0.0, None)
    utterance.hear(Steps(0.0, log_posteriors, steps), timed=False)
    return utterance.excerpt()
