import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from sayso.acoustic.second_pass import SecondPassSettings
from sayso.bundles.archive import ESTIMATOR_GRAPH, GRAPH
from sayso.bundles.shipped import open_bundle
from sayso.intake.scoring import score_clip
from sayso.self_test.loading import load_model
from sayso_train import jobs, pipeline
from sayso_train.data import encoded
from sayso_train.networks.estimator import EstimatorShape
from sayso_train.recipes import RECIPES
from sayso_train.recipes.recipe import LargeRecipe
from sayso_train.recipes.stages import EstimatorStage
from sayso_train.reproduction.encoding import encoded_folder
from sayso_train.reproduction.runner import Reproduction
from sayso_train.train import checkpoint
from sayso_train.train.estimator import EstimatorTrainer
from tests.bundles import RELEASED
from tests.large import SOURCE, fetch_tiny
from tests.speech import speech
from tests.training.manifests import STRINGS, write_manifest

SHAPE = EstimatorShape(layers=(1, 3), width=64, spread=8, blocks=2)
TINY = replace(
    RECIPES["en"],
    lexicon=cache(RECIPES["en"].lexicon),
    large=LargeRecipe(SOURCE, (1, 2, 3), SHAPE, SecondPassSettings(weight=0.1)),
    stages=[EstimatorStage(hours=0.15, epochs=5, learning_rate=5e-3, synthetic_lines=0)],
    encoder=None,
    start=RELEASED,
)


@pytest.fixture
def data(run, monkeypatch, tmp_path):
    """With the tiny recipe, whose encoder has been fetched, and short shards."""
    monkeypatch.setenv("SAYSO_CACHE_DIR", str(tmp_path / "cache"))
    fetch_tiny(tmp_path / "files")
    monkeypatch.setitem(RECIPES, "en", TINY)
    monkeypatch.setattr(jobs, "amr_library", lambda: True)
    monkeypatch.setattr(encoded, "_SHARD_FRAMES", 2500)
    write_manifest(tmp_path / "data" / "en" / "digits-train.jsonl", [*STRINGS, *"0123456789"])
    write_manifest(tmp_path / "data" / "en" / "digits-dev.jsonl", ["5382"])
    return tmp_path / "data"


def shards():
    return [path.read_bytes() for path in encoded.shards_in(encoded_folder(TINY))]


def test_the_steps_give_what_the_stage_does_however_they_are_stopped(run, data, monkeypatch, tmp_path):
    monkeypatch.setattr(Reproduction, "finish", lambda self, bundle, job: bundle)
    assert run("reproduce", "en", "--data", data, "--out", tmp_path / "whole")[0] == 0
    whole, made = open_bundle(tmp_path / "whole"), shards()
    assert len(set(made)) == 3 and list(whole.manifest.training["estimator_hours"].values()) == [0.15]
    model, samples = load_model("", whole), speech("4159")
    agreement = model.second_network.score(samples).argmax(axis=1) == score_clip(model, samples).argmax(axis=1)
    assert model.is_large and np.mean(agreement) > 0.3  # of 143 states

    shutil.rmtree(encoded_folder(TINY))
    train = ("estimator", "en", "--from", RELEASED, "--out", tmp_path / "parts", "--seed", 1)
    assert "sayso-train encode en" in run(*train)[0]
    for hours, count in ((0.05, 1), (0.15, 3)):
        assert run("encode", "en", "--data", data, "--from", RELEASED, "--hours", hours)[0] == 0
        assert shards() == made[:count]
    assert "has the layers 1,2,3" in run(*train, "--layers", "2,4")[0]

    def step(self, real=EstimatorTrainer.step):
        if self.update == 12:
            raise KeyboardInterrupt
        return real(self)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "_SAVE_SECONDS", 0)
        patch.setattr(EstimatorTrainer, "step", step)
        assert run(*train)[0] != 0
    assert "going on from update 12" in run(*train)[1].err
    assert open_bundle(tmp_path / "parts").files[ESTIMATOR_GRAPH] == whole.files[ESTIMATOR_GRAPH]


def test_adapt_and_calibrate_change_both_models_or_leave_the_large_one_out(run, data, monkeypatch, tmp_path):
    def made(command, *arguments):
        code, printed = run(command, *arguments, "--out", tmp_path / command)
        assert code == 0, code
        return open_bundle(tmp_path / command), printed.err

    def calibrate(bundle, *arguments):
        return bundle.with_notes(calibrated=[*bundle.manifest.training.get("calibrated", []), bundle.size])

    assert run("encode", "en", "--data", data, "--from", RELEASED, "--hours", 0.05)[0] == 0
    start, _ = made("estimator", "en", "--from", RELEASED, "--layers", "2")
    own = ("--data", data / "en" / "digits-train.jsonl")
    adapted, _ = made("adapt", tmp_path / "estimator", *own, "--updates", 2)
    assert all(adapted.files[name] != start.files[name] for name in (GRAPH, ESTIMATOR_GRAPH))
    assert load_model("", adapted).is_large and adapted.manifest.large.layers == (2,)
    monkeypatch.setattr(pipeline, "calibrate", calibrate)
    assert made("calibrate", tmp_path / "estimator", *own)[0].manifest.training["calibrated"] == [None, "large"]
    shutil.rmtree(SOURCE.folder)
    small, said = made("calibrate", tmp_path / "estimator", *own)
    assert "sayso fetch" in said and not small.manifest.large and ESTIMATOR_GRAPH not in small.files
