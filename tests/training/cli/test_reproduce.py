import shutil
from dataclasses import replace
from functools import cache

import pytest
import torch
from safetensors.torch import save_file

from sayso import Recognizer
from sayso.bundles.archive import GRAPH, SECOND_GRAPH
from sayso.bundles.shipped import open_bundle
from sayso_train import downloads, jobs
from sayso_train.export.module_graph import load_graph_weights
from sayso_train.networks import whisper
from sayso_train.networks.whisper import EncoderShape
from sayso_train.recipes import RECIPES
from sayso_train.recipes.stages import FirstPassStage, SecondPassStage
from sayso_train.reproduction.runner import Reproduction
from sayso_train.train import checkpoint, trainer
from sayso_train.train.second_pass import SecondPassTrainer
from tests.speech import speech, wav
from tests.training.manifests import STRINGS, write_manifest
from tests.training.whisper_weights import random_whisper

STAGES = [SecondPassStage(0.03, 1e-3, 0), SecondPassStage(0.01, 1e-3, 0), FirstPassStage(2, 1e-4, 0)]
SMALL = replace(
    RECIPES["en"],
    lexicon=cache(RECIPES["en"].lexicon),
    encoder=EncoderShape("small", layers=2, frozen=1),
    stages=STAGES,
    synthetic_lines=0,
)


@pytest.fixture(autouse=True)
def small(monkeypatch, tmp_path):
    """A small encoder, whose weights are random, small batches, and no calibration, which has its own tests."""
    torch.manual_seed(0)
    save_file(random_whisper(width=64, layers=2).state_dict(prefix="model.encoder."), tmp_path / "whisper")
    monkeypatch.setattr(whisper, "download", lambda repository, file: tmp_path / "whisper")
    monkeypatch.setitem(whisper.WIDTHS, "small", 64)
    monkeypatch.setitem(downloads.REVISIONS, "small", "a revision")
    monkeypatch.setitem(RECIPES, "en", SMALL)
    monkeypatch.setattr(Reproduction, "finish", lambda self, bundle, job: bundle.with_notes(dev=len(job.dev)))
    monkeypatch.setattr(jobs, "amr_library", lambda: True)
    monkeypatch.setattr(trainer, "Schedule", lambda updates, real=trainer.Schedule: real(updates, rows=4))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_manifest(folder / "en" / "digits-train.jsonl", [*STRINGS, *"0123456789"])
    write_manifest(folder / "en" / "digits-dev.jsonl", ["5382"])
    turns = [{"say": say, "text": "", "call": "a"} for say in ("yes", "agent please", "no")]
    write_manifest(folder / "en" / "calls-unpaired.jsonl", turns)
    (folder / "en" / "calls-unpaired-turns.json").write_text('{"a": ["yes", "no", "seventeen"]}')
    return folder


def test_a_run_gives_the_same_bundle_however_it_is_stopped_and_resumed(run, monkeypatch, data, tmp_path):
    def reproduce(name, *more):
        return run(
            "reproduce", "en", "--data", data, "--out", tmp_path / name, "--work", tmp_path / f"{name}.work", *more
        )

    assert reproduce("whole")[0] == 0
    bundle = open_bundle(tmp_path / "whole")
    notes = bundle.manifest.training
    assert [stage["pass"] for stage in notes["stages"]] == [2, 2, 1]
    assert notes["dev"] == 1
    assert notes["stages"][0]["data"].startswith("16 clips, ")
    assert (notes["start"], notes["downloads"]) == (open_bundle(SMALL.start).version, {"small": "a revision"})
    assert Recognizer(tmp_path / "whole").recognize(wav(speech("5382", pad=0.3)), effort="fast").text == "5382"

    def step(self, real=SecondPassTrainer.step):
        if self.update == 2:
            raise KeyboardInterrupt
        return real(self)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "_SAVE_SECONDS", 0)
        patch.setattr(SecondPassTrainer, "step", step)
        assert reproduce("parts")[0] != 0
    assert "going on from update 2" in reproduce("parts", "--stages", 1)[1].err
    early = open_bundle(tmp_path / "parts")
    assert early.files[GRAPH] != bundle.files[GRAPH]
    assert early.files[SECOND_GRAPH] != bundle.files[SECOND_GRAPH]
    # The next stage's checkpoint is of the work folder's bundle, and not of the calibrated one.
    kept = Reproduction(SMALL, None, tmp_path / "parts.work", None).train(1, early)
    assert kept.version == open_bundle(tmp_path / "parts.work" / "stage-1.sayso").version != early.version

    shutil.rmtree(tmp_path / "parts.work")
    assert "stage 1 of" not in reproduce("parts", "--from", tmp_path / "parts")[1].err
    assert open_bundle(tmp_path / "parts").version == bundle.version


def test_italian_starts_from_both_english_passes(run, monkeypatch, data, tmp_path):
    def reproduce(name, folder, *more):
        assert run("reproduce", name, "--data", folder, "--out", tmp_path / name, *more)[0] == 0
        return open_bundle(tmp_path / name)

    def weights(bundle):
        network = whisper.WhisperEncoder(SMALL.encoder, RECIPES[bundle.manifest.language].lexicon().tying_keys)
        load_graph_weights(network, bundle.files[SECOND_GRAPH])
        return network.hidden.weight, network.output.shared[network.output.keys.index("sil#0")]

    english, stages = reproduce("en", data, "--stages", 1), [FirstPassStage(1, 1e-4, 0), SecondPassStage(0.001, 0, 0)]
    changes = {"parent": str(tmp_path / "en"), "encoder": SMALL.encoder, "stages": stages, "synthetic_lines": 0}
    monkeypatch.setitem(RECIPES, "it", replace(RECIPES["it"], **changes))
    for split in ("train", "dev"):
        write_manifest(tmp_path / "data" / "it" / f"digits-{split}.jsonl", ["quattro uno cinque nove"], "it")
    assert reproduce("it", tmp_path / "data", "--stages", 1).manifest.second_pass is None
    for ours, theirs in zip(weights(reproduce("it", tmp_path / "data")), weights(english), strict=True):
        assert theirs.any() and torch.equal(ours, theirs)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--stages", 4], "has 3 stages"),
        (["--data", "nowhere"], "sayso-train prepare"),
        (["--from", SMALL.start], "was not made by the stages"),
    ],
)
def test_reproduce_checks_before_it_starts(run, data, tmp_path, arguments, cause):
    assert cause in run("reproduce", "en", "--data", data, "--out", tmp_path / "a", *arguments)[0]
