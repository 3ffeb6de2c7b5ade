"""The classic front end, made of log-mel frames inside the graph: cepstra less a running mean, and their deltas."""

from collections.abc import Sequence

import numpy as np
import scipy.fft
import torch
from torch import Tensor, nn

from sayso.features.extractor import Extractor
from sayso.features.settings import FeatureSettings
from sayso_papers.common.windows import padded_frames, window

_MEAN_FRAMES = 120  # over which the running mean is taken
_PRIOR_FRAMES = 25  # the weight in it of the corpus's mean, which is all that a stream has at first
_WEIGHT_POWER = 0.7  # a frame's weight in the mean is its mean power to this, so that silence hardly counts
_DELTA_REACH = 2  # frames each way
_FLOOR = 7.0  # bands are floored so far below the running level, in natural logs, which hides digital silence


class Cepstra(nn.Module):
    """Takes [stream, frame, value] to `history` fewer frames of `size` values, which lag by `lookahead` frames.

    The first cepstrum stands for energy. Values beyond the bands, such as pitch, are left out.
    """

    basis: Tensor
    prior_spectrum: Tensor
    mean: Tensor
    deviation: Tensor

    def __init__(self, features: FeatureSettings, count: int = 13, lookahead: int = 14) -> None:
        """The running mean takes in the `lookahead`, so it has met a word by the time that the word is scored."""
        super().__init__()
        self._extractor, self._bands = Extractor(features), features.bands
        self.size, self.lookahead, self.history = 2 * count, lookahead, _MEAN_FRAMES - 1 + 2 * _DELTA_REACH
        basis = scipy.fft.dct(np.eye(features.bands, dtype=np.float32), norm="ortho")[:, :count]
        self.register_buffer("basis", torch.from_numpy(basis))
        self.register_buffer("prior_spectrum", torch.zeros(features.bands))  # spectrum of speech, less its level
        self.register_buffer("mean", torch.zeros(self.size))
        self.register_buffer("deviation", torch.ones(self.size))

    def _levels_and_weights(self, bands: Tensor) -> tuple[Tensor, Tensor]:
        """Each frame's level, and its weight."""
        level = bands.mean(dim=2, keepdim=True)
        return level, torch.exp(_WEIGHT_POWER * (level + 5))

    def forward(self, frames: Tensor) -> Tensor:
        bands = frames[..., : self._bands]
        level, weight = self._levels_and_weights(bands)
        terms = torch.cat(
            [weight, weight * weight, weight * level, weight * ((bands - level - self.prior_spectrum) @ self.basis)], 2
        )
        sums = nn.functional.avg_pool1d(terms.transpose(1, 2), _MEAN_FRAMES, 1).transpose(1, 2)
        total, loud = sums[..., :1], sums[..., 1:2] / sums[..., :1]
        running_mean = sums[..., 3:] / (total + loud * (_PRIOR_FRAMES / _MEAN_FRAMES))
        delay = self.lookahead - _DELTA_REACH
        late = bands[:, _MEAN_FRAMES - 1 - delay : -delay or None]
        cepstra = (
            torch.clamp(late - sums[..., 2:3] / total - self.prior_spectrum, min=-_FLOOR) @ self.basis - running_mean
        )
        around = window(cepstra, range(-_DELTA_REACH, _DELTA_REACH + 1)).split(self.size // 2, dim=2)
        deltas = sum((index - _DELTA_REACH) * part for index, part in enumerate(around))
        return (torch.cat([around[_DELTA_REACH], deltas], dim=2) - self.mean) / self.deviation  # type: ignore[list-item]

    @torch.no_grad()
    def of_clip(self, samples: np.ndarray, margin: int = 0, tempo: float = 1) -> Tensor:
        """Returns [frame, value] as a stream would see them, with `margin` frames of the silence on each side.

        With a `tempo`, they are as if the clip were said so many times as fast.
        """
        before, after = self.history - self.lookahead + margin, self.lookahead + margin
        return self(padded_frames(self._extractor, samples, before, after, tempo))[0]

    def fit(self, audio: Sequence[np.ndarray]) -> None:
        """Takes the prior spectrum from a few hundred clips, and scales the outputs to unit variance."""
        audio = audio[:: len(audio) // 300 + 1]
        spectra = []
        for samples in audio:
            bands = padded_frames(self._extractor, samples, 0, 0)[..., : self._bands]
            level, weight = self._levels_and_weights(bands)
            spectra.append((weight * (bands - level)).sum(dim=(0, 1)) / weight.sum())
        self.prior_spectrum.copy_(torch.stack(spectra).mean(dim=0))
        self.mean.zero_()
        self.deviation.fill_(1)
        values = torch.cat([self.of_clip(samples) for samples in audio])
        self.mean.copy_(values.mean(dim=0))
        self.deviation.copy_(values.std(dim=0))
