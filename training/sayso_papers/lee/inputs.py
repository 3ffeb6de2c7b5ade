"""The contextual input: cepstra and deltas for seven steps of 20 ms, from a clip or from a stream."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from sayso.features.extractor import Extractor
from sayso.features.settings import FeatureSettings
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.windows import padded_frames, window

FEATURES = FeatureSettings(sample_rate=16000, bands=32, low_hz=60, high_hz=7400)
FRAMES_PER_STEP = 2
CONTEXT = 3  # steps on each side: the paper's c
OFFSETS = range(-CONTEXT, CONTEXT + 1)
SPAN = 2 * CONTEXT + 2  # steps that a score needs, since equation 3.4 looks at the next input too
INPUTS = (2 * CONTEXT + 1) * 26

RowsOf = Callable[[np.ndarray, float], Tensor]  # as `of_clip`, from samples and a tempo

_EXTRACTOR = Extractor(FEATURES)
STEP_SAMPLES = FRAMES_PER_STEP * _EXTRACTOR.hop


def history(cepstra: Cepstra) -> int:
    """Frames that a stream keeps."""
    return cepstra.history + FRAMES_PER_STEP * (SPAN - 1)


def lookahead(cepstra: Cepstra) -> int:
    """In steps."""
    return cepstra.lookahead // FRAMES_PER_STEP + CONTEXT + 1


def of_frames(cepstra: Cepstra, frames: Tensor) -> Tensor:
    """From log-mel [stream, history + frames, band] to [stream, SPAN - 1 + steps, value]."""
    return cepstra(frames)[:, FRAMES_PER_STEP - 1 :: FRAMES_PER_STEP]


@torch.no_grad()
def of_clip(cepstra: Cepstra, samples: np.ndarray, tempo: float = 1) -> Tensor:
    """[SPAN - 1 + steps, value] as a stream would see them, were the clip said `tempo` times as fast."""
    steps, late = int(np.ceil(len(samples) / tempo / STEP_SAMPLES)), lookahead(cepstra)
    # The clip may end within a step, which silence then completes.
    frames = padded_frames(_EXTRACTOR, samples, history(cepstra), FRAMES_PER_STEP * (late + 1) - 1, tempo)
    return of_frames(cepstra, frames)[0, late : late + SPAN - 1 + steps].clone()


def windows(rows: Tensor) -> tuple[Tensor, Tensor]:
    """From [stream, SPAN - 1 + steps, value] to each step's input and the next step's, [stream, step, INPUTS]."""
    joined = window(rows, OFFSETS)
    return joined[:, :-1], joined[:, 1:]
