"""Writes the estimator as an ONNX graph, and puts it in a bundle once it is seen to compute what torch does."""

from dataclasses import asdict

import numpy as np
import torch
from torch import nn

from sayso.acoustic.network import open_session
from sayso.acoustic.onnx_builder import float_value
from sayso.bundles.archive import ESTIMATOR_GRAPH, Bundle
from sayso.bundles.manifest import LargeModel
from sayso_train.data.encoded import Encoded
from sayso_train.export.agreement import FLOAT_TOLERANCE, QUANTISED_TOLERANCE, checked_distance
from sayso_train.export.bundle import with_self_test
from sayso_train.export.module_graph import ModuleBuilder
from sayso_train.networks.estimator import TAPS, Estimator


def export_estimator(network: Estimator, quantised: bool = True) -> bytes:
    graph, shape = ModuleBuilder(network, quantised), network.shape

    def standardised(x: str, mean: torch.Tensor, deviation: torch.Tensor) -> str:
        return graph.op("Div", graph.op("Sub", x, graph.weights(mean)), graph.weights(deviation))

    def rectified(x: str, layer: nn.Module) -> str:
        assert isinstance(layer, nn.Linear)
        return graph.op("Relu", graph.linear(x, layer))

    x = rectified(standardised(graph.op("Flatten", "rows"), network.row_mean, network.row_deviation), network.narrow)
    x = graph.op("Reshape", graph.linear(x, network.spread), [-1, shape.spread])
    x = graph.op("Slice", x, [0], graph.op("Shape", "frames", end=1), [0])
    x = graph.op("Concat", x, standardised("frames", network.frame_mean, network.frame_deviation), axis=1)
    x = graph.linear(graph.op("Reshape", x, [-1, network.join.in_features]), network.join)
    for norm, block in zip(network.norms, network.blocks, strict=False):
        taps = graph.op("Flatten", graph.windows(graph.norm(x, norm), TAPS, 1, [TAPS // 2, 0] * 2))
        x = graph.op("Add", x, rectified(taps, block))
    graph.op("LogSoftmax", graph.tied(graph.norm(x, network.norms[-1]), network.output), name="log_posteriors")
    inputs = [
        float_value("rows", "row", len(shape.layers), len(network.row_mean) // len(shape.layers)),
        float_value("frames", "frame", len(network.frame_mean)),
    ]
    return graph.serialise("estimator", inputs, [float_value("log_posteriors", "step", len(network.output.membership))])


@torch.no_grad()
def with_estimator(bundle: Bundle, network: Estimator, large: LargeModel, example: Encoded) -> Bundle:
    """They are compared on the example. The large model must be calibrated afterwards."""
    rows, frames = example.rows.astype(np.float32), example.frames.astype(np.float32)
    expected = network.eval()([torch.from_numpy(rows)], [torch.from_numpy(frames)]).softmax(dim=1).numpy()
    for quantised, tolerance in ((False, FLOAT_TOLERANCE), (True, QUANTISED_TOLERANCE)):
        graph = export_estimator(network, quantised)
        checked_distance(open_session(graph).run(None, {"rows": rows, "frames": frames})[0], expected, tolerance)
    bundle = bundle.with_manifest(bundle.manifest.model_copy(update={"large": large}))
    return with_self_test(bundle.with_files({ESTIMATOR_GRAPH: graph}).with_notes(estimator=asdict(network.shape)))
