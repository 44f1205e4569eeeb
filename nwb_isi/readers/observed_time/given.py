"""The observed time that the user gives with `--observed`.

`observation` calls this instead of inferring the time from the spikes.
"""

from collections.abc import Sequence

import neo
import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.declare.stored_sentences import FROM_CLOCKS, FROM_THE_USER, FROM_WINDOWS
from nwb_isi.errors import ArgumentError, InputError
from nwb_isi.readers.named_times import (
    collect_epoch_tables,
    find_named_epochs,
    select_side_file_settings,
)
from nwb_isi.readers.observed_time.trials import (
    TRIALS,
    Trials,
    cut_at,
    read_trial_rows,
    warn_of_odd_trials,
)
from nwb_isi.readers.observed_time.units import (
    Scan,
    Unit,
    has_obs_intervals,
    limit_to,
    spike_times,
    warn,
)
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.side_times import is_file_argument, read_states_file
from nwb_isi.recording import keys
from nwb_isi.recording.epoch_bounds import merge
from nwb_isi.recording.epochs import to_bounds
from nwb_isi.recording.trains import copy_with_annotations
from nwb_isi.text import format_count

AUTO, EVERYTHING, UNITS = "auto", "all", "units"


def find_epochs(
    block: neo.Block,
    epochs: Sequence[neo.Epoch],
    events: Sequence[neo.Event],
    settings: ReadSettings,
    notes: list[Note],
) -> FloatArray | None:
    """Return the epochs that `--observed` names, or None if it names none."""
    spec = settings.observed
    if spec in (AUTO, EVERYTHING):
        return None
    tables = collect_epoch_tables(epochs, events)
    if spec == UNITS and spec not in tables:
        return None
    source = str(block.file_origin or block.name or "the recording")
    names = ", ".join([AUTO, EVERYTHING, *list(tables)[:28], UNITS])
    choices = f"Give one of {names}, or a file with the columns start and stop."
    name, _, window = spec.partition(":")
    if spec == TRIALS or (name == TRIALS and "," in window):
        if not len(rows := read_trial_rows(epochs)):
            raise InputError(
                f"{source}: --observed {spec} needs one table of trials, and it has none or "
                f"several. {choices}"
            )
        trials = Trials.from_rows(rows, -np.inf)
        warn_of_odd_trials(trials, notes)
        if not window:
            return trials.epochs
        return merge(trials.starts[:, None] + _parse_window(spec, window), touching=False)
    named_epochs = find_named_epochs(spec, tables, source)
    if named_epochs is None and is_file_argument(spec):
        named_epochs = to_bounds(
            read_states_file(spec, select_side_file_settings(block, settings), notes)
        )
    if named_epochs is None:
        raise InputError(
            f"{source}: --observed {spec} is no table of intervals in it, and no file. {choices}"
        )
    if n_untimed := int((~(named_epochs[:, 0] <= named_epochs[:, 1])).sum()):
        message = (
            f"{format_count(n_untimed, 'row')} left out, with no stop or one before the start."
        )
        warn(notes, message, f"--observed {spec}")
    return merge(named_epochs, touching=True)


def _parse_window(spec: str, text: str) -> FloatArray:
    """Return the start and stop, in seconds, of the text after the colon in `trials:0,5.4`."""
    try:
        start, stop = map(float, text.split(","))
    except ValueError:
        start = stop = np.nan
    if not -1e9 < start < stop < 1e9:
        raise ArgumentError(
            f"--observed {spec} is no window. Give the seconds from each trial's start at which "
            "it begins and ends, as in trials:0,5.4."
        )
    return np.array([start, stop])


def limit_to_epochs(
    units: list[Unit],
    epochs: FloatArray,
    spec: str,
    scan: Scan,
    trials: Trials | None,
    block: neo.Block,
    notes: list[Note],
) -> list[Unit]:
    """Return the units as observed in the given epochs."""
    if spec == TRIALS and trials is not None:
        epochs = trials.epochs  # A last trial without a stop now lasts until the spikes end.
    if trials is not None and any(keys.TRIAL_CLOCKS in unit.annotations for unit in units):
        epochs = cut_at(epochs, trials.starts)
    if len(scan.pooled.times) and not scan.pooled.counts(epochs).any():
        covered = (
            f"it covers {epochs.min():,.1f} to {epochs.max():,.1f} s"
            if len(epochs)
            else "it is empty"
        )
        warn(
            notes,
            f"it leaves no spikes: {covered}, and they lie from {scan.first:,.1f} to "
            f"{scan.last:,.1f} s. Check that it is on the clock of the spikes, in seconds.",
            f"--observed {spec}",
        )
    return [limit_to(unit, epochs, FROM_THE_USER, block) for unit in units]


def limit_to_first_and_last_spike(unit: Unit, trials: Trials | None, block: neo.Block) -> Unit:
    """Return the unit as observed from its first spike to its last, if it has two."""
    times = spike_times(unit)
    if len(times) < 2 or times.min() == times.max():
        return unit
    bounds = np.array([[times.min(), times.max()]])
    if trials is not None and keys.TRIAL_CLOCKS in unit.annotations:
        bounds = cut_at(bounds, trials.starts)
    return limit_to(unit, bounds, FROM_THE_USER, block)


def drop_inferred_time(unit: Unit) -> Unit:
    """Undo what an earlier reading inferred."""
    if unit.annotations.get(keys.OBSERVED_FROM) not in (FROM_CLOCKS, FROM_WINDOWS):
        return unit
    return copy_with_annotations(unit, {keys.OBSERVED_FROM: None, keys.OBS_INTERVALS: None})


def drop_obs_intervals(units: list[Unit], notes: list[Note]) -> list[Unit]:
    """Return the units as observed throughout."""
    if not any(map(has_obs_intervals, units)):
        return units
    warn(notes, "the source's obs_intervals are ignored.", "--observed all")
    return [copy_with_annotations(unit, {keys.OBS_INTERVALS: None}) for unit in units]
