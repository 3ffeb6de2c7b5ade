"""Varies where an example begins and ends, as recordings that were cut by a program or a person do."""

from random import Random

import numpy as np

from sayso_train.data.sources import Example

_TRIM_DB = (18, 36)  # below the loudest step


def trimmed(example: Example, rng: Random) -> Example:
    """Cuts off what is quiet at both ends, weak consonants included. The first and last state keep a step."""
    samples, states = example
    speech = np.flatnonzero(states)
    edges = np.flatnonzero(np.diff(states, prepend=-2, append=-2))
    edges = edges[(edges >= speech[0]) & (edges <= speech[-1] + 1)] if len(speech) else edges[:0]
    if len(edges) < 4:
        return example
    step = len(samples) // len(states)
    powers = samples.reshape(-1, step).var(axis=1)
    loud = np.flatnonzero(powers >= powers.max() * 10 ** (-rng.uniform(*_TRIM_DB) / 10))
    start, end = np.clip(loud[0], edges[0], edges[2] - 2), np.clip(loud[-1] + 1, edges[-2] + 1, edges[-1])
    kept = states[start:end].copy()
    kept[0] = states[edges[0]]
    return Example(samples[start * step : end * step], kept)


def shifted(example: Example, rng: Random) -> Example:
    """Moves the sound by up to half a step, so that a clip does not always meet the steps in the same places."""
    samples, states = example
    half = len(samples) // len(states) // 2
    start = rng.randint(0, 2 * half)
    return Example(np.pad(samples, half)[start : start + len(samples)], states)
