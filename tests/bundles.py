"""The English bundle of the first release, which is of format 1 and small, and variants of it."""

import io
import json
import zipfile
from functools import cache
from pathlib import Path

from sayso.bundles.archive import MANIFEST, Bundle, read_bundle

RELEASED = Path(__file__).parents[1] / "training" / "sayso_train" / "recipes" / "starts" / "en.sayso"


@cache
def english():
    return read_bundle(RELEASED.read_bytes())


def pack(files):
    """Not compressed, which is quicker."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def with_fields(**fields):
    """The bundle's files, with these fields of the manifest replaced."""
    return english().files | {MANIFEST: json.dumps(json.loads(english().files[MANIFEST]) | fields).encode()}


@cache
def variant(label):
    """The bytes and version of a bundle that hears the same, and has a version of its own."""
    files = with_fields(description=str(label))
    return pack(files), Bundle(files).version
