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
# A linear classifier of dev syllables does best on its fifth layer, and much better with silence around the clip.
ENCODER = EncoderShape("openai/whisper-base", layers=5, frozen=5)
_STEPS_BEFORE, _STEPS_AFTER = 25, 100  # of that silence
_RATE = 16000
_FITTED_SECONDS = 1500


class EncoderFeatures:
    """The principal components of the encoder's output, at unit variance, for each 20 ms of 16 kHz audio."""

    def __init__(self, size: int) -> None:
        network = WhisperEncoder(ENCODER, [("unused",)])
        network.load_pretrained()
        self.size, self._session = size, open_session(export_encoder_features(network))
        self._norm, self._features = network.norm.requires_grad_(False), WhisperFeatures(_RATE)

    def _encoded(self, samples: np.ndarray, tempo: float = 1) -> Tensor:
        hop = self._features.hop * tempo
        end = _STEPS_BEFORE + int(np.ceil(len(samples) / (2 * hop)))
        hops = (np.arange(2 * (end + _STEPS_AFTER)) * hop).astype(np.int64)
        frames = self._features.frames(np.pad(samples, (hops[2 * _STEPS_BEFORE], 0)), hops)
        (rows,) = self._session.run(None, {"frames": frames})
        return self._norm(torch.from_numpy(rows[_STEPS_BEFORE:end]))

    def fit(self, clips: Sequence[np.ndarray]) -> None:
        every = sum(map(len, clips)) // (_FITTED_SECONDS * _RATE) + 1
        rows = torch.cat([self._encoded(samples) for samples in clips[::every]])
        variances, directions = torch.linalg.eigh(rows.T.cov().double())
        self._mean = rows.mean(dim=0)
        self._projection = (directions / variances.clamp(min=1e-6).sqrt()).flip(1)[:, : self.size].float()

    def of_clip(self, samples: np.ndarray, tempo: float = 1) -> Tensor:
        """[step, size], were the clip said `tempo` times as fast."""
        return (self._encoded(samples, tempo) - self._mean) @ self._projection
