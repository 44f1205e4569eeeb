"""Turns the values of `--events`, `--light-pulses` and `--drug-time` into times in seconds.

A value names a table of the recording or a file, perhaps with a label or column after a colon. The
runner hands the times to the analyses as `inputs.events`.
"""

import re
from collections.abc import Sequence
from typing import TypeAlias

import neo
import numpy as np
import quantities as pq

from nwb_isi.arguments import convert_to_unit, is_time
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.pipeline.chosen_states import warn_if_outside
from nwb_isi.pipeline.settings import Settings
from nwb_isi.readers.named_times import (
    group_tables_by_name,
    read_column_labels,
    read_row_labels,
    read_table_column,
    select_side_file_settings,
)
from nwb_isi.readers.side_files import split_file_argument
from nwb_isi.readers.side_times import is_file_argument, read_events_file
from nwb_isi.recording.inputs import ChosenEvents
from nwb_isi.recording.keys import CLOCK_SHIFT
from nwb_isi.recording.recording import Recording
from nwb_isi.text import format_count, shorten_list

_Times: TypeAlias = neo.Epoch | neo.Event

_MAX_PARTS = 50  # of one kind of event. A column with more values holds measurements.

# Seconds, or hours:minutes:seconds.
_MOMENT = re.compile(r"(?:(\d+):([0-5]\d):(?=[0-5]\d(?!\d)))?(\d+(?:\.\d+)?)", re.ASCII)


def has_events(settings: Settings) -> bool:
    """Say whether the settings name events of any kind."""
    return bool(settings.events or settings.light_pulses or settings.drug_time)


def choose_all_events(
    recording: Recording, settings: Settings, given: Sequence[neo.Event]
) -> ChosenEvents:
    """Return the stimuli, light pulses and drug times. `given` are stimuli as Neo objects."""
    stimuli = choose_events(recording, "--events", settings.events, given)
    if settings.split_events:
        stimuli = split_events(recording, stimuli, settings.split_events)
    return ChosenEvents(
        stimuli,
        choose_events(recording, "--light-pulses", settings.light_pulses),
        choose_drug_times(recording, settings.drug_time),
    )


def choose_events(
    recording: Recording, flag: str, names: Sequence[str], given: Sequence[neo.Event] = ()
) -> dict[str, FloatArray]:
    """Return the distinct times under each name. Equal names from two sources stay apart."""
    sources = [
        (_drop_folders(name), _find_named_times(recording, flag, name))
        for name in dict.fromkeys(names)
    ]
    sources += [(str(event.name or "events"), _join_times([event])) for event in given]
    events: dict[str, FloatArray] = {}
    for source, times in sources:
        name, number = source, 1
        while name in events:
            number += 1
            name = f"{source} ({number})"
        events[name] = np.unique(times[np.isfinite(times)])
        if dropped := len(times) - len(events[name]):
            message = f"{format_count(dropped, 'event')} without a time, or at the time of another."
            recording.notes.append(Note("left out", name, message))
        # A recording often ends a little before its last events do.
        warn_if_outside(recording, name, events[name], events[name], "event", tolerated=0.5)
    return events


def split_events(
    recording: Recording, events: dict[str, FloatArray], column: str
) -> dict[str, FloatArray]:
    """Part each kind of event by a column of its own table, or of the trials that it falls in."""
    subject = f"{recording.source}: --split-events {column}"
    if not events:
        raise InputError(f"{subject} has no events to part. Name them with --events.")
    parted: dict[str, FloatArray] = {}
    for name, times in events.items():
        labels = _label_events(recording, name, times, column, subject)
        values = sorted(set(labels) - {""})
        if not 0 < len(values) <= _MAX_PARTS:
            raise InputError(
                f"{subject} has {format_count(len(values), 'value')} at the times of {name}. "
                f"Choose a column with 1 to {_MAX_PARTS}, of trials that hold those times."
            )
        if n_unlabelled := labels.count(""):
            message = f"{format_count(n_unlabelled, 'event')} without one value of {column}."
            recording.notes.append(Note("left out", name, message))
        parted |= {f"{name}:{value}": times[np.array(labels) == value] for value in values}
    return parted


def _label_events(
    recording: Recording, name: str, times: FloatArray, column: str, subject: str
) -> list[str]:
    """Return each event's value in the column, or "" if it has none or several."""
    tables = _list_tables(recording)
    having = [
        table
        for table, parts in tables.items()
        if all(column in part.array_annotations for part in parts)
    ]
    own = [table for table in having if f"{name}:".startswith(f"{table}:")]
    trials = [table for table in having if isinstance(tables[table][0], neo.Epoch)]
    if not own and "trials" not in trials and len(trials) != 1:
        known = {key for parts in tables.values() for key in parts[0].array_annotations}
        raise InputError(
            f"{subject} must be a column of the table of {name}, or of one table of trials. "
            f"The tables have: {', '.join(sorted(known - {'row', CLOCK_SHIFT})) or 'none'}."
        )
    table = max(own, key=len) if own else "trials" if "trials" in trials else trials[0]
    parts = tables[table]
    labels = np.array(
        [text for part in parts for text in read_column_labels(part, column, subject)]
    )
    choice = name.removeprefix(table)[1:]
    if not own:
        starts, stops = _join_times(parts), _pick_times(parts, "stop_time", subject)
        matches = [set(labels[(starts <= time) & (time < stops)]) for time in times]
    else:
        row_labels = np.array([label for part in parts for label in read_row_labels(part)])
        if choice and choice in row_labels:
            labels = labels[row_labels == choice]
        row_times = _pick_times(parts, choice, subject) if choice else _join_times(parts)
        matches = [set(labels[row_times == time]) for time in times]
    return [str(found.pop()) if len(found) == 1 else "" for found in matches]


def _list_tables(recording: Recording) -> dict[str, list[_Times]]:
    """Return the recording's tables of intervals and of events by name, each in its parts."""
    return group_tables_by_name(recording.epochs, "epochs") | group_tables_by_name(
        recording.events, "events"
    )


def choose_drug_times(recording: Recording, names: Sequence[str]) -> dict[str, float]:
    """Return the one time that each value of `--drug-time` stands for."""
    moments = {}
    for name in names:
        if match := _MOMENT.fullmatch(name):
            hours, minutes, seconds = map(float, match.groups("0"))
            moments[f"drug at {name}"] = 3600 * hours + 60 * minutes + seconds
    named = [name for name in names if not _MOMENT.fullmatch(name)]
    for name, times in choose_events(recording, "--drug-time", named).items():
        if len(times) != 1:
            raise InputError(
                f"{recording.source}: --drug-time {name} holds {format_count(len(times), 'time')}. "
                "Pick one with NAME:LABEL, or give it in seconds."
            )
        moments[name] = float(times[0])
    return moments


def _drop_folders(name: str) -> str:
    """Return the name without a file's folders."""
    path, rest = split_file_argument(name)
    return name if path is None else path.name + rest


def _find_named_times(recording: Recording, flag: str, name: str) -> FloatArray:
    """Return the times that one value of a flag stands for, or refuse with what there is."""
    tables = _list_tables(recording)
    if parts := _find_table_or_file(recording, tables, name):
        return _join_times(parts)
    for colon in re.finditer(":", name):
        if parts := _find_table_or_file(recording, tables, name[: colon.start()]):
            return _pick_times(parts, name[colon.end() :], f"{recording.source}: {flag} {name}")
    raise InputError(
        f"{recording.source}: {flag} {name} is no table of events or intervals in it, and no file. "
        + (f"It has: {', '.join(shorten_list(list(tables), 30))}. " if tables else "It has none. ")
        + "A file needs a column of times."
    )


def _find_table_or_file(
    recording: Recording, tables: dict[str, list[_Times]], name: str
) -> list[_Times]:
    """Return the recording's table of that name, in its parts, or else a file's events."""
    if name not in tables and is_file_argument(name):
        return [
            read_events_file(
                name,
                select_side_file_settings(recording.block, recording.settings),
                recording.notes,
            )
        ]
    return tables.get(name, [])


def _join_times(parts: Sequence[_Times]) -> FloatArray:
    return np.concatenate(
        [convert_to_unit(part.times, "s", "The times of events") for part in parts]
    )


def _pick_times(parts: list[_Times], choice: str, subject: str) -> FloatArray:
    """Return the times that bear a label, or those in a column."""
    labels = [label for part in parts for label in read_row_labels(part)]
    is_epoch = isinstance(parts[0], neo.Epoch)
    if choice in labels:
        return _join_times(parts)[np.array(labels) == choice]
    if is_epoch and choice == "start_time":
        return _join_times(parts)
    if is_epoch and choice == "stop_time":
        return _join_times(parts) + np.concatenate(
            [convert_to_unit(part.durations, "s", choice) for part in parts]
        )
    columns = [name for name in parts[0].array_annotations if _holds_times(parts[0], name)]
    if choice in columns:
        return np.concatenate([_read_time_column(part, choice, subject) for part in parts])
    known = [
        *(("start_time", "stop_time") if is_epoch else ()),
        *columns,
        *dict.fromkeys(filter(None, labels)),
    ]
    raise InputError(
        f"{subject}: {choice!r} is no label and no column of times. "
        f"Choose from: {', '.join(shorten_list(known, 30)) or 'none'}."
    )


def _holds_times(part: _Times, name: str) -> bool:
    """Say whether a further column of a table of events holds times."""
    cells = part.array_annotations[name]
    if isinstance(cells, pq.Quantity):
        return is_time(cells)
    if name in ("row", CLOCK_SHIFT):
        return False
    if cells.dtype.kind in "iu" and isinstance(part, neo.Epoch):
        # Whole numbers are most often codes. They are times if each lies within its own interval.
        since_start = _read_time_column(part, name, "") - _join_times([part])
        return bool(
            ((since_start >= 0) & (since_start <= convert_to_unit(part.durations, "s", ""))).all()
        )
    return bool(cells.dtype.kind == "f")


def _read_time_column(part: _Times, name: str, subject: str) -> FloatArray:
    """Return the column in seconds, moved with its segment."""
    times = read_table_column(part, name, subject).astype(np.float64)
    if isinstance(cells := part.array_annotations[name], pq.Quantity):
        times = convert_to_unit(cells, "s", subject)
    shift: FloatArray = part.array_annotations.get(CLOCK_SHIFT, np.zeros(1))
    return times + shift
