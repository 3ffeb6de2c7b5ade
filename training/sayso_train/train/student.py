"""Trains a network that was trained before towards a teacher's posteriors, as well as on its labels."""

from typing import Any

import numpy as np
import torch

from sayso_train.data.batches import Batch
from sayso_train.train.trainer import Trainer


class Student(Trainer):
    """Its posteriors stay under the priors that it came with, so the bundle's other parts still suit it."""

    teacher_weight = 0.5  # of the divergence from the teacher's posteriors

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._bundle_priors = np.array(self.log_priors)

    def _aligning_priors(self) -> np.ndarray:
        return self._bundle_priors

    def _teacher_posteriors(self, batch: Batch) -> torch.Tensor:
        """[row, step, state]"""
        return torch.from_numpy(np.asarray(batch.targets))

    def _gradient(
        self, logits: torch.Tensor, batch: Batch, log_priors: np.ndarray, bigram: np.ndarray
    ) -> tuple[torch.Tensor, float]:
        outputs = logits.detach().float()
        # The same likelihoods under this data's priors. Fitting these posteriors leaves the bundle's priors true.
        shifted = outputs + torch.from_numpy(log_priors - self._bundle_priors).to(outputs)
        gradient, cross_entropy = super()._gradient(shifted, batch, log_priors, bigram)
        drift = outputs.softmax(dim=2) - self._teacher_posteriors(batch).to(outputs)
        return gradient.add_(drift, alpha=self.teacher_weight / batch.labels.size).to(logits), cross_entropy
