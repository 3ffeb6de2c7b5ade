"""Trains a classifier, and a hierarchy: each node by itself, then the gates together by generalised EM."""

from collections.abc import Callable, Iterable
from functools import partial

import torch
from torch import Tensor, nn

from sayso_papers.common.fitting import (
    adamw,
    in_batches,
    minimise,
    mixed_precision,
    shuffled_batches,
    warm_up_and_decay,
)
from sayso_papers.jia.inputs import discriminants
from sayso_papers.jia.networks import Hierarchy, compact_targets

_PROJECTION_ROWS = 200_000
_OUTSIDERS = 0.05  # rows of other groups that an expert is shown, for each of its own
_RATE, _TUNING_RATE = 6e-3, 1.8e-3
_WEIGHT_DECAY = 0.1
_BATCHES = 200  # in a pass, at least: an expert with few rows needs its updates too
_SMALLEST_BATCH, _LARGEST_BATCH = 32, 1024


def _fit(
    parameters: Iterable[nn.Parameter], loss_of: Callable[[Tensor], Tensor], rows: Tensor, passes: int, rate: float
) -> None:
    """Every network is trained by this, so that their times compare. `loss_of` is given some of the `rows`."""
    if not len(rows):
        return
    size = min(max(len(rows) // _BATCHES, _SMALLEST_BATCH), _LARGEST_BATCH)
    batches = [batch for _ in range(passes) for batch in shuffled_batches(rows, size)]
    optimiser = adamw(parameters, rate, _WEIGHT_DECAY)
    minimise(partial(mixed_precision, loss_of), batches, optimiser, warm_up_and_decay(optimiser, len(batches)))


def classify(network: nn.Module, inputs: Tensor, targets: Tensor, passes: int, rows: Tensor | None = None) -> None:
    """Trains by cross entropy, on all rows or those given."""

    def loss(batch: Tensor) -> Tensor:
        return nn.functional.nll_loss(network(inputs.index_select(0, batch)), targets[batch])

    _fit(network.parameters(), loss, torch.arange(len(inputs)) if rows is None else rows, passes, _RATE)


def _pretrain_gates(tree: Hierarchy, inputs: Tensor, states: Tensor, passes: int) -> None:
    places = [
        (b, g) for b, branch in enumerate(tree.branches, start=1) for g, group in enumerate(branch) for _ in group
    ]
    branches, groups = torch.tensor([(0, 0), *places])[states].unbind(dim=1)
    classify(tree.root, inputs, branches, passes)
    for branch, gate in enumerate(tree.gates, start=1):
        classify(gate, inputs, groups, passes, (branches == branch).nonzero()[:, 0])


def _pretrain_experts(tree: Hierarchy, inputs: Tensor, states: Tensor, passes: int) -> None:
    """An expert with no rows stays uniform, which leaves the decision to the gate above it."""
    some = slice(None, None, len(inputs) // _PROJECTION_ROWS + 1)
    weight, bias = discriminants(inputs[some], states[some], tree.reduce.out_features)
    tree.reduce.load_state_dict({"weight": weight, "bias": bias})
    reduced = in_batches(tree.reduce, inputs)
    for expert, group in zip(tree.experts, tree.groups, strict=True):
        targets = compact_targets(states, group)
        own = targets < len(group)
        shown = own | (torch.rand(len(own)) < _OUTSIDERS * own.sum() / (~own).sum())
        classify(expert, reduced, targets, passes, shown.nonzero()[:, 0])


def pretrain(tree: Hierarchy, inputs: Tensor, states: Tensor, passes: int) -> None:
    """Each node learns from the rows [row, value] whose states lie below it."""
    _pretrain_gates(tree, inputs, states, passes)
    _pretrain_experts(tree, inputs, states, passes)


def expectation(log_paths: Tensor, log_likelihoods: Tensor) -> Tensor:
    """The E step: the paper's joint posteriors h, [row, leaf]. A node's h is the sum of those of its leaves."""
    return (log_paths.detach() + log_likelihoods).softmax(dim=1)


def gate_objective(log_paths: Tensor, posteriors: Tensor) -> Tensor:
    """What the M step raises, for each row on average.

    A path's log is a sum over its gates, so this is the sum of the paper's l(v) and l(v_i), which share no weights.
    """
    return (posteriors * log_paths).sum(dim=1).mean()


def tune_gates(tree: Hierarchy, inputs: Tensor, states: Tensor, passes: int) -> None:
    """On-line generalised EM: an E step and one step uphill for each batch. The experts are fixed, so they run once."""
    log_likelihoods = in_batches(tree.log_likelihoods, inputs, states)

    def loss(batch: Tensor) -> Tensor:
        log_paths = tree.log_paths(inputs.index_select(0, batch))
        return -gate_objective(log_paths, expectation(log_paths, log_likelihoods[batch]))

    _fit([*tree.root.parameters(), *tree.gates.parameters()], loss, torch.arange(len(inputs)), passes, _TUNING_RATE)
