"""Writes the second pass as an ONNX graph from samples to log posteriors, with 8-bit products."""

import numpy as np
import onnx
from onnx import TensorProto

from sayso.acoustic.onnx_builder import float_value
from sayso.features import pitch
from sayso_train.export.module_graph import ModuleBuilder, load_graph_weights
from sayso_train.networks import whisper_features as features
from sayso_train.networks.whisper import (
    HEAD_SIZE,
    PITCH_FRAMES,
    PITCH_REACH,
    PITCH_SCALES,
    Layer,
    WhisperEncoder,
    position_rates,
)
from sayso_train.networks.whisper_features import BANDS, FRAMES_PER_STEP, WhisperFeatures

_FLOAT = np.float32


class _Builder(ModuleBuilder):
    def __init__(self, network: WhisperEncoder, quantised: bool) -> None:
        super().__init__(network, quantised)
        self._network = network

    def _gelu(self, x: str) -> str:
        return self.op("Gelu", x, domain="com.microsoft")

    def _likeness(self, query: str, key: str) -> str:
        product = self.op("MatMul", query, self.op("Transpose", key, perm=[0, 2, 1]))
        return self.op("Mul", product, _FLOAT(HEAD_SIZE**-0.5))

    def _layer(self, x: str, layer: Layer) -> str:
        heads = self.linear(self.norm(x, layer.attention_norm), layer.query_key_value)
        heads = self.op("Transpose", self.op("Reshape", heads, [0, 3, -1, HEAD_SIZE]), perm=[1, 2, 0, 3])
        query, key, value = (self.op("Gather", heads, part) for part in range(3))
        likeness = self._likeness(query, key)
        if padding := layer.padding:
            added = self.op("Add", self._likeness(query, self.weights(padding.keys)), self.weights(padding.log_counts))
            likeness = self.op("Concat", likeness, added, axis=2)
            value = self.op("Concat", value, self.weights(padding.values), axis=1)
        attended = self.op("MatMul", self.op("Softmax", likeness), value)
        attended = self.op("Flatten", self.op("Transpose", attended, perm=[1, 0, 2]))
        x = self.op("Add", x, self.linear(attended, layer.attention_out))
        hidden = self._gelu(self.linear(self.norm(x, layer.mlp_norm), layer.expand))
        return self.op("Add", x, self.linear(hidden, layer.project))

    def frames(self, samples: str, source: WhisperFeatures) -> str:
        """What `log_powers` and `normalised` compute."""
        size = len(source.window)
        transform = np.fft.rfft(np.diag(source.window))
        windows = self.windows(samples, size, source.hop, [source.margin, size])
        spectra = self.op("MatMul", windows, np.hstack([transform.real, transform.imag]).astype(_FLOAT))
        powers = self.op("MatMul", self.op("Mul", spectra, spectra), np.vstack([source.filters] * 2))
        logs = self.op("Log", self.op("Max", powers, _FLOAT(features.POWER_FLOOR)))
        shortfall = self.op("Sub", _FLOAT(features.USUAL_PEAK), self.op("ReduceMax", logs))
        logs = self.op("Add", logs, self.op("Min", shortfall, _FLOAT(features.MOST_GAIN)))
        logs = self.op("Max", logs, _FLOAT(features.USUAL_PEAK - features.DYNAMIC_RANGE))
        return self.op("Add", self.op("Div", logs, _FLOAT(features.UNIT)), _FLOAT(1))

    def _split(self, x: str, at: int) -> tuple[str, str]:
        return self.op("Slice", x, [0], [at], [1]), self.op("Slice", x, [at], [2**31], [1])

    def frozen_layers(self, bands: str) -> str:
        """Gives Whisper's own 20 ms frames."""
        network, edge = self._network, self._network.shape.edge_frames
        x = self.op("Pad", bands, [edge, 0] * 2, _FLOAT(features.SILENT_BAND)) if edge else bands
        for convolution, stride in ((network.first, 1), (network.second, 2)):
            taps = self.op("Flatten", self.windows(x, 3, stride, [1, 0, 1, 0]))
            x = self._gelu(self.linear(taps, convolution, exact=stride == 1))
        positions = self.op("Unsqueeze", self.op("Cast", self.times(x, 0, 1), to=TensorProto.FLOAT), [1])
        angles = self.op("Mul", positions, position_rates(network.shape.width))
        x = self.op("Add", x, self.op("Concat", self.op("Sin", angles), self.op("Cos", angles), axis=1))
        for layer in network.frozen_layers:
            x = self._layer(x, layer)
        return self.op("Slice", x, [edge // 2], [-edge // 2], [0]) if edge else x

    def lower(self, frames: str) -> str:
        bands, track = self._split(frames, BANDS) if self._network.pitch else (frames, "")
        x = self.frozen_layers(bands)
        before, after = (self.op("Div", self.times(frames, first, FRAMES_PER_STEP), 2) for first in (1, 2))
        x = self.op("Mean", self.op("Gather", x, before), self.op("Gather", x, after))
        if not track:
            return x
        windows = self.windows(self.op("Mul", track, PITCH_SCALES), PITCH_FRAMES, FRAMES_PER_STEP, [PITCH_REACH, 0] * 2)
        return self.op("Concat", x, self.op("Flatten", windows), axis=1)

    def upper(self, x: str) -> str:
        network = self._network
        if network.pitch:
            x, windows = self._split(x, network.shape.width)
            contour = self._gelu(self.linear(windows, network.pitch.contour, exact=True))
            x = self.op("Add", x, self.linear(contour, network.pitch.to_encoder, exact=True))
        for layer in network.trained_layers:
            x = self._layer(x, layer)
        x = self.linear(self.norm(x, network.norm), network.hidden, exact=True)
        if network.pitch:
            x = self.op("Add", x, self.linear(contour, network.pitch.to_hidden, exact=True))
        return self.tied(self._gelu(x), network.output)


def export_whisper(network: WhisperEncoder, sample_rate: int, quantised: bool = True) -> bytes:
    graph = _Builder(network, quantised)
    frames, inputs = graph.frames("samples", WhisperFeatures(sample_rate)), [float_value("samples", "sample")]
    if network.pitch:
        frames = graph.op("Concat", frames, "pitch", axis=1)
        inputs.append(float_value("pitch", "frame", pitch.SIZE))
    graph.op("LogSoftmax", graph.upper(graph.lower(frames)), name="log_posteriors")
    return graph.serialise("whisper", inputs, [float_value("log_posteriors", "step", len(network.output.membership))])


def _frames(network: WhisperEncoder) -> list[onnx.ValueInfoProto]:
    return [float_value("frames", "frame", network.shape.frame_size)]


def export_frozen_layers(network: WhisperEncoder) -> bytes:
    """`WhisperEncoder.lower` as it will serve, from `frames` to `steps`. On a CPU it is twice as fast as torch."""
    graph = _Builder(network, quantised=True)
    graph.op("Identity", graph.lower("frames"), name="steps")
    return graph.serialise("frozen", _frames(network), [float_value("steps", "step", network.shape.step_size)])


def export_encoder_features(network: WhisperEncoder) -> bytes:
    """From `frames` to the frozen layers' `features`, one row for every two frames."""
    graph = _Builder(network, quantised=True)
    graph.op("Identity", graph.frozen_layers("frames"), name="features")
    return graph.serialise("features", _frames(network), [float_value("features", "row", network.shape.width)])


def export_teacher(network: WhisperEncoder) -> bytes:
    """From `frames`, which training takes at any tempo, to `posteriors`."""
    graph, states = _Builder(network, quantised=True), len(network.output.membership)
    graph.op("Softmax", graph.upper(graph.lower("frames")), name="posteriors")
    return graph.serialise("teacher", _frames(network), [float_value("posteriors", "step", states)])


def round_weights(network: WhisperEncoder) -> None:
    """To the 8 bits that a graph keeps.

    Weights that came from a graph and then changed a little are all rounded back the same way. The check of an export
    would take that for a fault of the graph.
    """
    load_graph_weights(network, export_teacher(network))
