import numpy as np
import torch
from torch import nn

from sayso.acoustic.network import AcousticSettings, Network
from sayso.features.extractor import Extractor
from sayso.features.settings import FeatureSettings
from sayso_papers.common.bundling import export_windowed
from sayso_papers.common.cepstra import Cepstra
from sayso_papers.common.windows import window

FEATURES = FeatureSettings(sample_rate=8000, bands=20, low_hz=100, high_hz=3800)
SOUND = (np.random.default_rng(0).normal(0, 0.1, 8000) * np.sin(np.arange(8000) / 500) ** 2).astype(np.float32)


class Estimator(nn.Module):
    def __init__(self):
        super().__init__()
        self.cepstra, self.layer = Cepstra(FEATURES), nn.Linear(3 * 26, 5)
        self.cepstra.fit([SOUND])

    def score(self, cepstra):
        return self.layer(window(cepstra, (-3, 0, 3))).log_softmax(dim=2)

    def forward(self, frames):
        return self.score(self.cepstra(frames))


def test_a_stream_sees_the_frames_that_training_does():
    estimator = Estimator()
    late = estimator.cepstra.lookahead + 3
    acoustic = AcousticSettings(frames_per_step=1, lookahead=late, log_priors=(0,) * 5, scale=1)
    frames = Extractor(FEATURES).at(SOUND, np.arange(100 + late) * 80)[None]
    graph = export_windowed(estimator, estimator.cepstra.history + 6, FEATURES, acoustic, [SOUND])
    network = Network(graph, acoustic, FEATURES.size)
    streamed, _ = network.run(frames, network.initial_state[None])
    with torch.no_grad():
        trained = estimator.score(estimator.cepstra.of_clip(SOUND, margin=3)[None])
    np.testing.assert_allclose(streamed[:, late:], trained.numpy(), atol=1e-3)


def test_cepstra_ignore_the_level():
    cepstra = Estimator().cepstra
    assert (cepstra.of_clip(SOUND) - cepstra.of_clip(SOUND / 8)).abs().mean() < 0.02
