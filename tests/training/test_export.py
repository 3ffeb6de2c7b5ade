from dataclasses import replace

import numpy as np
import pytest
import torch

from sayso.acoustic.network import AcousticSettings
from sayso.acoustic.onnx_builder import QUANTISED_ZERO
from sayso.bundles.archive import WEIGHTS, Bundle
from sayso.bundles.shipped import open_bundle
from sayso.errors import BadBundle
from sayso_train.export.agreement import FLOAT_TOLERANCE, QUANTISED_TOLERANCE, check_agreement
from sayso_train.export.bundle import with_calibration_of
from sayso_train.export.graph import export_graph
from sayso_train.export.weights import load_weights, pack_weights
from sayso_train.networks.tdnn import Shape, Tdnn

SHAPE = Shape(width=16, hidden=24, centred=(1, 2), causal=(3,), frames_per_step=2)
SETTINGS = AcousticSettings(frames_per_step=2, lookahead=SHAPE.lookahead, log_priors=(0.0,) * 3, scale=1)
FRAMES = np.random.default_rng(0).normal(size=(3, 80, 5)).astype(np.float32)


def network(seed, tying_keys=(("a",), ("b", "shared"), ("c", "shared")), shape=SHAPE):
    torch.manual_seed(seed)
    made = Tdnn(shape, 5, tying_keys)
    torch.nn.init.normal_(made.output.shared)
    return made


@pytest.mark.parametrize(("calibration", "tolerance"), [(None, FLOAT_TOLERANCE), (FRAMES, QUANTISED_TOLERANCE)])
def test_onnx_agrees_with_its_own_network_and_no_other(calibration, tolerance):
    graph = export_graph(network(0), calibration)
    settings = SETTINGS.model_copy(update={"initial_state": 0 if calibration is None else QUANTISED_ZERO})
    assert check_agreement(network(0), graph, settings, FRAMES, tolerance) <= tolerance
    with pytest.raises(BadBundle, match="disagree"):
        check_agreement(network(1), graph, settings, FRAMES, tolerance)


def test_another_language_takes_the_tying_keys_that_it_shares():
    parent, child = network(0), network(1, (("a",), ("new", "shared")))
    load_weights(child, Bundle({WEIGHTS: pack_weights(parent)}))
    assert torch.allclose(child.first.weight, parent.first.weight, atol=1e-3)
    assert torch.allclose(child.output.shared[[0, 2]], parent.output.shared[[0, 3]], atol=1e-2)
    assert not child.output.shared[1].any()


def test_a_deeper_network_starts_as_the_shallower_one_and_learns_in_its_new_blocks():
    shallow, deep = network(0), network(1, shape=replace(SHAPE, causal=(3, 1, 2)))
    load_weights(deep, Bundle({WEIGHTS: pack_weights(shallow)}))
    logits = deep(torch.from_numpy(FRAMES))
    assert torch.allclose(logits, shallow(torch.from_numpy(FRAMES)), atol=0.02)
    logits.sum().backward()
    assert deep.blocks[-1].project.weight.grad.any()
    with pytest.raises(BadBundle, match="another shape"):
        load_weights(shallow, Bundle({WEIGHTS: pack_weights(deep)}))


def test_a_parent_lends_its_calibration_to_the_grammars_that_it_has():
    parent, own = open_bundle("en"), open_bundle("zh")
    lent, english = with_calibration_of(parent, own).manifest.grammars, parent.manifest.grammars["boolean"]
    assert [lent["boolean"].calibration_after(n) for n in (1, 2)] == [english.calibration_after(n) for n in (1, 2)]
    assert lent["boolean"].phrases == own.manifest.grammars["boolean"].phrases
    assert lent["syllables"] == own.manifest.grammars["syllables"]
