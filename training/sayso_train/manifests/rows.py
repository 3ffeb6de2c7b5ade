"""What every reader of manifests gives: rows of named fields that know their file and line, and their problems."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sayso.errors import BadOption, SaysoError
from sayso.saved_text import decode_text

_NOT_TEXT = [
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Office file, such as an .xls workbook"),
    (b"PK\3\4", "a zip archive or a workbook in a form that sayso cannot read, such as .ods or .numbers"),
    (b"\x1f\x8b", "compressed with gzip, and must be unpacked first"),
    (b"%PDF-", "a PDF document"),
    (b"PAR1", "a Parquet table"),
    (b"SQLite format", "a database"),
    *((mark, "audio, and not a list of recordings") for mark in (b"RIFF", b"OggS\0", b"fLaC", b"ID3\3", b"ID3\4")),
]


class BadData(SaysoError):
    code = "bad_data"


class Row(NamedTuple):
    origin: str  # file:line
    fields: dict[str, Any]  # by the names in `tables.COLUMNS`
    folders: Sequence[Path]  # where a relative audio path is looked for, in order


@dataclass
class ValidationReport:
    """One pass over a user's files. It collects problems, so that all can be reported at once."""

    text_encoding: str = "UTF-8"  # of the files that a user names
    problems: list[tuple[str, str]] = field(default_factory=list)  # origin, and what is wrong there
    notes: list[str] = field(default_factory=list)
    corrections: Path | None = None  # a file of corrected labels, besides the one beside each manifest
    takes_decimals: bool = False  # whether a transcript such as 12.00 may be meant, whatever its row's grammar
    left_out: dict[str, list[str]] = field(default_factory=dict)  # a reason, and the origins of its rows

    def refuse(self, origin: str, problem: str) -> None:
        self.problems.append((origin, problem))

    def leave_out(self, origin: str, reason: str) -> None:
        """For a row that cannot be used, and that the user need not correct."""
        self.left_out.setdefault(reason, []).append(origin)

    def all_notes(self) -> list[str]:
        left_out = [
            f"Left out {len(origins)} of the rows, the first at {origins[0]}: {reason}"
            for reason, origins in self.left_out.items()
        ]
        return list(dict.fromkeys([*self.notes, *left_out]))

    def finish(self) -> None:
        """Raises BadData if any row was refused."""
        if problems := sorted(set(self.problems), key=_place):
            heading = f"Correct or remove {'this row' if len(problems) == 1 else 'these rows'}:"
            raise BadData("\n".join([heading, *(f"{origin}: {problem}" for origin, problem in problems)]))

    def lines(self, path: Path, encoding: str | None = None) -> list[str]:
        """A text file's lines, numbered as an editor numbers them."""
        try:
            data = path.read_bytes()
        except OSError as error:
            raise BadData(f"Cannot read {path}: {error.strerror}. Give a manifest or a Kaldi folder.") from None
        if kind := next((kind for mark, kind in _NOT_TEXT if data.startswith(mark)), None):
            raise BadData(f"{path} is {kind}. Give a manifest: save a spreadsheet as CSV or as .xlsx.")
        try:
            text = decode_text(data, str(path), encoding or self.text_encoding)
        except BadOption as error:
            raise BadData(f"{error} Or name its encoding with --text-encoding, such as utf-16 or cp1252.") from None
        return [line.lstrip("\ufeff") for line in re.split("\r*\n|\r", text.rstrip("\x1a"))]


def _place(problem: tuple[str, str]) -> tuple[str, int, str]:
    file, _, line = problem[0].rpartition(":")
    return file, int(line) if line.isdigit() else 0, problem[1]
