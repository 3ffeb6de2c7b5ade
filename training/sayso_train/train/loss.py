"""Lattice-free maximum mutual information, with cross entropy to keep states on their sounds.

The numerator is the aligned state sequence, whose boundaries may each move by a step. The denominator is every
sequence, under a bigram of states.
"""

import numpy as np
import torch
from numba import njit

ACOUSTIC_SCALE = 0.7  # of log posterior over prior, in training and in the search
_CROSS_ENTROPY_WEIGHT = 0.5
_TOLERANCE = 1  # steps
_FLOOR = -20.0  # of a log likelihood below its step's best; it also keeps denormal numbers away


def state_log_priors(labels: np.ndarray, states: int) -> np.ndarray:
    counts = np.bincount(labels.ravel(), minlength=states) + 0.05 * labels.size / states
    return np.log(counts / counts.sum()).astype(np.float32)


def state_bigram(labels: np.ndarray, states: int) -> np.ndarray:
    """Returns transition weights [from, to] from rows of labels. Staying in a state is free, as in the search."""
    counts = np.zeros((states, states))
    np.add.at(counts, (labels[:, :-1].ravel(), labels[:, 1:].ravel()), 1)
    np.fill_diagonal(counts, 0)
    counts = counts**0.7 + 1e-3  # flattened, since callers' words are not the corpus's
    weights = counts / counts.sum(axis=1, keepdims=True)
    np.fill_diagonal(weights, 1)
    return weights.astype(np.float32)


def free_occupancy(likelihoods: np.ndarray, bigram: np.ndarray) -> np.ndarray:
    """Forward-backward over all sequences. Both arrays are [row, step, state]."""
    occupancy = np.empty_like(likelihoods)
    reach = np.ones_like(likelihoods[:, 0])
    for step in range(likelihoods.shape[1]):
        forward = reach * likelihoods[:, step]
        forward /= forward.sum(axis=1, keepdims=True)
        occupancy[:, step] = forward
        reach = forward @ bigram
    backward = np.ones_like(reach)
    for step in range(likelihoods.shape[1] - 2, -1, -1):
        backward = (backward * likelihoods[:, step + 1]) @ bigram.T
        backward /= backward.sum(axis=1, keepdims=True)
        occupancy[:, step] *= backward
    occupancy /= occupancy.sum(axis=2, keepdims=True)
    return occupancy


@njit(cache=True, nogil=True)
def aligned_occupancy(likelihoods: np.ndarray, labels: np.ndarray, tolerance: int) -> np.ndarray:
    """Forward-backward over the runs of labels[row, step], each within `tolerance` steps of where it is."""
    occupancy = np.zeros_like(likelihoods)
    steps = labels.shape[1]
    for row in range(len(labels)):
        run_of = np.ones(steps, np.int64)  # runs count from 1, which leaves a border of zeros below
        state_of = np.full(steps + 2, labels[row, 0])
        for step in range(1, steps):
            run_of[step] = run_of[step - 1] + (labels[row, step] != labels[row, step - 1])
            state_of[run_of[step]] = labels[row, step]
        lowest = run_of[np.maximum(np.arange(steps) - tolerance, 0)]
        highest = run_of[np.minimum(np.arange(steps) + tolerance, steps - 1)]
        highest[0], lowest[-1] = 1, run_of[-1]
        forward = np.zeros((steps, run_of[-1] + 2))
        for step in range(steps):
            for run in range(lowest[step], highest[step] + 1):
                reach = forward[step - 1, run] + forward[step - 1, run - 1] if step else 1.0
                forward[step, run] = reach * likelihoods[row, step, state_of[run]]
            forward[step] /= forward[step].sum()
        later = np.ones(run_of[-1] + 2)
        for step in range(steps - 1, -1, -1):
            backward = np.zeros_like(later)
            for run in range(lowest[step], highest[step] + 1):
                backward[run] = later[run] + later[run + 1]
            backward /= (backward * forward[step]).sum()
            for run in range(lowest[step], highest[step] + 1):
                occupancy[row, step, state_of[run]] += backward[run] * forward[step, run]
                backward[run] *= likelihoods[row, step, state_of[run]]
            later = backward
    return occupancy


def gradient(
    logits: torch.Tensor, labels: np.ndarray, log_priors: np.ndarray, bigram: np.ndarray
) -> tuple[torch.Tensor, float]:
    """Returns the loss's gradient for logits[row, step, state], and the cross entropy of a step."""
    outputs = logits.detach().float().cpu()
    scores = (outputs - torch.from_numpy(log_priors)).mul_(ACOUSTIC_SCALE)
    likelihoods = scores.sub_(scores.amax(dim=2, keepdim=True)).clamp_(min=_FLOOR).exp_().numpy()
    derivative = free_occupancy(likelihoods, bigram)
    derivative -= aligned_occupancy(likelihoods, labels, _TOLERANCE)
    derivative *= ACOUSTIC_SCALE
    posteriors = outputs.softmax(dim=2).numpy()
    targets = (*np.indices(labels.shape), labels)
    cross_entropy = float(-np.log(posteriors[targets] + 1e-12).mean())
    posteriors[targets] -= 1
    total = torch.from_numpy(derivative).add_(torch.from_numpy(posteriors), alpha=_CROSS_ENTROPY_WEIGHT)
    return total.div_(labels.size).to(logits), cross_entropy
