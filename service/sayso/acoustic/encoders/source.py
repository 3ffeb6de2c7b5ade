"""How a bundle names its encoder, and where that encoder is kept once it has been fetched."""

import hashlib
import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from sayso.schema import Stored

_LAYOUT = 1  # of a prepared encoder's files; a release that writes others raises it, and so looks in another folder
_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,95}"


class SourceFile(Stored):
    size: int = Field(ge=1)  # bytes
    sha256: str = Field(pattern=r"^[0-9a-f]{64}$")


class EncoderSource(Stored):
    """A model on Hugging Face."""

    architecture: Literal["parakeet"]
    repository: str = Field(pattern=rf"^{_NAME}/{_NAME}$")
    revision: str = Field(pattern=r"^[0-9a-f]{40}$")
    files: dict[Annotated[str, Field(pattern=rf"^{_NAME}$")], SourceFile] = Field(min_length=1, max_length=16)
    prepared_size: int = Field(ge=1)  # about the bytes that it takes in the cache
    credit: str = Field(max_length=200)  # its maker and licence

    @property
    def size(self) -> int:
        return sum(file.size for file in self.files.values())

    @property
    def name(self) -> str:
        """It differs whenever the prepared files would."""
        content = [_LAYOUT, self.architecture, sorted((name, file.sha256) for name, file in self.files.items())]
        return f"{self.repository.partition('/')[2]}-{hashlib.sha256(repr(content).encode()).hexdigest()[:12]}"

    @property
    def folder(self) -> Path:
        """It exists only once it is complete."""
        return cache_folder() / "encoders" / self.name

    @property
    def fetched_at(self) -> int | None:
        """In nanoseconds, or None if it is not there for this user to read."""
        try:
            return self.folder.stat().st_mtime_ns
        except OSError:
            return None

    @property
    def is_fetched(self) -> bool:
        return self.fetched_at is not None


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.1f} GB"


def cache_folder() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "sayso")
    # Unlike Path's, this `expanduser` allows a user with no home.
    return Path(os.path.expanduser(os.environ.get("SAYSO_CACHE_DIR") or default))  # noqa: PTH111
