"""From the ways that NWB files store moments in time to events."""

from typing import NamedTuple

import neo
import numpy as np
import quantities as pq

from nwb_isi.errors import InputError
from nwb_isi.readers.names import made_unique
from nwb_isi.readers.nwb.contents import Entry, left_out_if_damaged
from nwb_isi.readers.nwb.dynamic_table import StoredTable
from nwb_isi.readers.nwb.epochs import other_columns
from nwb_isi.readers.nwb.series import UNKNOWN, scale_of
from nwb_isi.readers.nwb.tree import Tree
from nwb_isi.text import as_text

_EVENT_SERIES = {"AnnotationSeries", "IntervalSeries", "Events", "LabeledEvents", "TTLs"}
_LABEL_COLUMNS = ("label", "annotation", "event_type", "pulse_value")
# Beyond these, a plain TimeSeries is a sampled quantity and not a list of markers.
_MOST_MARKERS = 100_000
_MOST_CODES = 256


class _Moments(NamedTuple):
    times: np.ndarray
    labels: np.ndarray
    columns: dict[str, np.ndarray]


def read_events(tree: Tree, entries: list[Entry], block: neo.Block) -> list[neo.Event]:
    """Return an event for each table of events and each series of markers."""
    found = []
    for entry in entries:
        with left_out_if_damaged(tree, entry.path, block):
            if (moments := _moments(tree, entry, block)) is not None:
                found.append((entry, moments))
    names = made_unique([entry.name for entry, _ in found])
    return [
        neo.Event(
            moments.times.astype(np.float64) * pq.s,
            labels=moments.labels,
            name=name,
            file_origin=tree.source,
            array_annotations=moments.columns,
            nwb_path=entry.path,
        )
        for name, (entry, moments) in zip(names, found, strict=True)
    ]


def _moments(tree: Tree, entry: Entry, block: neo.Block) -> _Moments | None:
    if {"id", "timestamp"} <= entry.members and "start_time" not in entry.members:
        return _of_table(StoredTable(tree, entry.path), "timestamp", block)
    if entry.type == "AnnotatedEventsTable":
        return _of_table(StoredTable(tree, entry.path), "event_times", block)
    if "timestamps" not in entry.members:
        return None
    if entry.type in _EVENT_SERIES:
        return _of_series(tree, entry)
    if entry.type != "TimeSeries" or not _may_be_markers(tree, entry.path):
        return None
    if entry.container == "BehavioralEvents" or _holds_codes(tree, f"{entry.path}/data"):
        return _of_series(tree, entry)
    return None


def _of_table(table: StoredTable, column: str, block: neo.Block) -> _Moments:
    """Read a table with a row an event, or with a row for all the events of one label."""
    times = _times(table.tree, f"{table.path}/{column}")
    counts = np.diff(table.bounds(column))
    rows = np.repeat(np.arange(table.n_rows), counts)
    columns = {key: cells[rows] for key, cells in other_columns(table, {column}, block).items()}
    labels = next((columns[key] for key in _LABEL_COLUMNS if key in columns), None)
    return _Moments(times, np.full(len(times), "") if labels is None else _texts(labels), columns)


def _of_series(tree: Tree, series: Entry) -> _Moments:
    times = _times(tree, f"{series.path}/timestamps")
    data = f"{series.path}/data"
    if "data" not in series.members:
        return _Moments(times, np.full(len(times), ""), {})
    if tree.shape(data) != times.shape:
        raise InputError("it doesn't have one value for each timestamp. Export it again.")
    labels = _texts(tree.read(data))
    if (legend := tree.attribute(data, "labels")) is not None:
        meanings = {str(code): as_text(text) for code, text in enumerate(np.ravel(legend))}
        labels = np.array([meanings.get(code) or code for code in labels], dtype=str)
    return _Moments(times, labels, {})


def _may_be_markers(tree: Tree, path: str) -> bool:
    shape = tree.shape(f"{path}/data") or ()
    is_electrical = scale_of(tree.text_attribute(f"{path}/data", "unit")) != UNKNOWN
    return len(shape) == 1 and shape[0] <= _MOST_MARKERS and not is_electrical


def _holds_codes(tree: Tree, data: str) -> bool:
    """Whether the values are text or a few whole numbers. The first of them settle most cases."""
    if tree.dtype(data).kind not in "fiu":
        return tree.dtype(data).kind in "bOSU"
    values = tree.read(data, slice(0, 4096))
    return bool((values == values.round()).all()) and len(np.unique(values)) <= _MOST_CODES


def _times(tree: Tree, path: str) -> np.ndarray:
    if len(tree.shape(path) or ()) != 1 or tree.dtype(path).kind not in "fiu":
        raise InputError("its times are missing, or are not one column of numbers.")
    return tree.read(path)


def _texts(values: np.ndarray) -> np.ndarray:
    """Return values as labels; a code stored as 3.0 is "3"."""
    if values.dtype.kind == "V":
        raise InputError("its values are records, not one number or text each. Export it again.")
    if values.dtype.kind == "f":
        return np.array([str(value).removesuffix(".0") for value in values], dtype=str)
    return values.astype(str)
