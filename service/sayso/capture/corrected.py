"""Saves the entries whose labels someone has checked from the deletion of their batch."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

MANIFEST = "manifest.jsonl"
_CORRECTIONS = "sayso-corrections.ndjson"  # as `sayso-train evaluate --review` writes it


def _lines(file: Path) -> Iterator[tuple[str, dict[str, Any], bytes]]:
    """Each whole line's audio file, fields and bytes."""
    with suppress(FileNotFoundError):
        for line in file.read_bytes().splitlines():
            with suppress(ValueError, TypeError, KeyError):
                fields = json.loads(line)
                yield Path(fields["audio_filepath"]).name, fields, line + b"\n"


def _keep_lines(file: Path, names: set[str]) -> None:
    new = file.with_suffix(".new")
    new.touch(0o600)
    new.write_bytes(b"".join(line for name, _, line in _lines(file) if name in names))
    new.replace(file)


def set_aside(batch: Path) -> bool:
    """Cuts the batch down to its checked entries, under a name that no limit applies to. False if it has none.

    If it is stopped at any point, it can be done again.
    """
    with suppress(PermissionError):  # another user's corrections may be about any entry, so all stay
        last = {name: fields for name, fields, _ in _lines(batch / _CORRECTIONS)}
        names = {name for name, fields in last.items() if fields.get("left_out") is not True}
        if not names:
            return False
        for audio in batch.glob("*.wav"):  # first, since the disk may be full
            if audio.name not in names:
                audio.unlink()
        _keep_lines(batch / MANIFEST, names)
        _keep_lines(batch / _CORRECTIONS, names)
    batch.rename(batch.with_name(f"{batch.name}-corrected"))
    return True
