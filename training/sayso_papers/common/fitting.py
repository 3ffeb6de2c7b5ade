"""Gradient descent in minibatches: the loop, the batches and the learning rate."""

from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from typing import TypeVar

import torch
from torch import Tensor, nn
from torch.optim import AdamW, Optimizer
from torch.optim.lr_scheduler import LambdaLR, LRScheduler

from sayso_train.precision import quick_products

_WARM_UP_PARTS = 20  # the rate rises for the first of so many parts of a run
_PATIENCE = 2  # rounds

Trained = TypeVar("Trained", bound=nn.Module)


def minimise(
    loss_of: Callable[[Tensor], Tensor],
    batches: Iterable[Tensor],
    optimiser: Optimizer,
    schedule: LRScheduler | None = None,
) -> list[float]:
    """Makes one update for each batch of row numbers. Returns the batches' losses."""
    losses = []
    for batch in batches:
        loss = loss_of(batch)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        if schedule:
            schedule.step()
        losses.append(loss.item())
    return losses


def until_dev_stops_improving(
    network: Trained, train: Callable[[Trained], None], dev_loss: Callable[[Trained], float]
) -> tuple[Trained, int]:
    """Trains in rounds, until two in a row are no better on dev. Returns a copy of the best, and its round."""
    losses: list[float] = []
    while len(losses) <= _PATIENCE or min(losses[-_PATIENCE:]) < min(losses[:-_PATIENCE]):
        train(network)
        losses.append(dev_loss(network))
        if len(losses) == 1 or losses[-1] < min(losses[:-1]):
            best = deepcopy(network), len(losses)
    return best


def adamw(parameters: Iterable[nn.Parameter], rate: float, weight_decay: float) -> Optimizer:
    return AdamW(parameters, rate, weight_decay=weight_decay, fused=True)


def warm_up_and_decay(optimiser: Optimizer, updates: int) -> LRScheduler:
    """The rate rises briefly to the optimiser's own, and then falls linearly to zero."""
    return LambdaLR(optimiser, lambda done: min(_WARM_UP_PARTS * (done + 1) / updates, 1 - done / updates))


def shuffled_batches(rows: Tensor, size: int) -> tuple[Tensor, ...]:
    """One pass over the rows."""
    return rows[torch.randperm(len(rows))].split(size)


def sampled_batches(rows: Tensor, size: int, count: int) -> Iterator[Tensor]:
    """Rows are drawn with replacement."""
    return (rows[torch.randint(len(rows), (size,))] for _ in range(count))


def mixed_precision(function: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
    """Runs `function` with bfloat16 products, where the processor has them."""
    with quick_products():
        return function(*inputs)


@torch.no_grad()
def in_batches(function: Callable[..., Tensor], *columns: Tensor, size: int = 2048) -> Tensor:
    """Applies `function` to the columns' rows in mixed precision, `size` at a time, so that its work stays in cache."""
    batches = zip(*(column.split(size) for column in columns), strict=True)
    return torch.cat([mixed_precision(function, *batch) for batch in batches])
