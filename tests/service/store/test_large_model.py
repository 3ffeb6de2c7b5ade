"""A bundle's two models: their names, and how a server comes by the large one."""

import json
import shutil
import sys
import threading
from concurrent.futures import Future

import httpx
import numpy as np
import pytest

from sayso import Recognizer
from sayso.bundles.archive import ESTIMATOR_GRAPH, MANIFEST, Bundle, read_bundle
from sayso.bundles.shipped import open_bundle
from sayso.cli import main
from sayso.engine.load import Load
from sayso.engine.second_pass_runner import SecondPassRunner
from sayso.engine.stream import Stream, run_until_idle
from sayso.errors import BadBundle, UnknownModel
from sayso.grammar.vocabulary import Calibration
from sayso.options import Options
from sayso.self_test.loading import load_model
from sayso.store.folder import Folder
from sayso.store.models import Store
from tests.bundles import RELEASED, english, pack, variant
from tests.large import SOURCE, fetch_tiny, large_bundle, running_hub, write_files
from tests.servers import eventually, running_server
from tests.sockets import dial, finals_until_finish, until
from tests.speech import mulaw, speech, wav

SMALL, LARGE = large_bundle().version, large_bundle().sized("large").version


@pytest.fixture
def shipped(monkeypatch, tmp_path):
    """As if `en` came with a large model, and `old` with none. Nothing has been fetched."""
    monkeypatch.setenv("SAYSO_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("SAYSO_MODEL_DIR", str(tmp_path / "models"))
    (path := tmp_path / "en.sayso").write_bytes(pack(large_bundle().files))
    paths = {"en": path, "old": RELEASED}
    monkeypatch.setattr("sayso.bundles.shipped.shipped_bundles", lambda: paths)
    return paths


@pytest.fixture
def fetch(shipped, monkeypatch, capsys):
    """Runs the command. Returns its exit code or error message, and what it printed."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sayso", "fetch", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, capsys.readouterr().err

    return run


def versions(store):
    store.refresh()
    return {name: entry.model.version for name, entry in store.entries.items() if name != "old"}


def test_the_names_follow_the_cache(shipped, tmp_path, caplog):
    caplog.set_level("INFO")
    store = Store(Folder(tmp_path / "models", 5), shipped)
    assert versions(store) == {"en": SMALL, "en-small": SMALL} and SMALL != LARGE
    assert [record.cure[:21] for record in caplog.records if hasattr(record, "cure")] == ["Run `sayso fetch en`,"]
    with pytest.raises(UnknownModel, match="sayso fetch en"):
        store.resolve("en-large")
    fetch_tiny(tmp_path / "files")
    assert versions(store) == {"en": LARGE, "en-large": LARGE, "en-small": SMALL}
    assert [entry.model.name for entry in store.entries.values()] == list(store.entries)
    assert store.resolve("en").second_network is store.resolve("en-large").second_network
    store.push("en", variant(1)[0])
    assert versions(store) == {"en": variant(1)[1], "en-large": LARGE, "en-small": SMALL}
    store.remove("en")
    shutil.rmtree(SOURCE.folder)
    assert versions(store) == {"en": SMALL, "en-small": SMALL}
    assert not [record for record in caplog.records if record.levelname != "INFO"]


def test_a_bundle_with_no_large_model_is_its_own_small_one(shipped, tmp_path):
    store = Store(Folder(tmp_path, 5), {"old": RELEASED})
    assert store.resolve("old-small").version == open_bundle("old-small").version == english().version
    for use in (store.resolve, Recognizer):
        with pytest.raises(UnknownModel, match="old has no large model"):
            use("old-large")


def test_a_damaged_encoder_leaves_the_small_model_serving_until_it_is_mended(shipped, tmp_path, caplog):
    fetch_tiny(tmp_path / "files")
    (SOURCE.folder / "encoder.onnx").write_bytes(b"damaged")
    store = Store(Folder(tmp_path / "models", 5), shipped)
    assert versions(store) == {"en": SMALL, "en-small": SMALL}
    assert "large model passed over" in caplog.text
    caplog.clear()
    store.refresh()
    assert not caplog.records
    fetch_tiny(tmp_path / "files")
    assert versions(store) == {"en": LARGE, "en-large": LARGE, "en-small": SMALL}


def test_a_retried_push_uses_up_no_rollback_and_a_bad_estimator_is_refused(shipped, tmp_path):
    fetch_tiny(tmp_path / "files")
    store = Store(Folder(tmp_path / "models", 5), {})
    for _ in range(2):
        assert store.push("bank", pack(large_bundle().files)).model.version == LARGE
    assert not list((tmp_path / "models").glob(".history/*/*"))
    manifest = json.loads(large_bundle().files[MANIFEST])
    for change, cause in [
        ({"layers": [1, 4]}, "needs layer 4"),
        ({"layers": [1]}, "does not run"),
        ({"self_test": {"grammar": "digits", "text": "0"}}, "fails its self-test"),
        ({"self_test": {"grammar": "none", "text": "0"}}, "no grammar 'none'"),
        ({"request_calibration": {"2": {"weights": {"unknown": 1}}}}, "weighs evidence"),
        ({"encoder": manifest["large"]["encoder"] | {"repository": "a/../../b"}}, "repository"),
        ({"encoder": manifest["large"]["encoder"] | {"files": {"../a": {"size": 1, "sha256": "0" * 64}}}}, "files"),
    ]:
        changed = json.dumps(manifest | {"large": manifest["large"] | change}).encode()
        with pytest.raises(BadBundle, match=cause):
            store.push("bank", pack(large_bundle().files | {MANIFEST: changed}))


def test_a_program_names_the_models_as_a_server_does(shipped, tmp_path):
    def version(name):
        result = Recognizer(name).recognize(wav(speech("417", pad=0.3)), min_confidence=0)
        assert (result.text, result.model) == ("417", name)
        return result.model_version

    assert version("en") == SMALL
    with pytest.raises(UnknownModel, match="sayso fetch en"):
        version("en-large")
    fetch_tiny(tmp_path / "files")
    assert [version(name) for name in ("en", "en-large", "en-small")] == [LARGE, LARGE, SMALL]


def test_the_large_model_gives_scores_and_a_transcript_that_no_batch_changes(shipped, tmp_path):
    fetch_tiny(tmp_path / "files")
    network, clips = load_model("", large_bundle()).second_network, [speech("417"), speech("9")[:1001]]
    assert network.transcribes
    for samples, (scores, transcript) in zip(clips, network.hear_all(clips), strict=True):
        assert len(scores) == -(-len(samples) // 240)
        assert np.array_equal(scores, network.score(samples))
        assert transcript == network.hear_all([samples])[0].transcript
    assert network.hear_all(clips)[0].transcript


def test_short_entries_that_wait_are_heard_together_and_get_what_they_would_alone(shipped, tmp_path, monkeypatch):
    fetch_tiny(tmp_path / "files")
    model, jobs = load_model("", large_bundle()), []
    for text in ("4", "1", "7", "4159278306" * 2, "9"):
        stream = Stream(model.prompt(Options(encoding="mulaw", min_confidence=0, endpointing=False)))
        stream.outbox.submit = lambda job: jobs.append(job) or Future()
        stream.send_audio(mulaw(speech(text, pad=0.3)))
        stream.finish()
        run_until_idle(stream)
    alone, sizes, real = [job.run() for job in jobs], [], model.second_network.hear_all
    monkeypatch.setattr(model.second_network, "hear_all", lambda clips: sizes.append(len(clips)) or real(clips))
    runner, release = SecondPassRunner(Load()), threading.Event()
    runner.live.submit(lambda: release.wait(60), 60)
    futures = [runner.submit(job, is_for_caller=True) for job in jobs]
    assert futures.pop(2).cancel()
    release.set()
    assert [future.result(60) for future in futures] == alone[:2] + alone[3:]
    assert sizes == [3, 1]
    runner.close()


def test_each_model_has_its_own_calibration():
    def biases(bundle):
        manifest = bundle.manifest
        return manifest.grammars["digits"].calibration.bias, manifest.request_calibration[2].bias

    def calibrated(bundle, bias):
        manifest, calibration = bundle.manifest, Calibration(bias=bias)
        digits = manifest.grammars["digits"].model_copy(update={"calibration": calibration})
        changes = {"grammars": manifest.grammars | {"digits": digits}, "request_calibration": {2: calibration}}
        return bundle.with_manifest(manifest.model_copy(update=changes))

    bundle = calibrated(calibrated(large_bundle().sized("large"), 7).sized(None), 5)
    bundle = read_bundle(calibrated(bundle.sized("large"), 8).with_notes(kept=True).to_bytes())
    assert (biases(bundle), biases(bundle.sized("large"))) == ((5, 5), (8, 8))
    assert bundle.manifest.training["kept"] and bundle.manifest.second_pass is None
    alone = bundle.sized("large").without_large_model()
    assert biases(alone) == (5, 5) and not alone.manifest.large and ESTIMATOR_GRAPH not in alone.files


@pytest.mark.parametrize("version", [1, 2])
def test_earlier_formats_open_unchanged(shipped, tmp_path, version):
    fetch_tiny(tmp_path / "files")
    fields = json.loads(english().files[MANIFEST]) | {"format_version": version}
    bundle = Bundle(english().files | {MANIFEST: json.dumps(fields).encode()})
    model = load_model("", read_bundle(pack(bundle.files)))
    assert (model.manifest.format_version, model.version, model.is_large) == (version, bundle.version, False)
    assert english().version == "56417f46de77"  # as the first release gave it


def test_the_command(fetch, shipped, tmp_path):
    assert "old has no large model" in fetch("old")[0]
    assert "There is no model 'fr'" in fetch("fr")[0]
    code, said = fetch("en-large", "--from", write_files(tmp_path / "files"))
    assert code == 0 and "en is ready" in said and SOURCE.is_fetched
    assert fetch() == (0, "The large model of en had been fetched, and is intact.\n")
    del shipped["en"]
    assert fetch() == (0, "No shipped bundle has a large model, so there is nothing to fetch.\n")


def test_a_running_server_takes_it_up_in_the_middle_of_a_call(fetch, monkeypatch, tmp_path):
    (tmp_path / "models").mkdir()
    large_bundle().write(tmp_path / "models" / "bank.sayso")
    audio = mulaw(speech("4159", pad=0.3))
    with (
        running_hub() as hub,
        running_server(tmp_path, cache_dir=tmp_path / "cache") as server,
        dial(server, "encoding=mulaw&model=bank&min_confidence=0&endpointing=false") as socket,
    ):
        until(socket, "ready")
        socket.send(audio[: len(audio) // 2])
        until(socket, "partial")
        monkeypatch.setenv("HF_ENDPOINT", hub.url)
        code, said = fetch("bank")
        assert code == 0 and "Downloading: 100%" in said
        eventually(lambda: httpx.get(server.url + "/v1/models/bank").json()["version"] == LARGE)
        socket.send(audio[len(audio) // 2 :])
        assert (finals_until_finish(socket)[0]["text"], server.events("large model not fetched")[0]["model"]) == (
            "4159",
            "bank",
        )
        socket.send(audio)
        final = finals_until_finish(socket)[0]
        assert (final["text"], final["model_version"]) == ("4159", LARGE)
