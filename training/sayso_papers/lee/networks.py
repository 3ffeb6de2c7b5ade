"""The networks of figure 1, and their training."""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from sayso_papers.common.fitting import adamw, minimise, mixed_precision, sampled_batches, warm_up_and_decay
from sayso_papers.common.networks import Mlp
from sayso_papers.lee.dataset import TrainingSet
from sayso_papers.lee.inventory import STATES

HIDDEN = 200
_BATCH = 512
_WEIGHT_DECAY = 0.05


def feedforward_mlp(inputs: int) -> Mlp:
    """Gives log posteriors: of the state as a feedforward MLP1, and of the fed state as MLP2."""
    return Mlp(inputs, HIDDEN, STATES)


class FeedbackHead(nn.Module):
    """The part of the feedback MLP1 that is run again for each fed state. A one-hot input just picks a row."""

    def __init__(self) -> None:
        super().__init__()
        self.feedback, self.output = nn.Embedding(STATES, HIDDEN), nn.Linear(HIDDEN, STATES)
        nn.init.normal_(self.feedback.weight, std=0.1)

    def forward(self, sound: Tensor, fed: Tensor) -> Tensor:
        """From the hidden units' sums [step, HIDDEN] and states [step, row] to log posteriors [step, row, state]."""
        return self.output((sound[:, None] + self.feedback(fed)).relu()).float().log_softmax(dim=-1)


class FeedbackMlp(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.hidden, self.head = nn.Linear(inputs, HIDDEN), FeedbackHead()

    def forward(self, windows: Tensor, fed: Tensor) -> Tensor:
        return self.head(self.hidden(windows), fed)


def fit(network: nn.Module, data: TrainingSet, targets: np.ndarray, fed: np.ndarray, updates: int, rate: float) -> None:
    """By cross entropy. Only a FeedbackMlp is given `fed`."""
    wanted, given = torch.from_numpy(targets), torch.from_numpy(fed)[:, None]

    def loss_of(steps: Tensor) -> Tensor:
        windows = data.windows(steps)
        scores = network(windows, given[steps])[:, 0] if isinstance(network, FeedbackMlp) else network(windows)
        return nn.functional.nll_loss(scores, wanted[steps])

    optimiser = adamw(network.parameters(), rate, _WEIGHT_DECAY)
    batches = sampled_batches(torch.arange(len(data)), _BATCH, updates)
    minimise(partial(mixed_precision, loss_of), batches, optimiser, warm_up_and_decay(optimiser, updates))
