"""Reads an Excel workbook's cells as the text that it shows."""

import datetime
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from sayso_train.manifests.rows import BadData

_MOST_UNPACKED_BYTES = 2**30
_EXACT_BELOW = 10**15  # Excel keeps 15 digits of a number


class Number(str):
    """The text of a cell that holds a number, and so has lost any leading zeros."""


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise BadData(f"{path} unpacks to over 1 GiB. Save the list of clips as CSV.")
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if abs(value) >= _EXACT_BELOW:
            return f"{value:.2E}"
        if re.fullmatch(r"0[0\\ -]+", cell.number_format) and value == int(value):  # as for postal codes
            return str(int(value)).zfill(cell.number_format.count("0"))
        return Number(f"{value:.15g}")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()


def sheets(path: Path) -> list[tuple[str, list[list[str]]]]:
    """Each visible sheet's name and rows. A formula gives the value that it had when the workbook was saved."""
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # about styles that it does not know
            found = []
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # which some programs state wrongly
                    found.append((sheet.title, [[_shown(cell) for cell in row] for row in sheet.iter_rows()]))
    except Exception:  # damage is reported in many ways
        raise BadData(f"{path} is a workbook, but a damaged one. Open it, and save it again or as CSV.") from None
    return found
