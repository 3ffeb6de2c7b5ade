"""The large model's second pass: a frozen encoder, under the bundle's estimator.

The estimator's graph takes the encoder's `rows` and the first pass's `frames`, and gives `log_posteriors`.
"""

from collections.abc import Sequence

import numpy as np

from sayso.acoustic.encoders.encoder import Encoder
from sayso.acoustic.network import open_session
from sayso.acoustic.second_pass import Heard, SecondPass, SecondPassSettings
from sayso.errors import BadBundle
from sayso.features.extractor import Extractor


class LargeNetwork(SecondPass):
    def __init__(
        self,
        graph: bytes,
        encoder: Encoder,
        layers: Sequence[int],
        settings: SecondPassSettings,
        extractor: Extractor,
        step_samples: int,
        states: int,
    ) -> None:
        if max(layers) > encoder.shape.layers:
            raise BadBundle(f"The estimator needs layer {max(layers)}, which its encoder lacks. Export it again.")
        self._session, self._encoder, self._extractor = open_session(graph), encoder, extractor
        # The decoder reads the last layer, whether or not the estimator does.
        self._layers = sorted({*layers, encoder.shape.layers})
        self._estimated = [self._layers.index(layer) for layer in layers]
        self.transcribes = encoder.runner.transcribe is not None
        super().__init__(settings, step_samples, states)

    def hear_all(self, utterances: Sequence[np.ndarray], transcribe: bool = True) -> list[Heard]:
        """The encoder's weights are read once for them all."""
        encoder, rate = self._encoder, self._extractor.settings.sample_rate
        decode = encoder.runner.transcribe if transcribe else None
        utterances, heard = [self._in_steps(samples) for samples in utterances], []
        encoded = encoder.encode([encoder.frames(samples, rate) for samples in utterances], self._layers)
        for samples, rows in zip(utterances, encoded, strict=True):
            inputs = {"rows": rows[:, self._estimated], "frames": self._extractor.whole(samples)}
            (scores,) = self._session.run(["log_posteriors"], inputs)
            heard.append(Heard(scores, decode(rows[:, -1]) if decode else None))
        return heard

    def score(self, samples: np.ndarray) -> np.ndarray:
        return self.hear_all([samples], transcribe=False)[0].log_posteriors
