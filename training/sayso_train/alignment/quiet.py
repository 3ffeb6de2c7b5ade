"""Evidence for silence from a clip's level alone.

Scores that are divided by priors favour rare states, so without this the ends of words creep into the background
with each realignment, and the network learns to hear speech in noise.
"""

import numpy as np

_ALWAYS, _WHEN_QUIET = 1.0, 6.0  # added to the log likelihood of silence
_BELOW_PEAK_DB = 36
_ABOVE_FLOOR_DB = 3
_RAMP_DB = 4


def silence_bonus(samples: np.ndarray, step: int) -> np.ndarray:
    """Returns one value for each `step` samples."""
    emphasised = samples - 0.7 * np.concatenate([samples[:1], samples[:-1]])  # lifts fricatives above rumble
    levels = 10 * np.log10(np.pad(emphasised, (0, -len(samples) % step)).reshape(-1, step).var(axis=1) + 1e-12)
    lowest, low, peak = np.percentile(levels, [8, 28, 100])
    limit = peak - _BELOW_PEAK_DB
    if low - lowest < 5:  # a steady background, which a tightly trimmed clip does not have
        limit = max(limit, min(low + _ABOVE_FLOOR_DB, peak - 12))
    return (_ALWAYS + _WHEN_QUIET * np.clip((limit - levels) / _RAMP_DB + 0.5, 0, 1)).astype(np.float32)
