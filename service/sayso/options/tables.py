"""Reads a list that comes as text: on one line with commas between, with one entry on each line, or as a table."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from sayso.errors import BadOption, excerpt

MAX_ENTRIES = 10_000  # of one option
GROUPED_NUMBER = re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+")

_MAX_LINES, _MAX_CELLS = 2 * MAX_ENTRIES, 20 * MAX_ENTRIES  # with comments, and with the columns that are not read
_MAX_COLUMNS = 50
_TITLE_ROWS = 3  # that may come above the header of a lone column
_COMMAS = ",\uff0c\u3001"  # the last two are those of a Chinese keyboard
_LINE = re.compile(r"[\S\t][^\n]*")
_COMMENT = re.compile(r"\s*(?:#(?![0-9:,;\t])|//|```|sep=.$)")  # but "#1 meal" is a phrase, and "#:help" a key
_QUOTED = re.compile(r'"[^"]*"')
_IN_NUMBER = re.compile(rf"(?<![0-9,]){GROUPED_NUMBER.pattern}(?![0-9])")
# A comma that cannot be a sentence's. In a choice, nor can one beside a digit: "4711, 4712" is not one number.
_SEPARATING_COMMA = r',(?! |\xa0)|\u3001|", *"'
_COMMA_BY_DIGIT = rf"\d[{_COMMAS}]|[{_COMMAS}]\s?\d"
_HEADINGS = {
    "choices": "choices?|entry|entries",
    "phrases": "phrases?|wordings?|utterances?|synonyms?",
    "commands": "commands?|phrases?|wordings?|utterances?|synonyms?",
    "command_keys": "keys?",
    "pronunciations": "words?",
}
_MEANING, _NOTES = "meaning|intent|value", "notes?|comments?|remarks?|description"
# What else heads a column, though a caller might say it: a word for a kind of entry, a label, or a database's name.
_OTHER_HEADINGS = (
    rf"(?:{_MEANING}|name|option|item|label|text|title|answer|choice|keyword|word|code|department|destination|topic)s?"
    r"|(?:cit|categor|entr)(?:y|ies)|.*[:\uff1a]|[^\W\d_]+_\w+"
)


class FileText(str):
    """A file's text. A file has an entry on each line, so a comma in its only line may be that entry's own."""


class _Row(NamedTuple):
    start: int  # in the text
    cells: list[str]


def too_many(name: str) -> BadOption:
    cure = "Give fewer, or describe them by a pattern" if name == "choices" else "Give fewer"
    return BadOption(f"{name} holds more than {MAX_ENTRIES:,} entries. {cure}.")


def _is_heading(cell: str, names: str) -> bool:
    return bool(re.fullmatch(rf"(?:{names})[ _]?[0-9]*:?", cell.strip().casefold()))


def _folded(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).casefold().rstrip(".")


def _has_digits(cell: str) -> bool:
    return bool(re.search(r"\d", cell))


def _is_number(cell: str) -> bool:
    return _has_digits(cell) and not re.search(r"[^\W\d]", cell)


class Table:
    """The text of the option `name`. What could be read in two ways raises BadOption."""

    def __init__(self, name: str, text: str) -> None:
        self._name, self._text = name, text.replace("\r\n", "\n").replace("\r", "\n")
        found = list(islice(_LINE.finditer(self._text), _MAX_LINES + 1))
        if len(found) > _MAX_LINES:
            raise too_many(name)
        if sum(map(text.count, f"{_COMMAS};\t")) > _MAX_CELLS:
            raise BadOption(f"{name} holds more than {_MAX_CELLS:,} cells. Give fewer entries, or fewer columns.")
        lines = {line.start(): line[0] for line in found if line[0].strip() and not _COMMENT.match(line[0])}
        self._is_one_line = len(lines) == 1
        self._is_file = isinstance(text, FileText)
        self._is_inline = self._is_one_line and not (self._is_file or self._text.endswith("\n"))  # as in a URL
        if lines and next(iter(lines.values())).lstrip().startswith(("[", "{")):
            raise self._refusal(min(lines), "begins as JSON does, and JSON has no comments. Remove the lines above it.")
        self._rows = list(self._read_rows(lines, self._separator(lines)))

    def _refusal(self, start: int, problem: str) -> BadOption:
        number, line = self._text.count("\n", 0, start) + 1, self._text[start:].partition("\n")[0].strip()
        return BadOption(f"{self._name}: line {number}, {excerpt(line)}, {problem}")

    def _separator(self, lines: dict[int, str]) -> str:
        """Where nothing separates cells, it is a tab."""
        unquoted = [_QUOTED.sub('"', line).strip() for line in lines.values()]
        text = "\n".join(unquoted)
        mark = next((mark for mark in "\t;" if mark in text), "")
        for start, line in zip(lines, unquoted, strict=True):
            if " # " in line:
                raise self._refusal(start, "may end in a comment. Give a comment its own line, or quote the entry.")
        if self._is_one_line:
            if mark and any(comma in text for comma in _COMMAS):
                raise self._refusal(min(lines), "has two kinds of separator. Give each entry its own line.")
            may_be_one = self._is_file or (not self._is_inline and GROUPED_NUMBER.fullmatch(text))
            if may_be_one and any(comma in text for comma in _COMMAS) and not self._has_columns(text):
                raise self._refusal(min(lines), "may be one entry or several. Quote it, or give each its own line.")
            return mark or ","
        heading = next(iter(lines.values()), "").replace('"', "")
        for candidate in "\t;,":
            names = heading.split(candidate, _MAX_COLUMNS)
            if len(names) > 1 and any(_is_heading(name, _HEADINGS[self._name]) for name in names):
                return candidate
        return mark or ("," if self._has_columns(text) else "\t")

    def _has_columns(self, text: str) -> bool:
        """Whether its commas separate cells, and are not those of sentences or numbers."""
        if self._name in ("command_keys", "pronunciations"):
            return True
        if any(number.index(",") < 3 for number in _IN_NUMBER.findall(text)):  # 123,456 alone may be two codes
            text = _IN_NUMBER.sub("0", text)
        pattern = _SEPARATING_COMMA + f"|{_COMMA_BY_DIGIT}" * (self._name == "choices")
        return bool(re.search(pattern, text))

    def _read_rows(self, lines: dict[int, str], separator: str) -> Iterator[_Row]:
        text = "".join(f"{line}\n" for line in lines.values())
        if separator == ",":
            text = text.replace("\uff0c", ",").replace("\u3001", ",")
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for number, start in enumerate(lines, start=1):
            try:
                cells = next(reader)
            except csv.Error:
                cells = []
            if reader.line_num > number or (cells and cells[-1].endswith("\n")):
                raise self._refusal(start, "has a quotation mark that is not closed. Close it on the same line.")
            if not cells or (len(cells) > _MAX_COLUMNS and not self._is_one_line):
                raise self._refusal(start, "is too long for an entry or a row. Give each entry its own line.")
            if any(cells := list(map(str.strip, cells))):
                yield _Row(start, cells)

    def _entries(self, rows: Sequence[_Row]) -> list[str] | None:
        """None if there are several columns."""
        if not self._is_one_line and any(sum(map(bool, row.cells)) > 1 for row in rows):
            return None
        return [cell for row in rows for cell in row.cells if cell]

    def _split_header(self) -> tuple[list[str], list[_Row]]:
        """The names of the columns, if there is a header, and the rows below it. Title lines may come above it."""
        for at, (start, cells) in enumerate(() if self._is_inline else self._rows):
            has_columns = sum(map(bool, cells)) > 1
            if (has_columns or at == 0) and any(_is_heading(cell, _HEADINGS[self._name]) for cell in cells):
                rows = [row for row in self._rows[at + 1 :] if row.cells != cells]
                if not rows:
                    raise self._refusal(start, "is a header with no entries. Add some, or leave the option out.")
                for row in rows:
                    if any(cell and not (cells[column:] or [""])[0] for column, cell in enumerate(row.cells)):
                        raise self._refusal(row.start, "has a cell under no heading. Name its column, or quote it.")
                return cells, rows
            if has_columns:
                break
        return [], self._rows

    def _check_unheaded(self, rows: Sequence[_Row]) -> None:
        """A header that was taken for an entry could be matched, and would move the menu's keys along by one."""
        for at, (start, cells) in enumerate(() if self._is_one_line else rows[:_TITLE_ROWS]):
            if _is_heading("".join(cells), _HEADINGS[self._name] if at else _OTHER_HEADINGS):
                raise self._refusal(
                    start, f"may be a header. Begin the list with the line {self._name}, and keep only entries below."
                )

    def _unnamed_columns(self, header: str) -> BadOption:
        start = next(row.start for row in self._rows if sum(map(bool, row.cells)) > 1)
        return self._refusal(
            start,
            "may be one entry, several, or a table's row. Give each entry its own line, in quotes if it has a comma, "
            f"or begin a table with a header such as {header}",
        )

    def choices(self) -> list[str]:
        header, rows = self._split_header()
        if header:
            columns = [at for at, cell in enumerate(header) if _is_heading(cell, _HEADINGS["choices"])]
            return [cell for row in rows for at in columns for cell in row.cells[at : at + 1] if cell]
        entries = self._entries(rows)
        if self._is_one_line or not rows:
            return entries or []
        # Above numbers, a line with no digit is a title or a header, whatever it calls them.
        first = next((at for at, row in enumerate(rows) if any(map(_has_digits, row.cells))), 0)
        if entries is not None:
            if first != 1 or not all(map(_has_digits, entries[1:])):
                self._check_unheaded(rows)
                return entries
            if entries[0].isupper() or not all(map(_is_number, entries[1:])):  # a code may have letters alone
                raise self._refusal(rows[0].start, "may be a header. If so, write choices there. If not, move it down.")
            return entries[1:]
        # A table of numbers with their names. Numbers that count the rows say nothing about which column is meant.
        numbers = [row.cells[0] for row in rows[first:]]
        counts_rows = numbers == [str(number) for number in range(1, len(numbers) + 1)]
        if counts_rows or not all(map(_is_number, numbers)) or any(_has_digits("".join(r.cells[1:])) for r in rows):
            raise self._unnamed_columns("choice,name")
        return numbers

    def wordings(self) -> Iterator[tuple[str, list[str]]]:
        """Each meaning with its wordings. With no column of meanings, a row's first wording is its meaning."""
        header, rows = self._split_header()
        if not header:
            if (entries := self._entries(rows)) is None:
                raise self._unnamed_columns("meaning,phrase")
            self._check_unheaded(rows)
            yield from ((entry, [entry]) for entry in entries)
            return
        said = [at for at, cell in enumerate(header) if _is_heading(cell, _HEADINGS[self._name])]
        meant = [at for at, cell in enumerate(header) if _is_heading(cell, _MEANING)][:1]
        for at, cell in enumerate(header):
            if cell and at not in said + meant and not _is_heading(cell, _NOTES):
                raise BadOption(
                    f"{self._name}: the column {excerpt(cell)} is unknown. Name it meaning, phrase or notes."
                )
        spellings: dict[str, str] = {}
        for start, cells in rows:
            cells = cells + [""] * (len(header) - len(cells))
            if len(said + meant) > 1 and any(header[at][-1] in "sS" and "," in cells[at] for at in said):
                raise self._refusal(start, "may have several wordings in one cell. Give each its own row.")
            if meant and not cells[meant[0]]:
                raise self._refusal(start, "has no meaning. Give one on every row.")
            wordings = [cells[at] for at in said if cells[at]]
            if names := [cells[at] for at in meant] + wordings:
                first = spellings.setdefault(_folded(names[0]), names[0])
                if unicodedata.normalize("NFC", first) != unicodedata.normalize("NFC", names[0]):
                    raise self._refusal(start, f"may mean {excerpt(first)}, as above. Write a meaning in one way.")
                yield first, wordings

    def pairs(self) -> Iterator[tuple[str, list[str]]]:
        """Each key with its values, from entries such as 0:agent, or from rows that begin with the key."""
        header, rows = self._split_header()
        notes = {at for at, cell in enumerate(header) if _is_heading(cell, _NOTES)}
        first = next((at for at, cell in enumerate(header) if _is_heading(cell, _HEADINGS[self._name])), 0)
        for start, cells in rows:
            values = [cell for at, cell in enumerate(cells) if cell and at not in notes and at != first]
            key = "".join(cells[first : first + 1])
            if all(":" in cell for cell in [key, *values] if cell):
                yield from ((cell.partition(":")[0], [cell.partition(":")[2]]) for cell in [key, *values] if cell)
            elif values and ":" not in key and not self._is_one_line:
                yield key, values
            else:
                example = "0:agent,*:repeat" if self._name == "command_keys" else "Nguyen:win"
                raise self._refusal(start, f"is not made of pairs. Write them as in {example}, or give a JSON object.")
