"""The default estimator: a residual time-delay network with a fixed, short look-ahead.

It has no normalisation layers, so it is matrix products, ReLUs and sums alone, which quantise well.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from sayso_train.networks.tied_output import TiedOutput

TAPS = 3


@dataclass(frozen=True)
class Shape:
    width: int  # of the residual path
    hidden: int
    centred: tuple[int, ...]  # dilations of the blocks that look both ways, in steps
    causal: tuple[int, ...]  # and of those that only look back
    frames_per_step: int = 3

    @property
    def lookahead(self) -> int:
        """Steps by which the output lags the input. The input layer adds one."""
        return 1 + sum(self.centred)


def _taps(x: Tensor, dilation: int) -> list[Tensor]:
    """Delayed copies of [batch, step, value], oldest first. Before the first step there are zeros."""
    padded = nn.functional.pad(x, (0, 0, (TAPS - 1) * dilation, 0))
    return [padded[:, tap * dilation : tap * dilation + x.shape[1]] for tap in range(TAPS - 1)] + [x]


class Block(nn.Module):
    def __init__(self, shape: Shape, dilation: int, centred: bool) -> None:
        super().__init__()
        self.dilation, self.centred = dilation, centred
        self.expand = nn.Linear(TAPS * shape.width, shape.hidden)
        self.project = nn.Linear(shape.hidden, shape.width)

    def forward(self, x: Tensor) -> Tensor:
        taps = _taps(x, self.dilation)
        return taps[1 if self.centred else 2] + self.project(self.expand(torch.cat(taps, dim=2)).relu_())


class Tdnn(nn.Module):
    mean: Tensor
    deviation: Tensor

    def __init__(self, shape: Shape, frame_size: int, tying_keys: Sequence[Sequence[str]]) -> None:
        super().__init__()
        self.shape = shape
        self.register_buffer("mean", torch.zeros(frame_size))
        self.register_buffer("deviation", torch.ones(frame_size))
        self.first = nn.Linear(TAPS * shape.frames_per_step * frame_size, shape.width)
        self.blocks = nn.ModuleList(
            [Block(shape, dilation, True) for dilation in shape.centred]
            + [Block(shape, dilation, False) for dilation in shape.causal]
        )
        self.last = nn.Linear(shape.width, shape.hidden)
        self.output = TiedOutput(tying_keys, shape.hidden)

    @torch.no_grad()
    def move_towards(self, other: "Tdnn", share: float) -> None:
        """Mixes in `share` of another network's weights."""
        for own, others in zip(self.parameters(), other.parameters(), strict=True):
            own.lerp_(others, share)

    def forward(self, frames: Tensor) -> Tensor:
        """[batch, frame, value] to logits [batch, step, state], `shape.lookahead` steps late."""
        steps = ((frames - self.mean) / self.deviation).unflatten(1, (-1, self.shape.frames_per_step)).flatten(2)
        x = self.first(torch.cat(_taps(steps, 1), dim=2))
        for block in self.blocks:
            x = block(x)
        return self.output(self.last(x).relu_())
