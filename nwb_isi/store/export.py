"""Exports a result table as CSV or as an Excel workbook, for `nwb-isi table` and the summaries.

Names of units come from the input, so text is written such that no spreadsheet runs it as a
formula.
"""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nwb_isi.errors import OutputError
from nwb_isi.store.destination import explain_write_errors, write_atomically
from nwb_isi.store.results import Results

_MAX_ROWS, _MAX_COLUMNS = 2**20, 2**14  # Excel's limits for one sheet
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?[0-9.]+")


def format_csv(frame: pd.DataFrame) -> str:
    """Return the table as CSV, with a ragged cell's values separated by spaces.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    columns = {
        _format_cell(name): cells if cells.dtype.kind in "biuf" else cells.map(_format_cell)
        for name, cells in frame.items()
    }
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


def write_csv(frame: pd.DataFrame, path: Path, *, overwrite: bool) -> None:
    """Write a table to a CSV file, whole or not at all."""
    text = format_csv(frame)
    # Without a byte-order mark, Excel reads anything beyond ASCII in the local code page.
    content = text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")
    write_atomically(path, content, overwrite=overwrite)


def _format_cell(value: object) -> object:
    """Return a cell as it goes into CSV: an array as text, and text so that it is no formula."""
    if isinstance(value, np.ndarray):
        text = " ".join(str(item) for item in value.tolist())
        return _format_cell(text) if value.dtype.kind in "OU" else text
    if not isinstance(value, str):
        return value
    # A bare carriage return is not quoted by the CSV writer, and would start a new row.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def export_table(results: Results, frame: pd.DataFrame, path: Path, *, overwrite: bool) -> None:
    """Write one of the results' tables to a file: a workbook if it ends in .xlsx, or else CSV."""
    if path.suffix.lower() == ".xls":
        raise OutputError(f"{path}: this old format is not written. Name it .xlsx or .csv.")
    if path.name == results.recorded("source").get("name") and path.exists():
        raise OutputError(
            f"{path}: it has the name of the recording that the results came from. "
            "Choose another output."
        )
    if path.suffix.lower() == ".xlsx":
        write_atomically(path, _build_workbook(frame, path), overwrite=overwrite)
    else:
        write_csv(frame, path, overwrite=overwrite)


def _build_workbook(frame: pd.DataFrame, path: Path) -> bytes:
    """Return a workbook in which text is never a formula, a number or a date."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(frame) >= _MAX_ROWS or frame.shape[1] > _MAX_COLUMNS:
        raise OutputError(f"{path}: the table is larger than a sheet can be. Name it .csv.")
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("results")
    sheet.freeze_panes = "A2"

    def make_cell(value: Any) -> object:
        if isinstance(value, np.ndarray):
            value = " ".join(map(str, value.tolist()))
        if not isinstance(value, str):
            if pd.isna(value):
                return None
            return value if np.isfinite(value) else str(value)
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda match: repr(match[0])[1:-1], value))
        text.data_type, text.number_format = "s", "@"
        return text

    for row in (frame.columns, *frame.astype(object).to_numpy()):
        sheet.append([make_cell(value) for value in row])
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def has_header(path: Path, start: str) -> bool:
    """Return whether a CSV file begins with `start`, which tells our own files from others."""
    with explain_write_errors(path), path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline(len(start)) == start
