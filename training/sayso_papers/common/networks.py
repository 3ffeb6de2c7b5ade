"""The perceptron with one hidden layer, and what is counted about networks and their labels."""

from collections.abc import Callable

import torch
from torch import Tensor, nn


class Mlp(nn.Module):
    """Takes [..., input] to log posteriors [..., output]."""

    def __init__(
        self, inputs: int, hidden: int, outputs: int, activation: Callable[[Tensor], Tensor] = torch.relu
    ) -> None:
        super().__init__()
        self.hidden, self.output, self._activation = nn.Linear(inputs, hidden), nn.Linear(hidden, outputs), activation

    def logits(self, inputs: Tensor) -> Tensor:
        return self.output(self._activation(self.hidden(inputs))).float()

    def forward(self, inputs: Tensor) -> Tensor:
        return self.logits(inputs).log_softmax(dim=-1)


def parameter_count(network: nn.Module) -> int:
    return sum(parameter.numel() for parameter in network.parameters())


def class_priors(labels: Tensor, classes: int, pseudocount: int = 1) -> Tensor:
    """Each class's share of the labels, in float64, after `pseudocount` is added to every count."""
    counts = labels.bincount(minlength=classes).double() + pseudocount
    return counts / counts.sum()
