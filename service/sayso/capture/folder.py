"""The capture directory, which any number of workers and replicas may share.

    .lock                             held by whoever writes or deletes; its text bounds the bytes of the batches
    20260302T091504.120418Z-86f4f218/ a batch: one worker's entries from that time on
        manifest.jsonl
        000001.wav

Old entries are deleted a batch at a time, but for those whose labels were checked, which are set aside. Files and
folders beside the batches are left alone.
"""

import errno
import fcntl
import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from sayso.capture.corrected import MANIFEST, set_aside

_TIME_FORMAT = "%Y%m%dT%H%M%S.%fZ"
_BATCH_NAME = re.compile(r"[0-9]{8}T[0-9]{6}\.[0-9]{6}Z-[0-9a-f]{8}")
_BATCHES = 20  # a batch spans at most this part of either limit
_LONGEST_BATCH_SECONDS = 3600
_AFTER_TRIMMING = 0.9  # of the limit on size, so that the directory is not measured for every entry
_TOTAL_DIGITS = 20


class TooLargeToKeep(Exception):
    """One entry is larger than the limit on the whole directory."""


def _private(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_CREAT | os.O_NOFOLLOW, 0o600)


def _stamp(seconds: float) -> str:
    return datetime.fromtimestamp(max(seconds, 0), UTC).strftime(_TIME_FORMAT)


def _size(batch: Path) -> int:
    size = 0
    with suppress(FileNotFoundError), os.scandir(batch) as files:  # the operator may be moving it
        for file in files:
            size += file.stat(follow_symlinks=False).st_size
    return size


def _delete(batch: Path) -> None:
    with suppress(FileNotFoundError):
        if set_aside(batch):
            return
        (batch / MANIFEST).unlink(missing_ok=True)  # first, so that no row is ever left without its audio
        shutil.rmtree(batch)


class _Total:
    """At least the bytes that are saved, as the lock file has them. They are measured when that seems too many."""

    def __init__(self, file: int) -> None:
        self._file = file

    def read(self) -> int | None:
        text = os.pread(self._file, _TOTAL_DIGITS, 0)
        return int(text) if text.isdigit() else None

    def write(self, size: int) -> None:
        if os.pwrite(self._file, b"%0*d" % (_TOTAL_DIGITS, max(size, 0)), 0) < _TOTAL_DIGITS:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


class CaptureFolder:
    """One worker's view, for one thread. Its methods wait for the disk and for other workers, and raise OSError."""

    def __init__(self, path: Path, max_bytes: int, max_seconds: float, now: Callable[[], float] = time.time) -> None:
        self._path, self._max_bytes, self._max_seconds, self._now = path, max_bytes, max_seconds, now
        self.batch_seconds = min(max_seconds / _BATCHES, _LONGEST_BATCH_SECONDS)
        self._batch: Path | None = None
        self._opened, self._count, self._bytes = 0.0, 0, 0  # of that batch
        self._has_measured = False

    def save(self, wav: bytes, row_for: Callable[[str], bytes]) -> None:
        """`row_for` gives the manifest's line, from the audio file's name. Either both are saved, or neither."""
        with self._locked() as total:
            size = len(wav) + len(row_for(self._next_name()))
            if size > self._max_bytes:
                raise TooLargeToKeep
            total.write(self._make_room(total, size) + size)
            batch = self._open_batch()
            audio = batch / self._next_name()
            self._count, self._bytes = self._count + 1, self._bytes + size
            with open(batch / MANIFEST, "ab", buffering=0, opener=_private) as manifest:
                length, row = manifest.tell(), row_for(audio.name)
                try:
                    with open(audio, "xb", opener=_private) as file:
                        file.write(wav)
                    if manifest.write(row) != len(row):
                        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                except OSError:
                    manifest.truncate(length)
                    audio.unlink(missing_ok=True)
                    if not length:
                        _delete(batch)
                    raise

    def prune(self) -> None:
        """Deletes what is past either limit. A batch goes when its oldest entry does."""
        with self._locked() as total:
            oldest = _stamp(self._now() - self._max_seconds)
            for batch in self._batches():
                if batch.name < oldest:
                    _delete(batch)
            total.write(self._make_room(total, 0))

    @contextmanager
    def _locked(self) -> Iterator[_Total]:
        """The directory and the lock are looked up each time, since the operator may have removed them."""
        self._path.mkdir(0o700, parents=True, exist_ok=True)
        with open(self._path / ".lock", "r+b", buffering=0, opener=_private) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield _Total(lock.fileno())

    def _batches(self) -> list[Path]:
        """Oldest first."""
        with os.scandir(self._path) as entries:
            folders = [entry.name for entry in entries if entry.is_dir(follow_symlinks=False)]
        return [self._path / name for name in sorted(folders) if _BATCH_NAME.fullmatch(name)]

    def _make_room(self, total: _Total, size: int) -> int:
        """Returns the bytes that are left in the directory."""
        used = total.read()
        if self._has_measured and used is not None and used + size <= self._max_bytes:
            return used
        sizes = {batch: _size(batch) for batch in self._batches()}
        used, self._has_measured = sum(sizes.values()), True
        for batch, held in sizes.items():
            if used + size <= _AFTER_TRIMMING * self._max_bytes:
                break
            _delete(batch)
            used -= held
        return used

    def _next_name(self) -> str:
        return f"{self._count + 1:06}.wav"

    def _open_batch(self) -> Path:
        now = self._now()
        has_room = self._bytes < self._max_bytes / _BATCHES and 0 <= now - self._opened < self.batch_seconds
        if self._batch and has_room and (self._batch / MANIFEST).exists():
            return self._batch
        batch = self._path / f"{_stamp(now)}-{secrets.token_hex(4)}"
        batch.mkdir(0o700)
        self._batch, self._opened, self._count, self._bytes = batch, now, 0, 0
        return batch
