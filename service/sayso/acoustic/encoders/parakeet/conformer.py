"""Writes Parakeet's encoder as a graph with 8-bit products."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from sayso.acoustic.encoders.encoder import CONTEXT_ROWS, Shape
from sayso.acoustic.encoders.mapped_graph import MappedGraphBuilder
from sayso.acoustic.onnx_builder import float_value

Weights = Callable[[str], np.ndarray]  # by name, in torch's layout

_WINDOW_ROWS = 375  # 30 s
_MOST_ROWS = _WINDOW_ROWS + 2 * CONTEXT_ROWS
_BATCH_NORM_EPSILON = 1e-5
_END = 2**31  # of any axis


def _relative_positions(width: int) -> np.ndarray:
    """[offset, value], for the offsets of a query from a key in falling order. Sines and cosines alternate."""
    angles = np.outer(np.arange(_MOST_ROWS - 1, -_MOST_ROWS, -1), 10_000 ** -(np.arange(0, width, 2) / width))
    return np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(-1, width).astype(np.float32)


class _Builder(MappedGraphBuilder):
    """Tensors are [row, value]. Products take all the utterances at once, and whatever mixes rows takes each apart."""

    def __init__(self, path: Path, weights: Weights, shape: Shape, heads: int) -> None:
        super().__init__(path)
        self._weights, self._width, self._heads = weights, shape.width, heads
        self._positions = _relative_positions(shape.width)
        self._halvings = shape.frames_per_row.bit_length() - 1
        self._rows = self.op("Div", self.op("Add", "lengths", shape.frames_per_row - 1), shape.frames_per_row)

    def _weight_and_bias(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        return self._weights(f"{name}.weight"), self._weights(f"{name}.bias")

    def _norm(self, x: str, name: str) -> str:
        return self.op("LayerNormalization", x, *self._weight_and_bias(name))

    def _linear(self, x: str, *names: str, gain: float = 1) -> str:
        """Several layers' outputs lie side by side."""
        matrix = np.concatenate([self._weights(f"{name}.weight") for name in names])
        return self.rotated_product(x, gain * matrix.reshape(len(matrix), -1).T)

    def _silu(self, x: str) -> str:
        return self.op("Mul", x, self.op("Sigmoid", x))

    def _convolved(self, frames: str) -> str:
        def convolved(x: str, index: int, stride: int, groups: int = 1) -> str:
            weight, bias = self._weight_and_bias(f"encoder.subsampling.layers.{index}")
            # ONNX Runtime gives a Conv its fast layout only if the weights are in the same piece of the graph.
            own = (self.op("Constant", value=numpy_helper.from_array(values)) for values in (weight, bias))
            return self.op("Conv", x, *own, strides=[stride] * 2, pads=[weight.shape[2] // 2] * 4, group=groups)

        channels = len(self._weights("encoder.subsampling.layers.0.bias"))
        x = self.op("Relu", convolved(self.op("Unsqueeze", frames, [0, 1]), 0, 2))  # [1, channel, time, band]
        for depthwise in range(2, 3 * self._halvings - 1, 3):
            x = self.op("Relu", convolved(convolved(x, depthwise, 2, channels), depthwise + 1, 1))
        return self.op("Flatten", self.op("Transpose", x, perm=[0, 2, 1, 3]), axis=2)

    def subsampled(self, frames: str) -> str:
        x = self.in_pieces(frames, "lengths", self._convolved)
        return self.op("Gemm", x, *self._weight_and_bias("encoder.subsampling.linear"), transB=1)

    def _feed_forward(self, x: str, name: str) -> str:
        return self._linear(self._silu(self._linear(x, f"{name}.linear1")), f"{name}.linear2", gain=0.5)

    def _attended(self, name: str, projections: str) -> str:
        size = self._width // self._heads
        heads = self.op("Transpose", self.op("Reshape", projections, [0, 3, -1, size]), perm=[1, 2, 0, 3])
        query, key, value = (self.op("Gather", heads, part) for part in range(3))  # [head, row, value]
        rows = self.op("Shape", projections, end=1)
        # The offsets' keys do not depend on the audio, so they are worked out here.
        table = (self._positions @ self._weights(f"{name}.relative_k_proj.weight").T).reshape(-1, self._heads, size)
        offsets = self.op("Slice", table, self.op("Sub", _MOST_ROWS, rows), self.op("Add", _MOST_ROWS - 1, rows), [0])

        def likeness(bias: str, keys: str, axes: list[int]) -> str:
            biased = self.op("Add", query, self._weights(f"{name}.{bias}")[:, None])
            return self.op("MatMul", biased, self.op("Transpose", keys, perm=axes))

        # From [head, query, offset] to [head, query, key]: reading the padded rows at another width skews them.
        x = self.op("Pad", likeness("bias_v", offsets, [1, 2, 0]), [0, 0, 1, 0, 0, 0])
        x = self.op("Slice", self.op("Flatten", x), rows, [_END], [1])
        x = self.op("Slice", self.op("Reshape", x, self.op("Concat", [0], rows, [-1], axis=0)), [0], rows, [2])
        x = self.op("Mul", self.op("Add", x, likeness("bias_u", key, [0, 2, 1])), np.float32(size**-0.5))
        return self.op("Flatten", self.op("Transpose", self.op("MatMul", self.op("Softmax", x), value), perm=[1, 0, 2]))

    def _attention(self, x: str, name: str) -> str:
        projections = self._linear(x, *(f"{name}.{part}_proj" for part in "qkv"))
        return self._linear(self.in_pieces(projections, self._rows, partial(self._attended, name)), f"{name}.o_proj")

    def _depthwise(self, name: str, x: str) -> str:
        """With its batch normalisation folded in. A sum of shifted copies is quicker than a Conv of so many groups."""
        gain, bias = self._weight_and_bias(f"{name}.norm")
        gain = gain / np.sqrt(self._weights(f"{name}.norm.running_var") + _BATCH_NORM_EPSILON)
        taps = self._weights(f"{name}.depthwise_conv.weight")[:, 0].T * gain
        padded = self.op("Pad", x, [len(taps) // 2, 0] * 2)
        shifted = (self.op("Slice", padded, [i], [i + 1 - len(taps) or _END], [0]) for i in range(len(taps)))
        total = self.op("Sum", *(self.op("Mul", rows, tap) for rows, tap in zip(shifted, taps, strict=True)))
        return self.op("Add", total, bias - gain * self._weights(f"{name}.norm.running_mean"))

    def _convolution(self, x: str, name: str) -> str:
        x = self._linear(x, f"{name}.pointwise_conv1")
        value, gate = (self.op("Slice", x, [start], [start + self._width], [1]) for start in (0, self._width))
        x = self.in_pieces(self.op("Mul", value, self.op("Sigmoid", gate)), self._rows, partial(self._depthwise, name))
        return self._linear(self._silu(x), f"{name}.pointwise_conv2")

    def layer(self, x: str, name: str) -> str:
        for module, norm, build in (
            ("feed_forward1", "norm_feed_forward1", self._feed_forward),
            ("self_attn", "norm_self_att", self._attention),
            ("conv", "norm_conv", self._convolution),
            ("feed_forward2", "norm_feed_forward2", self._feed_forward),
        ):
            x = self.op("Add", x, build(self._norm(x, f"{name}.{norm}"), f"{name}.{module}"))
        return self._norm(x, f"{name}.norm_out")


def write_conformer(path: Path, weights: Weights, config: Mapping[str, Any]) -> Shape:
    if any(config[option] for option in ("attention_bias", "convolution_bias", "scale_input")):
        raise ValueError("it has biases or a scaled input, as Parakeet TDT has not")
    shape = Shape(
        bands=config["num_mel_bins"],
        layers=config["num_hidden_layers"],
        width=config["hidden_size"],
        frames_per_row=config["subsampling_factor"],
        window_rows=_WINDOW_ROWS,
    )
    graph, outputs = _Builder(path, weights, shape, config["num_attention_heads"]), []
    x = graph.subsampled("frames")
    for index in range(shape.layers):
        x = graph.layer(x, f"encoder.layers.{index}")
        outputs.append(float_value(graph.op("Identity", x, name=f"layer_{index + 1}"), "row", shape.width))
    lengths = helper.make_tensor_value_info("lengths", TensorProto.INT64, ["utterance"])
    graph.write([float_value("frames", "frame", shape.bands), lengths], outputs)
    return shape
