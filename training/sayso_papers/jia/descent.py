"""The one minibatch loop that trains every network here, so that their times compare."""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor, nn

from sayso_train.train.precision import quick_products

_RATE = 6e-3
_DECAY = 0.1
_BATCHES = 200  # in a pass, at least: an expert with few rows needs its updates too
_SMALLEST_BATCH, _LARGEST_BATCH = 32, 1024


def descend(
    parameters: Iterable[nn.Parameter], loss: Callable[[Tensor], Tensor], rows: Tensor, passes: int, pace: float = 1
) -> None:
    """`loss` is given some of the indices `rows`. The rate rises briefly to `pace` times the usual, then falls to 0."""
    if not len(rows):
        return
    size = min(max(len(rows) // _BATCHES, _SMALLEST_BATCH), _LARGEST_BATCH)
    batches = [batch for _ in range(passes) for batch in rows[torch.randperm(len(rows))].split(size)]
    optimiser = torch.optim.AdamW(parameters, weight_decay=_DECAY, fused=True)
    for index, batch in enumerate(batches):
        optimiser.param_groups[0]["lr"] = pace * _RATE * min(20 * (index + 1) / len(batches), 1 - index / len(batches))
        with quick_products():
            value = loss(batch)
        optimiser.zero_grad()
        value.backward()
        optimiser.step()


def classify(network: nn.Module, inputs: Tensor, targets: Tensor, passes: int, rows: Tensor | None = None) -> None:
    """Trains by cross entropy, on all rows or those given."""

    def loss(batch: Tensor) -> Tensor:
        return nn.functional.nll_loss(network(inputs.index_select(0, batch)), targets[batch])

    descend(network.parameters(), loss, torch.arange(len(inputs)) if rows is None else rows, passes)


@torch.no_grad()
def in_batches(function: Callable[..., Tensor], *columns: Tensor) -> Tensor:
    """Applies `function` to many rows, a cacheful at a time."""
    with quick_products():
        return torch.cat([function(*batch) for batch in zip(*(c.split(2048) for c in columns), strict=True)])
