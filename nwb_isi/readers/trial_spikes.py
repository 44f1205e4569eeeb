"""Build the block for spikes that are stored trial by trial, so that no interval joins two.

The readers of tables and MAT files call this in place of `build_spike_block`. Trials whose clocks
overlap are laid end to end, and only the time within them counts as observed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.notes import add_note
from nwb_isi.readers.spike_block import SpikeSpan, UnitData, build_spike_block
from nwb_isi.recording.keys import STORED_BY_TRIAL

# An observed interval leaves out its end, and a trial's last spike may lie there.
_BEYOND_LAST_SPIKE = 1e-6  # s
_MIN_SPIKES_TO_SHOW_END = 50


@dataclass
class TrialUnit:
    """A unit whose times are on the clocks of their trials, which are numbered from 0."""

    data: UnitData
    trials: IntArray
    """The trial of each spike."""
    recorded_trials: IntArray | None = None
    """The trials in which it was recorded, if not in all."""


def build_trial_block(
    units: Sequence[TrialUnit],
    n_trials: int,
    *,
    windows: FloatArray | None = None,
    check_time_unit: bool = False,
) -> neo.Block:
    """Return one segment in which the trials lie end to end, unless they share a clock already.

    `windows` has the start and the stop of each trial in seconds on its own clock, if the file
    gives them. With `check_time_unit`, times that don't look like seconds get a warning.
    """
    times = np.concatenate([unit.data.times for unit in units])
    trials = np.concatenate([unit.trials for unit in units])
    is_from_file = windows is not None
    if windows is None:
        windows = _estimate_windows(times, trials, n_trials)
    used = np.isfinite(windows).all(axis=1)
    offsets = np.zeros(n_trials)
    if not _are_disjoint(windows[used]):
        # Whole seconds keep the times on the ticks of their clock.
        first, last = np.floor(windows[used, 0]), np.ceil(windows[used, 1]) + 1
        offsets[used] = np.cumsum(last - first) - last + max(first[0], 0)
    shifted_windows = windows + offsets[:, None]
    shifted = [
        _shift_unit(
            unit,
            offsets,
            shifted_windows[used if unit.recorded_trials is None else unit.recorded_trials],
        )
        for unit in units
    ]
    block = build_spike_block(
        shifted, bounds=(shifted_windows[used].min(), shifted_windows[used].max())
    )
    block.annotations[STORED_BY_TRIAL] = True
    starts, stops = shifted_windows[used].T
    epoch = neo.Epoch(starts * pq.s, (stops - starts) * pq.s, name="trials")
    if offsets.any():
        epoch.array_annotations["trial_zero"] = offsets[used]
    block.segments[0].epochs.append(epoch)
    add_note(
        block, "note", "trials", _describe_trials(windows[used], bool(offsets.any()), is_from_file)
    )
    if check_time_unit:
        by_trial = (unit.data.times[np.argsort(unit.trials, kind="stable")] for unit in units)
        SpikeSpan.from_times(by_trial).warn_unless_seconds(block)
    return block


def _estimate_windows(times: FloatArray, trials: IntArray, n_trials: int) -> FloatArray:
    """Return each trial's start and stop as its spikes suggest them, or NaN if unknown."""
    extents = np.full((n_trials, 2), np.nan)
    np.fmin.at(extents[:, 0], trials, times)
    np.fmax.at(extents[:, 1], trials, times)
    extents[:, 1] += _BEYOND_LAST_SPIKE
    counts = np.bincount(trials, minlength=n_trials)
    first, last = np.nanmin(extents), np.nanmax(extents)
    lengths = extents[:, 1] - extents[:, 0]
    is_one_clock = _are_disjoint(extents[counts > 0]) and np.count_nonzero(counts) > 1
    if is_one_clock:
        return _widen(extents, counts)
    if last - first > 5 * np.nanmax(lengths):
        return extents
    # Trials are taken to be of one length, but for those whose many spikes plainly end sooner.
    ends_sooner = (counts >= _MIN_SPIKES_TO_SHOW_END) & (
        (last - extents[:, 1]) * counts > _MIN_SPIKES_TO_SHOW_END * lengths
    )
    return np.column_stack([np.full(n_trials, first), np.where(ends_sooner, extents[:, 1], last)])


def _widen(windows: FloatArray, counts: IntArray) -> FloatArray:
    """Add half a mean interval at both ends, as trials that end on spikes would raise the rate."""
    order = np.argsort(windows[:, 0])[: np.count_nonzero(counts)]
    starts, stops = windows[order].T
    margin = (stops - starts).sum() / max(counts.sum() - len(order), 1) / 2
    middles = (stops[:-1] + starts[1:]) / 2
    widened = windows.copy()
    widened[order, 0] = np.maximum(starts - margin, np.r_[min(starts[0], 0), middles])
    widened[order, 1] = np.minimum(stops + margin, np.r_[middles, np.inf])
    return widened


def _are_disjoint(windows: FloatArray) -> bool:
    ordered = windows[np.argsort(windows[:, 0])]
    return bool((ordered[1:, 0] >= ordered[:-1, 1]).all())


def _shift_unit(unit: TrialUnit, offsets: FloatArray, observed: FloatArray) -> UnitData:
    """Return the unit with each trial's offset added to its spikes, and its observed epochs."""
    data = unit.data
    times = data.times + offsets[unit.trials]
    order = np.argsort(times, kind="stable")
    observed = observed[np.isfinite(observed).all(axis=1)]
    return replace(
        data,
        times=times[order],
        annotations=data.annotations | {"obs_intervals": np.sort(observed, axis=0) * pq.s},
        waveforms=None if data.waveforms is None else data.waveforms[order],
        features={name: values[order] for name, values in data.features.items()},
    )


def _describe_trials(windows: FloatArray, is_moved: bool, is_from_file: bool) -> str:
    """Return the note that tells the user how the trials were arranged."""
    text = f"no interval runs from one of the {len(windows):,} into another."
    if is_moved:
        text += " Their clocks overlap, so they lie end to end in the results (see `trials`)."
    if not is_from_file:
        typical = np.median(windows[:, 1] - windows[:, 0])
        text += f" The file doesn't give their length; rates use the {typical:.4g} s with spikes."
    return text
