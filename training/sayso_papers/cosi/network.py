"""The 130-200-N network, the garbage word's score, and both behind the front end as one module to export."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.networks import Mlp
from sayso_papers.common.windows import FrameTable, window
from sayso_papers.cosi.inputs import OFFSETS

_INPUTS, _HIDDEN = 130, 200
_UTTERANCES_AT_ONCE = 16


class Network(Mlp):
    """Gives log outputs. Each category has a sigmoid of its own, so that its zero targets can be weighed alone."""

    def __init__(self, categories: int) -> None:
        super().__init__(_INPUTS, _HIDDEN, categories)
        nn.init.constant_(self.output.bias, -np.log(categories))

    def forward(self, windows: Tensor) -> Tensor:
        logits = self.logits(windows)
        return logits.clamp(max=0) - (1 + (-logits.abs()).exp()).log()  # ONNX's own sigmoid underflows to zero

    def scores(self, frames: FrameTable) -> Iterator[np.ndarray]:
        """Each utterance's log outputs, [frame, category]."""
        for first in range(0, len(frames.edges) - 1, _UTTERANCES_AT_ONCE):
            edges = frames.edges[first : first + _UTTERANCES_AT_ONCE + 1]
            with torch.no_grad():
                scores = self(frames.windows(slice(edges[0], edges[-1]))).numpy()
            yield from np.split(scores, edges[1:-1] - edges[0])


def with_garbage(log_outputs: Tensor, rank: int) -> Tensor:
    """Adds a column that holds each frame's `rank`-th best output, and makes each frame sum to one.

    A factor that a whole frame shares changes no path's rank, but the endpointer needs probabilities.
    """
    garbage = log_outputs.topk(rank, dim=-1).values[..., -1:]
    return torch.cat([log_outputs, garbage], dim=-1).log_softmax(dim=-1)


class Estimator(nn.Module):
    """From log-mel frames to the scores of the categories and of garbage."""

    def __init__(self, cepstra: Cepstra, network: Network, garbage_rank: int) -> None:
        super().__init__()
        self.cepstra, self.network, self.garbage_rank = cepstra, network, garbage_rank

    def forward(self, frames: Tensor) -> Tensor:
        return with_garbage(self.network(window(self.cepstra(frames), OFFSETS)), self.garbage_rank)
