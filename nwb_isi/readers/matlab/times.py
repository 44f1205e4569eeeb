"""Read states and events from a MAT file, given as `FILE.mat` or `FILE.mat:PATH`.

`side_times` comes here for `--states`, `--events` and `--observed` when they name a MAT file.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from nwb_isi.errors import InputError
from nwb_isi.readers.matlab.cell_explorer import (
    build_labelled_epoch,
    read_epoch_array,
    read_sleep_states,
)
from nwb_isi.readers.matlab.file import explain_damage, open_variables
from nwb_isi.readers.matlab.paths import Match, describe_contents, find_matches
from nwb_isi.readers.matlab.values import Numbers, Struct, Value, lookup
from nwb_isi.text import shorten_list

_SLEEP_SCORES = ("SleepState", "cell_metrics.general.states.SleepState")
_HC11_STATES = ("Wake", "Drowsy", "NREM", "Intermediate", "REM")
# Where buzcode and CellExplorer keep the times of events, the surest first.
_EVENT_FIELDS = ("peaks", "timestamps", "times")


def read_states(path: Path, variable: str, ticks: float) -> neo.Epoch:
    """Return buzcode's sleep scores, or a state for each array of starts and stops.

    `variable` is the path to look at, or empty for the whole file. `ticks` is how many of the
    file's units of time make a second.
    """
    with ExitStack() as files, explain_damage(path):
        root = open_variables(path, files)
        results = find_matches(root, variable, path, "--states") if variable else [Match(root)]
        candidates = [match.value for match in results] + [
            lookup(results[0].value, field) for field in _SLEEP_SCORES
        ]
        epoch = next(
            (states for states in map(read_sleep_states, candidates) if states is not None), None
        )
        if epoch is None:
            rows = _find_state_arrays(path, results, is_named=bool(variable))
            epoch = build_labelled_epoch(path.stem, rows)
    return neo.Epoch(epoch.times / ticks, epoch.durations / ticks, epoch.labels, name=path.stem)


def _find_state_arrays(
    path: Path, results: list[Match], *, is_named: bool
) -> dict[str, np.ndarray]:
    """Return each state's rows of start and stop. The arrays must all lie in one struct."""
    if not is_named and isinstance(scores := lookup(results[0].value, "sessInfo.Epochs"), Struct):
        return {name: read_epoch_array(scores, name) for name in _HC11_STATES}
    arrays = {
        name: rows
        for match in results
        for name, numbers in _list_arrays(match.value, match.name)
        if len(rows := read_epoch_array(Struct(("rows",), lambda _: numbers), "rows"))  # noqa: B023
        and (rows[:, 0] <= rows[:, 1]).all()
    }
    parents = {name.rpartition(".")[0] for name in arrays}
    if len(parents) != 1:
        listed = ", ".join(shorten_list(list(arrays), 12))
        reason = (
            f"Such arrays lie in several places: {listed}."
            if arrays
            else describe_contents(results[0])
        )
        raise InputError(
            f"{path}: states must be arrays with a row of start and stop for each epoch. {reason} "
            f"Name the array, or the struct that holds them, as in --states {path.name}:NAME."
        )
    return {_name_state(name): rows for name, rows in arrays.items()}


def _name_state(name: str) -> str:
    """Return the last name in a path, or the one before it in a path such as `ripples.times`."""
    *parents, last = name.split(".")
    return parents[-1] if parents and last in _EVENT_FIELDS else last


def read_events(path: Path, variable: str) -> neo.Event:
    """Return the events in a vector of seconds, or at the starts in rows of start and stop.

    `variable` is the path to look at, or empty for the whole file.
    """
    with ExitStack() as files, explain_damage(path):
        root = open_variables(path, files)
        results = find_matches(root, variable, path, "--events") if variable else [Match(root)]
        arrays = {
            name: numbers
            for match in results
            for name, numbers in _list_arrays(match.value, match.name)
            if (numbers.is_vector or numbers.shape[1:] == (2,))
            and (numbers.size > 1 or numbers is match.value)
        }
        for field in _EVENT_FIELDS:
            if len(known := [name for name in arrays if name.endswith(f".{field}")]) == 1:
                arrays = {known[0]: arrays[known[0]]}
        if len(arrays) != 1:
            listed = ", ".join(shorten_list(list(arrays), 12))
            reason = f"It has several: {listed}." if arrays else describe_contents(results[0])
            raise InputError(
                f"{path}: events must be one vector of times. {reason} "
                f"Name it as in --events {path.name}:NAME."
            )
        [numbers] = arrays.values()
        times = (numbers if numbers.is_vector else numbers.select_column(0)).read_flat()
    return neo.Event(times * pq.s, name=path.stem)


def _list_arrays(value: Value, name: str, depth: int = 0) -> Iterator[tuple[str, Numbers]]:
    """Yield the path and the value of each array of numbers, up to three structs deep."""
    if isinstance(value, Numbers):
        yield name, value
    elif isinstance(value, Struct) and depth < 3:
        for field in value.fields:
            yield from _list_arrays(value.field(field), f"{name}.{field}".lstrip("."), depth + 1)
