"""Turn one sheet of an Excel workbook into tab-separated text, with a line for each row.

`opening` then treats that text as it does any other table.
"""

import datetime
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.tables.cells import is_value

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

MAX_UNPACKED_BYTES = 500_000_000
_MAX_CELLS = 50_000_000
_MAX_ROWS = 1_048_576
_SAVE_AS_CSV = "Save the sheet as CSV, and read that."


def read_sheet(path: Path, sheet: str | None, notes: list[Note]) -> bytes:
    """Return as tab-separated text the named sheet, or else the only one that holds numbers."""
    try:
        with zipfile.ZipFile(path) as archive:
            # zipfile never gives more of a member than the size listed here.
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path}: the workbook unpacks to {size / 1e6:,.0f} MB, and the limit is "
                f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. {_SAVE_AS_CSV}"
            )
        with warnings.catch_warnings():
            # They concern styles and extensions, which are not read.
            warnings.filterwarnings("ignore", module="openpyxl")
            return "".join(_read_lines(path, sheet, notes)).encode(errors="replace")
    except (InputError, PermissionError):
        raise
    except Exception as error:  # openpyxl lets out whatever its XML and zip parsers raise.
        raise InputError(
            f"{path}: this is not a readable .xlsx workbook ({error!s:.100}). It may be damaged, "
            f"protected by a password, or in the older .xls format. {_SAVE_AS_CSV}"
        ) from error


def _read_lines(path: Path, sheet: str | None, notes: list[Note]) -> Iterator[str]:
    """Yield a line for each row of the sheet, with formulas replaced by their results."""
    import openpyxl

    with path.open("rb") as file, closing(openpyxl.load_workbook(file, read_only=True)) as book:
        title = _choose_sheet(path, book, sheet, notes)
        rows = list(_read_rows(path, book[title]))
        if any(_is_formula(value) for row in rows for value in row):
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as results:
                rows = list(_read_formula_results(path, rows, results[title]))
    for row in rows:
        yield "\t".join(map(_format_cell, row)) + "\n"


def _choose_sheet(path: Path, book: "Workbook", wanted: str | None, notes: list[Note]) -> str:
    """Return the title of the sheet to read, and refuse unless exactly one fits."""
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        matches = [title for title in titles if title.casefold() == wanted.casefold()]
        reason = f"there is no sheet {wanted!r}"
    else:
        matches = [title for title in titles if len(titles) == 1 or _has_numbers(path, book[title])]
        reason = f"{len(matches)} of its sheets hold numbers"
    if len(matches) != 1:
        raise InputError(f"{path}: {reason}. Name one with --sheet: {', '.join(titles)}.")
    if len(titles) > 1:
        notes.append(Note("note", "workbook", f"only the sheet {matches[0]!r} was read."))
    return matches[0]


def _has_numbers(path: Path, sheet: "ReadOnlyWorksheet") -> bool:
    values = (value for row in _read_rows(path, sheet) for value in row if value is not None)
    return any(
        _is_formula(cell) or is_value(str(cell)) for cell in itertools.islice(values, 10_000)
    )


def _read_rows(path: Path, sheet: "ReadOnlyWorksheet") -> Iterator[tuple[object, ...]]:
    # Some programs state a wrong size, at which openpyxl would stop.
    sheet.reset_dimensions()
    n_cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        n_cells += len(row)
        if n_cells > _MAX_CELLS or number > _MAX_ROWS:
            raise InputError(f"{path}: the sheet spans too many cells. {_SAVE_AS_CSV}")
        yield row


def _is_formula(value: object) -> bool:
    return value.startswith("=") if isinstance(value, str) else hasattr(value, "ref")


def _read_formula_results(
    path: Path, rows: list[tuple[object, ...]], results: "ReadOnlyWorksheet"
) -> Iterator[tuple[object, ...]]:
    """Yield the rows of `results`, and refuse a formula in `rows` that was never computed."""
    results.reset_dimensions()
    for number, (row, cells) in enumerate(zip(rows, results.iter_rows(), strict=True), start=1):
        for written, cell in zip(row, cells, strict=True):
            if _is_formula(written) and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{path}, row {number}: a formula has no stored result. "
                    "Open the workbook in a spreadsheet program, and save it again."
                )
        yield tuple(cell.value for cell in cells)


def _format_cell(value: object) -> str:
    """Return a cell's value as a text table would have it, with a duration as h:mm:ss."""
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, str):
        text = " ".join(value.split())
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    return str(value)
