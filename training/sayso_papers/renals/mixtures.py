"""Tied Gaussian mixtures: all states weigh the same Gaussians. Cepstra and deltas each have a codebook."""

from math import log, pi
from typing import NamedTuple

import torch
from torch import Tensor, nn

BOOKS = 2
_LEAST_VARIANCE = 0.02  # of features whose own is 1
_LEAST_COUNT = 1e-3  # frames for each state and Gaussian, so that no frame is impossible
_LOG_DENSITY_FLOOR = (
    -40.0
)  # log density below a frame's best Gaussian; any lower and float32 products turn denormal and slow


class Densities(NamedTuple):
    """Of one codebook."""

    powers: Tensor  # [..., (values, their squares)]
    relative: Tensor  # [..., Gaussian], over the best
    log_best: Tensor  # [..., 1]


class TiedMixtures(nn.Module):
    means: Tensor  # [book, Gaussian, value]
    variances: Tensor
    weights: Tensor  # [book, state, Gaussian]
    coefficients: Tensor  # [book, (values, their squares), Gaussian]: with the offsets, log densities as one product
    offsets: Tensor

    def __init__(self, means: Tensor, variances: Tensor, weights: Tensor) -> None:
        super().__init__()
        self.register_buffer("means", means)
        self.register_buffer("variances", variances)
        self.register_buffer("weights", weights)
        self.register_buffer("coefficients", torch.cat([means / variances, -0.5 / variances], dim=2).mT.contiguous())
        self.register_buffer("offsets", -0.5 * (means**2 / variances + variances.log() + log(2 * pi)).sum(dim=2))

    @classmethod
    def at_random(cls, frames: Tensor, gaussians: int, states: int) -> "TiedMixtures":
        """A start for training: broad Gaussians on random frames, and even weights."""
        means = torch.stack(frames[torch.randperm(len(frames))[:gaussians]].chunk(BOOKS, dim=1))
        return cls(means, torch.full_like(means, 0.5), torch.full((BOOKS, states, gaussians), 1 / gaussians))

    def with_weights(self, weights: Tensor) -> "TiedMixtures":
        return TiedMixtures(self.means, self.variances, weights)

    @property
    def size(self) -> int:
        return self.means.numel() + self.variances.numel() + self.weights.numel()

    def densities(self, frames: Tensor) -> list[Densities]:
        books, width = [], self.means.shape[2]
        for book in range(BOOKS):
            values = frames[..., book * width : (book + 1) * width]
            powers = torch.cat([values, values * values], dim=-1)
            logs = powers @ self.coefficients[book] + self.offsets[book]
            best = logs.amax(dim=-1, keepdim=True)
            books.append(Densities(powers, (logs - best).clamp(min=_LOG_DENSITY_FLOOR).exp(), best))
        return books

    def forward(self, frames: Tensor) -> Tensor:
        """From [..., value] to log likelihoods [..., state]."""
        first, second = self.densities(frames)
        product = (first.relative @ self.weights[0].T) * (second.relative @ self.weights[1].T)
        return product.log() + (first.log_best + second.log_best)


class Scored:
    """One clip under only the `states` that it can be in, which must be distinct."""

    def __init__(self, mixtures: TiedMixtures, frames: Tensor, states: Tensor) -> None:
        self.states, self.books, self.weights = states, mixtures.densities(frames), mixtures.weights[:, states]
        self.sums = [book.relative @ weights.T for book, weights in zip(self.books, self.weights, strict=True)]
        self.likelihoods = self.sums[0].double() * self.sums[1]  # [frame, state], less a factor for each frame
        self.log_factor = sum(float(book.log_best.sum()) for book in self.books)  # of them all


class MixtureCounts:
    """The sufficient statistics of expectation-maximisation."""

    def __init__(self, mixtures: TiedMixtures) -> None:
        self._mixtures = mixtures
        self.shares = torch.zeros_like(mixtures.weights)  # frames for each [book, state, Gaussian]
        self._moments = torch.zeros_like(mixtures.coefficients, dtype=torch.float64)

    def add(self, scored: Scored, occupancy: Tensor) -> None:
        """`occupancy` [frame, state] is the probability of being in each of the scored states."""
        for index, book in enumerate(scored.books):
            ratios, weights = occupancy / scored.sums[index], scored.weights[index]
            self.shares[index, scored.states] += weights * (ratios.T @ book.relative)
            self._moments[index] += book.powers.T @ (book.relative * (ratios @ weights))

    def maximised(self) -> TiedMixtures:
        """A Gaussian that took less than a frame stays where it was."""
        frames, shares = self.shares.sum(dim=1)[..., None], self.shares + _LEAST_COUNT
        means, squares = (self._moments.mT / frames).float().chunk(2, dim=2)
        return TiedMixtures(
            torch.where(frames >= 1, means, self._mixtures.means),
            torch.where(frames >= 1, (squares - means**2).clamp(min=_LEAST_VARIANCE), self._mixtures.variances),
            shares / shares.sum(dim=2, keepdim=True),
        )
