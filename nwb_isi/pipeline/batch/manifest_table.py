"""Reads the cells of a manifest as text, from CSV, TSV or a workbook, however it was saved.

The header is the row that has a cell `path`. `pipeline.manifest` gives the cells their meaning.
"""

import csv
import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError, NwbIsiWarning
from nwb_isi.readers.paths import explain_read_errors, require_readable
from nwb_isi.readers.settings import TableSettings
from nwb_isi.readers.tables.decoding import detect_unicode_encoding
from nwb_isi.readers.tables.headings import Heading
from nwb_isi.readers.tables.opening import read_text
from nwb_isi.readers.tables.separators import split_line

PATH = "path"

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_MISNAMED = (
    "file",
    "files",
    "filename",
    "file_name",
    "filepath",
    "file_path",
    "paths",
    "recording",
)
_SEPARATORS = "\t;,|"
_MAX_TITLES = 30
_BYTES_SAMPLED = 65_536
_END = "end of the manifest"


@dataclass(frozen=True)
class ManifestTable:
    """The filled rows of a manifest."""

    path: Path
    rows: dict[str, dict[str, str]]
    """The cells by their heading, under a row's name in messages, such as "line 3"."""
    headings: list[str]
    has_decimal_comma: bool


def normalise_heading(heading: str) -> str:
    """Return a heading as a setting or a field of the metadata would be spelt.

    >>> normalise_heading("Subject ID"), normalise_heading("--time-unit")
    ('subject_id', 'time_unit')
    """
    return re.sub(r"[\s_-]+", "_", heading.lstrip("#- ").strip()).lower()


def is_manifest(path: Path) -> bool:
    """Say whether a file is a table with a column `path`, and no table of spikes.

    One that lists files under a heading such as `file` counts too, to be refused as a manifest.
    """
    # A file that can't be read is left to the readers, which say why.
    with suppress(OSError):
        if path.suffix.lower() not in _SUFFIXES or not path.is_file():
            return False
        if path.suffix.lower() == ".xlsx":
            return any(_lists_recordings(path, lines) for lines in _sample_sheets(path).values())
        with path.open("rb") as file:
            start = file.read(_BYTES_SAMPLED)
        text = start.decode(detect_unicode_encoding(start) or "utf-8", errors="replace")
        return _lists_recordings(path, text.lstrip("\ufeff").splitlines())
    return False


def read_manifest_table(path: Path, encoding: str | None = None) -> ManifestTable:
    """Read a manifest's cells. Titles above the header, blank rows and comments are passed over."""
    require_readable(path)
    notes: list[Note] = []
    settings = TableSettings(encoding=encoding, sheet=_choose_sheet(path))
    with explain_read_errors(path):
        content, is_workbook = read_text(path, settings, notes)
    for note in notes:
        if note.level == "warning":
            warnings.warn(f"{path}: {note.message}", NwbIsiWarning, stacklevel=2)
    lines = content.decode().split("\n")
    if (header := _find_header(lines)) is None:
        raise InputError(
            f"{path}: it has no column `path`. Give that name to the column of recordings; "
            "`nwb-isi batch FOLDER --template` prints a manifest."
        )
    start, separator = header
    word = "row" if is_workbook else "line"
    (_, headings), *body = _split_rows(path, lines, start, separator)
    names = [normalise_heading(heading) for heading in headings if heading]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path}, {word} {start + 1}: two columns are {repeated[0]}. Keep one.")
    rows = {
        f"{word} {number}": _name_cells(f"{path}, {word} {number}", headings, cells)
        for number, cells in body
        if any(cells) and cells != headings and not re.match(r"#( |$)", cells[0])
    }
    if not rows:
        raise InputError(f"{path}: it lists no recording. Add a row for each.")
    # Spreadsheets separate by semicolons exactly where the comma is the decimal mark.
    return ManifestTable(path, rows, list(filter(None, headings)), separator == ";")


def _find_header(lines: list[str], name: str = PATH) -> tuple[int, str] | None:
    """Return the index of the line that has a cell of this name, and its separator."""
    for index, line in enumerate(lines[:_MAX_TITLES]):
        if name in normalise_heading(line):
            for separator in sorted(_SEPARATORS, key=lambda mark: -line.count(mark)):
                if name in map(normalise_heading, split_line(line, separator)):
                    return index, separator
    return None


def _lists_recordings(path: Path, lines: list[str]) -> bool:
    """Say whether the lines have a column of paths that doesn't merely name each spike's file."""
    for name in (PATH, *_MISNAMED):
        if header := _find_header(lines, name):
            break
    else:
        return False
    headings, *rows = (split_line(line, header[1]) for line in lines[header[0] :])
    column = list(map(normalise_heading, headings)).index(name)
    paths = [row[column] for row in rows if len(row) > column]
    has_times = any(Heading.from_text(heading).role == "time" for heading in headings)
    if name != PATH:
        are_files = all(cell and os.path.lexists(path.parent / cell) for cell in paths[:2])
        return are_files and not has_times and len(set(paths)) == len(paths) > 1
    return not has_times or len(set(paths)) >= len(paths) / 2


def _sample_sheets(path: Path) -> dict[str, list[str]]:
    """Return the first rows of each sheet as lines with tabs, or nothing if it is no workbook."""
    import openpyxl

    sheets = {}
    # openpyxl lets out whatever its parsers raise, and `read_text` explains that.
    with suppress(Exception), warnings.catch_warnings(), path.open("rb") as file:
        warnings.filterwarnings("ignore", module="openpyxl")
        with closing(openpyxl.load_workbook(file, read_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = sheet.iter_rows(max_row=2 * _MAX_TITLES, values_only=True)
                sheets[sheet.title] = [
                    "\t".join(" ".join(str(cell or "").split()) for cell in row) for row in rows
                ]
    return sheets


def _choose_sheet(path: Path) -> str | None:
    """Return the title of the sheet that has a column `path`, or None for a text file."""
    sheets = _sample_sheets(path) if path.suffix.lower() == ".xlsx" else {}
    titles = [title for title, lines in sheets.items() if _find_header(lines)]
    if len(titles) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(titles)} each have a column `path`. "
            "Join them, or save the one that you mean as a file of its own."
        )
    return next(iter(titles or sheets), None)


def _split_rows(
    path: Path, lines: list[str], start: int, separator: str
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and cells. A quoted cell may go on over several lines."""
    text = io.StringIO("\n".join([*lines[start:], _END]))
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    number = start + 1
    with suppress(csv.Error):
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            yield number, [cell.strip().replace("\n", " ") for cell in cells]
            number = start + reader.line_num + 1
    raise InputError(f"{path}, line {number}: a quotation mark is never closed. Close it.")


def _name_cells(where: str, headings: list[str], cells: list[str]) -> dict[str, str]:
    """Return a row's filled cells by their headings, and refuse one that has none."""
    named = {}
    for column, cell in enumerate(cells):
        heading = headings[column] if column < len(headings) else ""
        if heading and cell:
            named[heading] = cell
        # pandas and R number the rows in a first column without a heading.
        elif cell and column > 0:
            raise InputError(
                f"{where}: {cell!r:.60} is in a column without a heading. Name the column, or "
                'put a value that holds the separator in quotes, as in "-10,0".'
            )
    return named
