"""Deleted interpolation: each level of context is trusted as far as it predicts speakers that it was not counted on."""

from collections.abc import Hashable, Sequence

import torch
from torch import Tensor

_BUCKETS = torch.tensor([0.1, 10, 30, 100, 300, 1000, 3000])  # of a state's frames; a bucket shares its coefficients
_ROUNDS = 15
_UNSEEN = 0.1  # frames
_LEAST_UNIFORM = 1e-3  # so that no Gaussian is impossible


def level_groups(keys: Sequence[Sequence[Hashable]]) -> Tensor:
    """From keys [state, level] to numbers [level, state], equal where states pool their counts."""
    groups = []
    for level in zip(*keys, strict=True):
        numbers: dict[Hashable, int] = {}
        groups.append([numbers.setdefault(key, len(numbers)) for key in level])
    return torch.tensor(groups)


def _estimates(shares: Tensor, groups: Tensor) -> Tensor:
    """Returns [state, level, (book, Gaussian)], a uniform level last. An unseen group takes the broadest level's."""
    uniform = torch.full_like(shares, 1 / shares.shape[2])
    levels = [uniform]
    for group in groups.flip(0):
        pooled = torch.zeros_like(shares).index_add_(1, group, shares)[:, group]
        frames = pooled.sum(dim=2, keepdim=True)
        levels.append(torch.where(frames > _UNSEEN, pooled / frames, levels[min(len(levels) - 1, 1)]))
    return torch.stack(levels[::-1]).permute(2, 0, 1, 3).flatten(2)


def _buckets(shares: Tensor) -> Tensor:
    return torch.bucketize(shares[0].sum(dim=1), _BUCKETS)


def fit_coefficients(blocks: Tensor, groups: Tensor, rounds: int = _ROUNDS) -> Tensor:
    """Maximises the likelihood of each block of counts [block, book, state, Gaussian] under the other blocks.

    `groups` go from the narrowest level to the broadest. Returns [bucket, level + 1].
    """
    trials = []
    for index, deleted in enumerate(blocks):
        kept = blocks[torch.arange(len(blocks)) != index].sum(dim=0)
        trials.append((_estimates(kept, groups), _buckets(kept), deleted.transpose(0, 1).flatten(1)[:, None]))
    coefficients = torch.full((len(_BUCKETS) + 1, len(groups) + 1), 1 / (len(groups) + 1))
    for _ in range(rounds):
        credit = torch.full_like(coefficients, 1e-6)
        credit[:, -2] = 1  # a frame, so that a bucket with no trials trusts the broadest level
        for estimates, buckets, deleted in trials:
            own = coefficients[buckets][:, None]
            credit.index_add_(0, buckets, (own * ((deleted / (own @ estimates)) @ estimates.mT))[:, 0])
        coefficients = credit / credit.sum(dim=1, keepdim=True)
    return coefficients


def interpolate(blocks: Tensor, groups: Tensor) -> Tensor:
    """Returns smoothed mixture weights, [book, state, Gaussian]."""
    shares = blocks.sum(dim=0)
    books, states, gaussians = shares.shape
    mixed = fit_coefficients(blocks, groups)[_buckets(shares)][:, None] @ _estimates(shares, groups)
    weights = mixed.reshape(states, books, gaussians).transpose(0, 1).contiguous()
    return (1 - _LEAST_UNIFORM) * weights + _LEAST_UNIFORM / gaussians
