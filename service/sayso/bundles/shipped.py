"""The models that come with sayso."""

from pathlib import Path

from sayso.bundles.archive import SUFFIX

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_bundles() -> dict[str, Path]:
    """By name. A wheel has them inside the package, and a checkout at its top level."""
    folder = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parents[1] / "models"
    return {path.stem: path for path in sorted(folder.glob("*" + SUFFIX))}
