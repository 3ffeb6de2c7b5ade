"""The auditory observations and the candidate boundaries, computed alike in training and in the bundle's main graph."""

import numpy as np
import torch
from torch import Tensor, nn

from sayso.classic.segments.boundaries import SegmentSettings
from sayso.features.extractor import Extractor
from sayso.features.settings import FeatureSettings
from sayso_papers.common.windows import padded_frames, silent_frame

BANDS = 24
FEATURES = FeatureSettings(
    kind="auditory", sample_rate=8000, window_ms=20, bands=BANDS, low_hz=120, high_hz=3700, pitch=True
)
VOICING, CHANGE, SIZE = BANDS, BANDS + 1, BANDS + 2  # an observation's columns after the bands, and their number
SPANS = 4  # a phonetic segment joins at most so many initial ones
SEGMENTS = SegmentSettings(reach=SPANS, margin=8, longest=10)
CONTEXT = 3  # frames on either side that an observation depends on

_VOICING_WEIGHT = 4.0  # brings periodicity to about the range of a log energy
_LEAST_CHANGE = 0.1


class Observer(nn.Module):
    """From [stream, CONTEXT + frame + CONTEXT, value] to [stream, frame, 1 + SIZE].

    The first value is 1 where spectral change peaks, which proposes a boundary before the frame. Nearly every peak
    does, since the search can pass over a boundary and cannot add one. Digital silence gives zeros.
    """

    def __init__(self) -> None:
        super().__init__()
        self.silence = silent_frame(FEATURES)[:BANDS]

    def forward(self, frames: Tensor) -> Tensor:
        heard = torch.cat([frames[..., :BANDS] - self.silence, _VOICING_WEIGHT * frames[..., BANDS : BANDS + 1]], 2)
        pairs = (heard[:, 1:] + heard[:, :-1]) / 2
        change = (pairs[:, 2:] - pairs[:, :-2]).square().mean(2, keepdim=True).sqrt()  # from the third frame on
        before, here, after = change[:, :-3], change[:, 1:-2], change[:, 2:-1]
        peak = (here > before) & (here >= after) & (here > _LEAST_CHANGE)
        return torch.cat([peak.float(), heard[:, CONTEXT:-CONTEXT], here], 2)


def observe(clips: list[np.ndarray]) -> list[np.ndarray]:
    """Each clip's [frame, 1 + SIZE]."""
    extractor, observer = Extractor(FEATURES), Observer()
    return [observer(padded_frames(extractor, samples, CONTEXT, CONTEXT))[0].numpy() for samples in clips]


def band_cosines(count: int) -> Tensor:
    """[shape, band]: level, tilt, and ever finer measures of spectral balance."""
    return torch.cos(torch.arange(count)[:, None] * torch.pi * (torch.arange(BANDS) + 0.5) / BANDS)
