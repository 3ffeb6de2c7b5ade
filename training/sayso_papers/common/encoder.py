"""A pretrained encoder's features, to compare the papers' systems on in place of cepstra."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from sayso.acoustic.network import open_session
from sayso_train.export.whisper_graph import export_encoder_features
from sayso_train.networks.whisper import EncoderShape, WhisperEncoder
from sayso_train.networks.whisper_features import WhisperFeatures

# As it was published. A fine-tuned one would have heard the clips that the papers hold out.
ENCODER = EncoderShape("openai/whisper-base", layers=6, frozen=6)
_RATE = 16000
_FITTED_SECONDS = 1500


class EncoderFeatures:
    """The principal components of the encoder's last layer, at unit variance, for each 20 ms of 16 kHz audio."""

    def __init__(self, size: int) -> None:
        network = WhisperEncoder(ENCODER, [("unused",)])
        network.load_pretrained()
        self.size, self._session = size, open_session(export_encoder_features(network))
        self._norm, self._features = network.norm.requires_grad_(False), WhisperFeatures(_RATE)

    def _encoded(self, samples: np.ndarray, tempo: float = 1) -> Tensor:
        hop = self._features.hop
        hops = (np.arange(2 * np.ceil(len(samples) / tempo / (2 * hop))) * hop * tempo).astype(np.int64)
        (rows,) = self._session.run(None, {"frames": self._features.frames(samples, hops)})
        return self._norm(torch.from_numpy(rows))

    def fit(self, clips: Sequence[np.ndarray]) -> None:
        every = sum(map(len, clips)) // (_FITTED_SECONDS * _RATE) + 1
        rows = torch.cat([self._encoded(samples) for samples in clips[::every]])
        variances, directions = torch.linalg.eigh(rows.T.cov().double())
        self._mean = rows.mean(dim=0)
        self._projection = (directions / variances.clamp(min=1e-6).sqrt()).flip(1)[:, : self.size].float()

    def of_clip(self, samples: np.ndarray, tempo: float = 1) -> Tensor:
        """[step, size], were the clip said `tempo` times as fast."""
        return (self._encoded(samples, tempo) - self._mean) @ self._projection
