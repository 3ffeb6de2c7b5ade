"""Writes a graph whose weights ONNX Runtime maps from a file, so that all workers share one copy of them.

Its products read their weights in a packed order. Packed as a graph loads, they would be each process's own, so the
packed ones are saved too. ONNX Runtime uses those where they are what it would have made on this processor.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
import scipy.linalg
from onnx import TensorProto, helper

from sayso.acoustic.network import session_options
from sayso.acoustic.onnx_builder import OnnxBuilder

_INLINE_BYTES = 1024  # smaller constants stay in the graph, where shapes can be worked out from them
_ROTATION = (scipy.linalg.hadamard(32) / np.sqrt(32)).astype(np.float32)  # it is its own inverse


class MappedGraphBuilder(OnnxBuilder):
    """Weights go to disk as they come, so they are never all in memory."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path, self._draft, self._draft_weights = path, path.with_suffix(".draft"), path.with_suffix(".unpacked")
        self._rotation = self.constant(_ROTATION)

    def constant(self, value: Any, name: str = "") -> str:
        array = np.asarray(value)
        if array.nbytes < _INLINE_BYTES:
            return super().constant(array, name)
        with self._draft_weights.open("ab") as file:
            place = {"location": self._draft_weights.name, "offset": file.tell(), "length": file.write(array.tobytes())}
        tensor = TensorProto(
            name=name or f"c{len(self._constants)}",
            dims=array.shape,
            data_type=helper.np_dtype_to_tensor_dtype(array.dtype),
            data_location=TensorProto.EXTERNAL,
            external_data=[onnx.StringStringEntryProto(key=key, value=str(value)) for key, value in place.items()],
        )
        self._constants.append(tensor)
        return tensor.name

    def rotated_product(self, x: str, matrix: np.ndarray) -> str:
        """As `quantised_product`, with a third of the error. There must be a multiple of 32 inputs.

        A few inputs are far larger than the rest, and would set the scale for all. So both sides are first turned by a
        Hadamard matrix, which spreads each input over its group and leaves the product as it is.
        """
        size = len(_ROTATION)
        turned = self.op("MatMul", self.op("Reshape", x, [-1, size]), self._rotation)
        turned_matrix = (_ROTATION @ matrix.reshape(-1, size, matrix.shape[1])).reshape(matrix.shape)
        return self.quantised_product(self.op("Reshape", turned, [-1, len(matrix)]), turned_matrix)

    def write(self, inputs: Sequence[onnx.ValueInfoProto], outputs: Sequence[onnx.ValueInfoProto]) -> None:
        self._draft.write_bytes(self.serialise(self._path.stem, inputs, outputs))
        options = session_options()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL  # for any processor
        options.optimized_model_filepath = str(self._path)
        for key, value in {
            "optimized_model_external_initializers_file_name": self._path.with_suffix(".weights").name,
            "optimized_model_external_initializers_min_size_in_bytes": str(_INLINE_BYTES),
            "save_external_prepacked_constant_initializers": "1",
        }.items():
            options.add_session_config_entry(f"session.{key}", value)
        onnxruntime.InferenceSession(self._draft, options, ["CPUExecutionProvider"])
        self._draft.unlink()
        self._draft_weights.unlink(missing_ok=True)
