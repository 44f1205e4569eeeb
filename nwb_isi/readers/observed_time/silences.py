"""Warn of silences that the firing rates can't explain.

Such time may not have been recorded. `observation` lets it count, as a cell can also just be
silent, and these warnings tell the user how to leave it out.
"""

import numpy as np

from nwb_isi.arguments import to_seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.readers.observed_time.units import (
    PooledSpikes,
    Scan,
    Unit,
    is_pooled,
    spike_times,
    warn,
)
from nwb_isi.recording import keys
from nwb_isi.recording.epoch_bounds import merge, stack_epochs, subtract
from nwb_isi.recording.trains import get_unit_name
from nwb_isi.recording.valid_time import read_bounds
from nwb_isi.text import format_count, shorten_list

_MIN_EXPECTED_SPIKES = 50  # spikes
_MIN_SILENCE, _MIN_SILENT_TIME = 1.0, 10.0  # s, each and in all
_MIN_END_FRACTION = 0.1  # of the recording
_MIN_END_RATIO = 10  # times the unit's longest interval


def warn_of_shared_silence(
    units: list[Unit], scan: Scan, epochs: FloatArray | None, notes: list[Note]
) -> None:
    """Warn where all units are silent together, within the epochs if there are any."""
    observed = np.array([[scan.first, scan.last]]) if epochs is None else epochs
    distinct = {rows.tobytes(): rows for rows in map(_get_invalid_times, units)}
    observed = subtract(observed, merge(stack_epochs(list(distinct.values())), touching=True))
    if len(silences := _find_silences(scan.pooled, observed)):
        start, length = silences[silences[:, 1].argmax()]
        warn(
            notes,
            f"all units are silent {format_count(len(silences), 'time')}, for "
            f"{silences[:, 1].sum():,.0f} s in all (longest: {length:,.1f} s from {start:,.1f} "
            "s), which their rate doesn't explain. That time counts. If nothing was recorded "
            "then, give the recorded time with --observed.",
        )


def warn_of_silent_ends(units: list[Unit], scan: Scan, notes: list[Note]) -> None:
    """Name the units that start far too late or end far too early."""
    silences = []
    for index, (unit, runs) in enumerate(zip(units, scan.runs, strict=True)):
        if not is_pooled(unit) or not len(runs):
            continue
        start, stop = to_seconds(unit.t_start, "t_start"), to_seconds(unit.t_stop, "t_stop")
        first, last = runs.firsts.min(), runs.lasts.max()
        invalid = merge(_get_invalid_times(unit), touching=True)
        ends = [subtract(np.array([end]), invalid) for end in ([start, first], [last, stop])]
        silence = max(np.diff(end).sum() for end in ends)
        if silence > _MIN_END_FRACTION * (stop - start) and _is_too_long(
            silence, spike_times(unit)
        ):
            silences.append(
                f"{get_unit_name(unit, index)} fires from {first:,.1f} to {last:,.1f} s of "
                f"{start:,.1f} to {stop:,.1f} s"
            )
    if silences:
        warn(
            notes,
            f"the silence of {format_count(len(silences), 'unit')} at the start or the end is over "
            f"{_MIN_END_RATIO} times the unit's longest interval: "
            f"{'; '.join(shorten_list(silences, 4))}. That time counts, and lowers the rate. "
            "If a unit was not recorded then, pass --observed units.",
        )


def _is_too_long(silence: float, times: FloatArray) -> bool:
    """Whether a silence is far longer than any between the unit's spikes.

    Its own longest interval is the measure, as bursts and states make a mean rate say little.
    A single burst, such as a retinal wave or a culture's, shows nothing of how long the cell can
    pause. So the unit must fire for a minute, or 200 times in 10 s or more with a CV up to 1.2.
    """
    if len(times) < _MIN_EXPECTED_SPIKES:
        return False
    intervals = np.diff(np.sort(times))
    if silence / _MIN_END_RATIO <= intervals.max() or (duration := intervals.sum()) < 10:
        return False
    return bool(duration >= 60 or (len(times) >= 200 and intervals.std() <= 1.2 * intervals.mean()))


def _get_invalid_times(unit: Unit) -> FloatArray:
    bounds = read_bounds(unit, keys.INVALID_TIMES)
    return stack_epochs([]) if bounds is None else bounds


def _find_silences(spikes: PooledSpikes, observed: FloatArray) -> FloatArray:
    """Return the start and length of each silence that is far too long for the pooled rate."""
    begin, end = np.searchsorted(spikes.times, observed).T
    if (end - begin).sum() < 4 * _MIN_EXPECTED_SPIKES:
        return np.empty((0, 2))
    epoch = (np.searchsorted(observed[:, 0], spikes.times, side="right") - 1).clip(0)
    inside = (spikes.times >= observed[epoch, 0]) & (spikes.times < observed[epoch, 1])
    closed = np.append(0.0, np.cumsum(observed[1:, 0] - observed[:-1, 1]))
    times = spikes.times[inside]
    pauses = np.diff(times - closed[epoch[inside]])
    # The scale of an exponential tail, from a quantile that bursts don't shorten.
    scale = max(np.quantile(pauses, 0.9) / np.log(10), np.median(pauses))
    is_long = pauses > max(_MIN_SILENCE, _MIN_EXPECTED_SPIKES * scale)
    # One cell may well pause. That all do is the more telling, the more there are.
    if pauses[is_long].sum() < max(
        _MIN_SILENT_TIME, pauses.sum() * max(0.02, 0.25 / spikes.n_units)
    ):
        return np.empty((0, 2))
    return np.column_stack([times[:-1][is_long], pauses[is_long]])
