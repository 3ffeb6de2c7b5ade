"""An output layer whose states share weights, so that rare states learn from common ones."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn


class TiedOutput(nn.Module):
    """A state's weights are the sum of those of its tying keys, such as its phone and its tone."""

    membership: Tensor  # [state, key]

    def __init__(self, tying_keys: Sequence[Sequence[str]], inputs: int) -> None:
        super().__init__()
        self.keys = sorted({key for state in tying_keys for key in state})
        membership = torch.tensor([[float(key in state) for key in self.keys] for state in tying_keys])
        self.register_buffer("membership", membership, persistent=False)
        self.shared = nn.Parameter(torch.zeros(len(self.keys), inputs + 1))  # weights, then a bias

    def weight_and_bias(self) -> tuple[Tensor, Tensor]:
        layer = self.membership @ self.shared
        return layer[:, :-1], layer[:, -1]

    def forward(self, x: Tensor) -> Tensor:
        return nn.functional.linear(x, *self.weight_and_bias())
