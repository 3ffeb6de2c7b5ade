import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from sayso.errors import BadOption
from sayso.store.folder import Folder, StoreUnwritable


def put(folder, *versions):
    for version in versions:
        with folder.locked():
            folder.put("m", version)


def contents(folder):
    """Newest first."""
    if "m" not in folder.bundles():
        return []
    return [path.read_bytes() for path in (folder.current("m"), *folder.earlier("m"))]


def test_the_layout_is_the_documented_one_and_old_versions_are_pruned(tmp_path):
    put(Folder(tmp_path, 2), b"a", b"b", b"c", b"d")
    files = {str(path.relative_to(tmp_path)): path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert files == {"m.sayso": b"d", ".history/m/3.sayso": b"c", ".history/m/2.sayso": b"b", ".lock": b""}


@pytest.mark.parametrize("name", ["", ".", "..", "../m", "a/b", "a\\b", "/m", ".history", "m\n", "m\0", "é", "m" * 65])
def test_a_name_cannot_leave_the_folder(tmp_path, name):
    with pytest.raises(BadOption):
        Folder(tmp_path, 2).put(name, b"a")
    assert not list(tmp_path.iterdir())


class Killed(BaseException):
    pass


def kill_at(step, patch):
    """From that call on, no call changes the disk, as if the process had died there."""
    calls = itertools.count()

    def dying(function):
        def call(*arguments, **named):
            if next(calls) >= step:
                raise Killed
            return function(*arguments, **named)

        return call

    for name in ("replace", "unlink", "fsync", "mkdir", "rmdir"):
        patch.setattr(os, name, dying(getattr(os, name)))


@pytest.mark.parametrize(
    ("change", "outcomes"),
    [
        (lambda folder: folder.put("m", b"c"), [[b"b", b"a"], [b"c", b"b", b"a"]]),
        (lambda folder: folder.restore("m", folder.earlier("m")[0]), [[b"b", b"a"], [b"a"]]),
        (lambda folder: folder.remove("m"), [[b"b", b"a"], []]),
    ],
)
def test_a_kill_at_any_step_leaves_the_old_or_the_new(tmp_path, change, outcomes):
    seen = []
    for step in range(20):
        folder = Folder(tmp_path / str(step), 5)
        put(folder, b"a", b"b")
        with pytest.MonkeyPatch.context() as patch, suppress(Killed):
            kill_at(step, patch)
            change(folder)
        seen.append(left := contents(folder))
        put(folder, b"z")
        assert contents(folder) == [b"z", *left]
    assert [outcome for outcome, _ in itertools.groupby(seen)] == outcomes


def test_concurrent_writers_lose_no_version(tmp_path):
    versions = [bytes([number]) * 10_000 for number in range(12)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda version: put(Folder(tmp_path, 20), version), versions))
    assert sorted(contents(Folder(tmp_path, 20))) == versions


def test_a_folder_that_cannot_be_made_is_empty_until_a_push(tmp_path):
    (tmp_path / "file").touch()
    folder = Folder(tmp_path / "file" / "models", 2)
    assert folder.bundles() == {}
    with pytest.raises(StoreUnwritable, match="SAYSO_MODEL_DIR"):
        put(folder, b"a")
