"""Forced alignment with a bundle, through the network that serves."""

from collections.abc import Mapping, Sequence

import numpy as np

from sayso.grammar.topology import Unit
from sayso.intake.scoring import score_clip
from sayso.model import Model
from sayso_train.alignment.quiet import silence_bonus
from sayso_train.alignment.viterbi import UNKNOWN, Alignment, Span, Transcript
from sayso_train.lexicons.lexicon import Lexicon

_UNKNOWN_UNIT = "<unk>"


def aligning_scores(model: Model, log_posteriors: np.ndarray) -> np.ndarray:
    """Scaled log likelihoods [step, state]."""
    acoustic = model.manifest.acoustic
    return acoustic.scale * (log_posteriors - np.array(acoustic.log_priors, np.float32))


def align(model: Model, lexicon: Lexicon, words: Sequence[str], samples: np.ndarray) -> Alignment | None:
    """`samples` are at the model's rate. Returns None when they are too short for the words."""
    scores = aligning_scores(model, score_clip(model, samples))
    bonus = silence_bonus(samples, model.step_samples)
    return Transcript(lexicon.readings(words, ""), model.manifest.units, bonus).align(scores)


def unit_spans(units: Mapping[str, Unit], alignment: Alignment) -> list[Span]:
    """With the silences, so they cover the clip."""
    places = {s: (name, i) for name, unit in units.items() for i, s in enumerate(unit.states)}
    word_starts, spans, before = {word.start for word in alignment.words}, [], ("", 0)
    for step, state in enumerate(alignment.states.tolist()):
        name, place = (_UNKNOWN_UNIT, 0) if state == UNKNOWN else places[state]
        if name != before[0] or place < before[1] or step in word_starts:
            spans.append(Span(name, step, step))
        spans[-1], before = spans[-1]._replace(end=step + 1), (name, place)
    return spans
