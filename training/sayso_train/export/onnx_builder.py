"""Builds an ONNX graph node by node."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

WEIGHT_LIMIT = 63  # seven bits: processors without VNNI saturate on products of full bytes
QUANTISED_ZERO = 128  # of signed activations, so also what the first pass's state starts as


def quantised_columns(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns whole numbers [input, output], and the scale of each output."""
    scales = np.maximum(np.abs(matrix).max(axis=0), 1e-8) / np.float32(WEIGHT_LIMIT)
    return np.rint(matrix / scales).astype(np.int8), scales


class OnnxBuilder:
    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []

    def constant(self, value: Any, name: str = "") -> str:
        self._constants.append(numpy_helper.from_array(np.asarray(value), name or f"c{len(self._constants)}"))
        return self._constants[-1].name

    def op(self, kind: str, *inputs: Any, name: str = "", **attributes: Any) -> str:
        """Inputs are names, or values that become constants. Returns the output's name."""
        names = [value if isinstance(value, str) else self.constant(value) for value in inputs]
        name = name or f"t{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, names, [name], **attributes))
        return name

    def serialise(
        self, name: str, inputs: Sequence[onnx.ValueInfoProto], outputs: Sequence[onnx.ValueInfoProto]
    ) -> bytes:
        graph = helper.make_graph(self._nodes, name, inputs, outputs, self._constants)
        operators = [helper.make_opsetid("", 18), helper.make_opsetid("com.microsoft", 1)]
        return helper.make_model(graph, opset_imports=operators, ir_version=8).SerializeToString()
