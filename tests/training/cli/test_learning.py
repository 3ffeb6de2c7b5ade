import io
import json
import os
import socket
import subprocess
import sys
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
import torch

from sayso import Recognizer
from sayso.bundles.archive import GRAPH, SECOND_GRAPH, WEIGHTS, Bundle
from sayso.bundles.shipped import open_bundle
from sayso_train import jobs
from sayso_train.manifests.rows import ValidationReport
from sayso_train.networks.tdnn import Shape
from sayso_train.recipes import RECIPES
from sayso_train.train import trainer
from sayso_train.train.trainer import Schedule
from tests.speech import speech, wav
from tests.training.manifests import STRINGS, write_manifest

TINY = replace(RECIPES["en"], shape=Shape(48, 64, (1,), (2,)), lexicon=cache(RECIPES["en"].lexicon), learning_rate=1e-2)


@pytest.fixture(autouse=True)
def small(monkeypatch):
    """A small network and small batches. All else is as it ships."""
    monkeypatch.setitem(RECIPES, "en", TINY)
    monkeypatch.setattr(trainer, "Schedule", partial(Schedule, rows=6))


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    return write_manifest(tmp_path_factory.mktemp("calls") / "calls.jsonl", [*STRINGS, *"0123456789"])


def stop_after_saving(monkeypatch, run, *arguments):
    """Presses Ctrl-C in the update that follows the first checkpoint."""
    out, real = arguments[arguments.index("--out") + 1], trainer.Trainer._gradient

    def gradient(*inputs):
        if out.with_name(out.name + ".checkpoint").exists():
            raise KeyboardInterrupt
        return real(*inputs)

    with monkeypatch.context() as patch:
        patch.setattr(trainer.Trainer, "_gradient", gradient)
        assert run(*arguments)[0] != 0


def test_train_stop_resume_export_load_and_recognise(run, monkeypatch, calls, tmp_path):
    out = tmp_path / "new" / "tiny.sayso"
    command = ["train", "en", "--data", calls, "--out", out, "--updates", 130]
    stop_after_saving(monkeypatch, run, *command)
    assert [path.name for path in out.parent.iterdir()] == ["tiny.sayso.checkpoint"]
    assert "seed was 0 and is now 1" in run(*command, "--seed", 1)[0]
    assert "updates was 130 and is now 140" in run(*command[:-1], 140)[0]
    assert "learning_rate was 0.01 and is now 0.002" in run(*command, "--learning-rate", 0.002)[0]
    assert "data was 16 clips" in run(*command, "--data", calls)[0]

    code, printed = run(*command)
    assert code == 0
    assert "going on from update 100" in printed.err
    assert "sayso-train synthesise en" in printed.err
    assert list(out.parent.iterdir()) == [out]
    assert Recognizer(out).recognize(wav(speech("5382", pad=0.3)), min_confidence=0).text == "5382"


def test_a_checkpoint_that_does_not_describe_its_run_is_held_to_what_it_shows(run, monkeypatch, calls, tmp_path):
    monkeypatch.setattr(trainer, "_SAVE_EVERY", 2)
    checkpoint = tmp_path / "a.sayso.checkpoint"
    command = ["train", "en", "--data", calls, "--out", tmp_path / "a.sayso", "--updates", 3]
    stop_after_saving(monkeypatch, run, *command)
    torch.save({key: value for key, value in torch.load(checkpoint).items() if key != "run"}, checkpoint)
    assert "other data" in run(*command, "--data", calls)[0]
    assert "longer schedule" in run(*command[:-1], 1)[0]
    assert "going on from update 2" in run(*command)[1].err
    checkpoint.write_bytes(b"cut off")
    assert "damaged" in run(*command)[0]


def test_the_seed_decides_the_model(run, calls, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert run("train", "en", "--data", calls, "--out", tmp_path / name, "--updates", 2, "--seed", seed)[0] == 0
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes() != (tmp_path / "c").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fr"], "no recipe 'fr'"),
        (["en", "--device", "abacus"], "cannot use the device"),
        (["en", "--learning-rate", "0"], "over 0 and at most 0.1"),
        (["en", "--learning-rate", "nan"], "over 0 and at most 0.1"),
        (["en", "--without", "an5"], "no corpus 'an5'"),
        (["en", "--from", "missing.sayso"], "no model 'missing.sayso'"),
        (["en", "--from", "zh"], "other features"),
        (["en", "--from", "en"], "another shape"),
        (["en", "--out", f"{__file__}/a.sayso"], "Cannot write in"),
    ],
)
def test_train_checks_before_it_starts(run, calls, tmp_path, arguments, cause):
    assert cause in run("train", "--data", calls, "--out", tmp_path / "a.sayso", *arguments)[0]
    assert not list(tmp_path.iterdir())


def test_all_bad_rows_are_listed_before_training(run, tmp_path):
    write_manifest(tmp_path / "a.jsonl", ["26"])
    (tmp_path / "b.csv").write_text("file,text\na-0.wav,26\ngone.wav,1\na-0.wav,\nb.csv,3")
    message, _ = run("train", "en", "--data", tmp_path / "b.csv", "--out", tmp_path / "a.sayso")
    assert [line.split(":")[1] for line in message.splitlines()[1:]] == ["3", "4", "5"]


def test_a_data_folder_gives_clips_in_order_and_english_to_reject(tmp_path):
    def write(name, *texts, corpus="common-voice"):
        write_manifest(tmp_path / name, [{"text": text, "say": "1", "corpus": corpus} for text in texts])

    write("it/b-train.jsonl", "Due!")
    write("it/a-train.jsonl", "uno", corpus="new")
    write("it/c-train.jsonl", "tre", corpus="unwanted")
    write("it/a-dev.jsonl", "sei")
    write("en/words-dev.jsonl", "cat")
    write("made/it/synthetic-train.jsonl", "sette", "otto", corpus="espeak")
    recipe = replace(RECIPES["it"], synthetic_lines=1)
    job = jobs.training_job(recipe, Schedule(1), [tmp_path], tmp_path / "made", ["unwanted"], None, ValidationReport())
    texts = [[clip.text for clip in clips] for clips in (job.clips, job.dev, job.other_speech)]
    assert texts == [["uno", "due", "sette"], ["sei"], ["cat"]]
    assert all(any(source.wanted(clip) for source in job.recipe.mix) for clip in job.clips)


def test_calibrate_changes_the_calibration_alone(run, tmp_path):
    data = write_manifest(tmp_path / "dev.jsonl", ["41", "agent please"])
    assert run("calibrate", "en", "--data", data, "--out", tmp_path / "a.sayso")[0] == 0
    old, new = open_bundle("en"), open_bundle(str(tmp_path / "a.sayso"))
    assert new.files[GRAPH] == old.files[GRAPH]
    assert new.manifest.grammars["digits"].calibration != old.manifest.grammars["digits"].calibration


def test_average_gives_the_mean_network_and_refuses_unrelated_ones(run, tmp_path):
    shipped, data = open_bundle("en"), write_manifest(tmp_path / "dev.jsonl", ["41", "agent please"])
    weights = dict(np.load(io.BytesIO(shipped.files[WEIGHTS])))

    def average_with(changed):
        file = io.BytesIO()
        np.savez(file, **weights | changed)
        Bundle(shipped.files | {WEIGHTS: file.getvalue()}).with_manifest(shipped.manifest).write(tmp_path / "b.sayso")
        return run("average", "en", tmp_path / "b.sayso", "--data", data, "--out", tmp_path / "a.sayso")[0]

    assert "unrelated" in average_with({"first.weight": weights["first.weight"][::-1]})
    assert "differ in language" in run("average", "zh", "en", "--data", data, "--out", tmp_path / "a.sayso")[0]
    assert not (tmp_path / "a.sayso").exists()
    assert average_with({"last.bias": weights["last.bias"] + 0.1}) == 0
    mean = np.load(io.BytesIO(open_bundle(str(tmp_path / "a.sayso")).files[WEIGHTS]))
    assert mean["last.bias"] == pytest.approx(weights["last.bias"] + 0.05, abs=0.005)
    result = Recognizer(tmp_path / "a.sayso").recognize(wav(speech("4159", pad=0.2)), effort="full")
    assert (result.text, result.passes) == ("4159", 2)


def test_average_leaves_a_network_that_both_have_as_it_is(run, tmp_path):
    data = write_manifest(tmp_path / "dev.jsonl", ["41", "agent please"])
    assert run("average", "en", "en", "--data", data, "--out", tmp_path / "a.sayso")[0] == 0
    mean, shipped = open_bundle(str(tmp_path / "a.sayso")), open_bundle("en")
    assert all(mean.files[name] == shipped.files[name] for name in (GRAPH, SECOND_GRAPH))


def test_synthesise_needs_voices_and_leaves_a_full_folder_alone(run, tmp_path):
    assert "does not hold Kokoro's voices" in run("synthesise", "zh", "--voices", tmp_path)[0]
    for name in ("zf_a.bin", "zm_b.bin"):
        (tmp_path / name).touch()
    manifest = tmp_path / "cache" / "sayso" / "synthetic" / "zh" / "synthetic-train.jsonl"
    manifest.parent.mkdir(parents=True)
    manifest.write_text(lines := "{}\n" * RECIPES["zh"].synthetic_lines)
    assert run("synthesise", "zh", "--voices", tmp_path)[0] == 0
    assert manifest.read_text() == lines


SPY = """
import json, os, sys
from pathlib import Path
from sayso_train.cli import main
from sayso_train.train.trainer import Trainer

seen, real = [], Trainer._gradient
def gradient(self, logits, batch, *rest):
    seen.append([float(batch.frames.sum()), sum(p.sum().item() for p in self.network.parameters())])
    Path(__file__).with_name(os.environ["RANK"] + ".json").write_text(json.dumps(seen))
    return real(self, logits, batch, *rest)
Trainer._gradient = gradient
main()
"""


def test_two_processes_under_torchrun_learn_one_network_from_different_batches(calls, tmp_path):
    (tmp_path / "spy.py").write_text(SPY)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    launch = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1", f"--master-port={port}"]
    train = ["train", "it", "--data", calls, "--out", tmp_path / "a.sayso", "--updates=3", "--synthetic", tmp_path]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    command = [sys.executable, *launch, tmp_path / "spy.py", *train]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Wrote") == 1
    first, second = (np.array(json.loads((tmp_path / f"{rank}.json").read_text())) for rank in "01")
    assert (first[:, 0] != second[:, 0]).all()
    assert (first[:, 1] == second[:, 1]).all()
    assert len(set(first[:, 1])) == 3
    assert Recognizer(tmp_path / "a.sayso").recognize(wav(speech("4"))).model == "a"
