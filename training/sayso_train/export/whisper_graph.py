"""Writes the second pass as an ONNX graph from samples to log posteriors, with 8-bit products, and reads it back.

Whisper has a few very large activations, so each row of a product's input gets a scale of its own. The graph's
constants have the names of the network's weights, so training can go on from a bundle with no second copy of them.
"""

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import nn

from sayso.features import pitch
from sayso_train.export.onnx_builder import QUANTISED_ZERO, OnnxBuilder, quantised_columns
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


class _Builder(OnnxBuilder):
    """Tensors are [time, value], for one utterance."""

    def __init__(self, network: WhisperEncoder, quantised: bool) -> None:
        super().__init__()
        self._network, self._quantised = network, quantised
        self._names: dict[torch.Tensor, str] = {parameter: name for name, parameter in network.named_parameters()}

    def _weights(self, parameter: torch.Tensor) -> str:
        return self.constant(parameter.detach().cpu().numpy(), self._names[parameter])

    def _gelu(self, x: str) -> str:
        return self.op("Gelu", x, domain="com.microsoft")

    def _norm(self, x: str, norm: nn.LayerNorm) -> str:
        return self.op("LayerNormalization", x, self._weights(norm.weight), self._weights(norm.bias))

    def _range(self, x: str, start: int, stride: int) -> str:
        return self.op("Range", start, self.op("Squeeze", self.op("Shape", x, end=1)), stride)

    def _linear(self, x: str, layer: nn.Linear, exact: bool = False) -> str:
        bias = self._weights(layer.bias)
        if exact or not self._quantised:
            return self.op("Gemm", x, self._weights(layer.weight), bias, transB=1)
        name, (whole, scales) = self._names[layer.weight], quantised_columns(layer.weight.detach().cpu().numpy().T)
        weights = self.constant(whole, f"{name}:int8"), _FLOAT(1 / 127), self.constant(scales, f"{name}:scales")
        reach = self.op("Max", self.op("ReduceMax", self.op("Abs", x), [1]), _FLOAT(1e-6))
        zero = np.uint8(QUANTISED_ZERO)
        x = self.op("QuantizeLinear", self.op("Mul", x, self.op("Reciprocal", reach)), _FLOAT(1 / 127), zero)
        product = self.op("MatMulIntegerToFloat", x, *weights, zero, domain="com.microsoft")
        return self.op("Add", self.op("Mul", product, reach), bias)

    def _windows(self, x: str, size: int, stride: int, padding: list[int]) -> str:
        """[window, size, ...] along the first axis, which is padded with zeros."""
        starts = self.op("Unsqueeze", self._range(x, 0, stride), [1])
        return self.op("Gather", self.op("Pad", x, padding), self.op("Add", starts, np.arange(size)))

    def _likeness(self, query: str, key: str) -> str:
        product = self.op("MatMul", query, self.op("Transpose", key, perm=[0, 2, 1]))
        return self.op("Mul", product, _FLOAT(HEAD_SIZE**-0.5))

    def _layer(self, x: str, layer: Layer) -> str:
        heads = self._linear(self._norm(x, layer.attention_norm), layer.query_key_value)
        heads = self.op("Transpose", self.op("Reshape", heads, [0, 3, -1, HEAD_SIZE]), perm=[1, 2, 0, 3])
        query, key, value = (self.op("Gather", heads, part) for part in range(3))
        likeness = self._likeness(query, key)
        if padding := layer.padding:
            added = self.op(
                "Add", self._likeness(query, self._weights(padding.keys)), self._weights(padding.log_counts)
            )
            likeness = self.op("Concat", likeness, added, axis=2)
            value = self.op("Concat", value, self._weights(padding.values), axis=1)
        attended = self.op("MatMul", self.op("Softmax", likeness), value)
        attended = self.op("Flatten", self.op("Transpose", attended, perm=[1, 0, 2]))
        x = self.op("Add", x, self._linear(attended, layer.attention_out))
        hidden = self._gelu(self._linear(self._norm(x, layer.mlp_norm), layer.expand))
        return self.op("Add", x, self._linear(hidden, layer.project))

    def frames(self, samples: str, source: WhisperFeatures) -> str:
        """What `log_powers` and `normalised` compute."""
        size = len(source.window)
        transform = np.fft.rfft(np.diag(source.window))
        windows = self._windows(samples, size, source.hop, [source.margin, size])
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
            taps = self.op("Flatten", self._windows(x, 3, stride, [1, 0, 1, 0]))
            x = self._gelu(self._linear(taps, convolution, exact=stride == 1))
        positions = self.op("Unsqueeze", self.op("Cast", self._range(x, 0, 1), to=TensorProto.FLOAT), [1])
        angles = self.op("Mul", positions, position_rates(network.shape.width))
        x = self.op("Add", x, self.op("Concat", self.op("Sin", angles), self.op("Cos", angles), axis=1))
        for layer in network.frozen_layers:
            x = self._layer(x, layer)
        return self.op("Slice", x, [edge // 2], [-edge // 2], [0]) if edge else x

    def lower(self, frames: str) -> str:
        bands, track = self._split(frames, BANDS) if self._network.pitch else (frames, "")
        x = self.frozen_layers(bands)
        before, after = (self.op("Div", self._range(frames, first, FRAMES_PER_STEP), 2) for first in (1, 2))
        x = self.op("Mean", self.op("Gather", x, before), self.op("Gather", x, after))
        if not track:
            return x
        windows = self._windows(
            self.op("Mul", track, PITCH_SCALES), PITCH_FRAMES, FRAMES_PER_STEP, [PITCH_REACH, 0] * 2
        )
        return self.op("Concat", x, self.op("Flatten", windows), axis=1)

    def upper(self, x: str) -> str:
        network = self._network
        if network.pitch:
            x, windows = self._split(x, network.shape.width)
            contour = self._gelu(self._linear(windows, network.pitch.contour, exact=True))
            x = self.op("Add", x, self._linear(contour, network.pitch.to_encoder, exact=True))
        for layer in network.trained_layers:
            x = self._layer(x, layer)
        x = self._linear(self._norm(x, network.norm), network.hidden, exact=True)
        if network.pitch:
            x = self.op("Add", x, self._linear(contour, network.pitch.to_hidden, exact=True))
        x = self._gelu(x)
        # ONNX Runtime works the tied weights out once, as it loads the graph.
        tied = self.op("MatMul", network.output.membership.cpu().numpy(), self._weights(network.output.shared))
        return self.op("Gemm", self.op("Pad", x, [0, 0, 0, 1], _FLOAT(1)), tied, transB=1)


def _value(name: str, *axes: str | int) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, axes)


def export_whisper(network: WhisperEncoder, sample_rate: int, quantised: bool = True) -> bytes:
    graph = _Builder(network, quantised)
    frames, inputs = graph.frames("samples", WhisperFeatures(sample_rate)), [_value("samples", "sample")]
    if network.pitch:
        frames = graph.op("Concat", frames, "pitch", axis=1)
        inputs.append(_value("pitch", "frame", pitch.SIZE))
    graph.op("LogSoftmax", graph.upper(graph.lower(frames)), name="log_posteriors")
    return graph.serialise("whisper", inputs, [_value("log_posteriors", "step", len(network.output.membership))])


def _frames(network: WhisperEncoder) -> list[onnx.ValueInfoProto]:
    return [_value("frames", "frame", network.shape.frame_size)]


def export_frozen_layers(network: WhisperEncoder) -> bytes:
    """`WhisperEncoder.lower` as it will serve, from `frames` to `steps`. On a CPU it is twice as fast as torch."""
    graph = _Builder(network, quantised=True)
    graph.op("Identity", graph.lower("frames"), name="steps")
    return graph.serialise("frozen", _frames(network), [_value("steps", "step", network.shape.step_size)])


def export_encoder_features(network: WhisperEncoder) -> bytes:
    """From `frames` to the frozen layers' `features`, one row for every two frames."""
    graph = _Builder(network, quantised=True)
    graph.op("Identity", graph.frozen_layers("frames"), name="features")
    return graph.serialise("features", _frames(network), [_value("features", "row", network.shape.width)])


def export_teacher(network: WhisperEncoder) -> bytes:
    """From `frames`, which training takes at any tempo, to `posteriors`."""
    graph, states = _Builder(network, quantised=True), len(network.output.membership)
    graph.op("Softmax", graph.upper(graph.lower("frames")), name="posteriors")
    return graph.serialise("teacher", _frames(network), [_value("posteriors", "step", states)])


def load_whisper(network: WhisperEncoder, graph: bytes) -> None:
    """Takes the weights of an exported graph. Raises KeyError or RuntimeError if it is another network's."""
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in onnx.load_from_string(graph).graph.initializer}
    weights = {
        name: stored[name] if name in stored else (stored[f"{name}:int8"] * stored[f"{name}:scales"]).T
        for name in network.state_dict()
    }
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})


def round_weights(network: WhisperEncoder) -> None:
    """To the 8 bits that a graph keeps.

    Weights that came from a graph and then changed a little are all rounded back the same way. The check of an export
    would take that for a fault of the graph.
    """
    load_whisper(network, export_teacher(network))
