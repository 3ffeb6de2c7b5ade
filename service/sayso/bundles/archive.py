"""Reads and writes NAME.sayso: a zip file of data, with no pickle and no code. Nothing is unpacked to disk."""

import hashlib
import io
import json
import zipfile
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from pydantic import ValidationError

from sayso.bundles.manifest import FORMAT_VERSION, Manifest
from sayso.bundles.migration import migrated
from sayso.bundles.sizes import Size
from sayso.errors import BadBundle
from sayso.whole_files import write_whole

SUFFIX = ".sayso"
MAX_UNPACKED_BYTES = 256 * 2**20

MANIFEST = "manifest.json"
GRAPH = "model.onnx"
SECOND_GRAPH = "second-pass.onnx"  # if the manifest has a second pass
ESTIMATOR_GRAPH = "estimator.onnx"  # if it has a large model
SELF_TEST = "self-test.wav"
WEIGHTS = "weights.npz"  # optional; training resumes from it


def _parse_manifest(data: bytes) -> Manifest:
    try:
        fields = json.loads(data)
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise BadBundle(f"The bundle has format {version}, and this release reads {FORMAT_VERSION}. Upgrade sayso.")
        return migrated(Manifest.model_validate(fields))
    except ValidationError as error:
        first = error.errors()[0]
        problem = f"{'.'.join(map(str, first['loc']))[:100]!r}: {first['msg']}"
    except (ValueError, RecursionError):
        problem = "it is not JSON"
    raise BadBundle(f"The bundle's {MANIFEST} is not valid ({problem}). Export the bundle again.")


@dataclass(frozen=True)
class Bundle:
    files: dict[str, bytes]
    size: Size | None = None  # which of its models it stands for; until one is chosen, it reads as the small one

    @cached_property
    def _stored(self) -> Manifest:
        return _parse_manifest(self.files[MANIFEST])

    @cached_property
    def manifest(self) -> Manifest:
        return self._stored.of_large_model() if self.size == "large" else self._stored

    @cached_property
    def version(self) -> str:
        """A hash of the content, which zipping it again does not change. The large model has another."""
        digest = hashlib.sha256(b"large" if self.size == "large" else b"")
        for name, data in sorted(self.files.items()):
            digest.update(f"{name}\0{len(data)}\0".encode())
            digest.update(data)
        return digest.hexdigest()[:12]

    def sized(self, size: Size | None) -> "Bundle":
        return self if size == self.size else replace(self, size=size)

    def at_best(self) -> "Bundle":
        """As the large model if its encoder has been fetched, unless a size has been chosen."""
        large = self.manifest.large
        return self.sized("large") if not self.size and large and large.encoder.is_fetched else self

    def with_files(self, files: dict[str, bytes]) -> "Bundle":
        return replace(self, files=self.files | files)

    def with_manifest(self, manifest: Manifest) -> "Bundle":
        """As the large model, it leaves the small one's settings and calibration as they are."""
        stored = self._stored.with_large_model(manifest) if self.size == "large" else manifest
        current = stored.model_copy(update={"format_version": FORMAT_VERSION})
        return self.with_files({MANIFEST: current.model_dump_json().encode()})

    def without_large_model(self) -> "Bundle":
        files = {name: data for name, data in self.files.items() if name != ESTIMATOR_GRAPH}
        return Bundle(files).with_manifest(self._stored.model_copy(update={"large": None}))

    def with_notes(self, **notes: object) -> "Bundle":
        """Adds to the trainer's notes."""
        return self.with_manifest(self.manifest.model_copy(update={"training": self.manifest.training | notes}))

    def to_bytes(self) -> bytes:
        """Not compressed: weights shrink by only a quarter, and inflating them takes a sixth of a cold start."""
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, data in sorted(self.files.items()):
                archive.writestr(zipfile.ZipInfo(name), data)  # no dates, so equal bytes
        return packed.getvalue()

    def write(self, path: Path) -> None:
        write_whole(path, self.to_bytes())


def read_manifest(path: Path) -> Manifest:
    """Of a bundle that is trusted, without unpacking the rest."""
    with zipfile.ZipFile(path) as archive:
        return _parse_manifest(archive.read(MANIFEST))


def read_bundle(data: bytes, max_unpacked: int = MAX_UNPACKED_BYTES) -> Bundle:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > max_unpacked:
                raise BadBundle(f"The bundle unpacks to more than {max_unpacked} bytes. Export a smaller model.")
            for member in members:
                if member.filename.startswith(".") or set(member.filename) & set("/\\:"):
                    raise BadBundle(
                        f"The bundle holds the path {member.filename[:60]!r}. Only plain names may be in it."
                    )
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise BadBundle("The bundle is compressed with something other than deflate. Export it again.")
            # Reading by size holds a member to what it declares.
            files = {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    except BadBundle:
        raise
    except Exception:  # zipfile reports damage in half a dozen ways
        raise BadBundle("The bundle is not a whole zip file. Send the .sayso file that sayso-train wrote.") from None
    if missing := [name for name in (MANIFEST, GRAPH, SELF_TEST) if name not in files]:
        raise BadBundle(f"The bundle lacks {', '.join(missing)}. Send the .sayso file that sayso-train wrote.")
    return Bundle(files)
