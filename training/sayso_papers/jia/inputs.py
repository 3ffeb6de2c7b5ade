"""What the networks see at each step: a window of cepstra, and for the experts a projection of it."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import torch
from torch import Tensor, nn

from sayso.features.settings import FeatureSettings
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.windows import window
from sayso_train.precision import QUICK_TYPE

FEATURES = FeatureSettings(sample_rate=16000, bands=30, low_hz=60, high_hz=7400)
FRAMES_PER_STEP = 2
_REACH = 10  # frames each way
_OFFSETS = range(-_REACH, _REACH + 1, 2)
_RIDGE = 0.01  # deltas are nearly sums of their neighbours' cepstra, so the scatter is close to singular


class Inputs(nn.Module):
    """Takes log-mel [stream, history + frames, band] to [stream, step, size], `lookahead` steps late."""

    def __init__(self) -> None:
        super().__init__()
        self.cepstra = Cepstra(FEATURES)
        self.size = len(_OFFSETS) * self.cepstra.size
        self.history = self.cepstra.history + 2 * _REACH
        self.lookahead = (self.cepstra.lookahead + _REACH) // FRAMES_PER_STEP

    def fit(self, clips: Sequence[np.ndarray]) -> None:
        self.cepstra.fit(clips)

    def forward(self, frames: Tensor) -> Tensor:
        return window(self.cepstra(frames), _OFFSETS, FRAMES_PER_STEP)

    def of_clip(self, samples: np.ndarray) -> Tensor:
        """Returns [step, size]."""
        cepstra = self.cepstra.of_clip(samples, margin=_REACH).to(QUICK_TYPE)
        return window(cepstra[None], _OFFSETS, FRAMES_PER_STEP)[0]


def discriminants(inputs: Tensor, states: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The weight [count, value] and bias of the projection that best separates the states, best direction first.

    What it gives has zero mean and about unit variance.
    """
    mean = inputs.float().mean(dim=0)
    centred, sizes = inputs.float() - mean, torch.bincount(states).clamp(min=1)
    sums = torch.zeros(len(sizes), len(mean)).index_add(0, states, centred)
    between = (sums.T @ (sums / sizes[:, None])).double().numpy() / len(inputs)
    total = (centred.T @ centred).double().numpy() / len(inputs)
    _, directions = scipy.linalg.eigh(between, total + _RIDGE * np.eye(len(mean)))
    weight = torch.from_numpy(directions.T).flip(0)[:count].float()
    return weight, -weight @ mean
