"""What is fed back along a path (section 4), and forced alignment with scores that depend on it."""

import numpy as np
from numba import njit

from sayso_papers.lee.inventory import SILENT


def fed_back(states: np.ndarray, edges: np.ndarray, reach: int) -> np.ndarray:
    """For each step, the nearest different state within `reach` steps before it, or else its own.

    Clips begin at `edges`, with silence before each. A reach of 1 gives the previous state.
    """
    steps = np.arange(len(states))
    since_start = steps - np.repeat(edges[:-1], np.diff(edges))
    fed = states
    for back in range(reach, 0, -1):
        earlier = np.where(since_start >= back, states[np.maximum(steps - back, 0)], SILENT)
        fed = np.where(earlier != states, earlier, fed)
    return fed


@njit(cache=True)
def best_places(arriving: np.ndarray, settled: np.ndarray, reach: int) -> np.ndarray:
    """Aligns a chain whose first and last places, the silences, may be left out. Neighbours must differ in state.

    Scores are [step, place]: `arriving` with the place before fed back, and `settled` with the place itself.
    Returns each step's place, or nothing if the steps are too few.
    """
    steps, places = settled.shape
    # A path of age `a` has been a + 1 steps in its place, or any longer if `a` is `reach`.
    best = np.full((steps + 1, places, reach + 1), -np.inf)
    best[0, 0, reach] = 0
    for step in range(steps):
        for place in range(places):
            before, now = best[step, place], best[step + 1, place]
            if place:
                now[0] = best[step, place - 1].max() + arriving[step, place]
            for age in range(1, reach):
                now[age] = before[age - 1] + arriving[step, place]
            now[reach] = max(before[reach - 1], before[reach]) + settled[step, place]
    place = places - 1 if best[steps, -1].max() > best[steps, -2].max() else places - 2
    age = best[steps, place].argmax()
    path = np.empty(steps if best[steps, place, age] > -np.inf else 0, np.int64)
    for step in range(len(path) - 1, -1, -1):
        path[step] = place
        if age == 0:
            place -= 1
            age = best[step, place].argmax()
        elif age < reach or best[step, place, reach - 1] > best[step, place, reach]:
            age -= 1
    return path
