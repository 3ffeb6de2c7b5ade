"""Runs a bundle's second network on a whole utterance. Its graph takes `samples` and gives `log_posteriors`."""

from itertools import pairwise

import numpy as np
from pydantic import Field

from sayso.acoustic.network import graph_failure, open_session
from sayso.errors import BadBundle
from sayso.schema import Stored

_CONTEXT_STEPS = 25  # heard on each side of a window, and then dropped


class SecondPassSettings(Stored):
    weight: float = Field(0.5, gt=0, le=1)  # its share in the mean of the two networks' log posteriors
    window_steps: int = Field(330, ge=50, le=1000)  # the most that it scores at once; longer audio goes in windows
    sure_above: float = Field(0.97, ge=0, le=1)  # with `effort=auto`, a first pass this confident is the result


class SecondNetwork:
    """Shared by all streams of a model, and by any number of threads."""

    def __init__(self, graph: bytes, settings: SecondPassSettings, step_samples: int, states: int) -> None:
        self.settings, self._step = settings, step_samples
        self._session = open_session(graph)
        try:
            scores = self._run(np.zeros(3 * step_samples, np.float32))
        except Exception as error:
            raise graph_failure(error) from None
        if scores.shape != (3, states) or scores.dtype != np.float32 or not np.isfinite(scores).all():
            raise BadBundle(
                f"The second pass's graph disagrees with the manifest: finite float32 scores of shape {(3, states)} "
                f"were expected, and {scores.dtype} of shape {scores.shape} came. Export the bundle again."
            )

    def _run(self, samples: np.ndarray) -> np.ndarray:
        return self._session.run(["log_posteriors"], {"samples": samples})[0]

    def score(self, samples: np.ndarray) -> np.ndarray:
        """Log posteriors [step, state] of float32 samples at the model's rate. The last step is filled with silence."""
        samples = np.pad(samples, (0, -len(samples) % self._step))
        steps, pieces = len(samples) // self._step, []
        windows = -(-steps // self.settings.window_steps)
        for start, end in pairwise(steps * index // windows for index in range(windows + 1)):
            first = max(start - _CONTEXT_STEPS, 0)
            scores = self._run(samples[first * self._step : (end + _CONTEXT_STEPS) * self._step])
            pieces.append(scores[start - first : end - first])
        return np.concatenate(pieces)

    def fuse(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The weighted mean of the two networks' log posteriors [step, state], made to sum to 1 again."""
        mean = first + np.float32(self.settings.weight) * (second - first)
        mean -= mean.max(axis=1, keepdims=True)
        return mean - np.log(np.exp(mean).sum(axis=1, keepdims=True))
