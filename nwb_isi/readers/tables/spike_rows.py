"""Read the units of a table that has a row for each spike.

`block` calls `read_spike_rows` once `layouts` has found the columns of time, unit and channel. The
rows are grouped into units, with Offline Sorter's features and waveforms if there are any.
"""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.declare.notes import Note
from nwb_isi.readers.names import find_case_clash
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorter_output import group_by_cluster
from nwb_isi.readers.spike_block import UnitData
from nwb_isi.readers.tables.decoding import strip_extensions
from nwb_isi.readers.tables.events import simplify_headings
from nwb_isi.readers.tables.headings import Heading
from nwb_isi.readers.tables.layouts import MIN_WAVEFORM_SAMPLES, SpikeRows
from nwb_isi.readers.tables.other_columns import (
    ColumnMeanings,
    find_restarting_trials,
    make_sort_key,
)
from nwb_isi.readers.tables.saved_table import Evidence, Labels, SavedTable
from nwb_isi.readers.tables.time_units import read_seconds, sort_times
from nwb_isi.recording import keys
from nwb_isi.text import format_count, make_unique

UnitKey = tuple[str, str]
"""A channel and a unit, each empty where the table has no such column."""

_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average|count):?", re.I)
_INVALID_UNITS = ("-1", "255")


def read_measurements(
    table: SavedTable, layout: SpikeRows
) -> tuple[dict[str, FloatArray], FloatArray | None]:
    """Return the features by name, and the waveforms as spikes × 1 × samples."""
    samples = _find_waveform_columns(table, layout) if layout.is_offline_sorter else []
    kept = []
    for column in sorted(set(layout.others) - set(samples)):
        role = Heading.from_text(table.header[column]).role
        if role == "feature" or (
            layout.is_offline_sorter
            and not role
            and not Evidence.from_column(table, column).is_text
        ):
            kept.append(column)
        elif role != "location":
            table.notes.append(Note("left out", table.describe_column(column), "it is not used."))
    names = make_unique([_name_feature(table, column) for column in kept])
    features = {
        name: _read_full_column(table, column)
        if not table.header[column]
        else table.read_numbers(column)
        for name, column in zip(names, kept, strict=True)
    }
    if not samples:
        return features, None
    return features, np.stack([_read_full_column(table, column) for column in samples], axis=1)[
        :, None, :
    ]


def _name_feature(table: SavedTable, column: int) -> str:
    return re.sub(r"\W+", "_", table.header[column].lower()).strip("_") or f"column_{column + 1}"


def _read_full_column(table: SavedTable, column: int) -> FloatArray:
    """Return a column of numbers that every row must have, and refuse the first odd row."""
    values = table.read_numbers(column)
    is_missing = np.isnan(values)
    if is_missing.any():
        is_stray = is_missing.mean() > 0.5
        raise table.make_error(
            f"this row has {'more' if is_stray else 'fewer'} cells than the others. "
            "Correct it or delete it; if the file is cut short, copy it again.",
            int((is_missing != is_stray).argmax()),
        )
    return values


def _find_waveform_columns(table: SavedTable, layout: SpikeRows) -> list[int]:
    """Return the longest family of columns that are named alike but for a number, or unnamed."""
    families = defaultdict(list)
    for column in layout.others:
        if Heading.from_text(table.header[column]).role != "feature":
            families[re.sub(r"[\W\d_]", "", table.header[column].lower())].append(column)
    longest: list[int] = max(families.values(), key=len, default=[])
    if longest and not table.header[longest[0]]:
        before = longest[0] - 1
        if table.header[before].lower().startswith(("wave", "wf")):
            longest = [before, *longest]
    if len(longest) < MIN_WAVEFORM_SAMPLES:
        return []
    if not any(table.header):
        message = (
            f"the {len(longest)} columns after the time were taken as waveform samples. "
            "If features are among them, export the table with a header."
        )
        table.notes.append(Note("warning", "waveforms", message))
    return longest


def read_spike_rows(
    table: SavedTable, layout: SpikeRows, settings: ReadSettings
) -> tuple[list[UnitData], list[IntArray] | None]:
    """Return the table's units, sorted by channel and name.

    The second result gives the trial of each unit's spikes, or is None if there are no trials.
    """
    times, layout = _read_times(table, layout, settings)
    is_timed = _mark_timed_rows(table, layout.time, times)
    meanings = ColumnMeanings.from_table(table, layout, times, settings)
    if layout.channel in meanings.labels:
        layout = replace(layout, channel=None, is_offline_sorter=False)
    groups = _group_spikes(table, layout, meanings, settings.include_unsorted)
    used = (*meanings.units, *meanings.trials)
    layout = replace(layout, others=tuple(column for column in layout.others if column not in used))
    features, waveforms = read_measurements(table, layout)
    locations = _read_locations(table, layout)
    by_channel = layout.is_offline_sorter or len({unit for _, unit in groups}) < len(groups)
    timed = [rows if is_timed is None else rows[is_timed[rows]] for rows in groups.values()]
    trials = _find_trials(meanings, times, timed, bool(settings.table_layout))
    units = []
    for ((channel, label), all_rows), rows in zip(groups.items(), timed, strict=True):
        if trials is None and (features or waveforms is not None):
            rows = rows[np.argsort(times[rows], kind="stable")]
        unit = UnitData(
            _name_unit(channel, label, by_channel) or strip_extensions(table.path),
            times.take(rows) if trials else sort_times(times.take(rows)),
        )
        unit.annotations.update(_build_annotations(channel, label))
        if len(rows) < len(all_rows):
            unit.annotations[keys.N_NAN] = len(all_rows) - len(rows)
        _add_measurements(unit, rows, locations, features, waveforms)
        units.append(unit)
    _warn_of_similar_names(table, units)
    return units, trials


def _group_spikes(
    table: SavedTable, layout: SpikeRows, meanings: ColumnMeanings, include_unsorted: bool
) -> dict[UnitKey, IntArray]:
    """Return the rows of each unit that is to be read, and refuse a row of totals."""
    groups = _group_rows_by_unit(table, *_identify_spikes(table, layout, meanings))
    for column in (layout.unit, *meanings.units):
        _warn_of_missing_names(table, column)
    for (channel, unit), rows in groups.items():
        if len(rows) == 1 and _SUMMARY.fullmatch(channel or unit):
            raise table.make_error(
                "this row sums up the others and is no spike. Delete it.", rows[0]
            )
    return (
        _keep_sorted_units(table, groups, include_unsorted) if layout.is_offline_sorter else groups
    )


def _identify_spikes(
    table: SavedTable, layout: SpikeRows, meanings: ColumnMeanings
) -> tuple[Labels, Labels]:
    """Return each row's channel and unit, joined with the further columns that split units."""
    channels, units = (
        _read_identifiers(table, layout.channel),
        _read_identifiers(table, layout.unit),
    )
    for column in meanings.units:
        if column in (layout.unit, layout.channel):
            continue
        further = _read_identifiers(table, column)
        if layout.channel is None or (layout.unit is None and further.names[0].isdigit()):
            units = _join_labels(further, units)
        else:
            channels = _join_labels(further, channels)
    if layout.unit in meanings.trials:
        units = _read_identifiers(table, None)
    if layout.channel in meanings.trials:
        channels = _read_identifiers(table, None)
    return channels, units


def _read_locations(table: SavedTable, layout: SpikeRows) -> Labels | None:
    """Return the first column that is headed as a brain region, if there is one."""
    for column in layout.others:
        if Heading.from_text(table.header[column]).role == "location":
            return table.read_labels(column)
    return None


def _find_trials(
    meanings: ColumnMeanings, times: FloatArray, unit_rows: list[IntArray], has_user_layout: bool
) -> list[IntArray] | None:
    """Return the trial of each unit's spikes, from a column or from times that start again."""
    if meanings.trials:
        numbers = meanings.number_trials()
        return [numbers[rows] for rows in unit_rows]
    if meanings.labels:
        # Rows that are sorted by a label would seem to start again with each of its values.
        return None
    return find_restarting_trials(
        meanings.table, (times.take(rows) for rows in unit_rows), has_user_layout
    )


def _add_measurements(
    unit: UnitData,
    rows: IntArray,
    locations: Labels | None,
    features: dict[str, FloatArray],
    waveforms: FloatArray | None,
) -> None:
    """Give a unit the features and waveforms of its rows, and their location if all agree."""
    if locations is not None:
        codes = np.unique(locations.codes[rows])
        if len(codes) == 1 and locations.names[codes[0]]:
            unit.annotations[keys.LOCATION] = locations.names[codes[0]]
    unit.features = {name: values[rows] for name, values in features.items()}
    if waveforms is not None:
        # The export may be in microvolts, millivolts or converter steps, and doesn't say.
        unit.waveforms = pq.Quantity(waveforms[rows], pq.dimensionless)
        unit.annotations[keys.WAVEFORM_MEAN] = unit.waveforms.magnitude.mean(axis=0).T


def _warn_of_similar_names(table: SavedTable, units: list[UnitData]) -> None:
    if clash := find_case_clash([unit.name for unit in units]):
        message = (
            "these differ only in case, and are kept apart. If they are one, spell them alike."
        )
        table.notes.append(Note("warning", " and ".join(clash), message))


def _read_times(
    table: SavedTable, layout: SpikeRows, settings: ReadSettings
) -> tuple[FloatArray, SpikeRows]:
    """Return the times in seconds, and the layout without NEST's column of offsets."""
    headings = simplify_headings(table)
    if not (headings[layout.time] == "timestep" and "timeoffset" in headings):
        return read_seconds(table, layout.time, settings), layout
    advice = "Give the steps in a second, as in --sampling-rate 10000 for a resolution of 0.1 ms."
    if settings.sampling_rate is None:
        raise table.make_error(
            f"its times count NEST's steps, whose length it doesn't give. {advice}"
        )
    column = headings.index("timeoffset")
    # NEST stamps a spike with the end of its step. The offset counts back from there, in ms.
    offsets = table.read_numbers(column) / 1000
    if (is_long := offsets > 1.01 / settings.sampling_rate).any():
        reason = f"the offset is longer than a step at {settings.sampling_rate:.10g} Hz."
        raise table.make_error(f"{reason} {advice}", int(is_long.argmax()))
    others = tuple(index for index in layout.others if index != column)
    return read_seconds(table, layout.time, settings) - offsets, replace(layout, others=others)


def _mark_timed_rows(table: SavedTable, column: int, times: FloatArray) -> BoolArray | None:
    """Return which rows have a time, or None if all do.

    Many rows without one are refused, as they suggest that the layout was misread.
    """
    is_missing = np.isnan(times)
    if not (count := int(is_missing.sum())):
        return None
    row = int(is_missing.argmax())
    if count > max(1, len(times) / 10) or count == len(times):
        raise table.make_error(
            f"there is no time in {table.describe_column(column)}, here and in {count - 1:,} "
            "more rows. Correct the rows or delete them.",
            row,
        )
    message = (
        f"{format_count(count, 'row')} without a time, from {table.line_word} {table.lines[row]}."
    )
    if is_missing[-1]:
        message += " The last row is among them, so the file may be cut short."
    table.notes.append(Note("warning" if is_missing[-1] else "left out", "rows", message))
    return ~is_missing


def _join_labels(first: Labels, second: Labels) -> Labels:
    """Return one label for each row, made of its two labels with a space between them."""
    pairs, codes = np.unique(
        first.codes.astype(np.int64) * len(second.names) + second.codes, return_inverse=True
    )
    names = [
        f"{first.names[left]} {second.names[right]}".strip()
        for left, right in zip(*np.divmod(pairs, len(second.names)), strict=True)
    ]
    return Labels(codes, names)


def _warn_of_missing_names(table: SavedTable, column: int | None) -> None:
    """Point out NaN or the like among the numbers of units, as it often marks unsorted spikes."""
    if column is None or not (count := int(table.is_empty(column).sum())):
        return
    if not Evidence.from_column(table, column).is_text:
        message = (
            f"{format_count(count, 'spike')} with NaN or the like for a number are kept, "
            "under that "
            "name. If they are unsorted, they are no neuron: delete those rows."
        )
        table.notes.append(Note("warning", table.describe_column(column), message))


def _read_identifiers(table: SavedTable, column: int | None) -> Labels:
    """Return a column that names units or channels. Without a column, every name is empty.

    3.0 and 3.000e+00 become 3, as that is how `numpy.savetxt` writes whole numbers.
    """
    if column is None:
        return Labels(np.zeros(len(table.lines), dtype=np.uint8), [""])
    labels = table.read_labels(column)
    if (is_empty := labels.is_any_of("")).any():
        raise table.make_error(
            f"{table.describe_column(column)} is empty. Fill it in, or delete the row.",
            int(is_empty.argmax()),
        )
    names = [_strip_zero_decimals(name) for name in labels.names]
    if len(set(names)) < len(names):
        merged, distinct = pd.factorize(np.array(names, dtype=object))
        return Labels(merged[labels.codes], list(distinct))
    return Labels(labels.codes, names)


def _strip_zero_decimals(name: str) -> str:
    if re.fullmatch(r"-?\d{1,15}[.,]0+|-?\d[.,]\d{3,}[eE]\+0+\d", name):
        number = float(name.replace(",", "."))
        return str(int(number)) if number.is_integer() else name
    return name


def _group_rows_by_unit(
    table: SavedTable, channels: Labels, units: Labels
) -> dict[UnitKey, IntArray]:
    """Return the rows of each pair of channel and unit, in the natural order of their names."""
    n_units = len(units.names)
    # NumPy sorts integers of up to 16 bits in linear time.
    dtype = np.min_scalar_type(len(channels.names) * n_units)
    codes = channels.codes.astype(dtype) * n_units + units.codes.astype(dtype)
    groups = {
        (channels.names[code // n_units], units.names[code % n_units]): rows
        for code, rows in group_by_cluster(codes, table.path).items()
    }
    return {key: groups[key] for key in sorted(groups, key=lambda key: [*map(make_sort_key, key)])}


def _keep_sorted_units(
    table: SavedTable, groups: dict[UnitKey, IntArray], include_unsorted: bool
) -> dict[UnitKey, IntArray]:
    """Leave out what Offline Sorter marks as invalid or, unless asked for, as unsorted."""
    for (_, unit), rows in groups.items():
        if (
            not re.fullmatch(r"-?\d+|[A-Za-z]", unit)
            and sum(name.isdigit() for _, name in groups) > len(groups) / 2
        ):
            raise table.make_error(
                f"{unit!r:.60} is not the number of a unit. Correct it, or delete the row.", rows[0]
            )
    invalid = {key for key in groups if key[1] in _INVALID_UNITS}
    unsorted = {key for key in groups if not key[1].strip("0") and not include_unsorted}
    kept = {key: rows for key, rows in groups.items() if key not in invalid and key not in unsorted}
    if unsorted and not kept:
        raise table.make_error(
            "it holds unsorted spikes only (Offline Sorter's unit 0).\n"
            "Sort them first, or pass --include-unsorted to analyse them as multi-unit activity."
        )
    for dropped, subject, reason in (
        (unsorted, "unsorted spikes", "in unit 0. Pass --include-unsorted to read them."),
        (invalid, "invalidated waveforms", "in unit -1 or 255."),
    ):
        if dropped:
            count = sum(len(groups[key]) for key in dropped)
            table.notes.append(
                Note("left out", subject, f"{format_count(count, 'spike')} {reason}")
            )
    return kept


def _name_unit(channel: str, unit: str, by_channel: bool) -> str:
    """Return a name such as `ch3#1`, or the unit's alone unless `by_channel` asks for both."""
    if not channel or (unit and not by_channel):
        return unit
    prefix = f"ch{channel}" if channel.isdigit() else channel
    return f"{prefix}#{unit}" if unit else prefix


def _build_annotations(channel: str, unit: str) -> dict[str, int | str]:
    """Return the annotations `channel` and `cluster`, as numbers where they are numbers."""
    if not channel:
        return {}
    named = {"channel": channel, "cluster": unit}
    return {
        key: int(text) if re.fullmatch(r"[0-9]{1,9}", text) else text
        for key, text in named.items()
        if text
    }
