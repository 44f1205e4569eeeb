"""Settles when each unit was observed: as `--observed` says, or else in four steps.

1. A unit with `obs_intervals` from the file keeps them.
2. Where spike times step backwards from trial to trial, each trial has a clock of its own.
3. Where all units are silent in the same part of each trial, only a window was kept.
4. Otherwise everything counts, and a silence that the rates can't explain gets a warning.

An inference removes only silent time, and each gets a warning with its evidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.declare.stored_sentences import FROM_CLOCKS, FROM_WINDOWS
from nwb_isi.readers.observed_time import given
from nwb_isi.readers.observed_time.given import AUTO, EVERYTHING, UNITS
from nwb_isi.readers.observed_time.silences import warn_of_shared_silence, warn_of_silent_ends
from nwb_isi.readers.observed_time.trial_clocks import mark_trial_clocks
from nwb_isi.readers.observed_time.trial_windows import (
    MAX_STRAYS,
    find_active_time,
    find_windows,
)
from nwb_isi.readers.observed_time.trials import Trials, cut_at, read_trial_rows, warn_of_odd_trials
from nwb_isi.readers.observed_time.units import (
    Scan,
    Unit,
    has_obs_intervals,
    limit_to,
    obs_intervals,
    spike_times,
    warn,
)
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.recording import keys
from nwb_isi.recording.channels import Channel
from nwb_isi.recording.epoch_bounds import merge, stack_epochs, subtract
from nwb_isi.recording.trains import copy_with_annotations, get_unit_name
from nwb_isi.text import format_count, shorten_list

_MAX_STRAY_FRACTION = 0.02  # of a unit's spikes


@dataclass
class Observation:
    """What is known of a recording's time. Its findings are added to `notes`."""

    block: neo.Block
    epochs: Sequence[neo.Epoch]
    events: Sequence[neo.Event]
    settings: ReadSettings
    notes: list[Note]
    is_joined: bool = False
    """Whether the units' `obs_intervals` stand for segments, which must stay apart."""

    def apply_to(self, units: list[Unit]) -> list[Unit]:
        """Return the units, or copies of them that carry the observed time."""
        choice, block, notes = self.settings.observed, self.block, self.notes
        if choice != AUTO:
            units = [given.drop_inferred_time(unit) for unit in units]
        if choice == EVERYTHING:
            is_by_trial = self.is_joined or keys.STORED_BY_TRIAL in block.annotations
            return units if is_by_trial else given.drop_obs_intervals(units, notes)
        rows = read_trial_rows(self.epochs)
        is_settled = not len(rows) and all(map(has_obs_intervals, units))
        cannot_pool = block.annotations.get(keys.SEPARATE_CLOCKS)
        if not units or (choice == AUTO and (is_settled or cannot_pool)):
            return units
        scan = Scan.from_units(units)
        trials = Trials.from_rows(rows, scan.last) if len(rows) else None
        if trials is not None:
            # Whichever time counts, backward steps between trials must not count as disorder.
            units, scan = mark_trial_clocks(units, scan, trials, notes)
        if self._given is not None:
            return given.limit_to_epochs(units, self._given, choice, scan, trials, block, notes)
        if choice == UNITS:
            return [given.limit_to_first_and_last_spike(unit, trials, block) for unit in units]
        return _infer_observed_time(units, scan, trials, block, notes)

    def find_unobserved(self, channels: Sequence[Channel]) -> FloatArray:
        """Return the time of the signals that `--observed` leaves out."""
        if self._given is None or not channels:
            return stack_epochs([])
        start = min(channel.t_start for channel in channels)
        stop = max(channel.t_start + channel.duration for channel in channels)
        return subtract(np.array([[start, stop]]), self._given)

    @cached_property
    def _given(self) -> FloatArray | None:
        return given.find_epochs(self.block, self.epochs, self.events, self.settings, self.notes)


def _infer_observed_time(
    units: list[Unit], scan: Scan, trials: Trials | None, block: neo.Block, notes: list[Note]
) -> list[Unit]:
    """Take the four steps of the module's docstring. The scan lacks the units of step 1."""
    epochs = None
    has_clocks = any(keys.TRIAL_CLOCKS in unit.annotations for unit in units)
    if trials is not None and has_clocks:
        windows = _infer_windows(scan, trials, notes)
        kept = find_active_time(scan.pooled, trials) if windows is None else windows
        epochs = cut_at(kept, trials.starts)
    elif trials is not None and _are_on_one_clock(scan, trials, notes):
        epochs = _infer_windows(scan, trials, notes)
    warn_of_shared_silence(units, scan, epochs, notes)
    if trials is None or epochs is None:
        warn_of_silent_ends(units, scan, notes)
        return units
    warn_of_odd_trials(trials, notes)
    origin = FROM_CLOCKS if has_clocks else FROM_WINDOWS
    return _limit_each_unit(units, epochs, origin, trials, block, notes)


def _are_on_one_clock(scan: Scan, trials: Trials, notes: list[Note]) -> bool:
    """Return whether a tenth of the trials or more overlap the spikes, and warn if not."""
    overlaps_spikes = (trials.stops >= scan.first) & (trials.starts <= scan.last)
    if overlaps_spikes.mean() >= 0.1 or not len(scan.pooled.times):
        return True
    warn(
        notes,
        f"they run from {trials.starts[0]:,.1f} to {trials.stops.max():,.1f} s and the spikes "
        f"from {scan.first:,.1f} to {scan.last:,.1f} s, so they may be on another clock. They "
        "are not used to find the observed time; --observed takes a file of it.",
        "trials",
    )
    return False


def _infer_windows(scan: Scan, trials: Trials, notes: list[Note]) -> FloatArray | None:
    """Return the time in which spikes were kept, or None if nothing was cut."""
    windows = find_windows(scan.pooled, trials)
    for gap, reason in windows.doubtful:
        warn(
            notes,
            f"there is almost no spike {gap}. {reason}, and the time counts. If nothing was "
            "kept there, pass --observed trials:START,STOP.",
        )
    if not windows.gaps:
        return None
    evidence = "; ".join(
        f"{gap}, the units have {format_count(gap.n_spikes * scan.step, 'spike')} where about "
        f"{gap.n_due * scan.step:,.0f} were due"
        for gap in windows.gaps
    )
    warn(
        notes,
        f"spikes seem to have been kept for only a window of each of the {len(trials):,} "
        f"trials: {evidence}. That time doesn't count. --observed all keeps it, and "
        "--observed trials:START,STOP sets the window.",
    )
    return windows.epochs


def _limit_each_unit(
    units: list[Unit],
    epochs: FloatArray,
    origin: str,
    trials: Trials,
    block: neo.Block,
    notes: list[Note],
) -> list[Unit]:
    """Give each unit the epochs from its first spike to its last, unless it fires outside them."""
    settled, n_partial, continuous = [], 0, []
    for index, unit in enumerate(units):
        if has_obs_intervals(unit):
            settled.append(_cut_obs_intervals(unit, trials))
            continue
        times = np.sort(spike_times(unit))
        counts = np.diff(np.searchsorted(times, epochs))[:, 0]
        n_outside = len(times) - counts.sum()
        if n_outside <= max(MAX_STRAYS, _MAX_STRAY_FRACTION * len(times)):
            firing = np.flatnonzero(counts)
            held = epochs[firing[0] : firing[-1] + 1] if len(firing) else epochs
            n_partial += len(held) < 0.9 * len(epochs)
            settled.append(limit_to(unit, held, origin, block))
            continue
        whole = cut_at(times[None, [0, -1]], trials.starts)
        settled.append(limit_to(unit, whole, origin, block) if origin == FROM_CLOCKS else unit)
        if keys.EXCLUSION not in unit.annotations:
            continuous.append(
                f"{get_unit_name(unit, index)} ({n_outside:,} of {len(times):,} spikes)"
            )
    if continuous:
        warn(
            notes,
            f"{format_count(len(continuous), 'unit')} fired in the time that doesn't count for the "
            f"others, and so kept it: {', '.join(shorten_list(continuous, 6))}. If the others "
            "were recorded then too, pass --observed all. --observed trials:START,STOP gives "
            "all units one window.",
        )
    if n_partial:
        warn(
            notes,
            f"{format_count(n_partial, 'unit')} fired in only part of the session. "
            "Each is taken as "
            "observed from its first trial with a spike to its last.",
        )
    return settled


def _cut_obs_intervals(unit: Unit, trials: Trials) -> Unit:
    """Keep the file's `obs_intervals`. On trial clocks, cut them at each trial's start."""
    if keys.TRIAL_CLOCKS not in unit.annotations or keys.OBSERVED_FROM in unit.annotations:
        return unit
    epochs = cut_at(merge(obs_intervals(unit), touching=False), trials.starts)
    return copy_with_annotations(unit, {keys.OBS_INTERVALS: epochs * pq.s})
