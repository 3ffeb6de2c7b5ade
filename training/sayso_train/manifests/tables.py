"""Manifests as JSON Lines, CSV or TSV. The content decides which, not the name."""

import csv
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from sayso_train.manifests.rows import BadData, Row, ValidationReport

# Each field's names, the preferred first. Case, spaces and punctuation in a name do not count.
COLUMNS = {
    "audio": "audio_filepath audio_path audio_file audio wav_filename wav path file_path file_name file recording",
    "text": "text transcript transcription sentence words digits label",
    "speaker": "speaker speaker_id client_id spk caller",
    "corpus": "corpus",
    "offset": "offset start start_time begin",
    "duration": "duration",
    "end": "end end_time stop",
    "channel": "channel",
}
_SEPARATORS = "\t,;|"
_MOST_TITLE_LINES = 30
_MOST_LINES_IN_ROW = 10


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


def _json_objects(path: Path, lines: list[str], validation: ValidationReport) -> Iterator[tuple[int, object]]:
    """One object a line. Objects that are spread over lines, or are in one array, are read too."""
    text, decoder = "\n".join("" if _is_blank(line) else line for line in lines), json.JSONDecoder()
    position, counted, number = 0, 0, 1
    while found := re.compile(r"[^\s,\[\]]").search(text, position):
        number, counted = number + text.count("\n", counted, found.start()), found.start()
        try:
            value, position = decoder.raw_decode(text, found.start())
            yield number, value
        except (ValueError, RecursionError):
            if position or found[0] == "{":  # other text before the first object is a title
                validation.refuse(f"{path}:{number}", "this is not valid JSON.")
            following = re.compile(r"^\s*\{", re.MULTILINE).search(text, found.end())
            position = following.start() if following else len(text)


def _json_rows(path: Path, lines: list[str], validation: ValidationReport) -> Iterator[tuple[int, dict]]:
    columns: dict[tuple[str, ...], dict[str, int]] = {}
    for number, row in _json_objects(path, lines, validation):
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
        if _columns(cells).keys() >= {"audio", "text"}:
            return index + 1, separator, cells
    for index, separator, cells in candidates:
        if (
            len(cells) == 2
            and len(cells[0].encode()) < 250
            and any((folder / cells[0]).is_file() for folder in folders)
        ):
            return index, separator, ["audio", "text"]
    raise BadData(
        f"{path} has no header that names the audio file and the transcript. "
        "Begin it with a line such as: audio_filepath,text,speaker"
    )


def _table_rows(
    path: Path, lines: list[str], folders: Sequence[Path], validation: ValidationReport
) -> Iterator[tuple[int, dict]]:
    first, separator, header = _layout(path, lines, folders)
    columns = _columns(header)
    width = max(index for index, name in enumerate(header, start=1) if name)
    for number, cells in _cells(lines, first, separator):
        if cells is None:
            validation.refuse(f"{path}:{number}", "a quotation mark is not closed, or text follows it.")
        elif any(cells[width:]):
            validation.refuse(f"{path}:{number}", f"there are more cells than columns. Quote text with {separator!r}.")
        elif any(cells) and cells != header:
            yield number, {field: cells[position] for field, position in columns.items() if position < len(cells)}


def table_rows(path: Path, validation: ValidationReport) -> Iterator[Row]:
    lines = validation.lines(path)
    folders = (path.parent, path.parent / "clips", Path())  # Common Voice keeps its audio in clips/
    is_json = any(re.match(r'[\s\[]*\{\s*("|$)', line) for line in lines[:_MOST_TITLE_LINES])
    if not all(map(_is_blank, lines)):
        for number, fields in (
            _json_rows(path, lines, validation) if is_json else _table_rows(path, lines, folders, validation)
        ):
            yield Row(f"{path}:{number}", fields, folders)
