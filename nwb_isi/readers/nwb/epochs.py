"""Reads an NWB file's tables of intervals as Neo epochs, and its markers as Neo events.

The analyses later take trials, behavioural states and stimulus times from these.
"""

from typing import NamedTuple

import neo
import numpy as np
import quantities as pq

from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.nwb.contents import Entry, leave_out_if_damaged, note_broken_links
from nwb_isi.readers.nwb.dynamic_table import StoredTable
from nwb_isi.readers.nwb.series import UNKNOWN_SCALE, parse_unit
from nwb_isi.readers.nwb.tree import Tree
from nwb_isi.text import as_text, make_unique

_EVENT_SERIES = {"AnnotationSeries", "IntervalSeries", "Events", "LabeledEvents", "TTLs"}
_LABEL_COLUMNS = ("label", "annotation", "event_type", "pulse_value")
# Beyond these, a plain TimeSeries is a sampled quantity and not a list of markers.
_MAX_MARKERS = 100_000
_MAX_CODES = 256
_N_VALUES_INSPECTED = 4096


class _Markers(NamedTuple):
    """The times of some events in seconds, their labels, and any further columns."""

    times: np.ndarray
    labels: np.ndarray
    columns: dict[str, np.ndarray]


def read_events(tree: Tree, entries: list[Entry], block: neo.Block) -> list[neo.Event]:
    """Return a `neo.Event` for each table of events and each series of markers."""
    event_sources = []
    for entry in entries:
        with leave_out_if_damaged(tree, entry.path, block):
            if (markers := _read_markers(tree, entry, block)) is not None:
                event_sources.append((entry, markers))
    names = make_unique([entry.name for entry, _ in event_sources])
    return [
        neo.Event(
            markers.times.astype(np.float64) * pq.s,
            labels=markers.labels,
            name=name,
            file_origin=tree.source,
            array_annotations=markers.columns,
            nwb_path=entry.path,
        )
        for name, (entry, markers) in zip(names, event_sources, strict=True)
    ]


def _read_markers(tree: Tree, entry: Entry, block: neo.Block) -> _Markers | None:
    """Return the events that an entry holds, or None if it is something else."""
    if {"id", "timestamp"} <= entry.members and "start_time" not in entry.members:
        return _read_table_markers(StoredTable(tree, entry.path), "timestamp", block)
    if entry.type == "AnnotatedEventsTable":
        return _read_table_markers(StoredTable(tree, entry.path), "event_times", block)
    if "timestamps" not in entry.members:
        return None
    if entry.type in _EVENT_SERIES:
        return _read_series_markers(tree, entry)
    if entry.type != "TimeSeries" or not _may_be_markers(tree, entry.path):
        return None
    if entry.container == "BehavioralEvents" or _holds_codes(tree, f"{entry.path}/data"):
        return _read_series_markers(tree, entry)
    return None


def _read_table_markers(table: StoredTable, column: str, block: neo.Block) -> _Markers:
    """Read a table with a row for each event, or a row for all the events of one label."""
    times = _read_times(table.tree, f"{table.path}/{column}")
    counts = np.diff(table.bounds(column))
    rows = np.repeat(np.arange(table.n_rows), counts)
    columns = {
        key: cells[rows] for key, cells in read_other_columns(table, {column}, block).items()
    }
    labels = next((columns[key] for key in _LABEL_COLUMNS if key in columns), None)
    return _Markers(
        times, np.full(len(times), "") if labels is None else _format_labels(labels), columns
    )


def _read_series_markers(tree: Tree, series: Entry) -> _Markers:
    """Read a series as events. Its values are the labels, or codes into a list of labels."""
    times = _read_times(tree, f"{series.path}/timestamps")
    data = f"{series.path}/data"
    if "data" not in series.members:
        return _Markers(times, np.full(len(times), ""), {})
    if tree.shape(data) != times.shape:
        raise InputError("it doesn't have one value for each timestamp. Export it again.")
    labels = _format_labels(tree.read(data))
    if (legend := tree.attribute(data, "labels")) is not None:
        meanings = {str(code): as_text(text) for code, text in enumerate(np.ravel(legend))}
        labels = np.array([meanings.get(code) or code for code in labels], dtype=str)
    return _Markers(times, labels, {})


def _may_be_markers(tree: Tree, path: str) -> bool:
    """Return whether a series is short, has one column, and is no voltage or current."""
    shape = tree.shape(f"{path}/data") or ()
    is_electrical = parse_unit(tree.text_attribute(f"{path}/data", "unit")) != UNKNOWN_SCALE
    return len(shape) == 1 and shape[0] <= _MAX_MARKERS and not is_electrical


def _holds_codes(tree: Tree, data: str) -> bool:
    """Return whether the values are text or a few whole numbers, judging by the first ones."""
    if tree.dtype(data).kind not in "fiu":
        return tree.dtype(data).kind in "bOSU"
    values = tree.read(data, slice(0, _N_VALUES_INSPECTED))
    return bool((values == values.round()).all()) and len(np.unique(values)) <= _MAX_CODES


def _read_times(tree: Tree, path: str) -> np.ndarray:
    if len(tree.shape(path) or ()) != 1 or tree.dtype(path).kind not in "fiu":
        raise InputError("its times are missing, or are not one column of numbers.")
    return tree.read(path)


def _format_labels(values: np.ndarray) -> np.ndarray:
    """Return values as labels; a code stored as 3.0 is "3"."""
    if values.dtype.kind == "V":
        raise InputError("its values are records, not one number or text each. Export it again.")
    if values.dtype.kind == "f":
        return np.array([str(value).removesuffix(".0") for value in values], dtype=str)
    return values.astype(str)


def read_epochs(tree: Tree, entries: list[Entry], block: neo.Block) -> list[neo.Epoch]:
    """Return a `neo.Epoch` for each table of intervals.

    Where two tables have the same name, the one under /intervals keeps it.
    """
    tables = [entry for entry in entries if _is_interval_table(entry)]
    tables.sort(key=lambda table: not table.path.startswith("/intervals/"))
    epochs = []
    for table, name in zip(tables, make_unique([table.name for table in tables]), strict=True):
        with leave_out_if_damaged(tree, table.path, block):
            epochs.append(_read_epoch(StoredTable(tree, table.path), name, block))
    return epochs


def read_other_columns(
    table: StoredTable, used: set[str], block: neo.Block
) -> dict[str, np.ndarray]:
    """Return the columns, apart from those `used`, that have one number or text in each row.

    A damaged column is left out with a note.
    """
    note_broken_links(table.tree, table.path, block)
    columns = {}
    for name in table.column_names:
        if name not in used and table.is_scalar(name):
            with leave_out_if_damaged(table.tree, f"{table.path}/{name}", block):
                cells = table.cells(name)
                columns[name] = cells if cells.dtype.kind in "biuf" else cells.astype(str)
    return columns


def _is_interval_table(entry: Entry) -> bool:
    if entry.type == "TimeIntervals" or entry.path.startswith("/intervals/"):
        return True
    return {"id", "start_time", "stop_time"} <= entry.members


def _read_epoch(table: StoredTable, name: str, block: neo.Block) -> neo.Epoch:
    """Read a table of intervals, with its tags as the labels.

    A row with several tags appears once for each. The array annotation `row` gives the row in the
    table that each epoch came from.
    """
    starts, stops = table.numbers("start_time"), table.numbers("stop_time")
    columns = read_other_columns(table, {"start_time", "stop_time", "tags"}, block)
    if "row" in columns:
        columns["row_column"] = columns["row"]
    columns["row"] = np.arange(table.n_rows)
    if n_reversed := int((stops < starts).sum()):
        message = f"{n_reversed:,} of its {table.n_rows:,} rows end before they start."
        add_note(block, "note", table.path, message)
    tags = read_tags(table)
    rows = (
        np.repeat(columns["row"], [len(row_tags) for row_tags in tags]) if tags else columns["row"]
    )
    with np.errstate(over="ignore", invalid="ignore"):
        durations = stops - starts
    return neo.Epoch(
        times=starts[rows] * pq.s,
        durations=durations[rows] * pq.s,
        labels=np.array([tag for row_tags in tags for tag in row_tags], dtype=str),
        name=name,
        description=table.tree.text_attribute(table.path, "description") or None,
        file_origin=table.tree.source,
        array_annotations={key: cells[rows] for key, cells in columns.items()},
        nwb_path=table.path,
    )


def read_tags(table: StoredTable) -> list[list[str]]:
    """Return the distinct tags of each row, or one empty tag where it has none."""
    if "tags" not in table:
        return [[""]] * table.n_rows
    return [list(dict.fromkeys(map(str, np.ravel(cell)))) or [""] for cell in table.cells("tags")]
