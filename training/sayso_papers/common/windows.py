"""A clip's frames with silence around them, and fixed context windows of frames."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from sayso.features.extractor import Extractor
from sayso.features.settings import FeatureSettings


def silent_frame(features: FeatureSettings) -> Tensor:
    return torch.from_numpy(Extractor(features).silence)


def padded_frames(extractor: Extractor, samples: np.ndarray, before: int, after: int, tempo: float = 1) -> Tensor:
    """[1, frame, value]: the clip's frames, taken `tempo` hops apart, between so many frames of digital silence."""
    count = int(np.ceil(len(samples) / tempo / extractor.hop)) + after
    frames = extractor.at(samples, (np.arange(count) * extractor.hop * tempo).astype(np.int64))
    return torch.from_numpy(np.concatenate([np.tile(extractor.silence, (before, 1)), frames]))[None]


def window(frames: Tensor, offsets: Sequence[int], stride: int = 1) -> Tensor:
    """Joins the frames at the ascending `offsets` around each. [stream, frame, value] shortens by their span."""
    first, last = offsets[0], offsets[-1]
    return torch.cat([frames[:, offset - first : offset - last or None : stride] for offset in offsets], dim=2)


class FrameTable:
    """The features of many utterances in one array, from which a network's context windows are drawn.

    Each utterance comes as [frame, value], with margins that `offsets` reach into, and `spare` more frames at its end.
    Frames are numbered through all the utterances, without those margins.
    """

    def __init__(self, features: Sequence[Tensor], offsets: Sequence[int], spare: int = 0) -> None:
        margins = offsets[-1] - offsets[0] + spare
        lengths = [len(own) - margins for own in features]
        self.edges = np.cumsum([0, *lengths])  # each utterance's first frame, and the end of the last
        self.utterance_of = np.repeat(np.arange(len(lengths)), lengths)  # [frame]
        self._values, self._offsets = torch.cat(list(features)), torch.tensor(offsets)
        self._rows = torch.from_numpy(np.arange(self.edges[-1]) + margins * self.utterance_of - offsets[0])

    def __len__(self) -> int:
        return len(self._rows)

    def windows(self, frames: Tensor | slice, later: int = 0) -> Tensor:
        """[frame, offset * value], centred `later` frames on, which may be at most `spare`."""
        rows = self._rows[frames, None] + (self._offsets + later)
        return self._values.index_select(0, rows.flatten()).reshape(len(rows), -1)


def even_labels(states: Sequence[int], frames: int) -> np.ndarray:
    """Shares so many frames equally among the states, in order. Returns each frame's state."""
    return np.take(states, ((np.arange(frames) + 0.5) * len(states) / frames).astype(int))
