"""Settles when each unit was observed: as `--observed` says, or from the spikes and the trials."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import neo
import numpy as np
import quantities as pq

from nwb_isi.arguments import in_units, seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.declare.stored_sentences import FROM_CLOCKS, FROM_THE_USER, FROM_WINDOWS
from nwb_isi.errors import ArgumentError, InputError
from nwb_isi.readers.named_times import side_file_settings, stretches_named, timed_tables
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.side_times import names_file, states_in_file
from nwb_isi.recording import keys
from nwb_isi.recording.channels import Channel
from nwb_isi.recording.epochs import bounds_of
from nwb_isi.recording.keys import EXCLUSION, OBSERVED_FROM, STORED_BY_TRIAL, TRIAL_CLOCKS
from nwb_isi.recording.observed import OVERLAPPING, RESTARTING, UNPLACED
from nwb_isi.recording.stated_time import stated_bounds
from nwb_isi.recording.stretches import intersect, merge, stacked, subtract
from nwb_isi.recording.trains import annotated_twin, loaded, unit_name, with_waveforms
from nwb_isi.recording.trial_clocks import Runs, Trials, overlapping, restarts, run_numbers
from nwb_isi.recording.trial_windows import (
    MAX_STRAYS,
    PooledSpikes,
    find_windows,
    trials_and_active_time,
    unexplained_silences,
)
from nwb_isi.text import counted, first_few

AUTO, EVERYTHING, TRIALS, UNITS = "auto", "all", "trials", "units"

_SUBJECT = "observed time"
_MOST_POOLED = 1_000_000
_MAX_STRAY_FRACTION = 0.02
# Of other formats, t_start and t_stop are only the first and the last spike.
_STATE_THEIR_BOUNDS = ("plexon", "neo", None)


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

    def applied_to(self, units: list[Any]) -> list[Any]:
        """Return the units, or twins of them that carry the observed time."""
        if self.settings.observed != AUTO:
            units = [_without_inferred_time(unit) for unit in units]
        if self.settings.observed == EVERYTHING:
            return self._unrestricted(units)
        if not units or (self.settings.observed == AUTO and self._cannot_be_pooled(units)):
            return units
        scan = _Scan.of(units)
        trials = self._trials(scan.last)
        if trials is not None and any(len(runs) > 1 for runs in scan.runs):
            units = self._on_trial_clocks(units, scan, trials)
            if any(
                unit.annotations.get(TRIAL_CLOCKS, OVERLAPPING) != OVERLAPPING for unit in units
            ):
                scan = _Scan.of(units)
        if self._given is not None:
            return self._as_given(units, scan, self._given, trials)
        if self.settings.observed == UNITS:
            return [self._in_own_span(unit, trials) for unit in units]
        return self._inferred(units, scan, trials)

    def unobserved(self, channels: Sequence[Channel]) -> FloatArray:
        """Return the time of the signals that `--observed` leaves out."""
        if self._given is None or not channels:
            return stacked([])
        span = [
            min(one.t_start for one in channels),
            max(one.t_start + one.duration for one in channels),
        ]
        return subtract(np.array([span]), self._given)

    @property
    def _source(self) -> str:
        return str(self.block.file_origin or self.block.name or "the recording")

    @cached_property
    def _trial_rows(self) -> FloatArray:
        """Starts and stops of the table `trials`, or else of the one with that in its name."""
        names = {str(one.name) for one in self.epochs if "trial" in str(one.name).lower()}
        names = {name for name in names if name.lower() == TRIALS} or names
        rows = stacked(
            [
                np.column_stack([starts, starts + in_units(one.durations, "s", "durations")])
                for one in self.epochs
                if len(names) == 1 and one.name in names
                for starts in [in_units(one.times, "s", "times")]
            ]
        )
        return rows[np.isfinite(rows[:, 0])]

    def _trials(self, last_spike: float) -> Trials | None:
        starts, stops = self._trial_rows.T
        return Trials.of(starts, stops, last_spike) if len(starts) else None

    @cached_property
    def _given(self) -> FloatArray | None:
        """The stretches that `--observed` names."""
        spec = self.settings.observed
        if spec in (AUTO, EVERYTHING):
            return None
        if spec == UNITS and spec not in timed_tables(self.epochs, self.events):
            return None
        name, _, rest = spec.partition(":")
        if spec == TRIALS or (name == TRIALS and "," in rest):
            if (trials := self._trials(-np.inf)) is None:
                raise InputError(
                    f"{self._source}: --observed {spec} needs one table of trials, and it has "
                    f"none or several. {self._choices()}"
                )
            self._describe(trials)
            if not rest:
                return trials.stretches
            return merge(trials.starts[:, None] + _window(spec, rest), touching=False)
        found = stretches_named(spec, timed_tables(self.epochs, self.events), self._source)
        if found is None and names_file(spec):
            settings = side_file_settings(self.block, self.settings)
            found = bounds_of(states_in_file(spec, settings, self.notes))
        if found is None:
            raise InputError(
                f"{self._source}: --observed {spec} is no table of intervals in it, and no file. "
                + self._choices()
            )
        if n_untimed := int((~(found[:, 0] <= found[:, 1])).sum()):
            message = f"{counted(n_untimed, 'row')} left out, with no stop or one before the start."
            self._note(f"--observed {spec}", message)
        return merge(found, touching=True)

    def _choices(self) -> str:
        names = [AUTO, EVERYTHING, *list(timed_tables(self.epochs, self.events))[:28], UNITS]
        return f"Give one of {', '.join(names)}, or a file with the columns start and stop."

    def _cannot_be_pooled(self, units: list[Any]) -> bool:
        """Whether there is nothing to learn from reading the spikes."""
        if self.block.annotations.get(keys.SEPARATE_CLOCKS):
            return True
        return not len(self._trial_rows) and all(map(_states_its_time, units))

    def _unrestricted(self, units: list[Any]) -> list[Any]:
        is_by_trial = self.is_joined or STORED_BY_TRIAL in self.block.annotations
        if is_by_trial or not any(map(_states_its_time, units)):
            return units
        self._note("--observed all", "the source's obs_intervals are ignored.")
        return [annotated_twin(unit, {"obs_intervals": None}) for unit in units]

    def _on_trial_clocks(self, units: list[Any], scan: "_Scan", trials: Trials) -> list[Any]:
        """Mark the units whose steps are trials, and move restarting clocks to their trials."""
        restarting = [restarts(runs, trials) for runs in scan.runs]
        if any(restarting):
            return self._placed(units, scan, trials, restarting)
        marked = overlapping(scan.runs, trials)
        if not any(marked):
            return units
        n_steps = sum(len(runs) - 1 for runs, fits in zip(scan.runs, marked, strict=True) if fits)
        self._note(
            _SUBJECT,
            f"the {len(trials):,} trials overlap on the clock: spike times step backwards "
            f"{counted(n_steps, 'time')} in {counted(sum(marked), 'unit')}, each time into a later "
            "trial. No interval spans a step or a trial's start, and rates are approximate. "
            "--observed all turns this off.",
        )
        # A slow unit on the same clock may never be seen to step.
        return [
            annotated_twin(unit, {TRIAL_CLOCKS: OVERLAPPING}) if fits or len(runs) <= 1 else unit
            for unit, runs, fits in zip(units, scan.runs, marked, strict=True)
        ]

    def _placed(
        self, units: list[Any], scan: "_Scan", trials: Trials, restarting: list[bool]
    ) -> list[Any]:
        own = [runs for runs, fits in zip(scan.runs, restarting, strict=True) if fits]
        origin = min(0.0, *(runs.firsts.min() for runs in own))
        reach = max(runs.lasts.max() for runs in own)
        placed, n_unmatched = [], 0
        for unit, runs, fits in zip(units, scan.runs, restarting, strict=True):
            if fits or (0 < len(runs) <= len(trials) and runs.lasts.max() <= 1.5 * reach):
                is_matched = len(runs) == len(trials) and origin == 0
                n_unmatched += not is_matched
                clocks = RESTARTING if is_matched else UNPLACED
                placed.append(_moved(unit, trials.starts - origin, trials, clocks))
            else:
                placed.append(unit)
        message = (
            f"the clock restarts at each of the {len(trials):,} trials: the spike times of "
            f"{counted(len(own), 'unit')} are runs that all begin near {origin:.3g} s. Each run is "
            "moved to its trial's start, and no interval spans two."
        )
        if n_unmatched:
            message += (
                f" For {counted(n_unmatched, 'unit')} it is unknown where in which trial a run "
                "belongs, so there are no states or responses, and silent trials don't count in "
                "the rate."
            )
        self._note(_SUBJECT, f"{message} --observed all turns this off.")
        return placed

    def _as_given(
        self, units: list[Any], scan: "_Scan", given: FloatArray, trials: Trials | None
    ) -> list[Any]:
        spec = self.settings.observed
        if spec == TRIALS and trials is not None:
            given = trials.stretches
        if trials is not None and any(TRIAL_CLOCKS in unit.annotations for unit in units):
            given = _cut_at(given, trials.starts)
        if len(scan.pooled.times) and not scan.pooled.counts(given).any():
            covered = (
                f"it covers {given.min():,.1f} to {given.max():,.1f} s"
                if len(given)
                else "it is empty"
            )
            self._note(
                f"--observed {spec}",
                f"it leaves no spikes: {covered}, and they lie from {scan.first:,.1f} to "
                f"{scan.last:,.1f} s. Check that it is on the clock of the spikes, in seconds.",
            )
        return [self._observed_in(unit, given, FROM_THE_USER) for unit in units]

    def _in_own_span(self, unit: Any, trials: Trials | None) -> Any:
        times = _times(unit)
        if len(times) < 2 or times.min() == times.max():
            return unit
        span = np.array([[times.min(), times.max()]])
        if trials is not None and TRIAL_CLOCKS in unit.annotations:
            span = _cut_at(span, trials.starts)
        return self._observed_in(unit, span, FROM_THE_USER)

    def _inferred(self, units: list[Any], scan: "_Scan", trials: Trials | None) -> list[Any]:
        has_clocks = any(TRIAL_CLOCKS in unit.annotations for unit in units)
        if trials is not None and not has_clocks and not self._share_a_clock(trials, scan):
            trials = None
        stretches, origin = None, FROM_CLOCKS
        if trials is not None and has_clocks:
            stretches = _cut_at(trials_and_active_time(scan.pooled, trials), trials.starts)
        if trials is not None and (windows := self._windows(scan, trials)) is not None:
            stretches = _cut_at(windows, trials.starts) if has_clocks else windows
            origin = FROM_CLOCKS if has_clocks else FROM_WINDOWS
        self._warn_of_silence(units, scan, stretches)
        if trials is None or stretches is None:
            self._warn_of_silent_ends(scan)
            return units
        self._describe(trials)
        settled, n_partial, continuous = [], 0, []
        for index, unit in enumerate(units):
            if _states_its_time(unit):
                is_cut = TRIAL_CLOCKS in unit.annotations and OBSERVED_FROM not in unit.annotations
                own = merge(_observed(unit), touching=False)
                cut = {"obs_intervals": _cut_at(own, trials.starts) * pq.s}
                settled.append(annotated_twin(unit, cut) if is_cut else unit)
                continue
            times = np.sort(_times(unit))
            n_outside = len(times) - np.diff(np.searchsorted(times, stretches)).sum()
            if n_outside <= max(MAX_STRAYS, _MAX_STRAY_FRACTION * len(times)):
                held = _from_first_spike_to_last(stretches, times)
                n_partial += len(held) < 0.9 * len(stretches)
                settled.append(self._observed_in(unit, held, origin))
                continue
            if has_clocks:
                whole = _cut_at(np.array([[times[0], times[-1]]]), trials.starts)
                settled.append(self._observed_in(unit, whole, origin))
            else:
                settled.append(unit)
            if EXCLUSION not in unit.annotations:
                continuous.append(f"{unit_name(unit, index)} ({n_outside:,} of {len(times):,})")
        if continuous:
            self._note(
                _SUBJECT,
                f"{counted(len(continuous), 'unit')} fired in the time that doesn't count for the "
                f"others, and so kept it: {', '.join(first_few(continuous, 6))}. If the others "
                "were recorded then too, pass --observed all. --observed trials:START,STOP gives "
                "all units one window.",
            )
        if n_partial:
            message = (
                f"{counted(n_partial, 'unit')} fired in only part of the session. Each is taken as "
                "observed from its first trial with a spike to its last."
            )
            self._note(_SUBJECT, message)
        return settled

    def _share_a_clock(self, trials: Trials, scan: "_Scan") -> bool:
        meet = (trials.stops >= scan.first) & (trials.starts <= scan.last)
        if meet.mean() >= 0.1 or not len(scan.pooled.times):
            return True
        self._note(
            TRIALS,
            f"they run from {trials.starts[0]:,.1f} to {trials.stops.max():,.1f} s and the spikes "
            f"from {scan.first:,.1f} to {scan.last:,.1f} s, so they may be on another clock. They "
            "are not used to find the observed time; --observed takes a file of it.",
        )
        return False

    def _windows(self, scan: "_Scan", trials: Trials) -> FloatArray | None:
        windows = find_windows(scan.pooled, trials)
        for gap, reason in windows.doubtful:
            self._note(
                _SUBJECT,
                f"there is almost no spike {gap}. {reason}, and the time counts. If nothing was "
                "kept there, pass --observed trials:START,STOP.",
            )
        if not windows.gaps:
            return None
        evidence = "; ".join(
            f"{gap}, the units have {counted(gap.n_spikes * scan.step, 'spike')} where about "
            f"{gap.n_due * scan.step:,.0f} were due"
            for gap in windows.gaps
        )
        self._note(
            _SUBJECT,
            f"spikes seem to have been kept for only a window of each of the {len(trials):,} "
            f"trials: {evidence}. That time doesn't count. --observed all keeps it, and "
            "--observed trials:START,STOP sets the window.",
        )
        return windows.epochs

    def _warn_of_silence(
        self, units: list[Any], scan: "_Scan", stretches: FloatArray | None
    ) -> None:
        observed = np.array([[scan.first, scan.last]]) if stretches is None else stretches
        invalid = [stated_bounds(unit, keys.INVALID_TIMES) for unit in units]
        distinct = {one.tobytes(): one for one in invalid if one is not None}
        observed = subtract(observed, merge(stacked(list(distinct.values())), touching=True))
        if len(silences := unexplained_silences(scan.pooled, observed)):
            start, length = silences[silences[:, 1].argmax()]
            self._note(
                _SUBJECT,
                f"all units are silent {counted(len(silences), 'time')}, for "
                f"{silences[:, 1].sum():,.0f} s in all (longest: {length:,.1f} s from {start:,.1f} "
                "s), which their rate doesn't explain. That time counts. If nothing was recorded "
                "then, give the recorded time with --observed.",
            )

    def _warn_of_silent_ends(self, scan: "_Scan") -> None:
        if scan.silent_ends:
            self._note(
                _SUBJECT,
                f"the silence of {counted(len(scan.silent_ends), 'unit')} at the start or the end "
                "is over 10 times the unit's longest interval: "
                f"{'; '.join(first_few(scan.silent_ends, 4))}. That time counts, and lowers the "
                "rate. If a unit was not recorded then, pass --observed units.",
            )

    def _observed_in(self, unit: Any, stretches: FloatArray, origin: str) -> Any:
        bounds = np.array([seconds(unit.t_start, "t_start"), seconds(unit.t_stop, "t_stop")])
        annotations: dict[str, Any] = {OBSERVED_FROM: origin}
        if _states_its_time(unit):
            if not (np.diff(own := _observed(unit)) >= 0).all():
                return unit
            stretches = intersect(stretches, merge(own, touching=False))
        stretches = stretches[(stretches[:, 1] > bounds[0]) & (stretches[:, 0] <= bounds[1])]
        twin = annotated_twin(unit, annotations | {"obs_intervals": stretches * pq.s})
        if self.block.annotations.get(keys.FORMAT) not in _STATE_THEIR_BOUNDS:
            twin.t_start = stretches.min(initial=bounds[0]) * pq.s
            twin.t_stop = stretches.max(initial=bounds[1]) * pq.s
        return twin

    def _describe(self, trials: Trials) -> None:
        """Say what had to be assumed of trials that the numbers rest on."""
        if trials.was_unsorted:
            self._note(TRIALS, "they are unsorted in the file, and were put in the order of time.")
        if trials.n_open:
            message = (
                f"{trials.n_open:,} have no stop after their start, and end at the next start."
            )
            self._note(TRIALS, message)
        if trials.n_overlapping:
            self._note(
                TRIALS, f"{trials.n_overlapping:,} overlap the next, and are cut at its start."
            )

    def _note(self, subject: str, message: str) -> None:
        # A block from `read` has these already.
        if (note := Note("warning", subject, message)) not in self.notes:
            self.notes.append(note)


@dataclass(frozen=True, eq=False)
class _Scan:
    """What one pass over the units shows. One unit is in memory at a time."""

    runs: list[Runs]
    pooled: PooledSpikes
    """Of the units that state no observed time: every `step`-th spike."""
    step: int
    first: float
    last: float
    silent_ends: list[str]
    """A description of each unit that starts far too late or ends far too early."""

    @classmethod
    def of(cls, units: Sequence[Any]) -> "_Scan":
        step = max(math.ceil(sum(unit.shape[0] for unit in units) / _MOST_POOLED), 1)
        runs, samples, silent_ends = [], [], []
        for index, unit in enumerate(units):
            times = _times(unit)
            runs.append(Runs.of(times))
            if not _states_its_time(unit) and EXCLUSION not in unit.annotations:
                samples.append(times[::step].copy())
                if evidence := _describe_silent_end(unit, times):
                    silent_ends.append(f"{unit_name(unit, index)} {evidence}")
        firing = [own for own in runs if len(own)]
        first = min((own.firsts.min() for own in firing), default=0.0)
        last = max((own.lasts.max() for own in firing), default=0.0)
        return cls(runs, PooledSpikes.of(samples), step, first, last, silent_ends)


def _describe_silent_end(unit: Any, times: FloatArray) -> str:
    """Return when a unit fires, if it is silent at either end for far longer than ever between.

    Its own longest interval is the measure, as bursts and states make a mean rate say little.
    A single burst, such as a retinal wave or a culture's, shows nothing of how long the cell can
    pause. So the unit must fire for a minute, or for 10 s with a CV near 1 or less.
    """
    if len(times) < 50 or (last := times.max()) < (first := times.min()) + 10:
        return ""
    start, stop = seconds(unit.t_start, "t_start"), seconds(unit.t_stop, "t_stop")
    if max(first - start, stop - last) <= 0.1 * (stop - start):
        return ""
    intervals = np.diff(np.sort(times))
    if last - first < 60 and intervals.std() > 1.2 * intervals.mean():
        return ""
    invalid = stated_bounds(unit, keys.INVALID_TIMES)
    invalid = merge(stacked([] if invalid is None else [invalid]), touching=True)
    ends = [subtract(np.array([end]), invalid) for end in ([start, first], [last, stop])]
    silence = max(np.diff(end).sum() for end in ends)
    if silence <= max(0.1 * (stop - start), 10 * intervals.max()):
        return ""
    return f"fires from {first:,.1f} to {last:,.1f} s of {start:,.1f} to {stop:,.1f} s"


def _times(unit: Any) -> FloatArray:
    times = in_units(loaded(unit), "s", "spike times")
    is_finite = np.isfinite(times)
    return times if is_finite.all() else times[is_finite]


def _states_its_time(unit: Any) -> bool:
    return unit.annotations.get(keys.OBS_INTERVALS) is not None


def _observed(unit: Any) -> FloatArray:
    bounds = stated_bounds(unit, keys.OBS_INTERVALS)
    return stacked([]) if bounds is None else bounds


def _without_inferred_time(unit: Any) -> Any:
    if unit.annotations.get(OBSERVED_FROM) not in (FROM_CLOCKS, FROM_WINDOWS):
        return unit
    return annotated_twin(unit, {OBSERVED_FROM: None, "obs_intervals": None})


def _window(spec: str, text: str) -> FloatArray:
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


def _cut_at(stretches: FloatArray, times: FloatArray) -> FloatArray:
    return intersect(stretches, np.column_stack([np.r_[-np.inf, times], np.r_[times, np.inf]]))


def _from_first_spike_to_last(stretches: FloatArray, times: FloatArray) -> FloatArray:
    held = np.flatnonzero(np.diff(np.searchsorted(times, stretches), axis=1))
    return stretches[held[0] : held[-1] + 1] if len(held) else stretches


def _moved(unit: Any, origins: FloatArray, trials: Trials, clocks: str) -> neo.SpikeTrain:
    """Return the train with each run added to the next of the origins."""
    train = with_waveforms(unit)
    train = train[np.isfinite(train.magnitude)]
    times = in_units(train, "s", "spike times")
    times = times + origins[run_numbers(times)]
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
    moved.annotations.update(train.annotations, **{TRIAL_CLOCKS: clocks})
    # Time that is stated on the trials' own clocks says nothing on the session's.
    if _states_its_time(moved) and _observed(moved).max(initial=0) < times.max() / 2:
        del moved.annotations[keys.OBS_INTERVALS]
    return moved
