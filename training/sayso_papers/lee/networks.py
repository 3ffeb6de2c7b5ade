"""The networks of figure 1, and their training."""

import numpy as np
import torch
from torch import Tensor, nn

from sayso_papers.lee.inputs import INPUTS
from sayso_papers.lee.inventory import STATES
from sayso_papers.lee.material import Material
from sayso_train.train.precision import quick_products

HIDDEN = 200
_BATCH = 512
_DECAY = 0.05


class Mlp(nn.Module):
    """Gives log posteriors: of the state as a feedforward MLP1, and of the fed state as MLP2."""

    def __init__(self) -> None:
        super().__init__()
        self.hidden, self.output = nn.Linear(INPUTS, HIDDEN), nn.Linear(HIDDEN, STATES)

    def forward(self, windows: Tensor) -> Tensor:
        return self.output(self.hidden(windows).relu()).float().log_softmax(dim=-1)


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
    def __init__(self) -> None:
        super().__init__()
        self.hidden, self.head = nn.Linear(INPUTS, HIDDEN), FeedbackHead()

    def forward(self, windows: Tensor, fed: Tensor) -> Tensor:
        return self.head(self.hidden(windows), fed)


def fit(
    network: nn.Module, material: Material, targets: np.ndarray, fed: np.ndarray, updates: int, rate: float
) -> None:
    """By cross entropy. Only a FeedbackMlp is given `fed`. The rate rises briefly, then falls to nothing."""
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_DECAY, fused=True)
    wanted, given = torch.from_numpy(targets), torch.from_numpy(fed)[:, None]
    for update in range(updates):
        optimiser.param_groups[0]["lr"] = rate * min(20 * (update + 1) / updates, 1 - update / updates)
        steps = torch.randint(len(material), (_BATCH,))
        with quick_products():
            windows = material.windows(steps)
            scores = network(windows, given[steps])[:, 0] if isinstance(network, FeedbackMlp) else network(windows)
        optimiser.zero_grad()
        nn.functional.nll_loss(scores, wanted[steps]).backward()
        optimiser.step()
