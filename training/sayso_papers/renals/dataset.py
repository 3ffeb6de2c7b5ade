"""The AN4 recordings as cepstra."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from torch import Tensor

from sayso.features.settings import FeatureSettings
from sayso_papers.common.cepstra import Cepstra
from sayso_train.augment.voice import change_voice
from sayso_train.manifests.clips import Clip

FEATURES = FeatureSettings(sample_rate=8000, bands=24, low_hz=80, high_hz=3900)
REACH = 4  # frames that the network sees on each side
MEAN_LOOKAHEAD = 30  # frames

_PADDING = 2400  # samples
_COPIES = ((0.9, 0), (1.1, _PADDING))  # speed, and digital silence at each end, which the corpus lacks


class Utterance(NamedTuple):
    words: Sequence[str]
    speaker: str
    padded: Tensor  # [REACH + frame + REACH, value]

    @property
    def frames(self) -> Tensor:
        return self.padded[REACH:-REACH]


def utterance(cepstra: Cepstra, clip: Clip, samples: np.ndarray) -> Utterance:
    return Utterance(clip.words, clip.speaker, cepstra.of_clip(samples, REACH))


def other_voices(cepstra: Cepstra, clip: Clip, samples: np.ndarray) -> list[Utterance]:
    """The clip slower and faster. The copies keep its speaker, so that they are held out with it."""
    return [
        utterance(cepstra, clip, np.pad(change_voice(samples, FEATURES.sample_rate, None, speed)[0], padding))
        for speed, padding in _COPIES
    ]


def blocks_of(utterances: Sequence[Utterance], count: int) -> np.ndarray:
    """Deals the speakers into blocks. Returns each utterance's block."""
    return np.unique([spoken.speaker for spoken in utterances], return_inverse=True)[1] % count
