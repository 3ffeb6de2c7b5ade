"""Keeps on disk what is slow to build from the package's own word lists, as Python keeps its bytecode, and beside it.

Nothing of a request is ever kept here. Where that folder cannot be written, each process builds its own.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from importlib.util import cache_from_source
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from sayso.grammar.inventory import Inventory
from sayso.whole_files import write_whole

P = ParamSpec("P")
T = TypeVar("T")

FOLDER = Path(cache_from_source(__file__)).parent


def _digest_of(folder: Path) -> str:
    sources = sorted(path for path in folder.rglob("*.*") if "__pycache__" not in path.parts)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


_SOURCES = _digest_of(Path(__file__).parent)  # taken now, since an upgrade may replace them under a running process


def prebuilt(build: Callable[Concatenate[Inventory, P], T]) -> Callable[Concatenate[Inventory, P], T]:
    """Any change to this package's files, or to the bundle's units, has it built again."""

    @wraps(build)
    def load(inventory: Inventory, /, *arguments: P.args, **named: P.kwargs) -> T:
        name = "-".join(map(str, (build.__name__, inventory.language, *arguments, *named.items())))
        path, stamp = FOLDER / f"{name}.pickle", (_SOURCES + inventory.digest).encode()
        with suppress(Exception), path.open("rb") as file:  # damage shows as any kind of error
            if file.read(len(stamp)) == stamp:
                return pickle.load(file)
        built = build(inventory, *arguments, **named)
        with suppress(OSError):
            FOLDER.mkdir(parents=True, exist_ok=True)
            write_whole(path, stamp + pickle.dumps(built, pickle.HIGHEST_PROTOCOL))
        return built

    return load
