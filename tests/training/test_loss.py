from itertools import groupby, pairwise, product

import numpy as np
import pytest

from sayso_train.train.loss import aligned_occupancy, free_occupancy, state_bigram

STEPS, STATES = 6, 3


def brute_force(likelihoods, weight):
    occupancy = np.zeros_like(likelihoods)
    for path in product(range(STATES), repeat=STEPS):
        occupancy[range(STEPS), path] += weight(path) * likelihoods[range(STEPS), path].prod()
    return occupancy / occupancy.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("seed", range(3))
def test_free_occupancy_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    likelihoods, bigram = rng.random((1, STEPS, STATES), "f4"), state_bigram(rng.integers(0, STATES, (2, 9)), STATES)
    expected = brute_force(likelihoods[0], lambda path: np.prod([bigram[pair] for pair in pairwise(path)]))
    assert free_occupancy(likelihoods, bigram)[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("labels", [(0, 0, 1, 1, 2, 2), (0, 1, 1, 1, 1, 0), (2, 2, 2, 2, 2, 2), (1, 0, 1, 2, 2, 0)])
def test_aligned_occupancy_agrees_with_brute_force(labels):
    def changes(path):
        return np.flatnonzero(np.diff(path))

    def allowed(path):
        same_runs = [state for state, _ in groupby(path)] == [state for state, _ in groupby(labels)]
        return same_runs and (abs(changes(path) - changes(labels)) <= 1).all()

    likelihoods = np.random.default_rng(0).random((1, STEPS, STATES), "f4")
    expected = brute_force(likelihoods[0], allowed)
    assert aligned_occupancy(likelihoods, np.array([labels]), 1)[0] == pytest.approx(expected, abs=1e-5)
