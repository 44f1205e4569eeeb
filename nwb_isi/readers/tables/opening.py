"""Open a text table or a workbook as a `SavedTable`, however it was saved.

This module finds the titles, the header, the separator and the decimal mark. It knows nothing of
spikes, so the readers of spikes, signals, states and events all start here.
"""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.settings import TableSettings
from nwb_isi.readers.tables.body import build_body
from nwb_isi.readers.tables.cells import MISSING, NumberStyle, find_decimal_mark, is_value
from nwb_isi.readers.tables.decoding import read_as_utf8
from nwb_isi.readers.tables.headings import Heading, parse_time_unit
from nwb_isi.readers.tables.saved_table import SavedTable
from nwb_isi.readers.tables.separators import find_separator, split_line, split_spaced_header
from nwb_isi.readers.tables.workbook import read_sheet

Rows = list[list[str]]

_MAX_TITLES = 100
_STARTS_AS_FRACTION = re.compile(r"[-+]?\d*[.,]\d\S*$")
_DATE = re.compile(r"\d+\.\d+\.\d{4}")

_SAMPLED_LINES = 400
_SAMPLED_TAIL_BYTES = 20_000


def find_numeric_columns(rows: Rows) -> set[int]:
    """Return the columns in which at least half of the filled cells are values."""
    balance: Counter[int] = Counter()
    values = set()
    for row in _thin_rows(rows):
        for column, cell in enumerate(row):
            if is_value(cell):
                values.add(column)
                balance[column] += 1
            elif cell not in MISSING:
                balance[column] -= 1
    return {column for column in values if balance[column] >= 0}


def _thin_rows(rows: Rows) -> Rows:
    """Return fewer rows of a wide table, so that examining it costs no more than a narrow one."""
    n_cells = sum(map(len, rows))
    return rows[:: min(1 + n_cells // 4000, 1 + len(rows) // 20)]


def find_header(rows: Rows) -> tuple[int | None, int]:
    """Return the index of the header, if there is one, and that of the first row of data.

    A row that looks like damaged data counts as data, so that it is refused and not passed over.
    """
    filled = [index for index, row in enumerate(rows) if row]
    if (header := _find_time_header(rows, filled)) is not None:
        return header, header + 1
    numeric = find_numeric_columns(rows) or find_numeric_columns(
        [rows[last] for last in filled[-1:]]
    )
    start = next((index for index in filled if _is_data(rows[index], numeric)), len(rows))
    below = [rows[later] for later in filled if later > start][:1]
    if below and _has_padded_names(rows[start], below[0]):
        return start, start + 1
    return _find_header_above(rows, filled, start)


def _find_time_header(rows: Rows, filled: list[int]) -> int | None:
    """Return the index of a header that names a column of times. `filled` omits blank rows."""
    for index in filled[:_MAX_TITLES]:
        row = rows[index]
        if len(row) > 1 and all(map(is_value, row)):
            break
        # Below the names of the columns, `ms,ms` gives their unit and is no header itself.
        is_one_unit = len(row) > 1 and len(set(row)) == 1 and is_row_of_units(row)
        if is_one_unit and index > 0 and len(rows[index - 1]) == len(row):
            continue
        names_times = any(Heading.from_text(cell).role == "time" for cell in row)
        remaining = (
            rows[later] for later in filled if later > index and not is_row_of_units(rows[later])
        )
        below = list(islice(remaining, 2))
        if names_times and (
            _is_header_of(row, below) or _is_header_of_damaged_rows(row, chain(below, remaining))
        ):
            return index
    return None


def _find_header_above(rows: Rows, filled: list[int], start: int) -> tuple[int | None, int]:
    """Return the results of `find_header`, given the first row that looks like data."""
    above = [index for index in filled if index < start]
    if above and _repeats_labels(rows[above[-1]], rows[start:]):
        start = above.pop()
    if len(above) > 1 and is_row_of_units(rows[above[-1]]):
        above.pop()
    if above and start < len(rows) and (len(rows[above[-1]]) > 1 or len(rows[start]) == 1):
        return above[-1], above[-1] + 1
    return None, start


def is_row_of_units(row: list[str]) -> bool:
    """Return whether a row gives units of measurement for the header above it, or only dashes."""
    is_dashes = bool(row) and not "".join(row).strip("-=[]() ")
    return is_dashes or (any(map(parse_time_unit, row)) and not any(map(is_value, row)))


def _is_header_of(names: list[str], below: Rows) -> bool:
    """Return whether a row is a header, and no title such as `Time,14:30` or `Spike times`.

    `below` holds the next two rows.
    """
    if not below or any(map(is_value, names[:3])):
        return False
    if any(Heading.from_text(cell).role == "time" for row in below for cell in row):
        return False
    if len(names) == 1:
        return all(len(row) == 1 for row in below) and is_value(below[-1][0])
    return any(map(is_value, below[0]))


def _is_header_of_damaged_rows(names: list[str], below: Iterable[list[str]]) -> bool:
    """Return whether a row heads labelled rows, the first of which have no readable time.

    Otherwise such rows would pass for a header below a title.
    """
    if any(map(is_value, names)):
        return False
    for row in islice(below, _MAX_TITLES):
        if any(map(is_value, row)):
            is_labelled = not all(is_value(cell) or cell in MISSING for cell in row)
            return is_labelled and len(row) == len(names)
        if len(row) > len(names) or any(Heading.from_text(cell).role for cell in row):
            break
    return False


def _is_data(row: list[str], numeric: set[int]) -> bool:
    """Return whether a row has numbers, even damaged ones, in the columns that are numeric."""
    if row[0].startswith("# "):
        return False
    cells = [cell for column, cell in enumerate(row) if column in numeric and cell not in MISSING]
    if cells and all(map(is_value, cells)):
        return True
    return any(_STARTS_AS_FRACTION.match(cell) and not _DATE.match(cell) for cell in cells)


def _repeats_labels(row: list[str], data: Rows) -> bool:
    """Return whether a row starts with a number that also starts rows of data as wide as it."""
    return is_value(row[0]) and any(len(later) == len(row) and later[0] == row[0] for later in data)


def _has_padded_names(row: list[str], following: list[str]) -> bool:
    """Return whether names such as 01 stand above fractions: no time is written so."""
    return not any(map(_STARTS_AS_FRACTION.match, row)) and any(
        re.fullmatch(r"0\d+", name) and _STARTS_AS_FRACTION.match(cell)
        for name, cell in zip(row, following, strict=False)
    )


def read_text(path: Path, settings: TableSettings, notes: list[Note]) -> tuple[bytes, bool]:
    """Return the file as lines of UTF-8, and whether it is a workbook."""
    with path.open("rb") as file:
        is_workbook = file.read(4) == b"PK\x03\x04" or path.suffix.lower() == ".xlsx"
    if is_workbook:
        text = read_sheet(path, settings.sheet, notes)
    else:
        text = read_as_utf8(path, settings.encoding, notes)
    return _strip_axion_settings(text), is_workbook


def _strip_axion_settings(text: bytes) -> bytes:
    """Return Axion's spike list without its settings and wells, and any other text as it is.

    The settings fill two columns beside the first rows, and the wells are listed below the last.
    """
    if not (match := re.match(rb'"?Investigator"?([,;\t])[^\n]*Electrode', text)):
        return text
    cell = rb'(?:"[^"\n]*"|[^%b\n]*)%b?' % (match[1], match[1])
    rows = re.split(rb'\n"?Well Information', text, maxsplit=1)[0]
    return re.sub(rb"(?m)^" + cell + cell, b"", rows)


def open_table(path: Path, settings: TableSettings) -> SavedTable:
    """Read a file, and return the table in it."""
    notes: list[Note] = []
    text, is_workbook = read_text(path, settings, notes)
    return parse_table(path, text, settings, notes, is_workbook=is_workbook)


def parse_table(
    path: Path, text: bytes, settings: TableSettings, notes: list[Note], *, is_workbook: bool
) -> SavedTable:
    """Return the table in a file's text, as `read_text` gives it.

    The separator, the header and the decimal mark are found from the first and the last lines.
    The table keeps `notes`, and adds to them.
    """
    header_line = (
        _find_atf_header_line(text) if settings.header_line is None else settings.header_line
    )
    head = _take_first_lines(text, _SAMPLED_LINES + (header_line or 0))
    lines = _join_wrapped_heading([line.decode() for line in head])
    separator = "\t" if is_workbook else find_separator(path, lines, settings.decimal_mark)
    rows = [split_line(line, separator) for line in lines]
    if separator == " ":
        rows = [_regroup_words(line, row) for line, row in zip(lines, rows, strict=True)]
    titles, header, start = _read_header(path, lines, rows, separator, header_line)

    data = _strip_comments(text[sum(map(len, head[:start])) + start :])
    tail = [line.decode() for line in data[-_SAMPLED_TAIL_BYTES:].split(b"\n")[1:]]
    sample = [row for row in rows[start:] if row]
    numeric = find_numeric_columns(sample)
    tail_rows = [split_line(line, separator) for line in tail]
    style = _find_number_style(path, sample + tail_rows, numeric, separator, settings, notes)
    _warn_if_cut(tail, separator, notes)
    body = build_body(path, data, separator, style, start + 1, len(header))
    if _has_row_names(header, sample):
        header = ["", *header]
    return SavedTable(
        path,
        header + [""] * (body.width - len(header)),
        titles,
        notes,
        "row" if is_workbook else "line",
        rows[start],
        body,
        start + 1,
        _guess_types(sample, numeric, body.width),
    )


def _read_header(
    path: Path, lines: list[str], rows: Rows, separator: str, header_line: int | None
) -> tuple[list[str], list[str], int]:
    """Return the titles above the table, its headings, and the index of its first row of data."""
    index, start = _locate_header(path, rows, header_line)
    if index is None or (header_line is None and _is_remark(lines[index], rows[start])):
        return _clean_titles(lines[:start]), [], start
    width = next(len(row) for row in rows[start:] if any(map(is_value, row)))
    header = _split_header(lines[index], separator, width)
    if is_row_of_units(rows[start]) and any(rows[start + 1 :]):
        units = rows[start]
        if separator == " " and len(units) != len(header):
            # Spaces hide which column a lone unit stands under; it can only be the times.
            units = [units[0] if Heading.from_text(name).role == "time" else "" for name in header]
        header = _append_units(header, units)
        start = next(later for later in range(start + 1, len(rows)) if rows[later])
    return _clean_titles(lines[:index]), header, start


def _clean_titles(lines: list[str]) -> list[str]:
    """Return the lines that hold more than separators, without those at their ends."""
    return [title for line in lines if (title := line.strip(" \t,;"))]


def _find_atf_header_line(text: bytes) -> int | None:
    """Return the line of an ATF file's headings. Its second line counts the records above them."""
    match = re.match(rb"ATF[ \t,]+[\d.]+[ \t,]*\n(\d{1,5})\b", text)
    return int(match[1]) + 3 if match else None


def _is_remark(line: str, first_row: list[str]) -> bool:
    """Return whether a line is a comment such as `# level: 70`, and no header.

    NumPy writes its header after a # too.
    """
    if not line.startswith(("#", "%")):
        return False
    words = line.lstrip("#% ").strip(" \t,;")
    is_prose = len(first_row) == 1 and " " in words and not Heading.from_text(words).role
    return is_prose or bool(re.search(r"[:=]\s*\S", words))


def _take_first_lines(text: bytes, count: int) -> list[bytes]:
    """Return the lines up to the `count`th that is not empty."""
    end = 0
    for _, line in zip(range(count), re.finditer(rb"[^\n]+", text), strict=False):
        end = line.end()
    return text[:end].split(b"\n")


def _join_wrapped_heading(lines: list[str]) -> list[str]:
    """Join a heading that was typed on two lines of one cell."""
    for index in range(min(len(lines) - 1, 100)):
        if lines[index].count('"') % 2 and lines[index + 1].count('"') % 2:
            lines[index : index + 2] = "", f"{lines[index]} {lines[index + 1]}"
            break
    return lines


def _regroup_words(line: str, words: list[str]) -> list[str]:
    """Return the cells of a line that spaces separate, given its words.

    A comment stays whole, and the 1 of `PC 1` or `Rat 1 day 2` doesn't pass for a value.
    """
    if line.startswith("#") and any(map(is_value, words)):
        return [line]
    is_prose = sum(map(is_value, words)) < len(words) / 2 and not re.search(r"\d[.,:]\d", line)
    return split_spaced_header(line, 0) if is_prose else words


def _locate_header(path: Path, rows: Rows, header_line: int | None) -> tuple[int | None, int]:
    """Return the indices of the header and of the first data, by `--header-line` if given."""
    header, start = (header_line - 1, header_line) if header_line else find_header(rows)
    if header_line == 0 and header is not None:
        start = header if any(map(is_value, rows[header])) else start
        header = None
    start = next((index for index in range(start, len(rows)) if rows[index]), len(rows))
    if not any(is_value(cell) for row in rows[start:] for cell in row):
        raise InputError(f"{path}: it has no rows of numbers. Check that this is the right file.")
    return header, start


def _split_header(line: str, separator: str, width: int) -> list[str]:
    """Return the headings in a line. `width` is the number of cells in a row of data."""
    line = re.sub(r"^[#%] *", "", line)
    return split_spaced_header(line, width) if separator == " " else split_line(line, separator)


def _append_units(header: list[str], units: list[str]) -> list[str]:
    """Return the headings with the units of time from the row below them, as in `Time (ms)`."""
    symbols = [parse_time_unit(cell) for cell in units] + [""] * len(header)
    return [
        f"{name} ({unit})" if unit and Heading.from_text(name).time_unit != unit else name
        for name, unit in zip(header, symbols, strict=False)
    ]


def _has_row_names(header: list[str], sample: Rows) -> bool:
    """Return whether the rows are numbered in a column that the header omits, as R writes."""
    return (
        len(sample) > 2
        and len(sample[0]) == len(header) + 1 > 1
        and all(row[0] == str(number) for number, row in enumerate(sample, start=1))
    )


def _strip_comments(data: bytes) -> bytes:
    return re.sub(rb"(?m)^# .*", b"", data) if b"#" in data else data


def _find_number_style(
    path: Path,
    rows: Rows,
    numeric: set[int],
    separator: str,
    settings: TableSettings,
    notes: list[Note],
) -> NumberStyle:
    """Return the decimal mark that the user gives or the rows prove, and refuse if in doubt."""
    if settings.decimal_mark is not None:
        return NumberStyle("," if settings.decimal_mark == "comma" else ".", is_from_user=True)
    cells = [cell for row in rows for column, cell in enumerate(row) if column in numeric]
    if mark := find_decimal_mark(cells):
        return NumberStyle(mark)
    example = next(cell for cell in cells if "," in cell and is_value(cell))
    if separator == ";":
        # Spreadsheets separate by semicolons exactly where the comma is the decimal mark.
        message = f"the comma in {example} was read as a decimal mark; see --decimal-mark."
        notes.append(Note("note", "numbers", message))
        return NumberStyle(",")
    raise InputError(
        f"{path}: the comma in {example} may be a decimal mark, or may group thousands. "
        "Pass --decimal-mark comma for the first, or --decimal-mark point for the second."
    )


def _warn_if_cut(tail: list[str], separator: str, notes: list[Note]) -> None:
    """Warn of an unfinished last line with fewer decimals than all the lines before it."""
    ends = [(split_line(line, separator) or [""])[-1] for line in tail[-30:]]
    decimals = [len(match[1]) if (match := re.search(r"[.,](\d+)$", end)) else 0 for end in ends]
    if len(ends) > 10 and ends[-1] and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]:
        message = f"it ends in the middle of a number ({ends[-1]}), so it may have been cut short."
        notes.append(Note("warning", "the file", message))


def _guess_types(sample: Rows, numeric: set[int], width: int) -> dict[int, type | str]:
    """Return a pandas dtype for each column: "category" for text or repeating whole numbers."""
    types: dict[int, type | str] = {}
    for column in range(width):
        cells = [row[column] for row in sample if column < len(row) and row[column]]
        repeats = all(map(str.isdigit, cells)) and len(set(cells)) < 0.95 * len(cells)
        types[column] = float if column in numeric and not repeats else "category"
    return types
