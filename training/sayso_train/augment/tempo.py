"""Changes of tempo. They choose where frames are taken, so no audio is touched and each label stays on its sound."""

from collections.abc import Collection
from random import Random

import numpy as np

_DRAWN_OUT_BY = (2, 4.5)
_DRAWN_OUT_SHARE = 0.25  # of the long states of an example that has any drawn out


def retime(
    states: np.ndarray,
    tempo: float,
    frames_per_step: int,
    rng: Random,
    skippable: Collection[int] = (),
    drawn_out: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the new labels, and for each new frame its position in old steps.

    Each state keeps a step, unless it is `skippable`. With `drawn_out`, some long states, mostly vowels, are held.
    """
    edges = np.flatnonzero(np.diff(states, prepend=-2, append=-2))
    runs, old_lengths = states[edges[:-1]], np.diff(edges)
    lengths = np.diff(np.floor(edges / tempo + rng.random())).astype(int)
    if drawn_out:
        for run in np.flatnonzero((old_lengths >= 3) & (runs != 0)):
            if rng.random() < _DRAWN_OUT_SHARE:
                lengths[run] = round(old_lengths[run] * rng.uniform(*_DRAWN_OUT_BY))
    kept = (lengths > 0) | ~np.isin(runs, list(skippable))
    kept[0] = True
    lengths = np.maximum(lengths[kept], 1)
    new_edges = np.concatenate([[0], np.cumsum(lengths)])
    frames = np.arange(new_edges[-1] * frames_per_step) / frames_per_step
    return np.repeat(runs[kept], lengths), np.interp(frames, new_edges, edges[np.append(kept, True)])
