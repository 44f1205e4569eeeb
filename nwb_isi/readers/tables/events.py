"""Read a table of events, with a row for each: its time and perhaps a label.

`side_times` calls `read_events` for `--events`. The functions that read columns of times and of
labels also serve `states`.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.readers.names import find_case_clash
from nwb_isi.readers.paths import explain_read_errors, require_readable
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.tables.headings import Heading
from nwb_isi.readers.tables.opening import open_table
from nwb_isi.readers.tables.saved_table import SavedTable
from nwb_isi.readers.tables.time_units import get_heading_unit, read_seconds

_CLOCK = re.compile(r"(?:(\d{1,6}):)?([0-5]?\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_UNIT_ADVICE = "State the unit in each heading of times, as in `start (ms)` or `time (s)`."

_TIME_HEADING = r"(event|stim|stimulus)?(t|times?|timestamps?|onsets?|start|onsettime|starttime)"
_LABEL_HEADING = (
    r"(event|stim|stimulus)?(labels?|tags?|name|type)|events?|stimulus|condition|trialtype"
)


def open_side_file(path: Path, settings: ReadSettings) -> SavedTable:
    """Open a table that accompanies a recording, and explain why if it can't be read."""
    require_readable(path)
    with explain_read_errors(path):
        return open_table(path, settings)


def label_notes_with_file(table: SavedTable) -> list[Note]:
    """Return the table's notes with its file's name as their subject.

    They are shown among the notes of a recording, where it must be clear which file is meant.
    """
    return [Note(note.level, table.path.name, str(note)) for note in table.notes]


def simplify_headings(table: SavedTable) -> list[str]:
    """Return the letters and digits of each heading, in lower case and without its unit."""
    return [
        re.sub(r"\(.*\)|[\W_]", "", Heading.from_text(text).name).casefold()
        for text in table.header
    ]


def read_time_column(
    table: SavedTable, column: int, settings: ReadSettings, ticks: float | None = None
) -> FloatArray:
    """Return a column of numbers or of h:mm:ss in seconds, with NaN for an empty cell.

    `ticks` is how many of the column's units make a second, if the user said so. `--time-unit` is
    for the spikes, so only a heading or `ticks` gives another unit than seconds.
    """
    cells = table.read_labels(column)
    if not any(":" in name for name in cells.names):
        if ticks is not None:
            if get_heading_unit(table, column) not in ("", "samples"):
                message = (
                    f"it overrules the unit in the heading of {table.describe_column(column)}."
                )
                table.notes.append(Note("warning", "--states-time-unit", message))
            return table.read_numbers(column) / ticks
        if settings.time_unit not in (None, "s") and not get_heading_unit(table, column):
            message = f"it converts only spike times. These are taken as seconds. {_UNIT_ADVICE}"
            if (note := Note("warning", "--time-unit", message)) not in table.notes:
                table.notes.append(note)
        rate = settings.sampling_rate if get_heading_unit(table, column) == "samples" else None
        column_settings = replace(settings, time_unit=None, sampling_rate=rate)
        return read_seconds(table, column, column_settings, _UNIT_ADVICE)
    values, is_text = table.parse_numbers(column)
    times = values.copy()
    for row in np.flatnonzero(is_text | (np.abs(values) > 0)).tolist():
        cell = cells.names[cells.codes[row]]
        match = _CLOCK.fullmatch(cell)
        # 1:30 may be ninety seconds or ninety minutes; only seconds have decimals.
        if match is None or (match[1] is None and match[3].isdigit()):
            raise table.make_error(
                f"{cell!r:.60} in {table.describe_column(column)} is not h:mm:ss. "
                "Write the whole column as h:mm:ss, or in seconds.",
                row,
            )
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
        times[row] = 3600 * hours + 60 * minutes + seconds
    return times


def require_known_unit(table: SavedTable, column: int) -> None:
    """Refuse a heading with a word in brackets that is no unit of time and no h:mm:ss."""
    heading = table.header[column]
    unit = re.search(r"\((.*)\)", heading)
    if unit and ":" not in unit[1] and not Heading.from_text(heading).time_unit:
        raise table.make_error(
            f"{table.describe_column(column)} is in no known unit. Give it in seconds."
        )


def require_units_of_all_or_none(table: SavedTable, columns: Sequence[int]) -> None:
    """Refuse columns of which one has no unit while another is not in seconds.

    In `start (ms), stop`, the stop may be in milliseconds or in seconds.
    """
    units = {get_heading_unit(table, column): column for column in columns}
    if "" in units and units.keys() - {"", "s"}:
        raise table.make_error(
            f"{table.describe_column(units[''])} states no unit, and another column is not in "
            f"seconds. {_UNIT_ADVICE}"
        )


def holds_times(table: SavedTable, column: int) -> bool:
    """Return whether the column's first cell looks like a number or like h:mm:ss."""
    cells = table.read_labels(column)
    return bool(re.fullmatch(r"[-+]?[\d.,:][\d.,:eE+-]*", cells.names[cells.codes[0]]))


def read_label_column(table: SavedTable, column: int) -> list[str]:
    """Return each row's text in the column, with labels that differ only in case made one."""
    cells = table.read_labels(column)
    return unify_case([cells.names[code] for code in cells.codes], table.notes)


def unify_case(labels: list[str], notes: list[Note]) -> list[str]:
    """Return the labels with `Wake` and `wake` made one, under the spelling that comes first."""
    if clash := find_case_clash(labels):
        message = "these differ only in case, and are taken as one."
        notes.append(Note("warning", " and ".join(clash), message))
    spellings: dict[str, str] = {}
    return [spellings.setdefault(label.casefold(), label) for label in labels]


def read_events(path: Path, settings: ReadSettings, notes: list[Note]) -> neo.Event:
    """Return a file's events, with their labels if it has any. Warnings go to `notes`."""
    table = open_side_file(path, settings)
    time, label = _find_event_columns(table)
    if any(table.header):
        require_known_unit(table, time)
    times = read_time_column(table, time, settings)
    if (missing := np.isnan(times)).any():
        raise table.make_error("the event lacks a time. Fill it in.", int(missing.argmax()))
    labels = None if label is None else np.array(read_label_column(table, label), str)
    notes += label_notes_with_file(table)
    return neo.Event(times * pq.s, labels, name=path.stem)


def _find_event_columns(table: SavedTable) -> tuple[int, int | None]:
    """Return the index of the column of times, and that of the labels if there is one."""
    used = [column for column in range(table.width) if not table.is_empty(column).all()]
    numeric = [column for column in used if holds_times(table, column)]
    times = _match_headings(table, _TIME_HEADING) or (
        numeric if len(used) == 1 or not any(table.header) else []
    )
    labels = _match_headings(table, _LABEL_HEADING) or [
        column for column in used if column not in numeric
    ]
    labels = [column for column in labels if column not in times]
    if len(_match_headings(table, "onset|duration")) == 2:
        # BIDS allows any further columns, and names the kind of event in trial_type.
        times = _match_headings(table, "onset")
    if len(labels) > 1 and len(
        chosen := _match_headings(table, "labels?") or _match_headings(table, "trialtype")
    ):
        message = (
            f"they are those of {table.describe_column(chosen[0])}. Head another `label` to use it."
        )
        table.notes.append(Note("note", "labels", message))
        labels = chosen
    if len(times) != 1 or len(labels) > 1:
        raise table.make_error(
            "it needs one column of times, and at most one of labels. Head them time and label."
        )
    return times[0], labels[0] if labels else None


def _match_headings(table: SavedTable, pattern: str) -> list[int]:
    """Return the indices of the columns whose simplified heading matches the pattern."""
    names = simplify_headings(table)
    return [column for column, name in enumerate(names) if re.fullmatch(pattern, name)]
