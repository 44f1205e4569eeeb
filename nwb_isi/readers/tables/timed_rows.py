"""A column of times that may be written as numbers or as h:mm:ss."""

import re

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.tables.saved_table import SavedTable
from nwb_isi.readers.tables.time_units import in_seconds

_CLOCK = re.compile(r"(?:(\d{1,6}):)?([0-5]?\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)


def column_in_seconds(table: SavedTable, column: int, settings: ReadSettings) -> FloatArray:
    """Return the times, with NaN for an empty cell."""
    cells = table.labels(column)
    if not any(":" in name for name in cells.names):
        return in_seconds(table, column, settings)
    values, is_text = table.lenient_numbers(column)
    times = values.copy()
    for row in np.flatnonzero(is_text | (np.abs(values) > 0)).tolist():
        cell = cells.names[cells.codes[row]]
        match = _CLOCK.fullmatch(cell)
        # 1:30 may be ninety seconds or ninety minutes; only seconds have decimals.
        if match is None or (match[1] is None and match[3].isdigit()):
            raise table.refusal(
                f"{cell!r:.60} in {table.title_of(column)} is not h:mm:ss. "
                "Write the whole column as h:mm:ss, or in seconds.",
                row,
            )
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
        times[row] = 3600 * hours + 60 * minutes + seconds
    return times
