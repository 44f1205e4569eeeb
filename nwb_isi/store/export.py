"""A result table as CSV that a spreadsheet opens safely."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nwb_isi.errors import OutputError
from nwb_isi.store.destination import write_errors_explained, write_whole
from nwb_isi.store.results import Results

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?[0-9.]+")


def as_csv(frame: pd.DataFrame) -> str:
    """Return the table as CSV, with a ragged cell's values separated by spaces.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    columns = {
        _cell(name): cells if cells.dtype.kind in "biuf" else cells.map(_cell)
        for name, cells in frame.items()
    }
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


def write_csv(frame: pd.DataFrame, path: Path, *, overwrite: bool) -> None:
    text = as_csv(frame)
    # Without a byte-order mark, Excel reads anything beyond ASCII in the local code page.
    content = text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")
    write_whole(path, content, overwrite=overwrite)


def _cell(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        text = " ".join(str(item) for item in value.tolist())
        return _cell(text) if value.dtype.kind in "OU" else text
    if not isinstance(value, str):
        return value
    # A bare carriage return is not quoted by the CSV writer, and would start a new row.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def export_table(results: Results, frame: pd.DataFrame, path: Path, *, overwrite: bool) -> None:
    """Write one of the results' tables to a file that the user names."""
    if path.suffix.lower() in (".xlsx", ".xls"):
        raise OutputError(f"{path}: tables are written as CSV, which Excel opens. Name it .csv.")
    if path.name == results.recorded("source").get("name") and path.exists():
        raise OutputError(
            f"{path}: it has the name of the recording that the results came from. "
            "Choose another output."
        )
    write_csv(frame, path, overwrite=overwrite)


def has_header(path: Path, start: str) -> bool:
    """Whether a CSV file starts as one of ours does."""
    with write_errors_explained(path), path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline(len(start)) == start
