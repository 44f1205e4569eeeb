"""The units of a table that has a row for each spike."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.declare.notes import Note
from nwb_isi.readers.names import alike_but_for_case
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorter_output import rows_by_cluster
from nwb_isi.readers.spike_block import UnitData
from nwb_isi.readers.tables.decoding import plain_stem
from nwb_isi.readers.tables.events import plain_headings
from nwb_isi.readers.tables.headings import Heading
from nwb_isi.readers.tables.layouts import FEWEST_WAVEFORM_SAMPLES, SpikeRows
from nwb_isi.readers.tables.other_columns import Meanings, natural_key, restarts
from nwb_isi.readers.tables.saved_table import Evidence, Labels, SavedTable
from nwb_isi.readers.tables.time_units import ascending, in_seconds
from nwb_isi.recording import keys
from nwb_isi.text import counted, made_unique

Key = tuple[str, str]
"""A channel and a unit, each empty where the table has no such column."""

_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average|count):?", re.I)
_INVALID = ("-1", "255")


def measurements(
    table: SavedTable, layout: SpikeRows
) -> tuple[dict[str, FloatArray], FloatArray | None]:
    """Return the features by name, and the waveforms as spikes × 1 × samples."""
    samples = _waveform_columns(table, layout) if layout.is_offline_sorter else []
    kept = []
    for column in sorted(set(layout.others) - set(samples)):
        role = Heading.of(table.header[column]).role
        if role == "feature" or (
            layout.is_offline_sorter and not role and not Evidence.of(table, column).is_text
        ):
            kept.append(column)
        elif role != "location":
            table.notes.append(Note("left out", table.title_of(column), "it is not used."))
    names = made_unique([_feature_name(table, column) for column in kept])
    features = {
        name: _filled(table, column) if not table.header[column] else table.numbers(column)
        for name, column in zip(names, kept, strict=True)
    }
    if not samples:
        return features, None
    return features, np.stack([_filled(table, column) for column in samples], axis=1)[:, None, :]


def _feature_name(table: SavedTable, column: int) -> str:
    return re.sub(r"\W+", "_", table.header[column].lower()).strip("_") or f"column_{column + 1}"


def _filled(table: SavedTable, column: int) -> FloatArray:
    values = table.numbers(column)
    is_missing = np.isnan(values)
    if is_missing.any():
        is_stray = is_missing.mean() > 0.5
        raise table.refusal(
            f"this row has {'more' if is_stray else 'fewer'} cells than the others. "
            "Correct it or delete it; if the file is cut short, copy it again.",
            int((is_missing != is_stray).argmax()),
        )
    return values


def _waveform_columns(table: SavedTable, layout: SpikeRows) -> list[int]:
    """Return the longest family of columns that are named alike but for a number, or unnamed."""
    families = defaultdict(list)
    for column in layout.others:
        if Heading.of(table.header[column]).role != "feature":
            families[re.sub(r"[\W\d_]", "", table.header[column].lower())].append(column)
    longest: list[int] = max(families.values(), key=len, default=[])
    if longest and not table.header[longest[0]]:
        before = longest[0] - 1
        if table.header[before].lower().startswith(("wave", "wf")):
            longest = [before, *longest]
    if len(longest) < FEWEST_WAVEFORM_SAMPLES:
        return []
    if not any(table.header):
        message = (
            f"the {len(longest)} columns after the time were taken as waveform samples. "
            "If features are among them, export the table with a header."
        )
        table.notes.append(Note("warning", "waveforms", message))
    return longest


def units_of_rows(
    table: SavedTable, layout: SpikeRows, settings: ReadSettings
) -> tuple[list[UnitData], list[IntArray] | None]:
    """Return the units by channel and name, and each spike's trial if the clock restarts."""
    times, layout = _read_times(table, layout, settings)
    is_timed = _timed_rows(table, layout.time, times)
    meanings = Meanings.of(table, layout, times, settings)
    if layout.channel in meanings.labels:
        layout = replace(layout, channel=None, is_offline_sorter=False)
    channels, labels = _identities(table, layout.channel), _identities(table, layout.unit)
    for column in meanings.units:
        if column in (layout.unit, layout.channel):
            continue
        more = _identities(table, column)
        if layout.channel is None or (layout.unit is None and more.names[0].isdigit()):
            labels = _joined(more, labels)
        else:
            channels = _joined(more, channels)
    if layout.unit in meanings.trials or layout.channel in meanings.trials:
        nothing = _identities(table, None)
        labels = nothing if layout.unit in meanings.trials else labels
        channels = nothing if layout.channel in meanings.trials else channels
    used = (*meanings.units, *meanings.trials)
    layout = replace(layout, others=tuple(one for one in layout.others if one not in used))
    groups = _rows_by_unit(table, channels, labels)
    for named in (layout.unit, *meanings.units):
        _warn_of_missing_names(table, named)
    for key, rows in groups.items():
        if len(rows) == 1 and _SUMMARY.fullmatch(key[0] or key[1]):
            raise table.refusal("this row sums up the others and is no spike. Delete it.", rows[0])
    if layout.is_offline_sorter:
        groups = _sorted_only(table, groups, settings.include_unsorted)
    features, waveforms = measurements(table, layout)
    roles = {column: Heading.of(table.header[column]).role for column in layout.others}
    places = [table.labels(column) for column, role in roles.items() if role == "location"]
    by_channel = layout.is_offline_sorter or len({unit for _, unit in groups}) < len(groups)
    timed = [rows if is_timed is None else rows[is_timed[rows]] for rows in groups.values()]
    trials: list[IntArray] | None = None
    if meanings.trials:
        numbers = meanings.number_trials()
        trials = [numbers[rows] for rows in timed]
    elif not meanings.labels:
        # Rows that are sorted by a label would seem to start again with each of its values.
        trials = restarts(table, (times.take(rows) for rows in timed), bool(settings.table_layout))
    units = []
    for ((channel, label), every), rows in zip(groups.items(), timed, strict=True):
        if trials is None and (features or waveforms is not None):
            rows = rows[np.argsort(times[rows], kind="stable")]
        unit = UnitData(
            _name(channel, label, by_channel) or plain_stem(table.path),
            times.take(rows) if trials else ascending(times.take(rows)),
        )
        unit.annotations.update(_annotations(channel, label))
        if len(rows) < len(every):
            unit.annotations[keys.N_NAN] = len(every) - len(rows)
        if (
            places
            and len(codes := np.unique(places[0].codes[rows])) == 1
            and places[0].names[codes[0]]
        ):
            unit.annotations[keys.LOCATION] = places[0].names[codes[0]]
        unit.features = {name: values[rows] for name, values in features.items()}
        if waveforms is not None:
            # The export may be in microvolts, millivolts or converter steps, and doesn't say.
            unit.waveforms = pq.Quantity(waveforms[rows], pq.dimensionless)
            unit.annotations[keys.WAVEFORM_MEAN] = unit.waveforms.magnitude.mean(axis=0).T
        units.append(unit)
    if clash := alike_but_for_case([unit.name for unit in units]):
        message = (
            "these differ only in case, and are kept apart. If they are one, spell them alike."
        )
        table.notes.append(Note("warning", " and ".join(clash), message))
    return units, trials


def _read_times(
    table: SavedTable, layout: SpikeRows, settings: ReadSettings
) -> tuple[FloatArray, SpikeRows]:
    """Return the times in seconds, and the layout without NEST's column of offsets."""
    headings = plain_headings(table)
    if not (headings[layout.time] == "timestep" and "timeoffset" in headings):
        return in_seconds(table, layout.time, settings), layout
    advice = "Give the steps in a second, as in --sampling-rate 10000 for a resolution of 0.1 ms."
    if settings.sampling_rate is None:
        raise table.refusal(f"its times count NEST's steps, whose length it doesn't give. {advice}")
    column = headings.index("timeoffset")
    # NEST stamps a spike with the end of its step. The offset counts back from there, in ms.
    offsets = table.numbers(column) / 1000
    if (is_long := offsets > 1.01 / settings.sampling_rate).any():
        reason = f"the offset is longer than a step at {settings.sampling_rate:.10g} Hz."
        raise table.refusal(f"{reason} {advice}", int(is_long.argmax()))
    others = tuple(other for other in layout.others if other != column)
    return in_seconds(table, layout.time, settings) - offsets, replace(layout, others=others)


def _timed_rows(table: SavedTable, column: int, times: FloatArray) -> BoolArray | None:
    """Mark the rows that have a time, unless all do. Many without one are a misread layout."""
    is_missing = np.isnan(times)
    if not (count := int(is_missing.sum())):
        return None
    row = int(is_missing.argmax())
    if count > max(1, len(times) / 10) or count == len(times):
        raise table.refusal(
            f"there is no time in {table.title_of(column)}, here and in {count - 1:,} more rows. "
            "Correct the rows or delete them.",
            row,
        )
    message = f"{counted(count, 'row')} without a time, from {table.line_word} {table.lines[row]}."
    if is_missing[-1]:
        message += " The last row is among them, so the file may be cut short."
    table.notes.append(Note("warning" if is_missing[-1] else "left out", "rows", message))
    return ~is_missing


def _joined(first: Labels, second: Labels) -> Labels:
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
    if not Evidence.of(table, column).is_text:
        message = (
            f"{counted(count, 'spike')} with NaN or the like for a number are kept, under that "
            "name. If they are unsorted, they are no neuron: delete those rows."
        )
        table.notes.append(Note("warning", table.title_of(column), message))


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


def _rows_by_unit(table: SavedTable, channels: Labels, units: Labels) -> dict[Key, IntArray]:
    n_units = len(units.names)
    # NumPy sorts integers of up to 16 bits in linear time.
    kind = np.min_scalar_type(len(channels.names) * n_units)
    codes = channels.codes.astype(kind) * n_units + units.codes.astype(kind)
    groups = {
        (channels.names[code // n_units], units.names[code % n_units]): rows
        for code, rows in rows_by_cluster(codes, table.path).items()
    }
    return {key: groups[key] for key in sorted(groups, key=lambda key: [*map(natural_key, key)])}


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
    for own_keys, subject, reason in (
        (unsorted, "unsorted spikes", "in unit 0. Pass --include-unsorted to read them."),
        (invalid, "invalidated waveforms", "in unit -1 or 255."),
    ):
        if own_keys:
            count = sum(len(groups[key]) for key in own_keys)
            table.notes.append(Note("left out", subject, f"{counted(count, 'spike')} {reason}"))
    return kept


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
