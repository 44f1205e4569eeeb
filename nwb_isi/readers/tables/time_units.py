"""Convert a column of times to seconds, by its heading and by the user's settings.

Every reader of columns comes here, so that `--time-unit`, `--sampling-rate` and a heading such as
`Time (ms)` are weighed in one way.
"""

import re
from pathlib import Path

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.settings import TICKS_PER_SECOND, ReadSettings
from nwb_isi.readers.tables.headings import Heading
from nwb_isi.readers.tables.saved_table import SavedTable

_UNIT_IN_TITLE = re.compile(
    r"(\bin |[(\[]|[:=,;\t] ?)(ms|msec|[uµμ]s|(milli|micro)seconds|samples|ticks)\b", re.I
)


def get_heading_unit(table: SavedTable, column: int) -> str:
    """Return the unit of time in the column's heading, or an empty string."""
    return Heading.from_text(table.header[column]).time_unit


def read_seconds(
    table: SavedTable,
    column: int,
    settings: ReadSettings,
    remedy: str = "Name the unit with --time-unit.",
) -> FloatArray:
    """Return a column of times in seconds. `--time-unit` overrides the heading, with a warning.

    `remedy` is the advice in the error that is raised if the unit is unknown or in doubt.
    """
    numbers = table.read_numbers(column)
    with np.errstate(over="raise"):
        try:
            if settings.sampling_rate and not (
                settings.time_unit or get_heading_unit(table, column)
            ):
                require_plausible_samples(table.path, numbers, settings.sampling_rate)
                message = f"they are read as samples at {settings.sampling_rate:,.10g} Hz."
                if (note := Note("note", "times", message)) not in table.notes:
                    table.notes.append(note)
                return numbers / settings.sampling_rate
            return numbers / _find_ticks_per_second(table, column, settings, remedy)
        except FloatingPointError:
            title = table.describe_column(column)
            reason = f"{title} holds a number too large to be a time. Correct it."
            raise table.make_error(reason) from None


def require_plausible_samples(path: Path, numbers: FloatArray, rate: float) -> None:
    """Refuse `--sampling-rate` alone for times that are too close together to count samples."""
    distinct = np.unique(numbers[np.isfinite(numbers)][:10_000])
    if len(distinct) > 10 and np.median(np.diff(distinct)) < 1:
        raise InputError(
            f"{path}: with --sampling-rate {rate:.10g} its times count samples, yet most lie less "
            "than one apart. Name their unit with --time-unit."
        )


def sort_times(times: FloatArray) -> FloatArray:
    """Return the times in rising order, without a copy if they already are."""
    return times if (times[1:] >= times[:-1]).all() else np.sort(times)


def _find_ticks_per_second(
    table: SavedTable, column: int, settings: ReadSettings, remedy: str
) -> float:
    """Return how many of the column's units make a second, and refuse if that is in doubt."""
    unit, title = get_heading_unit(table, column), table.describe_column(column)
    if settings.time_unit is not None:
        if unit and unit != settings.time_unit:
            message = (
                f"the header says {unit} and --time-unit says {settings.time_unit}. The times were "
                f"read as {settings.time_unit}; leave the flag out to follow the header."
            )
            table.notes.append(Note("warning", title, message))
        return settings.ticks_per_second()
    if unit == "samples":
        if settings.sampling_rate is None:
            raise table.make_error(
                f"{title} counts samples. Give their rate with --sampling-rate HZ."
            )
        return settings.sampling_rate
    if unit and unit not in TICKS_PER_SECOND:
        raise table.make_error(f"{title} is in no known unit of time. {remedy}")
    if not unit:
        for line in table.titles:
            if _UNIT_IN_TITLE.search(line):
                raise table.make_error(
                    f"the title {line!r:.80} suggests that times are not in seconds, and {title} "
                    f"states no unit. {remedy}"
                )
    return TICKS_PER_SECOND[unit or "s"]
