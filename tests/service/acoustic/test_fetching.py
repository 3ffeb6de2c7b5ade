import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from sayso.acoustic.encoders.download import DownloadFailed
from sayso.acoustic.encoders.encoder import open_encoder
from sayso.acoustic.encoders.fetching import CacheUnwritable, fetch
from sayso.acoustic.encoders.parakeet import writing
from sayso.acoustic.encoders.source import cache_folder
from sayso.errors import BadBundle, BadOption
from tests.large import LAYERS, SOURCE, Display, running_hub, write_files


@pytest.fixture
def hub(monkeypatch, tmp_path):
    with running_hub() as hub:
        monkeypatch.setenv("HF_ENDPOINT", hub.url)
        monkeypatch.setenv("SAYSO_CACHE_DIR", str(tmp_path / "cache"))
        yield hub


def left():
    return sorted(path.name for path in SOURCE.folder.parent.iterdir() if path.suffix != ".lock")


def test_it_says_what_it_will_do_and_keeps_only_the_prepared_encoder(hub):
    assert fetch(SOURCE, display := Display())
    assert SOURCE.credit in display.lines[0]
    assert "downloads 0.0 GB, and keeps 0.0 GB" in display.lines[1]
    assert display.done == hub.sent == SOURCE.size
    assert left() == [SOURCE.name]
    assert open_encoder(SOURCE).shape.layers == LAYERS
    assert not fetch(SOURCE, Display())
    assert hub.sent == SOURCE.size


@pytest.mark.parametrize("takes_ranges", [True, False])
def test_it_goes_on_after_an_interruption(hub, takes_ranges):
    hub.bytes_left, hub.takes_ranges = SOURCE.size // 2, takes_ranges
    with pytest.raises(DownloadFailed, match=r"HTTP 503.*again to go on"):
        fetch(SOURCE, Display())
    assert not SOURCE.is_fetched
    hub.bytes_left = 2**40
    assert fetch(SOURCE, display := Display())
    assert display.done == SOURCE.size
    assert (hub.sent == SOURCE.size) == takes_ranges


def test_a_line_that_keeps_dropping_needs_no_second_command(hub):
    hub.most_a_request = SOURCE.size // 5
    assert fetch(SOURCE, Display())
    assert hub.sent == SOURCE.size


def test_a_download_with_the_wrong_hash_is_not_kept(hub):
    right = hub.files["model.safetensors"]
    hub.files["model.safetensors"] = right[:-1] + bytes([right[-1] ^ 1])
    with pytest.raises(DownloadFailed, match="hash"):
        fetch(SOURCE, Display())
    assert not SOURCE.is_fetched
    hub.files["model.safetensors"] = right
    assert fetch(SOURCE, Display())


def test_a_stop_while_it_writes_leaves_no_encoder_and_costs_no_second_download(hub, monkeypatch):
    def stop(*arguments):
        assert not SOURCE.is_fetched
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(writing, "write_transducer", stop)
        fetch(SOURCE, Display())
    assert left() == [f".{SOURCE.name}.download"]
    (killed := SOURCE.folder.with_name(f".{SOURCE.name}.new")).mkdir()
    (killed / "encoder.unpacked").write_bytes(b"left by a kill")
    assert fetch(SOURCE, Display())
    assert (hub.sent, left()) == (SOURCE.size, [SOURCE.name])
    assert open_encoder(SOURCE)


def test_two_at_once_fetch_it_once(hub):
    with ThreadPoolExecutor() as pool:
        assert sorted(pool.map(lambda _: fetch(SOURCE, Display()), range(2))) == [False, True]
    assert hub.sent == SOURCE.size


def test_a_folder_takes_the_place_of_the_network_and_mends_a_damaged_encoder(hub, tmp_path):
    given = write_files(tmp_path / "files")
    assert fetch(SOURCE, Display(), given)
    (SOURCE.folder / "encoder.weights").write_bytes(b"cut short")
    with pytest.raises(BadBundle, match="sayso fetch again"):
        open_encoder(SOURCE)
    assert fetch(SOURCE, Display(), given)
    assert open_encoder(SOURCE)
    assert (hub.sent, len(list(given.iterdir()))) == (0, 3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (shutil.rmtree, "has no readable config.json"),
        (lambda folder: (folder / "model.safetensors").write_text("version https://git-lfs"), "another revision"),
        (lambda folder: (folder / "config.json").write_bytes(b" " * SOURCE.files["config.json"].size), "damaged"),
    ],
)
def test_a_wrong_folder_is_refused(hub, tmp_path, spoil, cause):
    spoil(write_files(tmp_path / "files"))
    with pytest.raises(BadOption, match=cause):
        fetch(SOURCE, Display(), tmp_path / "files")
    assert left() == []


def test_a_cache_with_no_room_or_no_place_is_found_before_any_download(hub, monkeypatch, tmp_path):
    with pytest.raises(CacheUnwritable, match="Make room"):
        fetch(SOURCE.model_copy(update={"prepared_size": 10**18}), Display())
    monkeypatch.setenv("SAYSO_CACHE_DIR", str(write_files(tmp_path) / "config.json"))
    with pytest.raises(CacheUnwritable, match="SAYSO_CACHE_DIR"):
        fetch(SOURCE, Display())
    assert hub.sent == 0


def test_the_cache_is_in_the_users_cache_folder_by_default(monkeypatch, tmp_path):
    monkeypatch.setenv("SAYSO_CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "x"))
    assert cache_folder() == tmp_path / "x" / "sayso"
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cache_folder() == tmp_path / ".cache" / "sayso"
