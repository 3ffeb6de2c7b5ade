"""What every reader of manifests gives: rows of named fields that know their file and line, and their problems."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sayso.errors import SaysoError

WESTERN = "cp1252"

_MARKS = [  # UTF-32's mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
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

    legacy_encoding: str = WESTERN  # of files that are not Unicode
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

    def lines(self, path: Path) -> list[str]:
        """A text file's lines, numbered as an editor numbers them."""
        try:
            data = path.read_bytes()
        except OSError as error:
            raise BadData(f"Cannot read {path}: {error.strerror}. Give a manifest or a Kaldi folder.") from None
        if kind := next((kind for mark, kind in _NOT_TEXT if data.startswith(mark)), None):
            raise BadData(f"{path} is {kind}. Give a manifest: save a spreadsheet as CSV or as .xlsx.")
        text = self._decode(path, data)
        if (position := text.rstrip("\0").find("\0")) >= 0:
            line = text.count("\n", 0, position) + 1
            raise BadData(f"{path}:{line}: a zero byte is not text. Give a manifest; save a spreadsheet as CSV first.")
        return [line.lstrip("\ufeff") for line in re.split("\r*\n|\r", text.rstrip("\0\x1a"))]

    def _decode(self, path: Path, data: bytes) -> str:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
        even, odd = data[:400:2].count(0), data[1:400:2].count(0)
        if encoding == "utf-8" and abs(even - odd) > len(data[:400]) / 8:  # UTF-16 with no mark
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            salvaged = data.decode(encoding, "replace")
            damaged = salvaged.count("\ufffd")
            if encoding != "utf-8" or sum(not letter.isascii() for letter in salvaged) > 3 * damaged:
                line = data[: error.start].decode(encoding).count("\n") + 1
                raise BadData(f"{path}:{line}: a byte here is not {encoding}, as the rest is. Type it again.") from None
            self.notes.append(f"{path} is not Unicode, so it is read as {self.legacy_encoding} (see --text-encoding).")
        try:
            return data.decode(self.legacy_encoding)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise BadData(
                f"{path}:{line}: this is neither Unicode nor {self.legacy_encoding} text. "
                "Save it as UTF-8 (a spreadsheet as CSV), or name its encoding with --text-encoding."
            ) from None


def _place(problem: tuple[str, str]) -> tuple[str, int, str]:
    file, _, line = problem[0].rpartition(":")
    return file, int(line) if line.isdigit() else 0, problem[1]
