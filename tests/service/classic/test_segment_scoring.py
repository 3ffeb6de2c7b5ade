"""A bundle whose second graph is made here: a transition scores what its segment's first observation says."""

import json

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from sayso.bundles.archive import MANIFEST, Bundle
from sayso.classic.segments.scorer import TRANSITIONS, searcher
from sayso.errors import BadBundle
from sayso.grammar.compiler import Compiler
from sayso.grammar.constraints.request import Constraints
from sayso.search.garbage import FLOOR

SETTINGS = {"reach": 1, "margin": 2, "longest": 4}
ACOUSTIC = {"frames_per_step": 1, "lookahead": 0, "log_priors": [0, 0, 0], "extras": 4, "scale": 1}
PHRASES = [{"word": word, "value": [word], "cost": 1} for word in "ab"]
FIELDS = {
    "language": "en",
    "features": {"sample_rate": 8000, "bands": 4, "low_hz": 100, "high_hz": 3000},
    "acoustic": ACOUSTIC,
    "search": {"beam": 50, "max_active": 100, "garbage_cost": 0},
    "units": {name: {"states": [state], "required": 1} for state, name in enumerate(["sil", "a", "b"])},
    "lexicon": {"a": [["a"]], "b": [["b"]]},
    "grammars": {"toy": {"phrases": PHRASES}},
    "default_grammar": "toy",
    "self_test": {"grammar": "toy", "text": ""},
}


def graph(offsets=((1, 0, 0),) * 3, outside=False):
    constants = {"one": np.array([1]), "last": np.array([-1]), "offsets": np.array(offsets, np.float32)}
    tensors = [numpy_helper.from_array(value, name) for name, value in constants.items()]
    if outside:
        onnx.external_data_helper.set_external_data(tensors[-1], "offsets.bin")
        tensors[-1].ClearField("raw_data")
    nodes = [
        helper.make_node("Slice", ["boundaries", "one", "last"], ["starts"]),
        helper.make_node("Gather", ["observations", "starts"], ["firsts"]),
        helper.make_node("Unsqueeze", ["firsts", "one"], ["rows"]),
        helper.make_node("Add", ["rows", "offsets"], ["transitions"]),
    ]
    inputs = [
        helper.make_tensor_value_info("observations", TensorProto.FLOAT, ["step", 3]),
        helper.make_tensor_value_info("boundaries", TensorProto.INT64, ["boundary"]),
    ]
    outputs = [helper.make_tensor_value_info("transitions", TensorProto.FLOAT, None)]
    made = helper.make_graph(nodes, "toy", inputs, outputs, tensors)
    return helper.make_model(made, opset_imports=[helper.make_opsetid("", 18)], ir_version=9).SerializeToString()


def bundle(members=None, settings=SETTINGS, **fields):
    manifest = FIELDS | {"scoring": {"kind": "segments", "settings": settings}} | fields
    return Bundle({MANIFEST: json.dumps(manifest).encode()} | ({TRANSITIONS: graph()} if members is None else members))


def steps(states):
    """Three for each state, with a boundary before them."""
    rows = np.zeros((3 * len(states), 7), np.float32)
    rows[::3, 3] = 1
    rows[:, 4:] = 9 * np.eye(3)[np.repeat(states, 3)]
    return rows


def best_path(rows, chunk=1000):
    made = bundle()
    manifest = made.manifest
    grammar = Compiler(manifest.grammars, manifest.lexicon, manifest.units).compile(Constraints("toy"))
    search = searcher(made)(grammar.compiled.tree, grammar.dfa, 50, 100, 1)
    for at in range(0, len(rows), chunk):
        search.advance(rows[at : at + chunk])
        search.is_complete()
    return search.paths()[0]


@pytest.mark.parametrize("chunk", [1, 4, 1000])
def test_scores_are_relative_to_a_free_loop_however_steps_come(chunk):
    path = best_path(steps([0, 1, 1, 2, 0, 1]), chunk)
    assert [said[:3] for said in path.phrases] == [(0, 3, 9), (1, 9, 12), (0, 15, 18)]
    assert path.score == pytest.approx(-3)


def test_steps_that_hide_a_key_tone_are_silence():
    rows = steps([1, 0, 2, 2, 0])
    rows[6:12, 1:3] = -FLOOR
    assert [said.phrase for said in best_path(rows).phrases] == [0]


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"settings": SETTINGS | {"reach": 1000}}, "reach"),
        ({"settings": SETTINGS | {"longest": 1}}, "longest"),
        ({"settings": SETTINGS | {"colour": 1}}, "colour"),
        ({"settings": {}}, "required"),
        ({"settings": SETTINGS | {"reach": 2}}, "shape"),
        ({"acoustic": ACOUSTIC | {"extras": 0}}, "extras"),
        ({"acoustic": ACOUSTIC | {"extras": 9}}, "does not run"),
        ({"acoustic": ACOUSTIC | {"log_priors": [0] * 129}}, "at most 128"),
        ({"lexicon": {"a": [["a"] * 26_000], "b": [["b"]]}}, "arcs"),
        ({"members": {}}, "lacks"),
        ({"members": {TRANSITIONS: b""}}, "ONNX"),
        ({"members": {TRANSITIONS: graph([[np.nan] * 3] * 3)}}, "finite"),
        ({"members": {TRANSITIONS: graph(outside=True)}}, "outside|file"),
    ],
)
def test_a_bad_bundle_is_refused(changes, problem):
    with pytest.raises(BadBundle, match=problem):
        searcher(bundle(**changes))
