"""Bundles with a second pass whose scores are known, for tests of all that surrounds the network."""

from functools import cache

import numpy as np
from onnx import TensorProto, helper

from sayso.acoustic.second_pass import SecondPassSettings
from sayso.bundles.archive import SECOND_GRAPH, Bundle
from sayso.model import Model
from tests.bundles import english


def indifferent_graph(states, step=240):
    """It gives every state the same posterior, so the mean of the two passes is the first one, flattened."""
    constant = helper.make_tensor("value", TensorProto.FLOAT, [1], [-np.log(states)])
    nodes = [
        helper.make_node("Constant", [], ["step"], value_ints=[step]),
        helper.make_node("Constant", [], ["states"], value_ints=[states]),
        helper.make_node("Shape", ["samples"], ["length"]),
        helper.make_node("Div", ["length", "step"], ["steps"]),
        helper.make_node("Concat", ["steps", "states"], ["shape"], axis=0),
        helper.make_node("ConstantOfShape", ["shape"], ["log_posteriors"], value=constant),
    ]
    inputs = [helper.make_tensor_value_info("samples", TensorProto.FLOAT, ["sample"])]
    outputs = [helper.make_tensor_value_info("log_posteriors", TensorProto.FLOAT, ["step", states])]
    graph = helper.make_graph(nodes, "indifferent", inputs, outputs)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 18)], ir_version=8).SerializeToString()


def bundle_with(graph=None, digits_sure_above=None, **settings):
    manifest = english().manifest
    graph = graph or indifferent_graph(len(manifest.acoustic.log_priors))
    digits = manifest.grammars["digits"]
    calibration = digits.calibration.model_copy(update={"sure_above": digits_sure_above})
    grammars = manifest.grammars | {"digits": digits.model_copy(update={"calibration": calibration})}
    second_pass = SecondPassSettings(**{"weight": 0.05} | settings)
    changed = manifest.model_copy(update={"second_pass": second_pass, "grammars": grammars})
    return Bundle(english().files | {SECOND_GRAPH: graph}).with_manifest(changed)


@cache
def two_pass_model(**settings):
    return Model("en", bundle_with(**settings))
