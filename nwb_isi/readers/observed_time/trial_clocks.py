"""Tell whether spike times step backwards because each trial has a clock of its own.

`observation` calls this first. Times that restart at each trial are moved to their trial's start,
and trials that only overlap are marked. A run is a series of spikes whose times rise.
"""

from collections.abc import Sequence

import neo
import numpy as np
import quantities as pq

from nwb_isi.arguments import convert_to_unit
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.readers.observed_time.trials import TOUCHING, Trials
from nwb_isi.readers.observed_time.units import (
    Runs,
    Scan,
    Unit,
    has_obs_intervals,
    obs_intervals,
    warn,
)
from nwb_isi.recording import keys
from nwb_isi.recording.epoch_bounds import number_runs
from nwb_isi.recording.observed import OVERLAPPING, RESTARTING, RESTARTING_UNMATCHED
from nwb_isi.recording.trains import copy_with_annotations, load_with_waveforms
from nwb_isi.text import format_count

_MIN_STEPS = 5
_MAX_TRIALS_CROSSED = 8
_MIN_STEP = 0.02  # s; less is the jitter of a clock, or packets out of order
_OVERRUN = 1.5  # times a trial's length, for spikes that were kept beyond its stop


def mark_trial_clocks(
    units: list[Unit], scan: Scan, trials: Trials, notes: list[Note]
) -> tuple[list[Unit], Scan]:
    """Mark the units that step backwards between trials, and align those whose clock restarts.

    Returns the units, and a scan of them that is up to date.
    """
    restarting = [has_trial_clocks(runs, trials) for runs in scan.runs]
    if any(restarting):
        units = _align_to_trials(units, scan, trials, restarting, notes)
        return units, Scan.from_units(units)
    return _mark_overlapping(units, scan, trials, notes), scan


def _mark_overlapping(
    units: list[Unit], scan: Scan, trials: Trials, notes: list[Note]
) -> list[Unit]:
    marked = find_overlapping_units(scan.runs, trials)
    if not any(marked):
        return units
    n_steps = sum(len(runs) - 1 for runs, fits in zip(scan.runs, marked, strict=True) if fits)
    warn(
        notes,
        f"the {len(trials):,} trials overlap on the clock: spike times step backwards "
        f"{format_count(n_steps, 'time')} in {format_count(sum(marked), 'unit')}, "
        "each time into a later "
        "trial. No interval spans a step or a trial's start, and rates are approximate. "
        "--observed all turns this off.",
    )
    # A slow unit on the same clock may never be seen to step.
    return [
        copy_with_annotations(unit, {keys.TRIAL_CLOCKS: OVERLAPPING})
        if fits or len(runs) <= 1
        else unit
        for unit, runs, fits in zip(units, scan.runs, marked, strict=True)
    ]


def _align_to_trials(
    units: list[Unit], scan: Scan, trials: Trials, restarting: list[bool], notes: list[Note]
) -> list[Unit]:
    restarted = [runs for runs, fits in zip(scan.runs, restarting, strict=True) if fits]
    origin = min(0.0, *(runs.firsts.min() for runs in restarted))
    reach = max(runs.lasts.max() for runs in restarted)
    aligned, n_unmatched = [], 0
    for unit, runs, fits in zip(units, scan.runs, restarting, strict=True):
        if fits or (0 < len(runs) <= len(trials) and runs.lasts.max() <= 1.5 * reach):
            is_matched = len(runs) == len(trials) and origin == 0
            n_unmatched += not is_matched
            clocks = RESTARTING if is_matched else RESTARTING_UNMATCHED
            aligned.append(_move_runs(unit, trials.starts - origin, trials, clocks))
        else:
            aligned.append(unit)
    message = (
        f"the clock restarts at each of the {len(trials):,} trials: the spike times of "
        f"{format_count(len(restarted), 'unit')} are runs that all begin near {origin:.3g} s. "
        "Each run is moved to its trial's start, and no interval spans two."
    )
    if n_unmatched:
        message += (
            f" For {format_count(n_unmatched, 'unit')} it is unknown where in which trial a run "
            "belongs, so there are no states or responses, and silent trials don't count in "
            "the rate."
        )
    warn(notes, f"{message} --observed all turns this off.")
    return aligned


def _move_runs(unit: Unit, origins: FloatArray, trials: Trials, clocks: str) -> neo.SpikeTrain:
    """Return the train with each run added to the next of the origins."""
    train = load_with_waveforms(unit)
    train = train[np.isfinite(train.magnitude)]
    times = convert_to_unit(train, "s", "spike times")
    times = times + origins[number_runs(times)]
    moved = neo.SpikeTrain(
        times,
        units=pq.s,
        t_start=times.min(initial=trials.starts[0]),
        t_stop=times.max(initial=trials.stops.max()),
        waveforms=train.waveforms,
        sampling_rate=train.sampling_rate,
        name=train.name,
        file_origin=train.file_origin,
        array_annotations=train.array_annotations,
    )
    moved.annotations.update(train.annotations, **{keys.TRIAL_CLOCKS: clocks})
    # Observed time on the trials' own clocks says nothing on the session's.
    if has_obs_intervals(moved) and obs_intervals(moved).max(initial=0) < times.max() / 2:
        del moved.annotations[keys.OBS_INTERVALS]
    return moved


def has_trial_clocks(runs: Runs, trials: Trials) -> bool:
    """Whether all runs begin near one origin, and match the trials in number or length."""
    if not 2 <= len(runs) <= len(trials):
        return False
    origin = min(0.0, runs.firsts.min())
    longest, usual = np.quantile(trials.lengths, [0.95, 0.5])
    ends = runs.lasts - origin
    if np.median(runs.firsts) - origin > usual / 2:
        return False
    if len(runs) == len(trials):
        return bool(np.mean(ends <= _OVERRUN * np.maximum(trials.lengths, usual)) >= 0.9)
    fits = np.quantile(ends, 0.95) <= _OVERRUN * longest and ends.max() >= usual / 3
    return bool(len(runs) > 2 and fits)


def find_overlapping_units(units: Sequence[Runs], trials: Trials) -> list[bool]:
    """Return for each unit whether its steps are those of trials that overlap on the clock.

    A slow unit shows few steps, so whether the trials overlap at all is asked of all units.
    """
    plausible = [len(runs) > 1 and _is_advancing(runs, trials) for runs in units]
    steppers = [runs for runs, fits in zip(units, plausible, strict=True) if fits]
    if steppers and _is_explained_by_trials(steppers, trials):
        return plausible
    return [False] * len(units)


def _is_advancing(runs: Runs, trials: Trials) -> bool:
    """Whether each run begins in a later trial, and no step goes back across many."""
    begins, ends = trials.at(runs.firsts), trials.at(runs.lasts)
    # A trial that ran long can cover the next two, whose runs then seem to begin in one.
    n_stalled = np.count_nonzero(np.diff(begins) <= 0)
    farthest = (ends[:-1] - begins[1:]).max()
    return bool(
        farthest <= min(_MAX_TRIALS_CROSSED, len(trials) / 3) and n_stalled <= len(runs) / 5 + 0.5
    )


def _is_explained_by_trials(units: Sequence[Runs], trials: Trials) -> bool:
    """Return whether the backward steps of these units fit the table of trials."""
    landings = np.concatenate([runs.firsts[1:] for runs in units])
    sizes = np.concatenate([runs.lasts[:-1] for runs in units]) - landings
    trial = trials.at(landings).clip(0)
    earlier_stop = np.append(-np.inf, np.maximum.accumulate(trials.stops))[trial]
    if np.mean(landings < earlier_stop - TOUCHING) >= 0.8:
        return True
    # The stops show no overlap. They may hide it, by being missing or set to the next start.
    if len(landings) < _MIN_STEPS or np.median(sizes) < _MIN_STEP:
        return False
    # Spikes that are merely out of order step back in any part of a trial.
    phases, half = np.sort(landings - trials.starts[trial]), len(landings) // 2
    spread = (phases[half:] - phases[:-half]).min()
    return bool(spread <= 0.3 * np.median(np.diff(trials.starts)))
