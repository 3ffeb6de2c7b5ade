"""Bundles of earlier releases, whose calibrations knew no rival."""

import json

import pytest

from sayso.bundles.archive import MANIFEST, read_bundle
from sayso.bundles.shipped import open_bundle
from sayso.decoding.decoder import decode
from sayso.model import Model
from sayso.options import Options
from tests.bundles import english
from tests.scripted import scores


def released(version):
    """The shipped networks under a calibration that trusts every text."""
    bundle = open_bundle("en").without_large_model()
    fields = json.loads(bundle.files[MANIFEST]) | {"format_version": version}
    fields["request_calibration"] = {passes: {"bias": 4, "weights": {"doubt": -0.01}} for passes in "12"}
    return bundle.with_files({MANIFEST: json.dumps(fields).encode()})


@pytest.mark.parametrize(("version", "bent"), [(1, "no_match"), (2, "no_match"), (3, "match")])
def test_they_refuse_a_word_that_was_bent_into_an_answer(version, bent):
    prompt = Model("en", released(version)).prompt(Options(phrases=["balance", "transfer"]))
    assert [decode(prompt, scores(said)).decide().status for said in ("balance", "ballots")] == ["match", bent]


def test_their_files_and_their_own_weights_stay_as_they_are():
    stored = json.loads(english().files[MANIFEST])["grammars"]["digits"]["calibration"]
    opened = read_bundle(english().to_bytes())
    calibration = opened.manifest.grammars["digits"].calibration
    assert (opened.files, opened.version, calibration.bias) == (english().files, english().version, stored["bias"])
    assert set(stored["weights"].values()) < set(calibration.weights.values())
