"""What a stream tells the server about each entry besides its final, for metrics, logs and capture."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sayso.options import Options


class Ending(NamedTuple):
    """There is one for each Final, in the same order. Times are seconds of the stream's audio."""

    options: Options
    start: float  # of the audio that was searched
    end: float


# Both are called on the thread that works for the stream.
OnEnding = Callable[[Ending], None]
# Gets samples, their rate, the time of the first, the prompt's options, and whether the entry has begun.
OnSamples = Callable[[np.ndarray, int, float, Options, bool], None]
