"""The models that come with sayso."""

import os
from pathlib import Path

from sayso.bundles.archive import SUFFIX, Bundle, read_bundle
from sayso.errors import UnknownModel, excerpt

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_bundles() -> dict[str, Path]:
    """By name. A wheel has them inside the package, and a checkout at its top level."""
    folder = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parents[1] / "models"
    return {path.stem: path for path in sorted(folder.glob("*" + SUFFIX))}


def open_bundle(model: str | os.PathLike[str]) -> Bundle:
    """By a shipped model's name, or from its path."""
    shipped = shipped_bundles()
    try:
        return read_bundle(shipped.get(str(model), Path(model)).read_bytes())
    except (OSError, ValueError):
        cure = f"Give one of {', '.join(shipped)}, or the path of a {SUFFIX} file."
        raise UnknownModel(f"There is no model {excerpt(str(model))}. {cure}") from None
