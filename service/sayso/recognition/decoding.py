"""The decoder for a whole utterance whose scores are already known, as the second pass and calibration need it."""

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from sayso.options import Options
from sayso.recognition.audio_pipeline import Steps
from sayso.recognition.decision import Decision
from sayso.recognition.endpointer import Endpointer
from sayso.recognition.model import Model, Prompt
from sayso.recognition.speech_buffer import Excerpt, SpeechBuffer
from sayso.recognition.speech_input import SpeechInput
from sayso.recognition.utterance import Utterance
from sayso.search.confidence import Evidence, PassComparison
from sayso.search.viterbi import Path


class Hypothesis(NamedTuple):
    path: Path
    text: str
    evidence: Evidence


class Decoding:
    """What a search of known scores comes to. Each part is worked out only if it is asked for."""

    def __init__(self, speech: SpeechInput, nbest: int, end: float) -> None:
        self._speech, self._nbest, self._end = speech, nbest, end

    @cached_property
    def hypotheses(self) -> list[Hypothesis]:
        """Those that the prompt allows, best first; at most its `nbest`."""
        judgement = self._speech.judgement
        allowed = [found for found in judgement.ranked() if not found.reading.cause][: self._nbest]
        return [Hypothesis(found.path, found.reading.text, judgement.evidence(found)) for found in allowed]

    @cached_property
    def word_evidence(self) -> list[Evidence]:
        """For each phrase of the best path."""
        judgement = self._speech.judgement
        return [judgement.word_evidence(best, [word]) for best in judgement.ranked()[:1] for word in best.path.phrases]

    @cached_property
    def decision(self) -> Decision:
        return self._speech.decide(self._end)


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
    return Decoding(speech, prompt.options.nbest, utterance.position if end is None else end)


def excerpt_of(model: Model, samples: np.ndarray, log_posteriors: np.ndarray) -> Excerpt | None:
    """What a stream would give the second pass of a clip at the model's rate, which has those scores."""
    steps = np.pad(samples, (0, -len(samples) % model.step_samples)).reshape(-1, model.step_samples)
    endpointer, buffer = Endpointer(Options(), 0.0), SpeechBuffer(model)
    if silences := log_posteriors[:, model.garbage.silence].tolist():  # it stops at the onset
        endpointer.hear(silences, [inf] * len(silences), range(len(silences)), 0.0, model.step_seconds)
    buffer.add(steps, log_posteriors, 0.0, endpointer.onset if endpointer.has_begun else None)
    return buffer.excerpt() if model.second_network else None
