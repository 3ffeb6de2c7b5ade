import errno
import json
import shutil
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest

from sayso.capture.folder import CaptureFolder, TooLargeToKeep

HOUR = 3600


def save(folder, number, size=1000):
    folder.save(bytes(size), lambda name: json.dumps({"audio": name, "number": number, "size": size}).encode() + b"\n")


def numbers(path):
    """Of the entries, each of which must be whole. There may be no audio but theirs."""
    rows = [
        (file.parent, json.loads(line)) for file in path.glob("*/*.jsonl") for line in file.read_text().splitlines()
    ]
    sizes = {file: file.stat().st_size for file in path.glob("*/*.wav")}
    assert {batch / row["audio"]: row["size"] for batch, row in rows} == sizes
    return sorted(row["number"] for _, row in rows)


def size_of(path):
    return sum(file.stat().st_size for file in path.glob("*/*"))


def test_only_the_owner_can_read_anything(tmp_path):
    save(CaptureFolder(tmp_path / "new", 10**6, HOUR), 1)
    made = [tmp_path / "new", *(tmp_path / "new").rglob("*")]
    assert sorted(stat.S_IMODE(path.stat().st_mode) for path in made) == [0o600] * 3 + [0o700] * 2


def test_the_size_holds_after_every_entry_among_workers_that_come_and_go(tmp_path):
    random, workers = Random(1), [CaptureFolder(tmp_path, 50_000, HOUR) for _ in range(3)]
    for number in range(200):
        if random.random() < 0.1:
            workers[random.randrange(3)] = CaptureFolder(tmp_path, 50_000, HOUR)
        save(random.choice(workers), number, random.randrange(2000))
        assert (35_000 if number > 100 else 0) < size_of(tmp_path) <= 50_000
    assert numbers(tmp_path)[0] > 100
    assert numbers(tmp_path)[-10:] == list(range(190, 200))


def test_workers_that_write_at_once_keep_the_size_and_whole_entries(tmp_path):
    def work(first):
        folder = CaptureFolder(tmp_path, 40_000, HOUR)
        for number in range(first, first + 60):
            save(folder, number)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(0, 400, 100)))
    assert len(numbers(tmp_path)) > 25
    assert size_of(tmp_path) <= 40_000


def test_a_restart_with_a_lower_limit_trims_and_leaves_other_files_alone(tmp_path):
    folder = CaptureFolder(tmp_path, 40_000, HOUR)
    for number in range(30):
        save(folder, number)
    (tmp_path / "2001-notes").mkdir()
    (tmp_path / "000001.wav").touch()
    (tmp_path / ".lock").write_text("0")
    CaptureFolder(tmp_path, 10_000, HOUR).prune()
    assert numbers(tmp_path) == list(range(22, 30))
    assert (tmp_path / "2001-notes").exists() and (tmp_path / "000001.wav").exists()


def test_no_unchecked_entry_outlives_the_age(tmp_path):
    now = 1e9
    folder = CaptureFolder(tmp_path, 10**6, 24 * HOUR, lambda: now)
    for half_hour in range(60):
        now = 1e9 + half_hour * HOUR / 2
        save(folder, half_hour)
    (min(tmp_path.glob("2*")) / "labels.csv").write_text("words")
    folder.prune()
    assert numbers(tmp_path) == list(range(12, 60))  # 11 is as old as the limit, and goes with 10
    CaptureFolder(tmp_path, 10**6, 24 * HOUR, lambda: now + 25 * HOUR).prune()
    assert [path.name for path in tmp_path.iterdir()] == [".lock"]


def test_an_entry_larger_than_the_limit_deletes_nothing(tmp_path):
    folder = CaptureFolder(tmp_path, 5000, HOUR)
    save(folder, 1)
    with pytest.raises(TooLargeToKeep):
        save(folder, 2, 5000)
    assert numbers(tmp_path) == [1]


@pytest.mark.parametrize("taken", ["the directory", "the batch"])
def test_saving_goes_on_after_the_operator_takes_away(tmp_path, taken):
    folder = CaptureFolder(tmp_path / "captured", 10**6, HOUR)
    save(folder, 1)
    shutil.rmtree(next(tmp_path.glob("captured" if taken == "the directory" else "captured/2*")))
    save(folder, 2)
    assert numbers(tmp_path / "captured") == [2]


def test_a_write_that_is_cut_short_leaves_no_part_of_its_entry(tmp_path):
    """A limit on the size of files cuts a write as a full disk does: first of the audio, and then of a row."""
    program = """if True:
        import json, pathlib, resource, sys
        from sayso.capture.folder import CaptureFolder
        folder = CaptureFolder(pathlib.Path(sys.argv[1]), 10**6, 3600)
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
        for number, (size, padding) in enumerate([(600, 0), (100, 0), (600, 0), (100, 600), (100, 0)]):
            row = {"number": number, "size": size, "padding": " " * padding}
            try:
                folder.save(bytes(size), lambda name: json.dumps(row | {"audio": name}).encode() + b"\\n")
            except OSError as error:
                print(error.errno)
    """
    printed = subprocess.run([sys.executable, "-Bc", program, tmp_path], capture_output=True, text=True, check=True)
    assert list(map(int, printed.stdout.split())) == [errno.EFBIG, errno.EFBIG, errno.ENOSPC]
    assert numbers(tmp_path) == [1, 4]
