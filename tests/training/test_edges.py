from random import Random

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sayso_train.data.edges import shifted, trimmed
from sayso_train.data.sources import Example

STEP = 40


def example(states, levels):
    return Example(np.outer(levels, np.sin(np.arange(STEP))).ravel().astype(np.float32), np.array(states))


def test_trimming_takes_a_weak_consonant_but_leaves_its_label():
    whole = example([0, 1, 1, 2, 2, 2, 3, 3, 4, 4, 0], [0, 0.001, 0.001, 0.001, 1, 1, 1, 1, 1, 0.001, 0])
    cut = trimmed(whole, Random(0))
    assert cut.states.tolist() == [1, 2, 3, 3, 4]
    assert np.array_equal(cut.samples, whole.samples[4 * STEP : 9 * STEP])


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 4), st.sampled_from([0, 0.01, 1])), min_size=1, max_size=12), st.randoms())
def test_the_first_and_last_sounds_stay_and_samples_match_steps(steps, rng):
    whole = example(*zip(*steps, strict=True))
    cut = shifted(trimmed(whole, rng), rng)
    assert len(cut.samples) == STEP * len(cut.states)
    before, after = (states[states > 0].tolist() for states in (whole.states, cut.states))
    assert (before[:1], before[-1:]) == (after[:1], after[-1:])


def test_a_shift_is_within_half_a_step_either_way():
    click = Example(np.eye(1, 3 * STEP, 60, dtype=np.float32)[0], np.ones(3, int))
    places = {int(shifted(click, Random(seed)).samples.argmax()) for seed in range(400)}
    assert places == set(range(40, 81))
