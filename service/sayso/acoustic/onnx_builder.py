"""Builds an ONNX graph node by node."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

WEIGHT_LIMIT = 63  # seven bits: processors without VNNI saturate on products of full bytes
QUANTISED_ZERO = 128  # of signed activations, so also what the first pass's state starts as


def quantised_columns(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns whole numbers [input, output], and the scale of each output."""
    scales = np.maximum(np.abs(matrix).max(axis=0), 1e-8) / np.float32(WEIGHT_LIMIT)
    return np.rint(matrix / scales).astype(np.int8), scales


def float_value(name: str, *axes: str | int) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, axes)


class OnnxBuilder:
    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []
        self._numbers = count()

    def constant(self, value: Any, name: str = "") -> str:
        self._constants.append(numpy_helper.from_array(np.asarray(value), name or f"c{len(self._constants)}"))
        return self._constants[-1].name

    def op(self, kind: str, *inputs: Any, name: str = "", **attributes: Any) -> str:
        """Inputs are names, or values that become constants. Returns the output's name."""
        names = [value if isinstance(value, str) else self.constant(value) for value in inputs]
        name = name or f"t{next(self._numbers)}"
        self._nodes.append(helper.make_node(kind, names, [name], **attributes))
        return name

    def quantised_product(self, x: str, matrix: np.ndarray, name: str = "") -> str:
        """x [row, input] times matrix [input, output], in 8 bits.

        Each row has a scale of its own. So a few very large activations spoil no other row, and a row's result does not
        depend on which others are there.
        """
        whole, scales = quantised_columns(matrix)
        unit, zero = np.float32(1 / 127), np.uint8(QUANTISED_ZERO)
        weights = self.constant(whole, name and f"{name}:int8"), unit, self.constant(scales, name and f"{name}:scales")
        reach = self.op("Max", self.op("ReduceMax", self.op("Abs", x), [1]), np.float32(1e-6))
        x = self.op("QuantizeLinear", self.op("Mul", x, self.op("Reciprocal", reach)), unit, zero)
        return self.op("Mul", self.op("MatMulIntegerToFloat", x, *weights, zero, domain="com.microsoft"), reach)

    def in_pieces(self, x: str, lengths: str, make: Callable[[str], str]) -> str:
        """Cuts the rows of x into pieces of those lengths, does to each what `make` builds, and joins the results."""
        outer, self._nodes = self._nodes, []
        piece = f"t{next(self._numbers)}"
        start, end = (helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in (piece, make(piece)))
        body, self._nodes = helper.make_graph(self._nodes, piece, [start], [end]), outer
        pieces = self.op("SequenceMap", self.op("SplitToSequence", x, lengths), body=body)
        return self.op("ConcatFromSequence", pieces, axis=0)

    def serialise(
        self, name: str, inputs: Sequence[onnx.ValueInfoProto], outputs: Sequence[onnx.ValueInfoProto]
    ) -> bytes:
        graph = helper.make_graph(self._nodes, name, inputs, outputs, self._constants)
        operators = [helper.make_opsetid("", 18), helper.make_opsetid("com.microsoft", 1)]
        return helper.make_model(graph, opset_imports=operators, ir_version=8).SerializeToString()
