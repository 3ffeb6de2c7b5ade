"""Fixed windows of frames, and what they hold beyond a clip's ends."""

from collections.abc import Sequence

import torch
from torch import Tensor

from sayso.features.extractor import Extractor
from sayso.features.settings import FeatureSettings


def silent_frame(features: FeatureSettings) -> Tensor:
    return torch.from_numpy(Extractor(features).silence)


def window(frames: Tensor, offsets: Sequence[int], stride: int = 1) -> Tensor:
    """Joins the frames at the ascending `offsets` around each. [stream, frame, value] shortens by their span."""
    first, last = offsets[0], offsets[-1]
    return torch.cat([frames[:, offset - first : offset - last or None : stride] for offset in offsets], dim=2)
