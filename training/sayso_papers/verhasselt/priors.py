"""The unigram and the bigram, for each kind of search."""

from typing import NamedTuple

import torch
from torch import Tensor

from sayso_papers.verhasselt.dataset import PHONES, SILENT

_SMOOTHING = 20.0  # examples' worth of the unigram in each row of the bigram


class Weights(NamedTuple):
    """Both systems' posteriors hold the unigram already, so zeros leave just that."""

    phone_cost: float = 0.0  # for each phone that begins
    power: float = 0.0  # of the bigram over the unigram, as a factor
    share: float = 0.0  # of the pair's prior, in a linear interpolation


class Bigram:
    def __init__(self, before: Tensor, phones: Tensor) -> None:
        """From pairs that occurred. A phone that follows itself goes on."""
        counts = (before * len(PHONES) + phones).bincount(minlength=len(PHONES) ** 2).reshape(len(PHONES), -1).float()
        self.changes = 1 - torch.eye(len(PHONES))
        self.priors = _smoothed(counts, counts.sum(0) + 1)
        unigram = (counts * self.changes).sum(0) + 1
        self.gains = (_smoothed(counts * self.changes, unigram) / (unigram / unigram.sum())).log() * self.changes

    def links(self, weights: Weights) -> Tensor:
        """[phone before, phone]: what is added to the log score."""
        begins = self.changes * (torch.arange(len(PHONES)) != SILENT)
        return weights.power * self.gains - weights.phone_cost * begins

    def applied(self, transitions: Tensor, weights: Weights) -> Tensor:
        """To the transition network's log outputs, [boundary, phone before, phone]."""
        if weights.share:
            transitions = ((1 - weights.share) * transitions.exp() + weights.share * self.priors).log()
        return transitions + self.links(weights)


def _smoothed(counts: Tensor, general: Tensor) -> Tensor:
    return (counts + _SMOOTHING * general / general.sum()) / (counts.sum(1, keepdim=True) + _SMOOTHING)
