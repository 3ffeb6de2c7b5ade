"""A recording with its transcript, and reading lists of them."""

import os
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from sayso.errors import excerpt
from sayso_train.manifests.kaldi import RECORDINGS, kaldi_rows
from sayso_train.manifests.rows import BadData, Row, ValidationReport
from sayso_train.manifests.tables import table_rows


@dataclass(frozen=True)
class Clip:
    path: Path
    text: str
    speaker: str
    corpus: str = ""
    offset: float = 0.0  # seconds into the file
    duration: float | None = None  # seconds; None is to the end of the file
    group: str = ""  # the manifest that lists it, such as digits-train
    channel: int | None = None  # None mixes them all
    recording: str = ""  # the file's key in a Kaldi folder
    origin: str = field(default="", compare=False)  # the file and line that list it

    @property
    def words(self) -> list[str]:
        return self.text.split()


def _cell(row: Row, name: str) -> str:
    value = row.fields.get(name)
    if isinstance(value, list | dict | bool):
        raise BadData(f"the {name} cannot be {excerpt(value)}.")
    return "" if value is None else str(value).strip()


def _seconds(row: Row, name: str) -> float | None:
    """Reads 61.5, 61,5, 61.5 s and 1:01.5."""
    written = unicodedata.normalize("NFKC", _cell(row, name))
    if written.casefold() in ("", "null", "none", "na", "n/a", "nan"):
        return None
    found = re.fullmatch(r"(?:(\d+):)??(?:(\d+):)?\+?((?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?0?\d)?)\s*s?", written.lower())
    if not found or len(written) > 30:
        raise BadData(f"the {name} is {excerpt(written)}. Write seconds, such as 1.5.")
    return 3600 * int(found[1] or 0) + 60 * int(found[2] or 0) + float(found[3].replace(",", "."))


def _audio_path(row: Row) -> Path:
    if not (written := _cell(row, "audio")):
        raise BadData("no audio file is named. Give it as audio_filepath.")
    portable = written.replace("\\", "/")
    for name in (written, portable, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD"))):
        for folder in row.folders:
            if os.path.isfile(path := folder / name):  # noqa: PTH113 (pathlib raises for impossible names)
                return path
    raise BadData(f"there is no file {written[:200]!r}. Paths are relative to {row.folders[0]}.")


def _transcript(row: Row) -> str:
    if row.fields.get("text") is None:
        raise BadData("there is no transcript. Give it as text.")
    text = _cell(row, "text")
    if not isinstance(row.fields["text"], str):
        raise BadData(f'the transcript is a number, which loses leading zeros. Put it in quotes: "{text[:40]}".')
    if re.fullmatch(r"\d+[.,]00?|\d([.,]\d+)?[eE]\+\d+", text):
        raise BadData(f"a spreadsheet has made the transcript a number, {text[:40]}. Format its column as text.")
    return text


def _clip(row: Row, group: str) -> Clip:
    path, text, channel = _audio_path(row), _transcript(row), _cell(row, "channel")
    offset, duration, end = _seconds(row, "offset") or 0.0, _seconds(row, "duration"), _seconds(row, "end")
    if end is not None:
        duration = round(end - offset, 6)
    if duration is not None and duration <= 0:
        raise BadData("the clip must end after it starts.")
    if not re.fullmatch("[0-9]{0,3}", channel):
        raise BadData(f"the channel is {excerpt(channel)}. Give its number, from 0.")
    speaker, corpus = _cell(row, "speaker") or path.stem, _cell(row, "corpus")
    chosen = int(channel) if channel else None
    return Clip(path, text, speaker, corpus, offset, duration, group, chosen, _cell(row, "recording"), row.origin)


def list_clips(source: Path, validation: ValidationReport) -> list[Clip]:
    """The sound rows of a manifest or a Kaldi folder. The others are refused in `validation`."""
    if source.name == RECORDINGS:
        source = source.parent
    if source.is_dir() and not (source / RECORDINGS).exists():
        manifests = sorted(path.name for path in source.iterdir() if path.suffix in (".jsonl", ".csv", ".tsv"))
        cure = (
            f"Name one of its manifests: {', '.join(manifests[:12])}" if manifests else "List its clips in a CSV file"
        )
        raise BadData(f"{source} is not a Kaldi folder, since it has no {RECORDINGS}. {cure}.")
    clips, group = [], source.resolve().name if source.is_dir() else source.stem
    for row in kaldi_rows(source, validation) if source.is_dir() else table_rows(source, validation):
        try:
            clips.append(_clip(row, group))
        except BadData as error:
            validation.refuse(row.origin, error.message)
    return clips


def read_clips(manifest: Path) -> list[Clip]:
    """Transcripts are as written. Raises BadData, which lists every bad row."""
    validation = ValidationReport()
    clips = list_clips(manifest, validation)
    validation.finish()
    return clips
