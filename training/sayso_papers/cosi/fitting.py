"""Back-propagation with the negative penalty."""

import numpy as np
import torch
from torch import Tensor
from torch.optim.lr_scheduler import LambdaLR

from sayso_papers.common.fitting import adamw, minimise, mixed_precision, shuffled_batches
from sayso_papers.common.windows import FrameTable
from sayso_papers.cosi.categories import SILENT
from sayso_papers.cosi.network import Network
from sayso_papers.cosi.targets import Targets

_BATCH = 1024
_SILENCE_KEPT = 0.25  # of its frames, in each iteration
_FREQUENT = 80  # percentile of the categories' counts, up to which rarer ones are lifted
_LEAST_WEIGHT = 0.02  # or a category that was never seen would never learn to stay off


def negative_weights(counts: np.ndarray) -> np.ndarray:
    """The weight of each category's zero targets: its prior odds over those of a frequent category, at most one.

    An output then settles where it would if its category were frequent too.
    """
    odds = counts / (counts.sum() - counts)
    return np.clip(odds / np.percentile(odds, _FREQUENT), _LEAST_WEIGHT, 1)


def output_error(logits: Tensor, categories: Tensor, shares: Tensor, weights: Tensor) -> Tensor:
    """The gradient by the logits of -t log y - w (1 - t) log(1 - y), where y is an output and t its target."""
    outputs = logits.sigmoid()
    error = outputs * weights
    own = shares * (outputs.gather(1, categories) - 1 - error.gather(1, categories))
    return error.scatter_add_(1, categories, own)


def fit(
    network: Network, frames: FrameTable, targets: Targets, iterations: int, rate: float, negative_penalty: bool = True
) -> None:
    """The learning rate falls from `rate` to nothing."""
    probabilities = (targets.shares * np.where(targets.categories == SILENT, _SILENCE_KEPT, 1)).sum(axis=1)
    counts = targets.counts(network.output.out_features, probabilities[:, None])
    weights = torch.tensor(negative_weights(counts) if negative_penalty else np.ones_like(counts), dtype=torch.float32)
    categories, shares = torch.from_numpy(targets.categories), torch.from_numpy(targets.shares)
    batches, progress = list[Tensor](), list[float]()  # for each update, the share of the training that is before it
    for iteration in range(iterations):
        own = shuffled_batches((torch.rand(len(frames)) < torch.from_numpy(probabilities)).nonzero()[:, 0], _BATCH)
        batches += own
        progress += [(iteration + index / len(own)) / iterations for index in range(len(own))]
    progress.append(1)

    def loss_of(batch: Tensor) -> Tensor:
        """A stand-in whose gradient is `output_error`. Adam makes a mean over the batch needless."""
        logits = mixed_precision(network.logits, frames.windows(batch))
        return (logits * output_error(logits.detach(), categories[batch], shares[batch], weights)).sum()

    optimiser = adamw(network.parameters(), rate, weight_decay=0.02)
    minimise(loss_of, batches, optimiser, LambdaLR(optimiser, lambda done: 1 - progress[done]))
