"""The estimates of a state's output probability: the network's, the Gaussians', and the two ways to mix them.

Each takes cepstra [stream, REACH + frame + REACH, value] to log likelihoods [stream, frame, state], which may be off by
a term that all of a frame's states share.
"""

import numpy as np
import torch
from torch import Tensor, nn

from sayso_papers.common.networks import parameter_count
from sayso_papers.renals.dataset import REACH
from sayso_papers.renals.mixtures import TiedMixtures
from sayso_papers.renals.network import Perceptron


class Scorer(nn.Module):
    size: int  # parameters


class Connectionist(Scorer):
    """Posteriors over priors. `outputs` gives the network's output for each state."""

    def __init__(self, network: Perceptron, outputs: np.ndarray, divided: bool = True) -> None:
        super().__init__()
        self.network, self.size = network, parameter_count(network)
        self._outputs, self._divided = torch.from_numpy(outputs), divided

    def forward(self, padded: Tensor) -> Tensor:
        scores = self.network(padded)
        return (scores - self.network.log_priors if self._divided else scores).index_select(2, self._outputs)


class Gaussian(Scorer):
    def __init__(self, mixtures: TiedMixtures) -> None:
        super().__init__()
        self.mixtures, self.size = mixtures, mixtures.size

    def forward(self, padded: Tensor) -> Tensor:
        return self.mixtures(padded[:, REACH:-REACH])


class WeightedLogs(Scorer):
    """The paper's first rule. `weight` is λ1, and λ2 is the rest of one."""

    def __init__(self, connectionist: Scorer, gaussian: Scorer, weight: float) -> None:
        super().__init__()
        self.connectionist, self.gaussian, self.weight = connectionist, gaussian, weight
        self.size = connectionist.size + gaussian.size

    def forward(self, padded: Tensor) -> Tensor:
        return self.weight * self.connectionist(padded) + (1 - self.weight) * self.gaussian(padded)


class WeightedAverage(WeightedLogs):
    """The second rule, with both of its terms divided by the Gaussians' probability of the frame."""

    def __init__(self, connectionist: Scorer, gaussian: Scorer, weight: float, log_priors: Tensor) -> None:
        super().__init__(connectionist, gaussian, weight)
        self._log_priors = log_priors

    def forward(self, padded: Tensor) -> Tensor:
        scaled = (self.gaussian(padded) + self._log_priors).log_softmax(dim=2) - self._log_priors
        return (self.weight * self.connectionist(padded).exp() + (1 - self.weight) * scaled.exp()).log()
