"""Muon, which steps each matrix along its momentum with all singular values made about equal.

torch's own always works in bfloat16. Where that is emulated, its step takes longer than all the rest of an update.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

from sayso_train.precision import QUICK_TYPE

_MOMENTUM = 0.95
_ROUNDS = 5
_LINEAR, _CUBIC, _QUINTIC = 3.4445, -4.7750, 2.0315  # Keller Jordan's coefficients for the Newton-Schulz iteration
_ADAM_RMS = 0.2  # the size of Adam's steps, so that one learning rate serves both


def _equalised(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _equalised(matrix.T).T
    matrix = (matrix / (matrix.norm() + 1e-7)).to(QUICK_TYPE)
    for _ in range(_ROUNDS):
        square = matrix @ matrix.T
        matrix = matrix.addmm(square.addmm(square, square, beta=_CUBIC, alpha=_QUINTIC), matrix, beta=_LINEAR)
    return matrix


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[Tensor], weight_decay: float, lr: float = 1e-3) -> None:
        super().__init__(matrices, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            direction = _equalised(matrix.grad.lerp(momentum.lerp_(matrix.grad, 1 - _MOMENTUM), _MOMENTUM))
            matrix.mul_(1 - group["lr"] * group["weight_decay"])
            matrix.sub_(direction, alpha=group["lr"] * _ADAM_RMS * max(matrix.shape) ** 0.5)
