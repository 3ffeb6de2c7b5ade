"""A state for each step: first from the shipped model's times, then by forced alignment with a small perceptron."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from sayso_papers.common.experiment import AlignedClip
from sayso_papers.common.fitting import in_batches
from sayso_papers.common.networks import class_priors
from sayso_papers.common.windows import even_labels
from sayso_papers.jia.fitting import classify
from sayso_papers.jia.inputs import FEATURES, FRAMES_PER_STEP
from sayso_papers.jia.inventory import InitialsAndFinals
from sayso_papers.jia.networks import Perceptron
from sayso_train.alignment.viterbi import UNKNOWN, Transcript

_STEP_SECONDS = FRAMES_PER_STEP * FEATURES.hop_ms / 1000
_SILENCE_KEPT = 0.3  # of its steps, which are many and easy
_PRIOR_FLOOR = 100  # rows added to each state, or dividing by its prior would favour one that was hardly seen
_ALIGNER_HIDDEN, _ALIGNER_PASSES, _ALIGNER_SCALE = 256, 2, 0.5


class Sentence(NamedTuple):
    syllables: list[str]  # toneless
    inputs: Tensor  # [step, value]


class Rows(NamedTuple):
    inputs: Tensor  # [row, value]
    states: Tensor  # [row]

    def priors(self, states: int) -> Tensor:
        return class_priors(self.states, states, _PRIOR_FLOOR).float()


def first_labels(lexicon: InitialsAndFinals, labelled: AlignedClip, steps: int) -> np.ndarray:
    """An initial lasts as long as the shipped model's first unit of the syllable. States share their unit evenly."""
    labels, times = np.zeros(steps, np.int64), np.arange(steps) * _STEP_SECONDS + FEATURES.hop_ms / 2000
    for word in labelled.words:
        (units,) = lexicon.pronounce(word.name[:-1])
        initial_end = next(unit.end for unit in labelled.units if unit.end > word.start)
        edges = np.searchsorted(times, [word.start, *[initial_end] * (len(units) - 1), word.end])
        for name, start, end in zip(units, edges[:-1], edges[1:], strict=True):
            labels[start:end] = even_labels(lexicon.units[name].states, end - start)
    return labels


def rows_of(sentences: Sequence[Sentence], labels: Sequence[np.ndarray]) -> Rows:
    """The steps whose states are known, with only some of the silence."""
    inputs, kept_states = [], []
    for sentence, states in zip(sentences, map(torch.from_numpy, labels), strict=True):
        kept = (states > 0) | ((states == 0) & (torch.rand(len(states)) < _SILENCE_KEPT))
        inputs.append(sentence.inputs[kept])
        kept_states.append(states[kept])
    return Rows(torch.cat(inputs), torch.cat(kept_states))


class Aligner:
    """It is neither of the systems that are compared, so its labels favour neither."""

    def __init__(self, lexicon: InitialsAndFinals, rows: Rows) -> None:
        self._lexicon, self._log_priors = lexicon, rows.priors(lexicon.states).log()
        self._network: nn.Module = Perceptron(rows.inputs.shape[1], _ALIGNER_HIDDEN, lexicon.states)
        classify(self._network, *rows, _ALIGNER_PASSES)

    def labels(self, sentence: Sentence) -> np.ndarray:
        """All are UNKNOWN if the sentence does not fit its steps."""
        scores = _ALIGNER_SCALE * (in_batches(self._network, sentence.inputs) - self._log_priors).numpy()
        readings = self._lexicon.readings(sentence.syllables, "")
        alignment = Transcript(readings, self._lexicon.units, np.zeros(len(scores))).align(scores)
        return alignment.states if alignment else np.full(len(scores), UNKNOWN)
