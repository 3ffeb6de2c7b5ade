"""Gets an encoder's files, checks them, and prepares it in the cache.

All work is done in hidden folders, and one rename makes the encoder appear. So a server never sees a part of one.
"""

import fcntl
import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Protocol

from sayso.acoustic.encoders.download import DownloadFailed, download, size_held
from sayso.acoustic.encoders.source import EncoderSource, gigabytes
from sayso.errors import BadOption, SaysoError

_HASHES = "hashes.json"  # of the prepared files
_DRAFT_SHARE = 0.5  # of the prepared size, which the unpacked weights take beside it for a while


class CacheUnwritable(SaysoError):
    code = "cache_unwritable"


class Display(Protocol):
    def say(self, line: str) -> None: ...

    def progress(self, done: int, total: int) -> AbstractContextManager[Callable[[int], object]]:
        """Gives what to call with each further number of bytes."""


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hashes(folder: Path) -> bytes:
    return json.dumps({path.name: _sha256(path) for path in sorted(folder.iterdir()) if path.name != _HASHES}).encode()


def _is_intact(folder: Path) -> bool:
    return (folder / _HASHES).is_file() and (folder / _HASHES).read_bytes() == _hashes(folder)


def _remove(folder: Path) -> None:
    if folder.exists():
        shutil.rmtree(folder)


@contextmanager
def _locked(path: Path, display: Display) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            display.say("Another process is fetching the same encoder. Waiting for it.")
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _check_given(source: EncoderSource, folder: Path) -> None:
    origin = f"{source.repository} at revision {source.revision}"
    for name, file in source.files.items():
        if not ((folder / name).is_file() and os.access(folder / name, os.R_OK)):
            raise BadOption(
                f"{folder} has no readable {name}. Give a folder with {', '.join(source.files)} of {origin}."
            )
        if size_held(folder / name) != file.size or _sha256(folder / name) != file.sha256:
            raise BadOption(f"{folder / name} is damaged, or of another revision. Download it again from {origin}.")


def _check_room(folder: Path, needed: float) -> None:
    if (free := shutil.disk_usage(folder).free) < needed:
        raise CacheUnwritable(
            f"Fetching needs {gigabytes(needed)} for a while, and {folder} has {gigabytes(free)} free. "
            "Make room, or set SAYSO_CACHE_DIR to a directory on another disk."
        )


def _download_all(source: EncoderSource, folder: Path, held: int, display: Display) -> None:
    folder.mkdir(exist_ok=True)
    with display.progress(held, source.size) as advance:
        for name, file in source.files.items():
            download(source, name, folder, advance)
            if _sha256(folder / name) != file.sha256:
                (folder / name).unlink()
                raise DownloadFailed(
                    f"The download of {name} does not have the hash that the model names, and has been deleted. "
                    "Run the command again, and check any proxy or mirror on the way."
                )


def _prepare(source: EncoderSource, files: Path, unfinished: Path) -> None:
    unfinished.mkdir()
    try:
        try:
            import_module(f"{__package__}.{source.architecture}.writing").write(files, unfinished)
        except OSError:
            raise
        except Exception as error:  # the files are the ones that a bundle names, and may hold anything
            problem = f"{type(error).__name__}: {str(error)[:200]}"
            raise SaysoError(f"{source.repository} cannot be prepared as {source.architecture} ({problem}).") from None
        (unfinished / _HASHES).write_bytes(_hashes(unfinished))
        for path in unfinished.iterdir():
            with path.open("rb") as file:
                os.fsync(file.fileno())
        _remove(source.folder)
        unfinished.rename(source.folder)
    finally:
        _remove(unfinished)


def fetch(source: EncoderSource, display: Display, given: Path | None = None) -> bool:
    """`given` is a folder that has the makers' files. Returns False if the encoder was there already, undamaged."""
    folder = source.folder
    lock, downloads, unfinished = (folder.with_name(f".{folder.name}.{end}") for end in ("lock", "download", "new"))
    try:
        if _is_intact(folder):  # before the lock, so that a cache that is only read passes
            return False
        with _locked(lock, display):
            if _is_intact(folder):
                return False
            _remove(unfinished)
            held = sum(size_held(downloads / name) for name in source.files)
            wanted = 0 if given else source.size - held
            way = f"reads it from {given}" if given else f"downloads {gigabytes(wanted)}"
            display.say(f"The encoder is {source.repository}: {source.credit}.")
            display.say(f"This {way}, and keeps {gigabytes(source.prepared_size)} in {folder}.")
            _check_room(folder.parent, wanted + (1 + _DRAFT_SHARE) * source.prepared_size)
            if given:
                _check_given(source, given)
            else:
                _download_all(source, downloads, held, display)
            display.say("Writing its 8-bit graph, which takes about a minute.")
            _prepare(source, given or downloads, unfinished)
            _remove(downloads)
            return True
    except OSError as error:
        raise CacheUnwritable(
            f"The cache {folder.parent} cannot be written ({error.strerror}). "
            "Set SAYSO_CACHE_DIR to a directory that you can write, and that has room."
        ) from None
