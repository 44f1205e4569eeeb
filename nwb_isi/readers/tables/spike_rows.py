"""The units of a table that has a row for each spike."""

import re
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arrays import IntArray
from nwb_isi.readers.notes import Note
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorter_output import rows_by_cluster
from nwb_isi.readers.spike_block import UnitData
from nwb_isi.readers.tables.headings import Heading
from nwb_isi.readers.tables.layouts import SpikeRows
from nwb_isi.readers.tables.measurements import measurements
from nwb_isi.readers.tables.saved_table import Labels, SavedTable
from nwb_isi.readers.tables.time_units import ascending, in_seconds

Key = tuple[str, str]
"""A channel and a unit, each empty where the table has no such column."""

_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average|count):?", re.I)
_INVALID = ("-1", "255")


def units_of_rows(table: SavedTable, layout: SpikeRows, settings: ReadSettings) -> list[UnitData]:
    """Return the units by channel and name, whatever the order of the rows."""
    times = in_seconds(table, layout.time, settings)
    if np.isnan(times).any():
        raise table.refusal(
            f"there is no time in {table.title_of(layout.time)}. Correct the row or delete it; "
            "if the file is cut short, copy it again.",
            int(np.isnan(times).argmax()),
        )
    groups = _rows_by_unit(table, layout)
    for key, rows in groups.items():
        if len(rows) == 1 and _SUMMARY.fullmatch(key[0] or key[1]):
            raise table.refusal("this row sums up the others and is no spike. Delete it.", rows[0])
    if layout.is_offline_sorter:
        groups = _sorted_only(table, groups, settings.include_unsorted)
    features, waveforms = measurements(table, layout)
    roles = {column: Heading.of(table.header[column]).role for column in layout.others}
    trials = {column: table.labels(column) for column, role in roles.items() if role == "trial"}
    places = [table.labels(column) for column, role in roles.items() if role == "location"]
    by_channel = layout.is_offline_sorter or len({unit for _, unit in groups}) < len(groups)
    units = []
    for (channel, label), rows in groups.items():
        if trials or features or waveforms is not None:
            rows = rows[np.argsort(times[rows], kind="stable")]
        for column, trial in trials.items():
            _refuse_restarting_clock(table, column, trial.codes[rows], settings)
        unit = UnitData(
            _name(channel, label, by_channel) or table.path.stem, ascending(times.take(rows))
        )
        unit.annotations.update(_annotations(channel, label))
        if (
            places
            and len(codes := np.unique(places[0].codes[rows])) == 1
            and places[0].names[codes[0]]
        ):
            unit.annotations["location"] = places[0].names[codes[0]]
        unit.features = {name: values[rows] for name, values in features.items()}
        if waveforms is not None:
            # The export may be in microvolts, millivolts or converter steps, and doesn't say.
            unit.waveforms = pq.Quantity(waveforms[rows], pq.dimensionless)
            unit.annotations["waveform_mean"] = unit.waveforms.magnitude.mean(axis=0).T
        units.append(unit)
    return units


def _identities(table: SavedTable, column: int | None) -> Labels:
    """Return a column of names, in which 3.0 and 3.000e+00 are 3 as numpy.savetxt means them."""
    if column is None:
        return Labels(np.zeros(len(table.lines), dtype=np.uint8), [""])
    labels = table.labels(column)
    if (is_empty := labels.equal_to("")).any():
        raise table.refusal(
            f"{table.title_of(column)} is empty. Fill it in, or delete the row.",
            int(is_empty.argmax()),
        )
    names = [_whole(name) for name in labels.names]
    if len(set(names)) < len(names):
        merged, distinct = pd.factorize(np.array(names, dtype=object))
        return Labels(merged[labels.codes], list(distinct))
    return Labels(labels.codes, names)


def _whole(name: str) -> str:
    if re.fullmatch(r"-?\d{1,15}[.,]0+|-?\d[.,]\d{3,}[eE]\+0+\d", name):
        number = float(name.replace(",", "."))
        return str(int(number)) if number.is_integer() else name
    return name


def _rows_by_unit(table: SavedTable, layout: SpikeRows) -> dict[Key, IntArray]:
    channels, units = _identities(table, layout.channel), _identities(table, layout.unit)
    n_units = len(units.names)
    # NumPy sorts integers of up to 16 bits in linear time.
    kind = np.min_scalar_type(len(channels.names) * n_units)
    codes = channels.codes.astype(kind) * n_units + units.codes.astype(kind)
    groups = {
        (channels.names[code // n_units], units.names[code % n_units]): rows
        for code, rows in rows_by_cluster(codes, table.path).items()
    }
    return {key: groups[key] for key in sorted(groups, key=lambda key: [*map(_rank, key)])}


def _rank(name: str) -> tuple[str, str]:
    """Put unit2 before unit10, and capitals first. Results number the units in this order."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def _sorted_only(
    table: SavedTable, groups: dict[Key, IntArray], include_unsorted: bool
) -> dict[Key, IntArray]:
    """Leave out what Offline Sorter marks as invalid or, unless asked for, as unsorted."""
    for (_, unit), rows in groups.items():
        if (
            not re.fullmatch(r"-?\d+|[A-Za-z]", unit)
            and sum(one.isdigit() for _, one in groups) > len(groups) / 2
        ):
            raise table.refusal(
                f"{unit!r:.60} is not the number of a unit. Correct it, or delete the row.", rows[0]
            )
    invalid = {key for key in groups if key[1] in _INVALID}
    unsorted = {key for key in groups if not key[1].strip("0") and not include_unsorted}
    kept = {key: rows for key, rows in groups.items() if key not in invalid and key not in unsorted}
    if unsorted and not kept:
        raise table.refusal(
            "it holds unsorted spikes only (Offline Sorter's unit 0).\n"
            "Sort them first, or pass --include-unsorted to analyse them as multi-unit activity."
        )
    for keys, subject, reason in (
        (unsorted, "unsorted spikes", "are in unit 0. Pass --include-unsorted to read them."),
        (invalid, "invalidated waveforms", "are in unit -1 or 255."),
    ):
        if keys:
            count = sum(len(groups[key]) for key in keys)
            table.notes.append(Note("left out", subject, f"{count:,} rows {reason}"))
    return kept


def _refuse_restarting_clock(
    table: SavedTable, column: int, trials: IntArray, settings: ReadSettings
) -> None:
    """Refuse a unit whose trials or sessions, taken in the order of time, are interleaved."""
    if settings.table_layout is None and np.count_nonzero(np.diff(trials)) >= len(
        np.unique(trials)
    ):
        raise table.refusal(
            f"the times overlap between the values of {table.title_of(column)}, so they are not on "
            "one clock. Put them on one clock or in separate files; to ignore the column, "
            "pass --table-layout."
        )


def _name(channel: str, unit: str, by_channel: bool) -> str:
    if not channel or (unit and not by_channel):
        return unit
    prefix = f"ch{channel}" if channel.isdigit() else channel
    return f"{prefix}#{unit}" if unit else prefix


def _annotations(channel: str, unit: str) -> dict[str, Any]:
    if not channel:
        return {}
    named = {"channel": channel, "cluster": unit}
    return {
        key: int(text) if re.fullmatch(r"[0-9]{1,9}", text) else text
        for key, text in named.items()
        if text
    }
