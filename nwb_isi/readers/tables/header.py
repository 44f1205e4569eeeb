"""Finds where the titles of a table end, which line names the columns, and where data starts."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import chain, islice

from nwb_isi.readers.tables.cells import MISSING, is_value
from nwb_isi.readers.tables.headings import Heading, time_unit_named

Rows = list[list[str]]

_MOST_TITLES = 100
_STARTS_AS_FRACTION = re.compile(r"[-+]?\d*[.,]\d\S*$")
_DATE = re.compile(r"\d+\.\d+\.\d{4}")


def numeric_columns(rows: Rows) -> set[int]:
    """Return the columns in which at least half of the filled cells are values."""
    balance: Counter[int] = Counter()
    values = set()
    for row in _thinned(rows):
        for column, cell in enumerate(row):
            if is_value(cell):
                values.add(column)
                balance[column] += 1
            elif cell not in MISSING:
                balance[column] -= 1
    return {column for column in values if balance[column] >= 0}


def _thinned(rows: Rows) -> Rows:
    """Return fewer rows of a wide table, so that examining it costs no more than a narrow one."""
    n_cells = sum(map(len, rows))
    return rows[:: min(1 + n_cells // 4000, 1 + len(rows) // 20)]


def find_header(rows: Rows) -> tuple[int | None, int]:
    """Return the position of the header, if there is one, and that of the first row of data.

    A row that looks like damaged data counts as data, so that it is refused and not passed over.
    """
    filled = [position for position, row in enumerate(rows) if row]
    for position in filled[:_MOST_TITLES]:
        row = rows[position]
        if len(row) > 1 and all(map(is_value, row)):
            break
        names_times = any(Heading.of(cell).role == "time" for cell in row)
        later = (rows[at] for at in filled if at > position and not is_row_of_units(rows[at]))
        below = list(islice(later, 2))
        if names_times and (
            _fits_above(row, below) or _rows_lost_their_times(row, chain(below, later))
        ):
            return position, position + 1
    numeric = numeric_columns(rows) or numeric_columns([rows[last] for last in filled[-1:]])
    start = next((at for at in filled if _is_data(rows[at], numeric)), len(rows))
    below = [rows[later] for later in filled if later > start][:1]
    if below and _has_padded_names(rows[start], below[0]):
        return start, start + 1
    above = [position for position in filled if position < start]
    if above and _repeats_labels(rows[above[-1]], rows[start:]):
        start = above.pop()
    if len(above) > 1 and is_row_of_units(rows[above[-1]]):
        above.pop()
    if above and start < len(rows) and (len(rows[above[-1]]) > 1 or len(rows[start]) == 1):
        return above[-1], above[-1] + 1
    return None, start


def is_row_of_units(row: list[str]) -> bool:
    """Return whether a row gives units for the header above it, or dashes in their place."""
    is_dashes = bool(row) and not "".join(row).strip("-=[]() ")
    return is_dashes or (any(map(time_unit_named, row)) and not any(map(is_value, row)))


def _fits_above(names: list[str], below: Rows) -> bool:
    """Tell a header from a title such as `Time,14:30` or `Spike times`, by the next two rows."""
    if not below or any(map(is_value, names[:3])):
        return False
    if any(Heading.of(cell).role == "time" for row in below for cell in row):
        return False
    if len(names) == 1:
        return all(len(row) == 1 for row in below) and is_value(below[-1][0])
    return any(map(is_value, below[0]))


def _rows_lost_their_times(names: list[str], below: Iterable[list[str]]) -> bool:
    """Tell labelled rows whose times are missing or garbled from a header below a title."""
    if any(map(is_value, names)):
        return False
    for row in islice(below, _MOST_TITLES):
        if any(map(is_value, row)):
            is_labelled = not all(is_value(cell) or cell in MISSING for cell in row)
            return is_labelled and len(row) == len(names)
        if len(row) > len(names) or any(Heading.of(cell).role for cell in row):
            break
    return False


def _is_data(row: list[str], numeric: set[int]) -> bool:
    if row[0].startswith("# "):
        return False
    cells = [cell for column, cell in enumerate(row) if column in numeric and cell not in MISSING]
    if cells and all(map(is_value, cells)):
        return True
    return any(_STARTS_AS_FRACTION.match(cell) and not _DATE.match(cell) for cell in cells)


def _repeats_labels(row: list[str], data: Rows) -> bool:
    """Return whether a row starts with a number that also starts rows of data as wide as it."""
    return is_value(row[0]) and any(len(one) == len(row) and one[0] == row[0] for one in data)


def _has_padded_names(row: list[str], following: list[str]) -> bool:
    """Return whether names such as 01 stand above fractions: no time is written so."""
    return not any(map(_STARTS_AS_FRACTION.match, row)) and any(
        re.fullmatch(r"0\d+", name) and _STARTS_AS_FRACTION.match(cell)
        for name, cell in zip(row, following, strict=False)
    )
