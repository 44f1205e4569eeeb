"""Turns the states that a user gives into arrays of start and stop times.

`as_epochs` takes every form that the public functions accept, and makes Neo epochs of it.
`merge_epochs_by_state` then gives each state's epochs as an n × 2 array in seconds, which is what
the analyses work with.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import neo
import numpy as np
import pandas as pd
import quantities as pq
from neo.io.proxyobjects import EpochProxy

from nwb_isi.aliases import Epochs, Train
from nwb_isi.arguments import convert_to_unit, is_instance_from, make_type_error
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.results import ANALYSED_STATES, OBSERVED_WINDOWS
from nwb_isi.errors import ArgumentError
from nwb_isi.recording import keys
from nwb_isi.recording.epoch_bounds import Rounding, merge, stack_epochs
from nwb_isi.recording.keys import OBSERVED_FROM
from nwb_isi.recording.trains import load_if_proxy
from nwb_isi.recording.valid_time import read_bounds
from nwb_isi.text import as_text

Value = TypeVar("Value")

_STARTS, _STOPS = (
    ("start_time", "start", "onset"),
    ("stop_time", "stop", "end", "end_time", "offset"),
)
_LABELS = ("state", "label", "labels", "stage", "tags", "name", "trial_type")


def merge_epochs_by_state(epochs: Epochs) -> dict[str, FloatArray]:
    """Return each state's epochs, merged, as rows of start and stop in seconds.

    The states are in order of first appearance. None may be called `all`.
    """
    states = merge_epochs_by_label(epochs, unnamed="epoch")
    if ALL in states:
        raise ArgumentError(
            f"A state is labelled {ALL!r}, which stands for the whole recording. Relabel it."
        )
    return states


def merge_epochs_by_label(epochs: Epochs, *, unnamed: str = "epochs") -> dict[str, FloatArray]:
    """Return the epochs of each label, merged, as rows of start and stop in seconds.

    A `neo.Epoch` without labels goes by its name, or else by `unnamed`.
    """
    by_label: defaultdict[str, list[FloatArray]] = defaultdict(list)
    coarsest = Rounding()
    for epoch in as_epochs(epochs):
        bounds = to_bounds(epoch)
        labels = epoch.labels if len(epoch.labels) else [""] * len(bounds)
        for label, pair in zip(labels, bounds, strict=True):
            by_label[as_text(label) or as_text(epoch.name) or unnamed].append(pair)
        coarsest = max(coarsest, Rounding.from_times(epoch), key=lambda rounding: rounding.relative)
    return {
        label: merge(np.array(bounds), touching=True, rounding=coarsest)
        for label, bounds in by_label.items()
    }


def tabulate_states(epochs: Epochs) -> pd.DataFrame:
    """Return a table of the merged epochs of all states, in the order of time."""
    table = ANALYSED_STATES.frame(
        {"start_time": start, "stop_time": stop, "state": state}
        for state, bounds in merge_epochs_by_state(epochs).items()
        for start, stop in bounds
    )
    return table.sort_values("start_time", kind="stable", ignore_index=True)


def tabulate_observed_epochs(units: Iterable[Train]) -> pd.DataFrame:
    """Return a table of the epochs in which any unit was observed.

    Only units whose observed time was inferred or given by the user count. The file has the rest.
    """
    by_unit = [
        read_bounds(train, keys.OBS_INTERVALS)
        for train in units
        if OBSERVED_FROM in train.annotations
    ]
    observed = merge(
        stack_epochs([bounds for bounds in by_unit if bounds is not None]), touching=False
    )
    return OBSERVED_WINDOWS.frame(pd.DataFrame(observed, columns=["start_time", "stop_time"]))


def as_epochs(epochs: Any, name: str = "") -> list[neo.Epoch]:
    """Convert states in any accepted form to labelled Neo epochs.

    Plain numbers are seconds. `name` labels the rows of a table that has no column of labels.
    """
    if epochs is None:
        return []
    if isinstance(epochs, neo.Epoch | EpochProxy):
        return [load_if_proxy(epochs)]
    if isinstance(epochs, pd.DataFrame):
        return [_convert_table(epochs, name or "epochs")]
    if is_instance_from(epochs, "pynapple", "IntervalSet"):
        return [_convert_table(epochs.as_dataframe(), name or "epochs")]
    if is_instance_from(epochs, "hdmf", "DynamicTable"):
        known = (*_STARTS, *_STOPS, *_LABELS)
        columns = {key: list(epochs[key][:]) for key in epochs.colnames if key.lower() in known}
        return [_convert_table(pd.DataFrame(columns), epochs.name)]
    if isinstance(epochs, Mapping):
        return [_make_state_epoch(as_text(state), rows) for state, rows in epochs.items()]
    if isinstance(epochs, Iterable) and not isinstance(epochs, str | np.ndarray):
        return [epoch for item in epochs for epoch in as_epochs(item, name)]
    raise make_type_error(
        epochs,
        "epochs (states)",
        "Pass a neo.Epoch whose labels name the states; a DataFrame with start, stop and state; "
        "a dict of rows of start and stop, by state; a pynapple IntervalSet; or NWB TimeIntervals.",
    )


def choose_epochs_argument(epochs: Value, states: Value) -> Value:
    """Return whichever of the synonymous arguments `epochs` and `states` was given."""
    if epochs is not None and states is not None:
        raise ArgumentError("epochs and states are two names of one argument. Pass only one.")
    return states if epochs is None else epochs


def _make_state_epoch(state: str, rows: object) -> neo.Epoch:
    """Return one state's epochs, from rows of start and stop or any form of `as_epochs`."""
    if isinstance(rows, list | tuple | np.ndarray) and not isinstance(rows, neo.Epoch):
        try:
            bounds = np.array(_to_seconds(rows), dtype=np.float64)
            if bounds.size and (bounds.shape[-1] != 2 or bounds.ndim > 2):
                raise ValueError
        except (TypeError, ValueError, IndexError):
            raise make_type_error(
                rows, f"The state {state!r}", "Give rows of start and stop."
            ) from None
    else:
        bounds = stack_epochs([to_bounds(epoch) for epoch in as_epochs(rows)])
    starts, stops = bounds.reshape(-1, 2).T
    return neo.Epoch(
        starts * pq.s, (stops - starts) * pq.s, np.full(len(starts), state), name=state
    )


def _to_seconds(value: object) -> object:
    """Convert the quantities in nested lists to plain seconds, and leave the rest as it is."""
    if isinstance(value, pq.Quantity):
        return convert_to_unit(value, "s", "The states' times")
    return [_to_seconds(item) for item in value] if isinstance(value, list | tuple) else value


def _convert_table(table: pd.DataFrame, name: str) -> neo.Epoch:
    """Make an epoch of a table, whose columns are recognised by their usual names."""
    columns = {str(column).lower(): cells for column, cells in table.items()}
    start, stop, label = (
        next((key for key in spellings if key in columns), None)
        for spellings in (_STARTS, (*_STOPS, "duration"), _LABELS)
    )
    if (
        start is None
        or stop is None
        or {columns[key].dtype.kind for key in (start, stop)} - set("fiu")
    ):
        raise ArgumentError(
            f"The table of states has the columns {', '.join(map(str, table)) or 'none'}. "
            "It needs start and stop (or duration) as numbers of seconds, and state for their "
            "names."
        )
    texts = [key for key, cells in columns.items() if cells.dtype.kind not in "biuf"]
    label = label or (texts[0] if len(texts) == 1 else None)
    durations = columns[stop] if stop == "duration" else columns[stop] - columns[start]
    rows = pd.DataFrame(
        {"start": columns[start], "duration": durations, "state": columns[label] if label else name}
    )
    # An NWB epoch has a list of tags, and is in each of those states.
    rows = rows.explode("state")
    labels = np.array(
        [name if pd.isna(cell) else as_text(cell) for cell in rows["state"]], dtype=str
    )
    times = (rows[column].to_numpy(np.float64) * pq.s for column in ("start", "duration"))
    return neo.Epoch(*times, labels, name=name)


def to_bounds(epoch: neo.Epoch) -> FloatArray:
    """Return a Neo epoch as rows of start and stop in seconds. Refuse NaN or reversed ones."""
    if not isinstance(epoch, neo.Epoch):
        raise ArgumentError(f"Epochs are a {type(epoch).__name__}. Pass a neo.Epoch.")
    starts = convert_to_unit(epoch.times, "s", "The epochs' times").ravel()
    durations = convert_to_unit(epoch.durations, "s", "The epochs' durations").ravel()
    if (bad := ~(np.isfinite(starts) & (durations >= 0))).any():
        first = int(bad.argmax())
        raise ArgumentError(
            f"Epoch {first} of {epoch.name or 'the states'} starts at {starts[first]} s "
            f"and lasts {durations[first]} s. Correct or remove it."
        )
    return np.column_stack([starts, starts + durations])
