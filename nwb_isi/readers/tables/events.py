"""Tables whose rows are moments: what events and states share, and the reader of events."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.readers.names import alike_but_for_case
from nwb_isi.readers.paths import read_errors_explained, require_readable
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.tables.headings import Heading
from nwb_isi.readers.tables.opening import open_table
from nwb_isi.readers.tables.saved_table import SavedTable
from nwb_isi.readers.tables.time_units import in_seconds, stated_unit

_CLOCK = re.compile(r"(?:(\d{1,6}):)?([0-5]?\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_STATE_THE_UNIT = "State the unit in each heading of times, as in `start (ms)` or `time (s)`."

_TIME = r"(event|stim|stimulus)?(t|times?|timestamps?|onsets?|start|onsettime|starttime)"
_LABEL = r"(event|stim|stimulus)?(labels?|tags?|name|type)|events?|stimulus|condition|trialtype"


def open_side_file(path: Path, settings: ReadSettings) -> SavedTable:
    require_readable(path)
    with read_errors_explained(path):
        return open_table(path, settings)


def notes_about(table: SavedTable) -> list[Note]:
    """Return the table's notes under its file's name, to stand among those of a recording."""
    return [Note(note.level, table.path.name, str(note)) for note in table.notes]


def plain_headings(table: SavedTable) -> list[str]:
    """Return the letters and digits of each heading, in lower case and without its unit."""
    return [re.sub(r"\(.*\)|[\W_]", "", Heading.of(text).name).casefold() for text in table.header]


def column_in_seconds(
    table: SavedTable, column: int, settings: ReadSettings, ticks: float | None = None
) -> FloatArray:
    """Return times that are written as numbers or as h:mm:ss, with NaN for an empty cell.

    `--time-unit` is for the spikes, so only a heading or `ticks` gives another unit than seconds.
    """
    cells = table.labels(column)
    if not any(":" in name for name in cells.names):
        if ticks is not None:
            if stated_unit(table, column) not in ("", "samples"):
                message = f"it overrules the unit in the heading of {table.title_of(column)}."
                table.notes.append(Note("warning", "--states-time-unit", message))
            return table.numbers(column) / ticks
        if settings.time_unit not in (None, "s") and not stated_unit(table, column):
            message = f"it converts only spike times. These are taken as seconds. {_STATE_THE_UNIT}"
            if (note := Note("warning", "--time-unit", message)) not in table.notes:
                table.notes.append(note)
        rate = settings.sampling_rate if stated_unit(table, column) == "samples" else None
        own = replace(settings, time_unit=None, sampling_rate=rate)
        return in_seconds(table, column, own, _STATE_THE_UNIT)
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


def require_known_unit(table: SavedTable, column: int) -> None:
    heading = table.header[column]
    unit = re.search(r"\((.*)\)", heading)
    if unit and ":" not in unit[1] and not Heading.of(heading).time_unit:
        raise table.refusal(f"{table.title_of(column)} is in no known unit. Give it in seconds.")


def require_units_of_all_or_none(table: SavedTable, columns: Sequence[int]) -> None:
    """In `start (ms), stop`, the stop may be in milliseconds or in seconds."""
    units = {stated_unit(table, column): column for column in columns}
    if "" in units and units.keys() - {"", "s"}:
        raise table.refusal(
            f"{table.title_of(units[''])} states no unit, and another column is not in seconds. "
            + _STATE_THE_UNIT
        )


def holds_times(table: SavedTable, column: int) -> bool:
    cells = table.labels(column)
    return bool(re.fullmatch(r"[-+]?[\d.,:][\d.,:eE+-]*", cells.names[cells.codes[0]]))


def labels_in(table: SavedTable, column: int) -> list[str]:
    cells = table.labels(column)
    return spelled_alike([cells.names[code] for code in cells.codes], table.notes)


def spelled_alike(labels: list[str], notes: list[Note]) -> list[str]:
    """Return the names. `Wake` and `wake` are one, under the spelling that comes first."""
    if clash := alike_but_for_case(labels):
        message = "these differ only in case, and are taken as one."
        notes.append(Note("warning", " and ".join(clash), message))
    spellings: dict[str, str] = {}
    return [spellings.setdefault(label.casefold(), label) for label in labels]


def read_events(path: Path, settings: ReadSettings, notes: list[Note]) -> neo.Event:
    """Return the events, with their labels if the file has any."""
    table = open_side_file(path, settings)
    time, label = _columns(table)
    if any(table.header):
        require_known_unit(table, time)
    times = column_in_seconds(table, time, settings)
    if (missing := np.isnan(times)).any():
        raise table.refusal("the event lacks a time. Fill it in.", int(missing.argmax()))
    labels = None if label is None else np.array(labels_in(table, label), str)
    notes += notes_about(table)
    return neo.Event(times * pq.s, labels, name=path.stem)


def _columns(table: SavedTable) -> tuple[int, int | None]:
    used = [column for column in range(table.width) if not table.is_empty(column).all()]
    numeric = [column for column in used if holds_times(table, column)]
    times = _headed(table, _TIME) or (numeric if len(used) == 1 or not any(table.header) else [])
    labels = _headed(table, _LABEL) or [column for column in used if column not in numeric]
    labels = [column for column in labels if column not in times]
    if len(_headed(table, "onset|duration")) == 2:
        # BIDS allows any further columns, and names the kind of event in trial_type.
        times = _headed(table, "onset")
    if len(labels) > 1 and len(chosen := _headed(table, "labels?") or _headed(table, "trialtype")):
        message = f"they are those of {table.title_of(chosen[0])}. Head another `label` to use it."
        table.notes.append(Note("note", "labels", message))
        labels = chosen
    if len(times) != 1 or len(labels) > 1:
        raise table.refusal(
            "it needs one column of times, and at most one of labels. Head them time and label."
        )
    return times[0], labels[0] if labels else None


def _headed(table: SavedTable, spelling: str) -> list[int]:
    names = plain_headings(table)
    return [column for column, name in enumerate(names) if re.fullmatch(spelling, name)]
