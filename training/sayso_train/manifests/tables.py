"""Manifests as JSON Lines, CSV, TSV or Excel workbooks. The content decides which, not the name."""

import csv
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from sayso.errors import BadOption, excerpt
from sayso.saved_text import json_fields
from sayso_train.manifests.row_options import ROW_OPTIONS
from sayso_train.manifests.rows import BadData, Row, ValidationReport
from sayso_train.manifests.workbooks import is_workbook, sheets

# Each field's names, the preferred first. Case, spaces and punctuation in a name do not count.
COLUMNS = {
    "audio": "audio_filepath audio_path audio_file audio wav_filename wav path file_path file_name file recording",
    "text": "text transcript transcription sentence words digits label said reference truth expected meaning intent",
    "meaning": "meaning intent",
    "speaker": "speaker speaker_id client_id spk caller",
    "corpus": "corpus",
    "offset": "offset start start_time begin",
    "duration": "duration",
    "end": "end end_time stop",
    "channel": "channel",
    **{name: name for name in (*ROW_OPTIONS, "options", "labelled_by", "result", "model")},
}
_SEPARATORS = "\t,;|"
_MOST_TITLE_LINES = 30
_MOST_LINES_IN_ROW = 200  # a cell may hold a grammar


def _plain(name: str) -> str:
    return re.sub(r"\((s|sec|seconds)\)|[\W_]", "", name.casefold())


_NAMES = {field: [_plain(name) for name in names.split()] for field, names in COLUMNS.items()}


def _columns(names: Sequence[str]) -> dict[str, int]:
    """Each field's position among `names`."""
    plain = [_plain(name) for name in names]
    found = {field: [plain.index(name) for name in known if name in plain] for field, known in _NAMES.items()}
    return {field: positions[0] for field, positions in found.items() if positions}


def _is_blank(line: str) -> bool:
    return not line.strip() or line.lstrip().startswith(("#", "//", "```"))


def _json_objects(
    path: Path, lines: list[str], is_growing: bool, validation: ValidationReport
) -> Iterator[tuple[int, object]]:
    """One object a line. Objects that are spread over lines, or are in one array, are read too."""
    text, decoder = (
        "\n".join("" if _is_blank(line) else line for line in lines),
        json.JSONDecoder(object_pairs_hook=json_fields),
    )
    position, counted, number = 0, 0, 1
    while found := re.compile(r"[^\s,\[\]]").search(text, position):
        number, counted = number + text.count("\n", counted, found.start()), found.start()
        try:
            value, position = decoder.raw_decode(text, found.start())
            yield number, value
        except (ValueError, RecursionError, BadOption) as error:
            if isinstance(error, BadOption):
                validation.refuse(f"{path}:{number}", error.message)
            elif is_growing and "\n" not in text[found.start() :] and found[0] == "{":
                validation.leave_out(f"{path}:{number}", "the line is unfinished, as when a server is writing it.")
            elif position or found[0] == "{":  # other text before the first object is a title
                validation.refuse(f"{path}:{number}", "this is not valid JSON.")
            following = re.compile(r"^\s*\{", re.MULTILINE).search(text, found.end())
            position = following.start() if following else len(text)


def _json_rows(
    path: Path, lines: list[str], is_growing: bool, validation: ValidationReport
) -> Iterator[tuple[int, dict]]:
    columns: dict[tuple[str, ...], dict[str, int]] = {}
    for number, row in _json_objects(path, lines, is_growing, validation):
        if not isinstance(row, dict):
            validation.refuse(
                f"{path}:{number}", 'a row must be an object: {"audio_filepath": "a.wav", "text": "0447"}.'
            )
        elif row:
            names, values = tuple(row), list(row.values())
            if names not in columns:
                columns[names] = _columns(names)
            yield number, {field: values[position] for field, position in columns[names].items()}


def _first_row(lines: list[str], separator: str) -> tuple[list[str], int]:
    """Its cells, or none if its quoting is broken, and how many lines it takes."""
    padding = f'(?<=")[ \xa0]+(?={re.escape(separator)}|$)'  # after a closing quote, where csv allows none
    for source in (lines, (re.sub(padding, "", line) for line in lines)):
        reader = csv.reader((line + "\n" for line in source), delimiter=separator, skipinitialspace=True, strict=True)
        with suppress(csv.Error):
            return next(reader), reader.line_num
    return [], 1


def _cells(lines: list[str], first: int, separator: str) -> Iterator[tuple[int, list[str] | None]]:
    """The cells of each row from lines[first] on, with its line number. None stands for broken quoting."""
    while first < len(lines):
        if _is_blank(lines[first]):
            first += 1
            continue
        cells, used = _first_row(lines[first : first + _MOST_LINES_IN_ROW], separator)
        # Common Voice leaves quotes unbalanced, so with tabs they are plain text unless they enclose one cell.
        if separator == "\t" and (not cells or (used > 1 and any("\t" in cell for cell in cells))):
            cells, used = lines[first].split("\t"), 1
        yield first + 1, [cell.strip() for cell in cells] or None
        first += used


Cells = Iterable[tuple[int, list[str] | None]]  # as `_cells` gives them


def _is_header(cells: Sequence[str]) -> bool:
    return _columns(cells).keys() >= {"audio", "text"}


def _no_header(place: object, rows: Iterable[Sequence[str]]) -> BadData:
    """`rows` are the first few, among which there may be a header that lacks a column."""
    cure = "Begin it with a line such as: audio_filepath,text,speaker"
    for cells in sorted(rows, key=lambda cells: -len(_columns(cells))):
        if found := _columns(cells).keys() & {"audio", "text"}:
            lacking, name = ("transcript", "text") if "audio" in found else ("audio file", "audio_filepath")
            listed = ", ".join(excerpt(cell) for cell in cells[:12] if cell)
            return BadData(
                f"{place} has no {lacking} column: its columns are {listed}. Add one, or rename one, {name}."
            )
    return BadData(f"{place} has no header that names the audio file and the transcript. {cure}")


def _layout(path: Path, lines: list[str], folders: Sequence[Path]) -> tuple[int, str, list[str]]:
    """The index of the first line of data, the separator, and the names of the columns."""
    candidates = [
        (index, separator, cells)
        for index, line in enumerate(lines[:_MOST_TITLE_LINES])
        for separator in _SEPARATORS
        for _, cells in _cells([line.lstrip("# ")], 0, separator)
        if cells
    ]
    for index, separator, cells in candidates:
        if _is_header(cells):
            return index + 1, separator, cells
    for index, separator, cells in candidates:
        if len(cells) == 2 and any(os.path.isfile(folder / cells[0]) for folder in folders):  # noqa: PTH113
            # Above the first recording that is found may be a title, missing recordings, or a header of other columns.
            above = {at: row for at, mark, row in candidates if at < index and mark == separator and len(row) == 2}
            suffix = Path(cells[0]).suffix
            first = min([index, *(at for at, row in above.items() if suffix and row[0].endswith(suffix))])
            is_headed = first - 1 in above and not _is_blank(lines[first - 1])
            if is_headed or any(_columns(row) for at, row in above.items() if at < first):
                break
            return first, separator, ["audio", "text"]
    raise _no_header(path, [cells for _, _, cells in candidates])


def _named(
    place: object, header: list[str], rows: Cells, cure: str, validation: ValidationReport
) -> Iterator[tuple[str, dict]]:
    """Each row's origin and fields. `cure` is for a row with too many cells."""
    columns = _columns(header)
    width = max(index for index, name in enumerate(header, start=1) if name)
    for number, cells in rows:
        if cells is None:
            validation.refuse(f"{place}:{number}", "a quotation mark is not closed, or text follows it.")
        elif any(cells[width:]):
            validation.refuse(f"{place}:{number}", f"there are more cells than columns. {cure}")
        elif any(cells) and cells != header:
            yield f"{place}:{number}", {name: cells[at] for name, at in columns.items() if at < len(cells)}


def _workbook_rows(path: Path, validation: ValidationReport) -> Iterator[tuple[str, dict]]:
    """Of every sheet that has a header."""
    found, is_read = sheets(path), False
    for name, rows in found:
        first = next((at for at, cells in enumerate(rows[:_MOST_TITLE_LINES], start=1) if _is_header(cells)), 0)
        if first:
            header, is_read = rows[first - 1], True
            filled = (cells + [""] * (len(header) - len(cells)) for cells in rows[first:])
            place = f"{path}[{name}]" if len(found) > 1 else path
            yield from _named(place, header, enumerate(filled, first + 1), "Give each column a name.", validation)
        elif any(map(any, rows)) and len(found) > 1:
            validation.notes.append(f"The sheet {excerpt(name)} of {path} lists no audio files with transcripts.")
    if not is_read:
        raise _no_header(f"The workbook {path}", [cells for _, rows in found for cells in rows[:_MOST_TITLE_LINES]])


def _text_rows(
    path: Path, folders: Sequence[Path], is_growing: bool, validation: ValidationReport
) -> Iterator[tuple[str, dict]]:
    lines = validation.lines(path, "UTF-8" if is_growing else None)  # as a server writes captures
    is_growing = is_growing or any('"labelled_by"' in line for line in lines[:1])
    if any(re.match(r'[\s\[]*\{\s*("|$)', line) for line in lines[:_MOST_TITLE_LINES]):
        yield from ((f"{path}:{number}", row) for number, row in _json_rows(path, lines, is_growing, validation))
    elif not all(map(_is_blank, lines)):
        first, separator, header = _layout(path, lines, folders)
        yield from _named(path, header, _cells(lines, first, separator), f"Quote text with {separator!r}.", validation)


def _holds_durations(lengths: Sequence[str]) -> bool:
    """Seconds have fractions, and milliseconds or samples are all more than any entry's length."""
    has_fractions = any(re.fullmatch(r"\d+\.\d*[1-9]\d*", length) for length in lengths)
    return has_fractions or (bool(lengths) and all(re.fullmatch(r"[1-9]\d{2,}(\.0)?", length) for length in lengths))


def table_rows(path: Path, validation: ValidationReport, is_growing: bool = False) -> list[Row]:
    """`is_growing` says that a server may be in the middle of writing the last line."""
    folders = (path.parent, path.parent / "clips", Path())  # Common Voice keeps its audio in clips/
    found = _workbook_rows(path, validation) if is_workbook(path) else _text_rows(path, folders, is_growing, validation)
    rows = [Row(origin, fields, folders) for origin, fields in found]
    if _holds_durations([str(length) for row in rows if (length := row.fields.get("length"))]):
        validation.notes.append(f"The column length of {path} seems to hold durations, so it is not read as an option.")
        for row in rows:
            row.fields.pop("length", None)
    return rows
