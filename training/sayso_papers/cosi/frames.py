"""The features of many utterances in one array, from which the network's context windows are drawn."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from sayso.features.extractor import Extractor
from sayso.features.settings import FeatureSettings
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.cosi.utterances import RATE, Utterance

FEATURES = FeatureSettings(sample_rate=RATE, bands=21, low_hz=100, high_hz=3800)
OFFSETS = (-6, -3, 0, 3, 6)  # frames of 10 ms
REACH = OFFSETS[-1]
EXTRACTOR = Extractor(FEATURES)


@torch.no_grad()
def features_of(cepstra: Cepstra, utterance: Utterance) -> Tensor:
    """As a stream would see them, at the utterance's tempo: [frame, value], with REACH more frames on each side."""
    hop = EXTRACTOR.hop * utterance.tempo
    count = int(np.ceil(len(utterance.samples) / hop)) + cepstra.lookahead + REACH
    bands = torch.from_numpy(EXTRACTOR.at(utterance.samples, (np.arange(count) * hop).astype(np.int64)))
    before = cepstra.silence.expand(cepstra.history - cepstra.lookahead + REACH, -1)
    return cepstra(torch.cat([before, bands])[None])[0]


class Frames:
    """Frames are numbered through all the utterances, without their margins."""

    def __init__(self, features: Sequence[Tensor]) -> None:
        lengths = [len(own) - 2 * REACH for own in features]
        self.edges = np.cumsum([0, *lengths])  # of the utterances
        self._values = torch.cat(list(features))
        owners = np.repeat(np.arange(len(lengths)), lengths)
        self._rows = torch.from_numpy(np.arange(len(owners)) + REACH * (2 * owners + 1))

    def __len__(self) -> int:
        return len(self._rows)

    def windows(self, frames: Tensor | slice) -> Tensor:
        """[frame, 130]"""
        rows = self._rows[frames, None] + torch.tensor(OFFSETS)
        return self._values.index_select(0, rows.flatten()).reshape(len(rows), -1)
