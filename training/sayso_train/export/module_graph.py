"""Writes torch's layers into an ONNX graph for one utterance, and reads their weights back.

The graph's constants have the names of the network's weights, so training can go on from a bundle with no second
copy of them.
"""

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import nn

from sayso.acoustic.onnx_builder import OnnxBuilder
from sayso_train.networks.tied_output import TiedOutput


class ModuleBuilder(OnnxBuilder):
    """Tensors are [time, value]."""

    def __init__(self, network: nn.Module, quantised: bool) -> None:
        super().__init__()
        self._quantised = quantised
        self._names = {tensor: name for name, tensor in network.state_dict(keep_vars=True).items()}

    def weights(self, tensor: torch.Tensor) -> str:
        return self.constant(tensor.detach().cpu().numpy(), self._names[tensor])

    def norm(self, x: str, norm: nn.Module) -> str:
        assert isinstance(norm, nn.LayerNorm)
        return self.op("LayerNormalization", x, self.weights(norm.weight), self.weights(norm.bias))

    def linear(self, x: str, layer: nn.Linear, exact: bool = False) -> str:
        bias = self.weights(layer.bias)
        if exact or not self._quantised:
            return self.op("Gemm", x, self.weights(layer.weight), bias, transB=1)
        matrix = layer.weight.detach().cpu().numpy().T
        return self.op("Add", self.quantised_product(x, matrix, self._names[layer.weight]), bias)

    def tied(self, x: str, output: TiedOutput) -> str:
        # ONNX Runtime works the tied weights out once, as it loads the graph.
        tied = self.op("MatMul", output.membership.cpu().numpy(), self.weights(output.shared))
        return self.op("Gemm", self.op("Pad", x, [0, 0, 0, 1], np.float32(1)), tied, transB=1)

    def times(self, x: str, start: int, stride: int) -> str:
        return self.op("Range", start, self.op("Squeeze", self.op("Shape", x, end=1)), stride)

    def windows(self, x: str, size: int, stride: int, padding: list[int]) -> str:
        """[window, size, ...] along the first axis, which is padded with zeros."""
        starts = self.op("Unsqueeze", self.times(x, 0, stride), [1])
        return self.op("Gather", self.op("Pad", x, padding), self.op("Add", starts, np.arange(size)))


def load_graph_weights(network: nn.Module, graph: bytes) -> None:
    """Takes the weights of an exported graph. Raises KeyError or RuntimeError if it is another network's."""
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in onnx.load_from_string(graph).graph.initializer}
    weights = {
        name: stored[name] if name in stored else (stored[f"{name}:int8"] * stored[f"{name}:scales"]).T
        for name in network.state_dict()
    }
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
