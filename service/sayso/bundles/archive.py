"""Reads and writes NAME.sayso: a zip file of data, with no pickle and no code. Nothing is unpacked to disk."""

import hashlib
import io
import json
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pydantic import ValidationError

from sayso.bundles.manifest import FORMAT_VERSION, Manifest
from sayso.errors import BadBundle
from sayso.whole_files import write_whole

SUFFIX = ".sayso"
MAX_UNPACKED_BYTES = 256 * 2**20

MANIFEST = "manifest.json"
GRAPH = "model.onnx"
SECOND_GRAPH = "second-pass.onnx"  # if the manifest has a second pass
SELF_TEST = "self-test.wav"
WEIGHTS = "weights.npz"  # optional; training resumes from it


def _parse_manifest(data: bytes) -> Manifest:
    try:
        fields = json.loads(data)
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise BadBundle(f"The bundle has format {version}, and this release reads {FORMAT_VERSION}. Upgrade sayso.")
        return Manifest.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        problem = f"{'.'.join(map(str, first['loc']))[:100]!r}: {first['msg']}"
    except (ValueError, RecursionError):
        problem = "it is not JSON"
    raise BadBundle(f"The bundle's {MANIFEST} is not valid ({problem}). Export the bundle again.")


@dataclass(frozen=True)
class Bundle:
    files: dict[str, bytes]

    @cached_property
    def manifest(self) -> Manifest:
        return _parse_manifest(self.files[MANIFEST])

    @cached_property
    def version(self) -> str:
        """A hash of the content, which zipping it again does not change."""
        digest = hashlib.sha256()
        for name, data in sorted(self.files.items()):
            digest.update(f"{name}\0{len(data)}\0".encode())
            digest.update(data)
        return digest.hexdigest()[:12]

    def with_manifest(self, manifest: Manifest) -> "Bundle":
        current = manifest.model_copy(update={"format_version": FORMAT_VERSION})
        return Bundle(self.files | {MANIFEST: current.model_dump_json().encode()})

    def with_notes(self, **notes: object) -> "Bundle":
        """Adds to the trainer's notes."""
        return self.with_manifest(self.manifest.model_copy(update={"training": self.manifest.training | notes}))

    def to_bytes(self) -> bytes:
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, data in sorted(self.files.items()):
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)  # no dates, so equal bytes
        return packed.getvalue()

    def write(self, path: Path) -> None:
        write_whole(path, self.to_bytes())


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
