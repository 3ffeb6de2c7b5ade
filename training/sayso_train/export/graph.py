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

from sayso_train.export.onnx_builder import QUANTISED_ZERO, OnnxBuilder, quantised_columns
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

    def taps(self, x: str, width: int, dilation: int) -> list[str]:
        """Delayed copies of `x`, oldest first. What the next call needs of it joins the state."""
        depth, first = (TAPS - 1) * dilation, self.state_size
        self.state_size += depth * width
        history = self.op("Reshape", self.op("Slice", "state", [first], [self.state_size], [1]), [0, depth, width])
        joined = self.op("Concat", history, x, axis=1)
        self.histories.append(self.op("Flatten", self.op("Slice", joined, [-depth], [_END], [1])))
        early = [self.op("Slice", joined, [tap * dilation], [tap * dilation - depth], [1]) for tap in range(TAPS - 1)]
        return [*early, x]

    def delay_layer(self, x: str, layer: nn.Linear, dilation: int) -> tuple[str, str]:
        """Returns the layer's output, and its input as it was at the middle tap."""
        taps = self.taps(self.as_input(x, layer, signed=True), layer.in_features // TAPS, dilation)
        output = self.linear(self.op("Concat", *taps, axis=2), layer, signed=True)
        return output, taps[1]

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
    x, _ = graph.delay_layer(x, network.first, 1)
    blocks: Sequence[Any] = list(network.blocks)
    for block in blocks:
        hidden, middle = graph.delay_layer(x, block.expand, block.dilation)
        change = graph.linear(graph.as_input(hidden, block.project, signed=False), block.project, signed=False)
        x = graph.op("Add", graph.as_float(middle, block.expand) if block.centred else x, change)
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
