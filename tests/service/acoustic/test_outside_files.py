import numpy as np
import onnx
import onnxruntime
import pytest
from google.protobuf.message import DecodeError
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import helper, numpy_helper

from sayso.acoustic.network import Network
from sayso.acoustic.outside_files import refuse_outside_files
from sayso.bundles.archive import GRAPH
from sayso.errors import BadBundle
from tests.bundles import english


def paths_to_tensors(message, seen=()):
    """From onnx's own schema, so that a field that it gains fails here. A graph may nest once."""
    if message.name == "TensorProto":
        yield ()
    elif seen.count(message.name) < 2:
        for field in message.fields:
            if field.message_type:
                for rest in paths_to_tensors(field.message_type, (*seen, message.name)):
                    yield (field.name, *rest)


def model_with_tensor(path):
    model = place = onnx.ModelProto()
    for name in path:
        place = getattr(place, name)
        place = place.add() if hasattr(place, "add") else place
    place.name = "weights"
    return model, place


def test_external_data_is_found_wherever_a_tensor_can_be():
    paths = list(paths_to_tensors(onnx.ModelProto.DESCRIPTOR))
    assert ("functions", "node", "attribute", "g", "sparse_initializer", "values") in paths
    for path in paths:
        model, tensor = model_with_tensor(path)
        tensor.data_location = onnx.TensorProto.DEFAULT
        refuse_outside_files(model.SerializeToString())
        tensor.data_location = onnx.TensorProto.EXTERNAL
        with pytest.raises(BadBundle, match="outside file"):
            refuse_outside_files(model.SerializeToString())


def test_the_runtime_never_sees_such_a_graph(tmp_path, monkeypatch):
    model = onnx.load_from_string(english().files[GRAPH])
    model.graph.initializer.append(numpy_helper.from_array(np.zeros(4, np.float32), "extra"))
    onnx.external_data_helper.set_external_data(model.graph.initializer[-1], str(tmp_path.name))
    opened = []
    monkeypatch.setattr(onnxruntime, "InferenceSession", lambda *arguments: opened.append(arguments))
    manifest = english().manifest
    with pytest.raises(BadBundle, match="outside file"):
        Network(model.SerializeToString(), manifest.acoustic, manifest.features.size)
    assert not opened


def test_a_precompiled_context_is_refused():
    node = helper.make_node("EPContext", [], ["y"], domain="com.microsoft", ep_cache_context="context.bin")
    with pytest.raises(BadBundle, match="outside file"):
        refuse_outside_files(helper.make_model(helper.make_graph([node], "g", [], [])).SerializeToString())


@pytest.mark.parametrize("graph", [b"\x12\x06\x00\x00ORTM", b"\x3b\x3c", b"\xba\x80\x80\x80\x10\x00", b"\x3a\x05\x0a"])
def test_what_another_parser_might_read_differently_is_refused(graph):
    with pytest.raises(BadBundle, match="not a whole ONNX"):
        refuse_outside_files(graph)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 255)), min_size=1, max_size=3))
def test_no_damaged_graph_that_passes_has_external_data(changes):
    model, tensor = model_with_tensor(("graph", "node", "attribute", "t"))
    tensor.data_location = onnx.TensorProto.EXTERNAL
    graph = bytearray(model.SerializeToString())
    for at, byte in changes:
        graph[at % len(graph)] = byte
    try:
        refuse_outside_files(bytes(graph))
        parsed = onnx.load_from_string(bytes(graph))
    except (BadBundle, DecodeError):
        return
    assert "EXTERNAL" not in str(parsed)
