"""The models that come with sayso."""

import os
from pathlib import Path

from sayso.bundles.archive import SUFFIX, Bundle, read_bundle
from sayso.bundles.sizes import Size, large_refusal, split_name
from sayso.errors import UnknownModel, excerpt

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_bundles() -> dict[str, Path]:
    """By name. A wheel has them inside the package, and a checkout at its top level."""
    folder = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parents[1] / "models"
    return {path.stem: path for path in sorted(folder.glob("*" + SUFFIX))}


def shipped_name(name: str) -> tuple[str, Size | None]:
    """`en` and `small` for en-small. Any name that is not a shipped one with a size stays whole."""
    base, size = split_name(name)
    return (base, size) if base in shipped_bundles() else (name, None)


def open_bundle(model: str | os.PathLike[str]) -> Bundle:
    """By a shipped model's name, which may end in a size, or from its path."""
    shipped, (name, size) = shipped_bundles(), shipped_name(str(model))
    try:
        bundle = read_bundle(shipped.get(name, Path(model)).read_bytes())
    except (OSError, ValueError):
        cure = f"Give one of {', '.join(shipped)}, or the path of a {SUFFIX} file."
        raise UnknownModel(f"There is no model {excerpt(str(model))}. {cure}") from None
    if size == "large" and (refusal := large_refusal(name, bundle.manifest.large)):
        raise refusal
    return bundle.sized(size)
