"""The decoder for a whole utterance whose scores are already known, as calibration needs it."""

from typing import NamedTuple

import numpy as np

from sayso.recognition.decision import Decision
from sayso.recognition.model import Prompt
from sayso.recognition.utterance import Utterance
from sayso.search.confidence import Evidence
from sayso.search.viterbi import Path


class Hypothesis(NamedTuple):
    path: Path
    text: str
    evidence: Evidence


class Decoding(NamedTuple):
    hypotheses: list[Hypothesis]  # that the prompt allows, best first; at most its `nbest`
    decision: Decision


def decode(prompt: Prompt, log_posteriors: np.ndarray, start: float = 0.0, end: float | None = None) -> Decoding:
    """Searches log posteriors [step, state] as a stream would, with no timers. Safe on any thread.

    The first step begins at `start` seconds, and no word ends after `end`. The scores are left as they are.
    """
    utterance = Utterance(prompt, start, None)
    utterance.hear(log_posteriors, start, timed=False)
    speech = utterance.speech
    hypotheses = [Hypothesis(path, speech.text(path), speech.evidence(path)) for path in speech.search.paths()]
    return Decoding(hypotheses, speech.decide(utterance.position if end is None else end))
