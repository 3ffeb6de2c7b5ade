"""The tree of gates and experts, and the one perceptron that it is compared with."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from sayso_papers.common.networks import Mlp

_LEAST = 1e-30  # keeps a posterior's log finite


class Perceptron(Mlp):
    """Its posteriors are uniform until it is trained."""

    def __init__(self, inputs: int, hidden: int, outputs: int) -> None:
        super().__init__(inputs, hidden, outputs)
        nn.init.zeros_(self.output.weight)
        nn.init.zeros_(self.output.bias)


@dataclass(frozen=True)
class Shape:
    """Hidden units of each kind of node."""

    root: int = 128
    gates: tuple[int, ...] = (192, 384)  # for each branch
    expert: int = 128
    reduced: int = 96  # inputs of an expert


class Hierarchy(nn.Module):
    """The root chooses silence or a branch, the branch's gate a group, and the group's expert a state.

    The leaves are silence, which needs no expert, and then the groups. An expert has an output for each of its own
    states, and a last one for all the rest, which share it by their priors.
    """

    rest_shares: Tensor  # [expert, state]

    def __init__(self, inputs: int, branches: Sequence[Sequence[range]], priors: Tensor, shape: Shape) -> None:
        """The groups of `branches` cover the states from 1 on, in order."""
        super().__init__()
        self.branches, self.groups = branches, [group for branch in branches for group in branch]
        if [state for group in self.groups for state in group] != list(range(1, len(priors))):
            raise ValueError("the groups must cover every state but silence, in order")
        self.root = Perceptron(inputs, shape.root, 1 + len(branches))
        self.gates = nn.ModuleList(
            Perceptron(inputs, hidden, len(branch)) for hidden, branch in zip(shape.gates, branches, strict=True)
        )
        self.reduce = nn.Linear(inputs, shape.reduced)
        self.experts = nn.ModuleList(Perceptron(shape.reduced, shape.expert, len(group) + 1) for group in self.groups)
        outside = priors.repeat(len(self.groups), 1)
        for row, group in zip(outside, self.groups, strict=True):
            row[group.start : group.stop] = 0
        self.register_buffer("rest_shares", outside / outside.sum(dim=1, keepdim=True))

    def log_paths(self, inputs: Tensor) -> Tensor:
        """[..., leaf]: the log of the product of the gates on the way to each."""
        silence, *branches = self.root(inputs).split(1, dim=-1)
        below = [branch + gate(inputs) for branch, gate in zip(branches, self.gates, strict=True)]
        return torch.cat([silence, *below], dim=-1)

    def log_likelihoods(self, inputs: Tensor, states: Tensor) -> Tensor:
        """[row, leaf]: the log of the probability that each leaf gives the row's state."""
        reduced, leaves = self.reduce(inputs), [(states == 0).float().log()]
        for expert, group, shares in zip(self.experts, self.groups, self.rest_shares, strict=True):
            targets = compact_targets(states, group)
            share = torch.where(targets == len(group), shares[states], 1)
            leaves.append(expert(reduced).gather(1, targets[:, None])[:, 0] + share.log())
        return torch.stack(leaves, dim=1)

    def forward(self, inputs: Tensor) -> Tensor:
        """Log posteriors [..., state]."""
        silence, *paths = self.log_paths(inputs).split(1, dim=-1)
        reduced = self.reduce(inputs)
        joint = [(path + expert(reduced)).exp() for path, expert in zip(paths, self.experts, strict=True)]
        own = torch.cat([silence.exp(), *(outputs[..., :-1] for outputs in joint)], dim=-1)
        rest = torch.cat([outputs[..., -1:] for outputs in joint], dim=-1)
        return (own + rest @ self.rest_shares + _LEAST).log()


def compact_targets(states: Tensor, group: range) -> Tensor:
    """The output of the group's expert that stands for each state."""
    return torch.where((states >= group.start) & (states < group.stop), states - group.start, len(group))


def perceptron_of_size(size: int, inputs: int, outputs: int) -> Perceptron:
    return Perceptron(inputs, round((size - outputs) / (inputs + 1 + outputs)), outputs)
