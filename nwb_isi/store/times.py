"""Converts Neo epochs and events to the tables of a new NWB file.

`new_file` adds the recording's epochs and events, and `series` the invalid times of single series.
The tables are laid out so that nwbinspector, and so DANDI, accepts them.
"""

from collections.abc import Sequence

import neo
import numpy as np
import pandas as pd
import pynwb
import quantities as pq
from hdmf.common import DynamicTable
from pynwb.epoch import TimeIntervals
from pynwb.event import EventsTable, TimestampVectorData

from nwb_isi.arguments import convert_to_unit, is_time
from nwb_isi.readers.nwb.invalid_times import SERIES_INVALID_TIMES
from nwb_isi.recording import keys
from nwb_isi.recording.channels import Channel
from nwb_isi.recording.identities import make_storable_name
from nwb_isi.recording.keys import CLOCK_SHIFT
from nwb_isi.recording.valid_time import read_bounds
from nwb_isi.store.containers import build_columns, build_ragged_column
from nwb_isi.store.layout import has_common_start
from nwb_isi.text import as_text, make_object_name, make_storable

# A column of the source that has one of these names is stored as source_<name>.
_RESERVED_COLUMNS = {
    "start_time",
    "stop_time",
    "tags",
    "timeseries",
    "timestamp",
    "duration",
    "label",
}
_NAMED_TABLES = ("epochs", "trials", "invalid_times")
_CLOCK_SHIFT_DESCRIPTION = (
    "What was added to the row's times to lay the source's segments end to end. Add it to any "
    "further column of times, too. Unit: s."
)


def add_epochs(nwb: pynwb.NWBFile, epochs: Sequence[neo.Epoch]) -> None:
    """Add a table of intervals for each name, with the labels as tags."""
    # The invalid times of single series are written anew, from the signals' annotations.
    for name, rows in _tabulate_by_name(
        [epoch for epoch in epochs if epoch.name != SERIES_INVALID_TIMES], "epochs"
    ).items():
        rows.insert(1, "stop_time", rows["start_time"] + rows.pop("duration"))
        if name == "invalid_times":
            rows = _split_common_start(rows)
        labels = rows.pop("label")
        columns = build_columns(rows)
        if labels.astype(bool).any():
            tags = [np.array([label] if label else [], dtype=object) for label in labels]
            columns += build_ragged_column("tags", "The label of the epoch.", tags)
        table = {"name": name, "description": "Epochs of the source.", "columns": columns}
        if has_common_start(rows) and name != "invalid_times":
            # /intervals takes TimeIntervals only.
            if "misc" not in nwb.processing:
                nwb.create_processing_module("misc", "Epochs of the source that start together.")
            nwb.processing["misc"].add(DynamicTable(**table))
        elif name in _NAMED_TABLES:
            setattr(nwb, name, TimeIntervals(**table))
        else:
            nwb.add_time_intervals(TimeIntervals(**table))


def add_invalid_times_of_series(nwb: pynwb.NWBFile, channels: Sequence[Channel]) -> None:
    """Add the invalid times that single series have. NWB's own table holds for the whole file."""
    rows = [
        (*bounds, make_object_name(channel.name))
        for channel in channels
        if (invalid := read_bounds(channel.signal, keys.INVALID_TIMES)) is not None
        for bounds in (invalid + channel.offset).clip(
            channel.t_start, channel.t_start + channel.duration
        )
    ]
    if rows:
        frame = pd.DataFrame(sorted(rows), columns=["start_time", "stop_time", "series"])
        frame = _split_common_start(frame)
        frame.attrs["descriptions"] = {"series": "The name of the series."}
        description = "Times at which one series must not be analysed."
        nwb.add_time_intervals(
            TimeIntervals(
                name=SERIES_INVALID_TIMES, description=description, columns=build_columns(frame)
            )
        )


def _split_common_start(invalid: pd.DataFrame) -> pd.DataFrame:
    """Cut the longest row in two if all start together. The same time stays invalid.

    Readers look for invalid times under /intervals, so these can't move as other epochs do.
    """
    if not has_common_start(invalid):
        return invalid
    longest = invalid["stop_time"].idxmax()
    start, stop = invalid.loc[longest, ["start_time", "stop_time"]]
    if not start < (middle := (start + stop) / 2) < stop:
        return invalid
    rows = invalid.loc[[*invalid.index, longest]].reset_index(drop=True)
    rows.loc[longest, "stop_time"] = rows.loc[len(invalid), "start_time"] = middle
    return rows.sort_values("start_time", kind="stable", ignore_index=True)


def add_events(nwb: pynwb.NWBFile, events: Sequence[neo.Event]) -> None:
    """Add a table of events for each name."""
    for name, rows in _tabulate_by_name(events, "events").items():
        times = TimestampVectorData(
            name="timestamp",
            description="When it happened.",
            data=rows.pop("start_time").to_numpy(),
        )
        if not rows["label"].astype(bool).any():
            del rows["label"]
        columns = [times, *build_columns(rows.rename(columns={"label": "annotation"}))]
        nwb.add_events_table(
            EventsTable(name=name, description="Events of the source.", columns=columns)
        )


def _tabulate_by_name(
    parts: Sequence[neo.Epoch | neo.Event], default: str
) -> dict[str, pd.DataFrame]:
    """Return a table for each name among the epochs or events, with its rows in order of time.

    Those without a name go under `default`. Only columns that all of one name have are kept.
    """
    frames: dict[str, list[pd.DataFrame]] = {}
    for part in parts:
        if len(part):
            frames.setdefault(make_object_name(str(part.name or default)), []).append(
                _tabulate(part)
            )
    tables = {}
    for name, rows in frames.items():
        table = pd.concat(rows, join="inner")
        tables[name] = table.sort_values("start_time", kind="stable", ignore_index=True)
        tables[name].attrs = rows[0].attrs
    return tables


def _tabulate(part: neo.Epoch | neo.Event) -> pd.DataFrame:
    """Return a Neo epoch or event as a table: times in seconds, labels and array annotations."""
    labels = [make_storable(as_text(label)) for label in part.labels] or ""
    columns: dict[str, object] = {
        "start_time": convert_to_unit(part.times, "s", "times"),
        "label": labels,
    }
    if isinstance(part, neo.Epoch):
        columns["duration"] = convert_to_unit(part.durations, "s", "durations")
    taken = {*_RESERVED_COLUMNS, *part.array_annotations}
    descriptions = {CLOCK_SHIFT: _CLOCK_SHIFT_DESCRIPTION}
    for key, cells in part.array_annotations.items():
        name = (
            f"source_{key}"
            if key in (*_RESERVED_COLUMNS, "annotation")
            else make_storable_name(key, taken)
        )
        columns[name] = np.asarray(cells)
        if isinstance(cells, pq.Quantity):
            unit = "s" if is_time(cells) else cells.dimensionality.string
            columns[name] = convert_to_unit(cells, "s", key) if is_time(cells) else columns[name]
            descriptions[name] = f"{key}. Unit: {unit}."
    frame = pd.DataFrame(columns)
    frame.attrs["descriptions"] = descriptions
    return frame
