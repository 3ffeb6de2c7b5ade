"""The large model's estimator: a small network that scores states from a frozen encoder's layers and the spectrum.

An encoder's rows are too far apart to place a short sound, so each is spread over its 10 ms frames, and joined with the
first pass's own frames.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from sayso.acoustic.encoders.encoder import Shape as EncoderShape
from sayso_train.networks.tied_output import TiedOutput

TAPS = 3
_DROPOUT = 0.15


@dataclass(frozen=True)
class EstimatorShape:
    layers: tuple[int, ...]  # of the encoder, counted from 1
    width: int = 512
    spread: int = 128  # values that a row gives to each of its frames
    blocks: int = 3


class Estimator(nn.Module):
    row_mean: Tensor
    row_deviation: Tensor
    frame_mean: Tensor
    frame_deviation: Tensor

    def __init__(
        self,
        shape: EstimatorShape,
        encoder: EncoderShape,
        frame_size: int,
        frames_per_step: int,
        tying_keys: Sequence[Sequence[str]],
    ) -> None:
        super().__init__()
        self.shape, self.frames_per_row, self.frames_per_step = shape, encoder.frames_per_row, frames_per_step
        for name, size in (("row", len(shape.layers) * encoder.width), ("frame", frame_size)):
            self.register_buffer(f"{name}_mean", torch.zeros(size))
            self.register_buffer(f"{name}_deviation", torch.ones(size))
        self.narrow = nn.Linear(len(self.row_mean), shape.width)
        self.spread = nn.Linear(shape.width, encoder.frames_per_row * shape.spread)
        self.join = nn.Linear(frames_per_step * (shape.spread + frame_size), shape.width)
        self.norms = nn.ModuleList(nn.LayerNorm(shape.width) for _ in range(shape.blocks + 1))
        self.blocks = nn.ModuleList(nn.Linear(TAPS * shape.width, shape.width) for _ in range(shape.blocks))
        self.output = TiedOutput(tying_keys, shape.width)
        self.dropout = nn.Dropout(_DROPOUT)

    def forward(self, rows: Sequence[Tensor], frames: Sequence[Tensor]) -> Tensor:
        """From each utterance's rows [row, layer, value] and frames [frame, value], logits [step, state] end to end."""
        x = self.dropout((torch.cat(list(rows)).flatten(1) - self.row_mean) / self.row_deviation)
        spread = self.spread(self.narrow(x).relu()).view(-1, self.shape.spread)
        pieces = spread.split([len(own) * self.frames_per_row for own in rows])
        spread = torch.cat([piece[: len(own)] for piece, own in zip(pieces, frames, strict=True)])
        x = torch.cat([spread, (torch.cat(list(frames)) - self.frame_mean) / self.frame_deviation], dim=1)
        x = self.join(x.view(-1, self.join.in_features))
        # Whether a step has a neighbour in its own utterance, on each side: [step, 1]
        place = torch.cat([torch.arange(len(own) // self.frames_per_step, device=x.device) for own in frames])[:, None]
        has_before, has_after = place > 0, place.roll(-1, 0) > 0
        for norm, block in zip(self.norms, self.blocks, strict=False):
            y = norm(x)
            taps = torch.cat([y.roll(1, 0) * has_before, y, y.roll(-1, 0) * has_after], dim=1)
            x = x + self.dropout(block(taps).relu())
        return self.output(self.norms[-1](x))
