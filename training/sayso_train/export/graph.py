"""Writes the time-delay network as a streaming ONNX graph, in float32 or with static 8-bit arithmetic.

The graph is built by hand so that the state between calls is one small tensor, already quantised. Integer products
are exact, so a stream's scores do not depend on its chunks or on the others in its batch.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from onnx import TensorProto, helper
from torch import nn

from sayso.acoustic.onnx_builder import QUANTISED_ZERO, OnnxBuilder, quantised_columns
from sayso_train.networks.tdnn import TAPS, Tdnn

_RANGE_QUANTILE = 0.99999  # of activations; the rare larger ones are clipped
_END = 2**31


def _ranges(network: Tdnn, frames: np.ndarray) -> dict[nn.Module, float]:
    """How large the input of each layer gets. The network itself stands for its output layer."""
    ranges: dict[nn.Module, float] = {}

    def record(layer: nn.Module, values: torch.Tensor) -> None:
        ranges[layer] = max(float(np.quantile(values.abs().numpy(), _RANGE_QUANTILE)), 1e-3)

    layers = [layer for layer in network.modules() if isinstance(layer, nn.Linear)]
    hooks = [layer.register_forward_pre_hook(lambda layer, inputs: record(layer, inputs[0])) for layer in layers]
    hooks.append(network.last.register_forward_hook(lambda layer, inputs, output: record(network, output.relu())))
    network(torch.from_numpy(frames))
    for hook in hooks:
        hook.remove()
    return ranges


class _Builder(OnnxBuilder):
    """Tensors are [stream, step, value]."""

    def __init__(self, ranges: dict[nn.Module, float] | None) -> None:
        super().__init__()
        self.histories: list[str] = []
        self.state_size = 0
        self._ranges = ranges

    def _grid(self, layer: nn.Module, signed: bool) -> tuple[np.float32, np.uint8]:
        """The scale and zero point of a layer's input."""
        reach = (self._ranges or {})[layer]
        return (np.float32(reach / 127), np.uint8(QUANTISED_ZERO)) if signed else (np.float32(reach / 255), np.uint8(0))

    def as_input(self, x: str, layer: nn.Module, signed: bool) -> str:
        """Unsigned inputs follow a ReLU, which quantising does by itself."""
        if self._ranges:
            return self.op("QuantizeLinear", x, *self._grid(layer, signed))
        return x if signed else self.op("Relu", x)

    def product(self, x: str, layer: nn.Module, weight: torch.Tensor, bias: torch.Tensor, signed: bool) -> str:
        matrix = weight.numpy().T
        if not self._ranges:
            return self.op("Add", self.op("MatMul", x, matrix), bias.numpy())
        scale, zero = self._grid(layer, signed)
        whole, steps = quantised_columns(matrix)
        zeros = np.zeros(len(steps), np.int8)
        return self.op(
            "MatMulIntegerToFloat", x, whole, scale, steps, zero, zeros, bias.numpy(), domain="com.microsoft"
        )

    def linear(self, x: str, layer: nn.Linear, signed: bool) -> str:
        return self.product(x, layer, layer.weight.detach(), layer.bias.detach(), signed)

    def with_history(self, x: str, layer: nn.Linear, dilation: int) -> str:
        """The layer's input after the earlier steps that its taps reach. What the next call needs joins the state."""
        depth, width, first = (TAPS - 1) * dilation, layer.in_features // TAPS, self.state_size
        self.state_size += depth * width
        history = self.op("Reshape", self.op("Slice", "state", [first], [self.state_size], [1]), [0, depth, width])
        joined = self.op("Concat", history, self.as_input(x, layer, signed=True), axis=1)
        self.histories.append(self.op("Flatten", self.op("Slice", joined, [-depth], [_END], [1])))
        return joined

    def tap(self, joined: str, index: int, dilation: int) -> str:
        """One delayed copy of an input `with_history`. The oldest is 0."""
        return self.op("Slice", joined, [index * dilation], [(index + 1 - TAPS) * dilation or _END], [1])

    def delay_layer(self, joined: str, layer: nn.Linear, dilation: int) -> str:
        taps = [self.tap(joined, index, dilation) for index in range(TAPS)]
        return self.linear(self.op("Concat", *taps, axis=2), layer, signed=True)

    def rectified_delay_layer(self, joined: str, layer: nn.Linear, dilation: int, following: nn.Module) -> str:
        """Gives the input of the `following` layer. In 8 bits it is one convolution, which copies no taps."""
        if not self._ranges:
            return self.op("Relu", self.delay_layer(joined, layer, dilation))
        scale, zero = self._grid(layer, signed=True)
        whole, steps = quantised_columns(layer.weight.detach().numpy().T)
        kernel = whole.reshape(TAPS, -1, layer.out_features).T  # [output, input, tap]
        bias = np.rint(layer.bias.detach().numpy() / (scale * steps)).astype(np.int32)
        inputs = joined, scale, zero, kernel, steps, np.int8(0), *self._grid(following, signed=False), bias
        return self.op("QLinearConv", *inputs, dilations=[dilation], channels_last=1, domain="com.microsoft")

    def as_float(self, x: str, layer: nn.Module) -> str:
        return self.op("DequantizeLinear", x, *self._grid(layer, signed=True)) if self._ranges else x


@torch.no_grad()
def export_graph(network: Tdnn, calibration_frames: np.ndarray | None) -> bytes:
    """With `calibration_frames` [row, frame, value], which set the activations' ranges, the graph is 8-bit."""
    quantised = calibration_frames is not None
    graph = _Builder(None if calibration_frames is None else _ranges(network, calibration_frames))
    size, per_step = len(network.mean), network.shape.frames_per_step

    x = graph.op("Reshape", "frames", [0, -1, per_step * size])
    x = graph.op("Sub", x, network.mean.repeat(per_step).numpy())
    x = graph.op("Mul", x, (1 / network.deviation).repeat(per_step).numpy())
    x = graph.delay_layer(graph.with_history(x, network.first, 1), network.first, 1)
    blocks: Sequence[Any] = list(network.blocks)
    for block in blocks:
        joined = graph.with_history(x, block.expand, block.dilation)
        hidden = graph.rectified_delay_layer(joined, block.expand, block.dilation, block.project)
        if block.centred:
            x = graph.as_float(graph.tap(joined, 1, block.dilation), block.expand)
        x = graph.op("Add", x, graph.linear(hidden, block.project, signed=False))
    x = graph.linear(graph.as_input(x, network.last, signed=True), network.last, signed=True)
    logits = graph.product(
        graph.as_input(x, network, signed=False), network, *network.output.weight_and_bias(), signed=False
    )
    graph.op("LogSoftmax", logits, name="log_posteriors", axis=2)
    graph.op("Concat", *graph.histories, name="next_state", axis=1)

    value, kind = helper.make_tensor_value_info, TensorProto.UINT8 if quantised else TensorProto.FLOAT
    inputs = [
        value("frames", TensorProto.FLOAT, ["stream", "frame", size]),
        value("state", kind, ["stream", graph.state_size]),
    ]
    outputs = [
        value("log_posteriors", TensorProto.FLOAT, ["stream", "step", len(network.output.membership)]),
        value("next_state", kind, ["stream", graph.state_size]),
    ]
    return graph.serialise("tdnn", inputs, outputs)
