import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

from sayso.acoustic.network import AcousticSettings
from sayso.bundles.archive import Bundle
from sayso.classic.feedback.kernels import NO_ROW
from sayso.classic.feedback.scorer import FEEDBACK_GRAPH, FeedbackScorer, searcher
from sayso.errors import BadBundle
from sayso.search.garbage import FLOOR
from tests.bundles import english, with_fields

STATES = len(english().manifest.acoustic.log_priors)
ZEROS = np.zeros((STATES, STATES), np.float32)
STEP = {"frames_per_step": 1, "lookahead": 0}


def graph(table, outside=False):
    """Gives table[fed] plus the step's one extra."""
    weights = [numpy_helper.from_array(table, "table"), numpy_helper.from_array(np.array([2]), "axis")]
    if outside:
        weights[0].data_location = onnx.TensorProto.EXTERNAL
    kind = weights[0].data_type
    nodes = [
        helper.make_node("Gather", ["table", "fed"], ["rows"]),
        helper.make_node("Unsqueeze", ["extras", "axis"], ["column"]),
        helper.make_node("Cast", ["column"], ["cast"], to=kind),
        helper.make_node("Add", ["rows", "cast"], ["log_posteriors"]),
    ]
    inputs = [
        helper.make_tensor_value_info("extras", onnx.TensorProto.FLOAT, ["step", 1]),
        helper.make_tensor_value_info("fed", onnx.TensorProto.INT64, ["step", "top"]),
    ]
    body = helper.make_graph(
        nodes, "toy", inputs, [helper.make_tensor_value_info("log_posteriors", kind, None)], weights
    )
    return helper.make_model(body, opset_imports=[helper.make_opsetid("", 18)], ir_version=9).SerializeToString()


def scorer_of(member, top, acoustic):
    return FeedbackScorer({FEEDBACK_GRAPH: member}, top, acoustic)


def bundle(member, extras=1, **settings):
    scoring = {"kind": "feedback", "settings": {"reach": 3, "top": 4} | settings}
    files = with_fields(scoring=scoring, acoustic=english().manifest.acoustic.model_dump() | {"extras": extras})
    return Bundle(files | ({FEEDBACK_GRAPH: member} if member else {}))


def test_only_the_likeliest_fed_states_are_run():
    priors, table = np.log([0.9, 0.05, 0.05]), -(np.arange(9, dtype=np.float32).reshape(3, 3) ** 2)
    scorer = scorer_of(graph(table), 2, AcousticSettings(**STEP, log_priors=tuple(priors), scale=0.5, extras=1))
    related = 0.5 * (np.log([0.3, 0.1, 0.6]) - priors)  # state 1 is likelier than 0 only once priors are divided out
    (scores,) = scorer(np.array([[*related, -1]], np.float32))
    assert scores.rows.tolist() == [[1, NO_ROW, 0]]
    np.testing.assert_allclose(scores.of_fed[0], related - [0, FLOOR, 0], atol=1e-6)
    np.testing.assert_allclose(scores.given[0], [[-FLOOR] * 3, [-0.5, -1, -2.5]])


def test_long_input_comes_in_slices_of_finite_scores():
    acoustic = AcousticSettings(**STEP, log_priors=(0,) * 200, scale=1, extras=1)
    rows = np.zeros((50, 201), np.float32)
    rows[:3, 200] = np.nan, np.inf, -np.inf
    slices = [part.given for part in scorer_of(graph(np.zeros((200, 200), np.float32)), 200, acoustic)(rows)]
    assert max(given.nbytes for given in slices) < 2**20
    assert np.concatenate(slices)[:, 0, 0].tolist() == [-FLOOR, 0, -FLOOR] + [0] * 47


def test_a_step_of_too_many_scores_is_refused():
    with pytest.raises(BadBundle, match="at most 65"):
        scorer_of(graph(ZEROS), 66, AcousticSettings(**STEP, log_priors=(0,) * 1000, scale=1, extras=1))


@pytest.mark.parametrize(
    ("member", "changes", "message"),
    [
        (graph(ZEROS), {"reach": 0}, "'reach'"),
        (graph(ZEROS), {"reach": 17}, "'reach'"),
        (graph(ZEROS), {"top": "all"}, "'top'"),
        (graph(ZEROS), {"top": STATES + 1}, "top"),
        (graph(ZEROS), {"depth": 2}, "'depth'"),
        (graph(ZEROS), {"extras": 0}, "no extras"),
        (graph(ZEROS), {"extras": 2}, "does not run"),
        (None, {}, "lacks feedback.onnx"),
        (b"not a graph", {}, "ONNX"),
        (graph(ZEROS, outside=True), {}, "outside file"),
        (graph(ZEROS[:, 1:]), {}, "gave float32"),
        (graph(ZEROS[1:]), {}, "does not run"),
        (graph(ZEROS.astype(float)), {}, "gave float64"),
        (graph(ZEROS + np.nan), {}, "not finite"),
    ],
    ids=lambda value: "graph" if isinstance(value, bytes) else str(value),
)
def test_a_faulty_bundle_is_refused(member, changes, message):
    searcher(bundle(graph(ZEROS)))
    with pytest.raises(BadBundle, match=message):
        searcher(bundle(member, **changes))
