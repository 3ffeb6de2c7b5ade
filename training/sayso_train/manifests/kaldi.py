"""Kaldi data folders: wav.scp and text, with segments and utt2spk if they are there."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sayso.errors import excerpt
from sayso_train.manifests.rows import Row, ValidationReport

RECORDINGS = "wav.scp"


class _Entry(NamedTuple):
    origin: str
    value: str


def _entries(path: Path, validation: ValidationReport) -> dict[str, _Entry]:
    """A file of lines that each begin with a key."""
    entries: dict[str, _Entry] = {}
    for number, line in enumerate(validation.lines(path), start=1):
        if line.strip() and not line.startswith("#"):
            key, *rest = line.split(maxsplit=1)
            if key in entries:
                validation.refuse(f"{path}:{number}", f"{excerpt(key)} is already on {entries[key].origin}.")
            entries.setdefault(key, _Entry(f"{path}:{number}", "".join(rest).strip()))
    return entries


def kaldi_rows(folder: Path, validation: ValidationReport) -> Iterator[Row]:
    recordings, texts = _entries(folder / RECORDINGS, validation), _entries(folder / "text", validation)
    speakers = _entries(folder / "utt2spk", validation) if (folder / "utt2spk").exists() else {}
    segments = _entries(folder / "segments", validation) if (folder / "segments").exists() else None
    commands = {key for key, entry in recordings.items() if entry.value.endswith("|")}
    for key in commands:
        validation.refuse(
            recordings[key].origin, "this is a command, and none is ever run. Give the audio file's path."
        )
    # Kaldi's paths are relative to where its scripts run, which is usually two folders up.
    folders = (folder, Path(), *folder.resolve().parents[:2])
    for name, text in texts.items():
        fields = {"text": text.value, "speaker": speakers[name].value if name in speakers else ""}
        origin, key = text.origin, name
        if segments is not None:
            if name not in segments:
                validation.refuse(origin, f"{excerpt(name)} is not in segments.")
                continue
            origin, parts = segments[name].origin, segments[name].value.split()
            if len(parts) not in (3, 4):
                validation.refuse(origin, "a segment needs an utterance, a recording, a start and an end.")
                continue
            key = parts[0]
            fields |= zip(("offset", "end", "channel"), parts[1:], strict=False)
            if fields["end"] in ("-1", "-1.0"):  # to the end of the recording
                del fields["end"]
        if key not in recordings:
            validation.refuse(origin, f"{excerpt(key)} is not in {RECORDINGS}.")
        elif key not in commands:
            yield Row(origin, fields | {"audio": recordings[key].value.strip('"'), "recording": key}, folders)
