"""Turns the values of `--states` into epochs whose labels name the states.

A value names a table of the recording, one of its columns or labels, a file, or the states that an
analysis found. The runner hands the epochs to the analyses as `inputs.states`.
"""

import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from itertools import combinations
from pathlib import Path

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arguments import convert_to_unit, to_seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.notes import Note
from nwb_isi.declare.options import Options, format_flag
from nwb_isi.errors import ArgumentError, InputError
from nwb_isi.readers.named_times import (
    collect_epoch_tables,
    find_label_column,
    read_column_labels,
    read_row_labels,
    read_state_names,
    select_side_file_settings,
)
from nwb_isi.readers.side_times import is_file_argument, read_states_file
from nwb_isi.recording import keys
from nwb_isi.recording.epoch_bounds import intersect, merge
from nwb_isi.recording.epochs import merge_epochs_by_state
from nwb_isi.recording.inputs import Series
from nwb_isi.recording.recording import Recording
from nwb_isi.text import format_count, shorten_list

MAX_STATES = 200

FoundStates = Mapping[str, Sequence[neo.Epoch]]
"""The epochs that analyses found, by the name under which `--states` takes them."""

_OF_STATES = re.compile(
    r"state|sleep|wake|scoring|hypno|(?<![a-z])(n?rem|sws)(?![a-z])", re.IGNORECASE
)


def measure_span(recording: Recording) -> tuple[float, float] | None:
    """Return when the first unit or signal starts, and when the last one ends."""
    spans = [
        (to_seconds(unit.t_start, "t_start"), to_seconds(unit.t_stop, "t_stop"))
        for unit in recording.units
    ]
    spans += [
        (channel.t_start, channel.t_start + channel.duration)
        for channel in recording.channels
        if channel.n_samples
    ]
    return (np.min(spans), np.max(spans)) if spans else None


def warn_if_outside(
    recording: Recording,
    source: str,
    starts: FloatArray,
    stops: FloatArray,
    noun: str,
    *,
    tolerated: float = 0.0,
) -> None:
    """Warn if more than the `tolerated` fraction of the epochs lies outside the recording."""
    if (span := measure_span(recording)) is None:
        return
    first, last = span
    if outside := int(((starts > last) | (stops < first)).sum()):
        message = (
            f"{outside:,} of its {format_count(len(starts), noun)} lie outside the recording "
            f"({first:,.1f} to {last:,.1f} s). Check that they are on the recording's clock"
            + (", and in seconds or in --states-time-unit." if noun == "epoch" else ".")
        )
        is_few = outside <= tolerated * len(starts)
        recording.notes.append(Note("note" if is_few else "warning", source, message))


def warn_of_several_clocks(recording: Recording, series: Sequence[Series]) -> None:
    """Say how one set of times is applied to a recording that has several clocks."""
    if recording.block.annotations.get(keys.SEPARATE_CLOCKS) and len(recording.units) > 1:
        message = (
            "each unit is from a run with its own clock, and the same times are applied to all. "
            "Unless the runs were timed alike, annotate them one at a time."
        )
        recording.notes.append(Note("warning", "states and events", message))
    for electrode in dict.fromkeys(sweep.channel.source for sweep in series if sweep.clock_shift):
        message = (
            "its sweeps' clocks overlap. For its spikes, states and events are taken on the "
            "clock on which the sweeps lie end to end (see vm_spikes); for repeats, on each "
            "sweep's own. Give the sweeps their true starting times to have one clock."
        )
        recording.notes.append(Note("warning", electrode, message))


def choose_states(
    recording: Recording, names: Sequence[str], given: Sequence[neo.Epoch], found: FoundStates
) -> list[neo.Epoch]:
    """Return an epoch for each state. States of equal name from two sources stay apart."""
    sources = [(name, _find_named_rows(recording, name, found)) for name in dict.fromkeys(names)]
    sources += [
        (str(epoch.name or "epochs"), _make_rows_by_labels(recording, [epoch], "epochs"))
        for epoch in given
    ]
    states: dict[str, neo.Epoch] = {}
    for source, rows in sources:
        source = Path(source).name
        if unnamed := int((rows["state"] == "").sum()):
            message = f"{format_count(unnamed, 'epoch')} without a state's name."
            recording.notes.append(Note("left out", source, message))
        rows = rows[rows["state"] != ""]
        if len(states) + rows["state"].nunique() > MAX_STATES:
            raise InputError(
                f"{recording.source}: --states {source} makes more than {MAX_STATES} states. "
                "Choose a column with fewer values."
            )
        starts = rows["start"].to_numpy()
        warn_if_outside(recording, source, starts, starts + rows["duration"].to_numpy(), "epoch")
        _warn_of_coverage(recording, source, rows)
        for label, state_rows in rows.groupby("state", sort=False):
            state = str(label)
            while state == ALL or state in states:
                state = f"{state} ({source})"
            _note_overlaps(recording, state, state_rows.sort_values("start"))
            times = (state_rows[column].to_numpy() * pq.s for column in ("start", "duration"))
            states[state] = neo.Epoch(*times, labels=np.full(len(state_rows), state), name=state)
    return list(states.values())


def check_named_states(recording: Recording, settings: Options, states: list[neo.Epoch]) -> None:
    """Refuse a setting that names a state which is not analysed."""
    known = [ALL, *merge_epochs_by_state(states)]
    for field in fields(settings):
        name = getattr(settings, field.name)
        if field.metadata["option"].names_state and name not in (None, *known):
            raise ArgumentError(
                f"{recording.source}: {format_flag(field.name)} is {name!r}, "
                "which is not among the "
                f"states analysed ({', '.join(shorten_list(known, 12))}). "
                "Give it with --states too."
            )


def point_out_scored_states(recording: Recording) -> list[Note]:
    """Point out the tables that hold scored states, with the flag that uses each."""
    notes = []
    for name, parts in _find_scored_tables(
        collect_epoch_tables(recording.epochs, recording.events)
    ).items():
        column = find_label_column(parts)
        value = shlex.quote(f"{name}:{column}" if column else name)
        states = f" ({_list_states(parts)})" if column else ""
        message = f"it holds scored states{states}. To analyse each, pass --states {value}."
        notes.append(Note("note", name, message))
    return notes


def _find_scored_tables(tables: dict[str, list[neo.Epoch]]) -> dict[str, list[neo.Epoch]]:
    """Return the tables whose name or labels speak of sleep, waking or states."""
    return {
        name: parts
        for name, parts in tables.items()
        if _OF_STATES.search(name)
        or any(_OF_STATES.search(label) for part in parts for label in set(read_state_names(part)))
    }


def _list_states(parts: list[neo.Epoch]) -> str:
    labels = dict.fromkeys(label for part in parts for label in read_state_names(part) if label)
    return ", ".join(shorten_list(list(labels), 8))


def _find_named_rows(recording: Recording, name: str, found: FoundStates) -> pd.DataFrame:
    """Return the epochs that one value of `--states` stands for, with each one's state."""
    tables = collect_epoch_tables(recording.epochs, recording.events)
    table, _, column = name.rpartition(":")
    if name in found:
        return _make_rows(recording, found[name], read_row_labels)
    if name in tables and (name == "epochs" or tables[name][0].annotations.get(keys.SCORED)):
        return _make_rows_by_labels(recording, tables[name], name)
    if name in tables:
        if labelled := find_label_column(tables[name]):
            message = (
                f"its rows are of several states ({_list_states(tables[name])}), but it is taken "
                f"as one. To keep them apart, pass --states {shlex.quote(f'{name}:{labelled}')}."
            )
            recording.notes.append(Note("warning", name, message))
        return _make_rows(recording, tables[name], lambda part: [name] * len(part))
    if table in tables:
        return _make_rows(
            recording,
            tables[table],
            lambda part: read_column_labels(part, column, recording.source),
        )
    if is_file_argument(name):
        epoch = read_states_file(
            name, select_side_file_settings(recording.block, recording.settings), recording.notes
        )
        return _make_rows(recording, [epoch], read_row_labels)
    return _find_labelled_rows(recording, name, tables, found)


def _find_labelled_rows(
    recording: Recording, name: str, tables: dict[str, list[neo.Epoch]], found: FoundStates
) -> pd.DataFrame:
    """Return the epochs of any table that bear the label `name`, or refuse with what there is."""
    parts = [part for table in tables.values() for part in table]
    for labels in (read_row_labels, read_state_names):
        if tagged := [part for part in parts if name in labels(part)]:
            rows = _make_rows(recording, tagged, labels)
            return rows[rows["state"] == name]
    offered = [
        *tables.get("epochs", ()),
        *(part for table in _find_scored_tables(tables).values() for part in table),
    ]
    tags = dict.fromkeys(label for part in offered for label in read_state_names(part))
    known = [*tables, *filter(None, tags), *(name for name in found if found[name])]
    raise InputError(
        f"{recording.source}: --states {name} is no table of intervals in it, and no file. "
        + (f"It has: {', '.join(shorten_list(known, 30))}. " if known else "It has no states. ")
        + "A file needs the columns start, stop and state."
    )


def _make_rows_by_labels(
    recording: Recording, parts: list[neo.Epoch], default: str
) -> pd.DataFrame:
    """Return the epochs with their labels as states, or with their table's name if unlabelled."""
    if any(label for part in parts for label in read_row_labels(part)):
        return _make_rows(recording, parts, read_row_labels)
    return _make_rows(recording, parts, lambda part: [str(part.name or default)] * len(part))


def _make_rows(
    recording: Recording, parts: Sequence[neo.Epoch], labels: Callable[[neo.Epoch], list[str]]
) -> pd.DataFrame:
    """Return `start`, `duration` and `state`, and refuse an epoch that ends before it starts."""
    frames = []
    for part in parts:
        starts, durations = (
            convert_to_unit(part.times, "s", "times"),
            convert_to_unit(part.durations, "s", "durations"),
        )
        if (backwards := durations < 0).any():
            index = int(backwards.argmax())
            row = part.array_annotations.get("row", range(len(part)))[index]
            raise InputError(
                f"{recording.source}: row {row} of {part.name or 'the epochs'} (from 0) ends "
                f"at {starts[index] + durations[index]:g} s, before it starts at "
                f"{starts[index]:g} s. Correct it, or give the states in a file."
            )
        timed = np.isfinite(starts + durations)
        if not timed.all():
            message = f"{format_count(int((~timed).sum()), 'epoch')} without a start or a stop."
            recording.notes.append(Note("left out", str(part.name), message))
        frames.append(
            pd.DataFrame({"start": starts, "duration": durations, "state": labels(part)})[timed]
        )
    return pd.concat(frames) if frames else pd.DataFrame({"start": [], "duration": [], "state": []})


def _note_overlaps(recording: Recording, state: str, rows: pd.DataFrame) -> None:
    """Say how many of one state's epochs overlap an earlier one. They are in order of time."""
    latest_stop = (rows["start"] + rows["duration"]).cummax().to_numpy()
    if count := int((rows["start"].to_numpy()[1:] < latest_stop[:-1] - 1e-6).sum()):
        message = f"{format_count(count, 'epoch')} merged into an earlier one, as they overlap."
        recording.notes.append(Note("note", state, message))


def _warn_of_coverage(recording: Recording, source: str, rows: pd.DataFrame) -> None:
    """Warn where one source's states share time, or are too short for the recording."""
    bounds = np.column_stack([rows["start"], rows["start"] + rows["duration"]])
    by_state = {
        str(state): merge(bounds[(rows["state"] == state).to_numpy()], touching=True)
        for state in rows["state"].unique()
    }
    covered = merge(bounds, touching=True)
    in_all, in_each = (
        np.diff(covered).sum(),
        sum(np.diff(epochs).sum() for epochs in by_state.values()),
    )
    # An epoch with several tags is meant to be in each.
    in_each -= rows["duration"][rows.duplicated(["start", "duration"]).to_numpy()].sum()
    if in_each > 1.01 * in_all:
        first, second = max(
            combinations(by_state, 2),
            key=lambda pair: np.diff(intersect(*map(by_state.__getitem__, pair))).sum(),
        )
        message = (
            f"its states overlap for {in_each - in_all:,.1f} s, most of all {first} and {second}. "
            "Spikes in that time count in each."
        )
        recording.notes.append(Note("warning", source, message))
    if (span := measure_span(recording)) is not None and len(covered):
        inside = np.diff(intersect(covered, np.array([span]))).sum()
        if 0 < inside < 0.01 * (span[1] - span[0]):
            message = (
                f"its states cover only {inside:,.3g} s of {span[1] - span[0]:,.0f} s. If their "
                "times are not in seconds, give their unit with --states-time-unit."
            )
            recording.notes.append(Note("warning", source, message))
