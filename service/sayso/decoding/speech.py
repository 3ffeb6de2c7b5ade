"""Which steps are speech: those that the network does not take for silence, noise or music."""

from math import ceil, log

import numpy as np

from sayso.model import Model

SPEECH_BELOW = log(0.5)  # a step is speech when the log posterior of silence is less
ONSET_SECONDS = 0.089  # of unbroken speech, to begin an entry
TONE_SCORE = -30.0  # log posterior that every sound but silence is given during a key's tone


def speech_onset(model: Model, log_posteriors: np.ndarray) -> float | None:
    """Seconds from the first step until speech begins, if it does."""
    is_speech = (log_posteriors[:, model.garbage.silence] < SPEECH_BELOW).tobytes()
    step = is_speech.find(b"\1" * ceil(ONSET_SECONDS / model.step_seconds))
    return None if step < 0 else step * model.step_seconds
