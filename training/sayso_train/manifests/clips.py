"""A recording with its transcript, and reading lists of them."""

import json
import os
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from sayso.errors import excerpt
from sayso_train.manifests.corrections import FILE_NAME, Correction, Listing, listing, read_corrections
from sayso_train.manifests.kaldi import RECORDINGS, kaldi_rows
from sayso_train.manifests.row_options import RowOptions
from sayso_train.manifests.rows import BadData, Row, ValidationReport
from sayso_train.manifests.tables import table_rows
from sayso_train.manifests.workbooks import Number

GONE = "the audio is gone, as when a server has pruned it."
_LABELLED_BY_MODEL = "model"


class Captured(NamedTuple):
    """What a server made of an entry that it saved."""

    model: str
    confidence: float


@dataclass(frozen=True)
class Label:
    """A transcript as it was written, and where it comes from."""

    written: str = ""
    listed: str = ""  # in the manifest, before any correction
    is_guess: bool = False  # made by a model, and not yet checked
    is_corrected: bool = False  # or confirmed
    is_left_out: bool = False
    folder: Path = Path()  # of the manifest
    meaning: str = ""  # the answer that is due, if the manifest has a column for that

    def corrected(self, correction: Correction) -> "Label":
        return replace(
            self, written=correction.text, is_guess=False, is_corrected=True, is_left_out=correction.is_left_out
        )

    @property
    def stated_meaning(self) -> str:
        """A correction replaces the meaning as well as the words."""
        return self.meaning if self.written == self.listed else ""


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
    label: Label = field(default=Label(), compare=False)
    options: RowOptions = field(default=RowOptions(), compare=False)
    captured: Captured | None = field(default=None, compare=False)

    @property
    def listing(self) -> Listing:
        return listing(self.path, self.offset, self.channel, self.label.listed)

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


def _transcript(row: Row, validation: ValidationReport) -> str:
    if (value := row.fields.get("text")) is None:
        raise BadData("there is no transcript. Give it as text.")
    if isinstance(value, dict):  # the meaning that a grammar's tags give
        return json.dumps(value, ensure_ascii=False)
    text = _cell(row, "text")
    if not isinstance(value, str):
        raise BadData(f'the transcript is a number, which loses leading zeros. Put it in quotes: "{text[:40]}".')
    asked = " ".join(str(row.fields.get(name) or "") for name in ("grammar", "options")).lower()
    takes_decimals = validation.takes_decimals or row.fields.get("srgs") or re.search("number|currency|srgs", asked)
    if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", text) or (re.fullmatch(r"\d+[.,]00?", text) and not takes_decimals):
        raise BadData(f"a spreadsheet has made the transcript a number, {text[:40]}. Format its column as text.")
    if isinstance(value, Number) and not takes_decimals:
        place = row.origin.rpartition(":")[0]
        validation.notes.append(f"{place} has numbers as transcripts, which lose leading zeros. Format them as text.")
    return text


def _meaning(row: Row) -> str:
    value = row.fields.get("meaning")
    return "" if value is None else value.strip() if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _captured(row: Row) -> Captured | None:
    match row.fields.get("result"):
        case {"status": str(), "confidence": int() | float() | str() as confidence}:
            with suppress(ValueError):
                return Captured(str(row.fields.get("model") or ""), float(confidence))
    return None


def _clip(row: Row, group: str, validation: ValidationReport) -> Clip | None:
    """None for a row that is left out. Raises BadData."""
    captured = _captured(row)
    if captured and row.fields["result"].get("input") == "dtmf":
        validation.leave_out(row.origin, "the entry was keyed, so there is no speech to hear.")
        return None
    try:
        path = _audio_path(row)
    except BadData:
        if not captured:
            raise
        validation.leave_out(row.origin, GONE)
        return None
    text, channel = _transcript(row, validation), _cell(row, "channel").removesuffix(".0")  # as data frames write it
    offset, duration, end = _seconds(row, "offset") or 0.0, _seconds(row, "duration"), _seconds(row, "end")
    if end is not None:
        duration = round(end - offset, 6)
    if duration is not None and duration <= 0:
        if not captured:
            raise BadData("the clip must end after it starts.")
        validation.leave_out(row.origin, "the entry has no audio.")
        return None
    if not re.fullmatch("[0-9]{0,3}", channel):
        raise BadData(f"the channel is {excerpt(channel)}. Give its number, from 0.")
    speaker, corpus = _cell(row, "speaker") or path.stem, _cell(row, "corpus")
    chosen, folder = int(channel) if channel else None, row.folders[0]
    is_guess = (
        unicodedata.normalize("NFKC", str(row.fields.get("labelled_by"))).strip(" .").casefold() == _LABELLED_BY_MODEL
    )
    return Clip(
        *(path, text, speaker, corpus, offset, duration, group, chosen, _cell(row, "recording"), row.origin),
        label=Label(text, text, is_guess, folder=folder, meaning=_meaning(row)),
        options=RowOptions.of(row.fields, folder),
        captured=captured,
    )


def _folder_rows(folder: Path, validation: ValidationReport) -> list[Row]:
    """Of every *.jsonl under it. A server may be adding to them and deleting them meanwhile."""

    def stop(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise BadData(f"Cannot read {error.filename}: {error.strerror}. Captures belong to the server's user.")

    manifests = sorted(
        Path(at, name) for at, _, names in os.walk(folder, onerror=stop) for name in names if name.endswith(".jsonl")
    )
    if not manifests:
        others = sorted(path.name for path in folder.iterdir() if path.suffix in (".csv", ".tsv", ".xlsx"))
        cure = f"Name one of its manifests: {', '.join(others[:12])}" if others else "List its clips in a CSV file"
        raise BadData(f"{folder} has no *.jsonl, as captures have, and no {RECORDINGS}, as a Kaldi folder has. {cure}.")
    rows = []
    for manifest in manifests:
        try:
            rows += table_rows(manifest, validation, is_growing=True)
        except BadData:
            if manifest.exists():
                raise
    return rows


def _corrected(clips: list[Clip], validation: ValidationReport) -> list[Clip]:
    files = [folder / FILE_NAME for folder in dict.fromkeys(clip.label.folder for clip in clips)]
    corrections: dict[Listing, Correction] = {}
    for file in filter(None, [*files, validation.corrections]):
        corrections |= read_corrections(file, validation)
    for index, clip in enumerate(clips if corrections else ()):
        if correction := corrections.get(clip.listing):
            clips[index] = replace(clip, text=correction.text, label=clip.label.corrected(correction))
    return clips


def list_clips(source: Path, validation: ValidationReport, with_left_out: bool = False) -> list[Clip]:
    """The sound rows of a manifest, a Kaldi folder or a folder of captures, with their labels as they were corrected.

    The others are refused or left out in `validation`. `with_left_out` keeps those that were left out in review.
    """
    if source.name == RECORDINGS:
        source = source.parent
    if not source.is_dir():
        rows = table_rows(source, validation)
    else:
        rows = list((kaldi_rows if (source / RECORDINGS).exists() else _folder_rows)(source, validation))
    clips, group = list[Clip](), source.resolve().name if source.is_dir() else source.stem
    for row in rows:
        try:
            clips += filter(None, [_clip(row, group, validation)])
        except BadData as error:
            validation.refuse(row.origin, error.message)
    clips = _corrected(clips, validation)
    if count := sum(clip.label.is_corrected for clip in clips):
        validation.notes.append(f"{count} of the labels of {source} were checked or corrected in review.")
    for clip in () if with_left_out else clips:
        if clip.label.is_left_out:
            validation.leave_out(clip.origin, "so it was marked in review.")
    return [clip for clip in clips if with_left_out or not clip.label.is_left_out]


def read_clips(manifest: Path) -> list[Clip]:
    """Transcripts are as written. Raises BadData, which lists every bad row."""
    validation = ValidationReport()
    clips = list_clips(manifest, validation)
    validation.finish()
    return clips
