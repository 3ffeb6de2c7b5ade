import errno
import gc
import json
import os
import random
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from sayso.bundles.archive import GRAPH, MANIFEST, SELF_TEST
from sayso.bundles.shipped import open_bundle, shipped_bundles
from sayso.engine.stream import Stream, run_until_idle
from sayso.errors import BadBundle, UnknownModel
from sayso.options import Options
from sayso.self_test.loading import load_model
from sayso.store.folder import Folder
from sayso.store.models import NothingToUndo, Store
from tests.bundles import english, pack, variant, with_fields
from tests.servers import eventually
from tests.speech import mulaw, speech


def open_store(path, shipped=(), **arguments):
    return Store(Folder(path, 5), {name: shipped_bundles()[name] for name in shipped}, **arguments)


def versions(store):
    """But for the shipped `en-small`, which no push changes."""
    found = {name: entry.model.version for name, entry in store.entries.items()}
    assert found.pop("en-small", None) in (None, open_bundle("en").version)
    return found


def test_a_pushed_model_shadows_the_shipped_one_until_it_is_rolled_back(tmp_path):
    store = open_store(tmp_path / "not yet made", ["en"])
    for label in (1, 2, 2):  # the retry must not count
        assert store.push("en", variant(label)[0]).model.version == variant(label)[1]
    assert versions(open_store(tmp_path / "not yet made", ["en"])) == {"en": variant(2)[1]}
    assert store.rollback("en").model.version == variant(1)[1]
    entry = store.rollback("en")
    assert (entry.model.version, entry.shipped) == (open_bundle("en").version, True)
    for change in (store.rollback, store.remove):
        with pytest.raises(NothingToUndo, match="shipped"):
            change("en")


def test_rollback_passes_over_a_damaged_version_and_removal_forgets_all(tmp_path):
    store = open_store(tmp_path)
    for label in (1, 2, 3):
        store.push("m", variant(label)[0])
    (tmp_path / ".history/m/2.sayso").write_bytes(b"damaged")
    assert store.rollback("m").model.version == variant(1)[1]
    with pytest.raises(NothingToUndo, match="no earlier"):
        store.rollback("m")
    store.remove("m")
    assert not list(tmp_path.rglob("*.sayso"))
    for use in (store.resolve, store.rollback, store.remove):
        with pytest.raises(UnknownModel):
            use("m")


def test_copied_files_serve_and_foreign_ones_do_no_harm(tmp_path, caplog):
    (tmp_path / "en.sayso").write_bytes(b"not a zip")
    (tmp_path / "notes.txt").write_text("hello")
    (tmp_path / "folder.sayso").mkdir()
    (tmp_path / "dangling.sayso").symlink_to(tmp_path / "nothing")
    os.mkfifo(tmp_path / "pipe.sayso")
    (tmp_path / "copied.sayso").write_bytes(variant(1)[0])
    store = open_store(tmp_path, ["en"])
    assert versions(store) == {"copied": variant(1)[1], "en": open_bundle("en").version}

    (tmp_path / "copied.sayso").write_bytes(variant(2)[0][:1000])  # half way through a copy
    store.refresh()
    store.refresh()
    assert versions(store)["copied"] == variant(1)[1]
    assert [record.message for record in caplog.records].count("model file passed over") == 2
    (tmp_path / "copied.sayso").write_bytes(variant(2)[0])
    store.refresh()
    assert versions(store)["copied"] == variant(2)[1]
    (tmp_path / "copied.sayso").unlink()
    store.refresh()
    assert list(versions(store)) == ["en"]


@pytest.mark.parametrize("labels", [(1, 2), (2,)])
def test_all_fall_back_together_once_one_starts_on_a_damaged_file(tmp_path, labels):
    running = open_store(tmp_path, ["en"])
    for label in labels:
        running.push("en", variant(label)[0])
    os.truncate(tmp_path / "en.sayso", 1000)
    running.refresh()
    assert versions(running) == {"en": variant(2)[1]}
    started = open_store(tmp_path, ["en"])
    running.refresh()
    assert versions(running) == versions(started) == {"en": variant(1)[1] if 1 in labels else open_bundle("en").version}
    running.push("en", variant(3)[0])
    started.refresh()
    assert versions(running) == versions(started) == {"en": variant(3)[1]}


def test_a_slow_push_holds_up_no_change_to_another_model(tmp_path, monkeypatch):
    store, loading, go_on = open_store(tmp_path), threading.Event(), threading.Event()
    for label in (1, 2):
        store.push("quick", variant(label)[0])

    def load_slowly(name, bundle):
        if name == "slow":
            loading.set()
            assert go_on.wait(60)
        return load_model(name, bundle)

    monkeypatch.setattr("sayso.store.models.load_model", load_slowly)
    with ThreadPoolExecutor(1) as pool:
        push = pool.submit(store.push, "slow", variant(1)[0])
        assert loading.wait(60)
        assert store.rollback("quick").model.version == variant(1)[1]
        (tmp_path / "quick.sayso").unlink()
        store.refresh()
        assert not store.entries
        go_on.set()
        assert push.result().model.version == variant(1)[1]


def test_a_file_system_that_fails_for_a_while_loses_no_model_and_no_push(tmp_path, monkeypatch):
    def fail(*arguments, **named):
        raise OSError(errno.ESTALE, "Stale file handle")

    monkeypatch.setattr("sayso.store.models._RETRY_SECONDS", 0)
    store = open_store(tmp_path)
    store.push("m", variant(1)[0])
    (tmp_path / "m.sayso").write_bytes(variant(2)[0])
    for method in ("iterdir", "stat", "read_bytes"):
        with monkeypatch.context() as patch:
            patch.setattr(Path, method, fail)
            store.refresh()
        assert versions(store) == {"m": variant(1)[1]}
    store.refresh()
    assert versions(store) == {"m": variant(2)[1]}


def test_a_replaced_model_is_freed_once_its_utterances_end(tmp_path):
    store = open_store(tmp_path)
    old = weakref.ref(store.push("m", variant(1)[0]).model)
    going_on, dropped = (Stream(old().prompt(Options(model="m", encoding="mulaw")), store.resolve) for _ in range(2))
    going_on.send_audio(mulaw(speech("41")))
    run_until_idle(going_on)
    dropped.finish()  # a queued command makes it a cycle
    gc.disable()
    store.follow()
    try:
        del dropped
        store.push("m", variant(2)[0])
        going_on.finish()
        assert run_until_idle(going_on)[-1].result.model_version == variant(1)[1]
        going_on.send_audio(bytes(800))
        run_until_idle(going_on)
        eventually(lambda: old() is None)
    finally:
        gc.enable()
        store.close()


def changed_acoustic(**fields):
    return with_fields(acoustic=english().manifest.acoustic.model_dump() | fields)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: b"", "not a whole zip"),
        (lambda: variant(1)[0][:100_000], "not a whole zip"),
        (lambda: pack(with_fields(format_version=99)), "Upgrade sayso"),
        (lambda: pack(english().files | {"padding": bytes(2**24)}), "unpacks to more"),
        (lambda: pack(english().files | {"../escaped": b""}), "Only plain names"),
        (lambda: pack(english().files | {GRAPH: b"no graph"}), "ONNX"),
        (lambda: pack(changed_acoustic(log_priors=(-1.0,) * 5000)), "disagrees with the manifest"),
        (lambda: pack(with_fields(self_test={"grammar": "digits", "text": "no"})), "fails its self-test"),
    ],
)
def test_a_bad_bundle_is_explained_and_changes_nothing(tmp_path, make, reason):
    store = open_store(tmp_path, max_bytes=2**24)
    with pytest.raises(BadBundle, match=reason):
        store.push("m", make())
    assert not store.entries
    assert not list(tmp_path.iterdir())


def damaged_manifest(chance):
    fields = place = json.loads(english().files[MANIFEST])
    del fields["training"]
    while True:
        key = chance.choice(list(place) if isinstance(place, dict) else range(len(place)))
        if not (isinstance(place[key], dict | list) and place[key] and chance.random() < 0.9):
            break
        place = place[key]
    place[key] = chance.choice([None, True, -1, 0, 1, 7, 10**9, 10**30, -1e300, 1e-300, "", "\ud800", [], [[]], {}])
    return json.dumps(fields).encode()


def damaged_bytes(chance, data):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        data[chance.randint(-1, 0) * chance.randrange(len(data)) or chance.randrange(64)] = chance.randrange(256)
    return bytes(data)


def test_a_damaged_bundle_loads_or_is_refused(tmp_path):
    store, refused = open_store(tmp_path), 0
    rounds = int(os.environ.get("FUZZ_ROUNDS", 24))
    for seed in range(rounds):
        chance = random.Random(seed)
        name = chance.choice([MANIFEST, MANIFEST, MANIFEST, GRAPH, SELF_TEST])
        data = damaged_manifest(chance) if name == MANIFEST else damaged_bytes(chance, english().files[name])
        try:
            store.push("m", pack(english().files | {name: data}))
        except BadBundle:
            refused += 1
    assert refused > rounds / 3
