"""Forced alignment with a bundle, through the network that serves."""

from collections.abc import Sequence

import numpy as np

from sayso.recognition.front_end import score_clip
from sayso.recognition.model import Model
from sayso_train.alignment.quiet import silence_bonus
from sayso_train.alignment.viterbi import Alignment, Transcript
from sayso_train.lexicons.lexicon import Lexicon


def align(model: Model, lexicon: Lexicon, words: Sequence[str], samples: np.ndarray) -> Alignment | None:
    """`samples` are at the model's rate. Returns None when they are too short for the words."""
    acoustic = model.manifest.acoustic
    scores = acoustic.scale * (score_clip(model, samples) - np.array(acoustic.log_priors, np.float32))
    bonus = silence_bonus(samples, model.step_samples)
    return Transcript(lexicon.readings(words, ""), model.manifest.units, bonus).align(scores)
