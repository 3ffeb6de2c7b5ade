"""The model directory. Every later release must open this layout:

    NAME.sayso                   the version that serves
    .history/NAME/NUMBER.sayso   versions that it replaced; the highest number is the latest
    .lock                        held by whoever is writing
    .fallback                    touched by a server that started and found a damaged NAME.sayso

What serves changes only by one rename or unlink, so readers take no lock and a kill leaves the old or the new.
"""

import errno
import fcntl
import filecmp
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sayso.bundles.archive import SUFFIX
from sayso.errors import BadOption, SaysoError, excerpt

NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"
_LOCK_WAIT_SECONDS = 30


class StoreUnwritable(SaysoError):
    code = "store_unwritable"


def check_name(name: str) -> None:
    if not re.fullmatch(NAME_PATTERN, name):
        raise BadOption(
            f"{excerpt(name)} cannot be a model's name. "
            "Use up to 64 letters, digits, '.', '_' and '-', beginning with a letter or digit."
        )


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems cannot sync a directory
            raise
    finally:
        os.close(descriptor)


class Folder:
    """Whatever changes it must be called inside `locked`."""

    def __init__(self, path: Path, keep_versions: int) -> None:
        self.path = path
        self.fallback_marker = path / ".fallback"
        self._keep_versions = keep_versions

    def bundles(self) -> dict[str, Path]:
        """By name. Raises OSError if the directory is there and cannot be read."""
        try:
            paths = sorted(self.path.iterdir())
        except (FileNotFoundError, NotADirectoryError):
            return {}
        return {path.stem: path for path in paths if path.suffix == SUFFIX and re.fullmatch(NAME_PATTERN, path.stem)}

    @property
    def is_writable(self) -> bool:
        """Or can be made, if it is missing."""
        nearest = next(path for path in (self.path, *self.path.absolute().parents) if os.access(path, os.F_OK))
        return os.access(nearest, os.W_OK | os.X_OK)

    def current(self, name: str) -> Path:
        check_name(name)
        return self.path / (name + SUFFIX)

    def earlier(self, name: str) -> list[Path]:
        """Latest first. A push that was killed can leave a copy of the current version, which is passed over."""
        current = self.current(name)
        return [path for path in self.history(name) if not filecmp.cmp(path, current, shallow=False)]

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Excludes other threads, workers and replicas. The system frees the lock of one that dies."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with (self.path / ".lock").open("a") as lock:
                deadline = time.monotonic() + _LOCK_WAIT_SECONDS
                while True:
                    try:
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    except BlockingIOError:
                        if time.monotonic() > deadline:
                            raise OSError(errno.EBUSY, "another process holds its lock") from None
                        time.sleep(0.02)
                yield
        except OSError as error:
            raise StoreUnwritable(
                f"The model directory cannot be changed ({error.strerror}). "
                "Set SAYSO_MODEL_DIR to a directory that the server can write."
            ) from None

    def put(self, name: str, data: bytes) -> None:
        current, history = self.current(name), self.history(name)
        if current.is_file():
            if not (history and filecmp.cmp(history[0], current, shallow=False)):
                number = int(history[0].stem) + 1 if history else 1
                self._write(self._history_folder(name) / f"{number}{SUFFIX}", current.read_bytes())
        else:
            self._forget(name)  # left by a removal that was killed, or made by hand
        self._write(current, data)
        for path in self.history(name)[self._keep_versions :]:
            path.unlink()

    def restore(self, name: str, earlier: Path) -> None:
        """Makes an earlier version the current one, and drops those after it."""
        for path in self.history(name):
            if path == earlier:
                break
            path.unlink()
        earlier.replace(self.current(name))
        _sync(self.path)

    def remove(self, name: str) -> None:
        self.current(name).unlink()
        _sync(self.path)
        self._forget(name)

    def _history_folder(self, name: str) -> Path:
        return self.path / ".history" / name

    def history(self, name: str) -> list[Path]:
        """Latest first."""
        paths = self._history_folder(name).glob("*" + SUFFIX)
        numbered = [path for path in paths if re.fullmatch("[0-9]+", path.stem) and path.is_file()]
        return sorted(numbered, key=lambda path: int(path.stem), reverse=True)

    def _forget(self, name: str) -> None:
        if self._history_folder(name).is_dir():
            shutil.rmtree(self._history_folder(name))

    def _write(self, path: Path, data: bytes) -> None:
        unfinished = self.path / ".unfinished"  # one name, so that killed writes do not pile up
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.unlink(missing_ok=True)
        try:
            with unfinished.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
        _sync(path.parent)
