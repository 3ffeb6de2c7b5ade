"""The loaded models, which follow the model directory. A model there shadows a shipped one of its name.

When NAME.sayso does not load, a process that already serves NAME goes on as it is: the file may be half way through a
copy. A process that starts cannot, so it falls back to the latest version in the history that loads, or to the shipped
one. It then touches a marker in the directory, and all the others fall back too, so that they serve the same version.

A bundle serves as its large model from when its encoder has been fetched. A shipped one that has a large model also
serves as NAME-small and NAME-large, whatever is pushed as NAME.
"""

import logging
import stat
import threading
import time
import weakref
from collections.abc import Mapping
from contextlib import suppress
from math import inf
from pathlib import Path
from threading import RLock
from typing import NamedTuple

from sayso.bundles.archive import MAX_UNPACKED_BYTES, Bundle, read_bundle, read_manifest
from sayso.bundles.sizes import SIZES, fetch_advice, large_refusal, split_name
from sayso.errors import BadBundle, SaysoError, UnknownModel, excerpt
from sayso.model import Model
from sayso.self_test.known_words import check_known_words
from sayso.self_test.loading import load_model
from sayso.store.folder import Folder, check_name
from sayso.store.memory import Retired, trim_heap

_POLL_SECONDS = 0.25  # notifications do not cross a network file system
_RETRY_SECONDS = 5  # after a file could not be read

log = logging.getLogger(__name__)


class NothingToUndo(SaysoError):
    code = "conflict"


class Entry(NamedTuple):
    model: Model
    shipped: bool
    created: int  # when its file was written, in seconds since 1970


class _Stamp(NamedTuple):
    """Changes whenever a file does."""

    path: Path
    inode: int
    size: int
    modified_ns: int
    changed_ns: int


def _stamp(path: Path | None) -> _Stamp | None:
    try:
        if path and stat.S_ISREG((status := path.stat()).st_mode):
            return _Stamp(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError:  # a network file system's hiccup is not a removal
        return _Stamp(path, 0, 0, 0, 0) if path else None
    return None


class Store:
    """`resolve`, `entry` and `entries` never wait. The rest load models, so they belong on a thread of their own."""

    def __init__(self, folder: Folder, shipped: Mapping[str, Path], max_bytes: int = MAX_UNPACKED_BYTES) -> None:
        self.entries: Mapping[str, Entry] = {}  # replaced whole, never changed
        self._folder, self._max_bytes = folder, max_bytes
        self._large = {name: read_manifest(path).large for name, path in shipped.items()}
        self._sizes = {f"{name}-{size}": size for name, large in self._large.items() if large for size in SIZES}
        self._shipped = {name: shipped[split_name(name)[0]] for name in self._sizes} | dict(shipped)
        self._fetched_at: dict[str, int | None] = {}  # of the encoder last seen for each name
        self._seen: dict[str, _Stamp] = {}  # the file last tried for each name, whether or not it loaded
        self._retry_at: dict[str, float] = {}
        self._readable = True
        self._retired = Retired()
        self._outliving: set[str] = set()  # names served from memory, since their file no longer loads
        self._giving_up = False
        self._locks: weakref.WeakValueDictionary[str, RLock] = weakref.WeakValueDictionary()  # by name
        self._shared = threading.Lock()  # held briefly, for `_locks` and `entries`
        self._closed = threading.Event()
        self._follower = threading.Thread(target=self._follow, name="sayso-store", daemon=True)
        self._is_starting = True
        self.refresh()
        self._is_starting = False

    def resolve(self, name: str) -> Model:
        return self.entry(name).model

    def entry(self, name: str) -> Entry:
        entries, (base, size) = self.entries, split_name(name)
        if name in entries:
            return entries[name]
        if size == "small" and base in self._large and base in entries and entries[base].shipped:
            return entries[base]  # a bundle with no large model
        if size == "large" and base in self._large and (refusal := large_refusal(base, self._large[base])):
            raise refusal
        known = ", ".join(entries) or "none yet"
        raise UnknownModel(f"There is no model {excerpt(name)}. Push it, or use one of: {known}.")

    def follow(self) -> None:
        """From now until `close`, what others do to the directory takes effect here too."""
        self._follower.start()

    def close(self) -> None:
        self._closed.set()
        if self._follower.is_alive():
            self._follower.join()

    def push(self, name: str, data: bytes) -> Entry:
        """Nothing changes unless the bundle loads and passes its self-test."""
        check_name(name)
        with self._lock(name):
            try:
                bundle = read_bundle(data, self._max_bytes)
                model = self._load(name, bundle.at_best())
                check_known_words(model)
            finally:
                trim_heap()
            with self._folder.locked():
                if self._version_on_disk(name) != bundle.version:  # a retried push must not use up a rollback
                    self._folder.put(name, data)
                return self._serve_current(model)

    def rollback(self, name: str) -> Entry:
        """To the latest earlier version that loads, or else to the shipped one."""
        with self._lock(name):
            while True:
                self._check_pushed(name, "has no earlier version")
                current = _stamp(self._folder.current(name))
                with self._folder.locked():
                    candidates = self._folder.earlier(name) if _stamp(self._folder.current(name)) else []
                path, model = self._first_that_loads(name, candidates)  # unlocked, or all other changes would wait
                with self._folder.locked():
                    if _stamp(self._folder.current(name)) != current:  # another worker has changed it meanwhile
                        continue
                    if path and model:
                        self._folder.restore(name, path)
                        return self._serve_current(model)
                    if name not in self._shipped:
                        raise NothingToUndo(f"The model {name} has no earlier version. Push another, or remove it.")
                    self._folder.remove(name)
                self._refresh(name)
                return self.entry(name)

    def remove(self, name: str) -> None:
        """With all its earlier versions. A shipped model of that name serves again."""
        with self._lock(name):
            self._check_pushed(name, "cannot be removed")
            with self._folder.locked():
                self._check_pushed(name, "cannot be removed")
                self._folder.remove(name)
            self._refresh(name)

    def give_up_damaged(self) -> None:
        """Has the next refresh fall back, for each model whose file no longer loads. It does not wait."""
        self._giving_up = True

    def refresh(self) -> None:
        """Loads what has changed. A file that does not load is logged once."""
        try:
            pushed = self._folder.bundles()
            self._readable = True
        except OSError as error:
            if self._readable:
                log.warning("model directory unreadable", extra={"cause": error.strerror})
            self._readable = False
            pushed = {}
            if self.entries:
                return
        giving_up, self._giving_up = self._giving_up, False
        for name in sorted({*pushed, *self._shipped, *self._seen}):
            if (lock := self._lock(name)).acquire(blocking=False):  # else it is being changed here, and others go on
                try:
                    self._refresh(name)
                    if name in self._outliving and (giving_up or self._others_fell_back(name)):
                        self._fall_back(name)
                finally:
                    lock.release()

    def _lock(self, name: str) -> "RLock":
        with self._shared:
            return self._locks.setdefault(name, RLock())

    def _shipped_path(self, name: str) -> Path | None:
        """None for a large model that has not been fetched."""
        base, _ = split_name(name)
        is_missing = self._sizes.get(name) == "large" and large_refusal(base, self._large[base])
        return None if is_missing else self._shipped.get(name)

    def _encoder_came_or_went(self, name: str) -> bool:
        """True once for each change, and only if the name would then serve another model."""
        entry = self.entries.get(name)
        large = entry.model.manifest.large if entry else self._large.get(split_name(name)[0])
        if not large or (entry and entry.shipped and self._sizes.get(name) == "small"):
            return False
        now = large.encoder.fetched_at
        is_news, self._fetched_at[name] = now != self._fetched_at.get(name, -1), now
        return is_news and (now is not None) != bool(entry and entry.model.is_large)

    def _refresh(self, name: str) -> None:
        pushed = _stamp(self._folder.current(name)) if self._readable else None
        stamp = pushed or _stamp(self._shipped_path(name))
        is_stale = self._encoder_came_or_went(name) or time.monotonic() >= self._retry_at.get(name, inf)
        if stamp == self._seen.get(name) and not is_stale:
            return
        self._retry_at.pop(name, None)
        if stamp is None:
            self._seen.pop(name, None)
            self._set(name, None)
            return
        self._seen[name] = stamp
        if model := self._try_file(name, stamp.path):
            self._set(name, Entry(model, stamp is not pushed, stamp.modified_ns // 10**9))
        elif pushed and name in self.entries:
            self._outliving.add(name)
        elif pushed:
            self._fall_back(name)
            if self._is_starting:
                with suppress(OSError):  # in a read-only directory, the workers of one server still compare versions
                    self._folder.fallback_marker.touch()
        trim_heap()

    def _others_fell_back(self, name: str) -> bool:
        """Since the file was damaged. Both times are by the file system's own clock."""
        marker = _stamp(self._folder.fallback_marker)
        return marker is not None and marker.changed_ns >= self._seen[name].changed_ns > 0

    def _fall_back(self, name: str) -> None:
        paths = shipped = [self._shipped[name]] if name in self._shipped else []
        with suppress(OSError):
            paths = self._folder.history(name) + shipped
        path, model = self._first_that_loads(name, paths)
        stamp = _stamp(path)
        self._set(name, Entry(model, path in shipped, stamp.modified_ns // 10**9) if model and stamp else None)

    def _first_that_loads(self, name: str, paths: list[Path]) -> tuple[Path, Model] | tuple[None, None]:
        for path in paths:
            if model := self._try_file(name, path):
                return path, model
        return None, None

    def _follow(self) -> None:
        while not self._closed.wait(_POLL_SECONDS):
            try:
                self.refresh()
                self._retired.release()
            except Exception:  # this thread must outlive whatever is put in the directory
                log.exception("model directory not followed")

    def _check_pushed(self, name: str, problem: str) -> None:
        if _stamp(self._folder.current(name)):
            return
        if name in self._shipped:
            raise NothingToUndo(f"The model {name} is the shipped one, which {problem}. Push another to shadow it.")
        raise UnknownModel(f"There is no model {excerpt(name)}. List the models to see their names.")

    def _version_on_disk(self, name: str) -> str | None:
        stamp = _stamp(self._folder.current(name))
        try:
            return read_bundle(self._read(stamp.path, self._max_bytes), self._max_bytes).version if stamp else None
        except (OSError, BadBundle):
            return None

    def _serve_current(self, model: Model) -> Entry:
        if stamp := _stamp(self._folder.current(model.name)):
            self._seen[model.name] = stamp
        entry = Entry(model, False, stamp.modified_ns // 10**9 if stamp else 0)
        self._set(model.name, entry)
        return entry

    def _set(self, name: str, entry: Entry | None) -> None:
        self._outliving.discard(name)
        with self._shared:
            old = self.entries.get(name)
            others = {other: kept for other, kept in self.entries.items() if other != name}
            self.entries = dict(sorted((others | {name: entry} if entry else others).items()))
        if old and entry and old.model is entry.model:
            return
        if old:
            self._retired.add(old.model)
        if entry:
            model, large = entry.model, entry.model.manifest.large
            size = large and ("large" if model.is_large else "small")
            log.info("model serving", extra={"model": name, "version": model.version, "size": size})
            if large and not large.encoder.is_fetched and name not in self._sizes:
                log.info("large model not fetched", extra={"model": name, "cure": fetch_advice(name, large.encoder)})
        elif old:
            log.info("model removed", extra={"model": name})

    def _try_file(self, name: str, path: Path) -> Model | None:
        is_shipped = path == self._shipped.get(name)
        limit, size = (MAX_UNPACKED_BYTES, self._sizes.get(name)) if is_shipped else (self._max_bytes, None)
        try:
            return self._load_best(name, read_bundle(self._read(path, limit), limit).sized(size))
        except (OSError, BadBundle) as error:
            log.warning("model file passed over", extra={"file": str(path), "cause": str(error)})
            if isinstance(error, OSError):
                self._retry_at[name] = time.monotonic() + _RETRY_SECONDS
            return None

    @staticmethod
    def _read(path: Path, limit: int) -> bytes:
        if path.stat().st_size > limit:
            raise BadBundle(f"The bundle is over {limit} bytes. Export a smaller model.")
        return path.read_bytes()

    def _load_best(self, name: str, bundle: Bundle) -> Model:
        """A damaged encoder must not take the name out of service."""
        if (best := bundle.at_best()).size != bundle.size:
            try:
                return self._load(name, best)
            except BadBundle as error:
                log.warning("large model passed over", extra={"model": name, "cause": str(error)})
        return self._load(name, bundle)

    def _load(self, name: str, bundle: Bundle) -> Model:
        bundle = bundle.sized(bundle.size or "small")
        entries = self.entries
        for entry in (entries.get(name), *entries.values()):
            if entry and entry.model.version == bundle.version:
                return entry.model.named(name)
        try:
            return load_model(name, bundle)
        except BadBundle:
            raise
        except Exception as error:  # a manifest can be valid field by field and still make no model
            cause = error if isinstance(error, SaysoError) else type(error).__name__
            raise BadBundle(f"The bundle does not make a model ({cause}). Export it again.") from None
