"""Cleans a spike train, and takes its interspike intervals.

`observe` keeps the valid spikes in the time in which the unit was observed, as `ObservedSpikes`.
That can be narrowed to a state, and gives the `Intervals`, none of which spans a gap. Every
analysis of units starts from these two classes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import neo
import numpy as np

from nwb_isi.arguments import convert_to_unit, to_seconds
from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.stored_sentences import NOISE_STATUS
from nwb_isi.recording import keys
from nwb_isi.recording.clock import Clock, estimate_clock
from nwb_isi.recording.epoch_bounds import (
    Rounding,
    concatenate_ranges,
    intersect,
    merge,
    number_runs,
    subtract,
)
from nwb_isi.recording.keys import EXCLUSION, TRIAL_CLOCKS
from nwb_isi.recording.trains import load_train
from nwb_isi.recording.valid_time import read_bounds
from nwb_isi.text import as_text
from nwb_isi.threads import computed_once

# The values of the annotation `TRIAL_CLOCKS`.
OVERLAPPING, RESTARTING, RESTARTING_UNMATCHED = (
    "overlapping",
    "restarting",
    "restarting, trials unknown",
)

# The reasons for not analysing a unit, as its status gives them.
NO_SPIKES = "no spikes"
NOT_OBSERVED = "no observed time"
BACKWARDS = "spike times step backwards (if they are merged clusters, pass --sort-spikes)"
BAD_BOUNDS = "bounds of observed time are NaN or reversed (correct obs_intervals or invalid_times)"
REGULAR = "perfectly regular, so no finite gamma shape (is it a stimulus or a clock?)"
TOO_FAST = "fires faster than any neuron (is the unit of time wrong?)"
UNKNOWN_TRIALS = "the clock restarts, and the spikes can't be matched to their trials"
_REMEDY = " (--min-intervals sets the limit)"


@dataclass(frozen=True, eq=False)
class Intervals:
    """Interspike intervals in seconds, in the order of time. None spans a gap."""

    values: FloatArray
    adjacent: BoolArray
    """Whether interval i and interval i + 1 share a spike."""
    tolerance: FloatArray
    """How far rounding may have moved each interval."""
    n_short: int = 0
    """How many were dropped as shorter than `min_isi`."""
    clock: Clock = field(default_factory=Clock)
    memo: dict[str, Any] = field(default_factory=dict, init=False, repr=False)
    """For the fits that several analyses share."""

    def __len__(self) -> int:
        return len(self.values)

    @computed_once
    def mean(self) -> float:
        """The mean interval in seconds."""
        return float(self.values.mean())

    @computed_once
    def largest_tolerance(self) -> float:
        """The most that rounding may have moved any interval, in seconds."""
        return float(self.tolerance.max())

    @computed_once
    def log_gaps(self) -> FloatArray:
        """R − 1 − ln r of each value's ratio r to the mean. Their mean is ln mean(x) − mean(ln x).

        They are never negative, whereas that difference cancels to noise for a regular train.
        """
        return compute_log_gaps(self.values / self.mean)

    @computed_once
    def ordered(self) -> FloatArray:
        """The values from the shortest to the longest."""
        return np.sort(self.values)

    @computed_once
    def distinct(self) -> tuple[FloatArray, FloatArray]:
        """The different values in rising order, and how often each occurs.

        Values that differ only by rounding count as one. A clock allows few different values, so
        fits to these are much faster than fits to all intervals.
        """
        ordered, is_edge = self.ordered, np.ones(len(self) + 1, bool)
        steps = ordered[1:] - ordered[:-1]
        for rounding in (min(2 * self.largest_tolerance, 1e-9, 1e-6 * ordered[0]), 0):
            np.greater(steps, rounding, out=is_edge[1:-1])
            edges = np.flatnonzero(is_edge)
            # Dense values without a clock are each within rounding of the next, yet not all alike.
            if (ordered[edges[1:] - 1] - ordered[edges[:-1]]).max() <= rounding:
                break
        counts = (edges[1:] - edges[:-1]).astype(float)
        return np.add.reduceat(ordered, edges[:-1]) / counts, counts

    @computed_once
    def distinct_logs(self) -> FloatArray:
        """The natural logarithm of each distinct value's ratio to the mean."""
        return np.log(self.distinct[0] / self.mean)

    @computed_once
    def cumulative_fractions(self) -> FloatArray:
        """The fraction of the intervals under each distinct value, and then 1."""
        return np.concatenate([[0.0], self.distinct[1].cumsum() / len(self)])

    @computed_once
    def min_difference(self) -> float:
        """The smallest difference between two intervals that is more than rounding, in seconds."""
        gaps, rounding = np.diff(self.distinct[0]), 2 * self.largest_tolerance
        real = gaps[gaps > rounding]
        return float(real.min()) if len(real) else rounding

    def shorter_than(self, threshold: float) -> BoolArray:
        """Mark the intervals under `threshold` seconds, but not those equal within rounding."""
        return self.values + self.tolerance < threshold

    def n_shorter_than(self, thresholds: Sequence[float] | FloatArray) -> IntArray:
        """Count what `shorter_than` marks, for each threshold."""
        tolerances = [[self.largest_tolerance], [self.tolerance.min()]]
        counts, at_most = self.ordered.searchsorted(np.subtract(thresholds, tolerances))
        # Only where the largest and the smallest tolerance disagree is each interval looked at.
        for index in np.flatnonzero(counts < at_most).tolist():
            counts[index] = np.count_nonzero(self.shorter_than(thresholds[index]))
        return counts

    def pairs(self) -> tuple[FloatArray, FloatArray]:
        """Return the earlier and the later interval of each pair that shares a spike."""
        earlier, later = self.values[:-1], self.values[1:]
        if self.adjacent.all():
            return earlier, later
        return earlier[self.adjacent], later[self.adjacent]

    def select(self, keep: BoolArray) -> "Intervals":
        """Return the marked intervals. Those on either side of a dropped one are no pair."""
        kept = np.flatnonzero(keep)
        adjacent = self.adjacent[kept[:-1]] & (np.diff(kept) == 1)
        return Intervals(self.values[kept], adjacent, self.tolerance[kept], clock=self.clock)

    @property
    def is_regular(self) -> bool:
        """Whether the intervals differ by no more than rounding."""
        return bool(np.ptp(self.values) <= 2 * self.largest_tolerance)


def compute_log_gaps(ratios: FloatArray) -> FloatArray:
    """Return r − 1 − ln r for each ratio r of an interval to the mean: see `Intervals.log_gaps`."""
    gaps = ratios - 1
    gaps -= np.log(ratios)
    return gaps


@dataclass(frozen=True, eq=False)
class ObservedSpikes:
    """A unit's spikes inside the epochs in which it was observed, in seconds.

    The counts of dropped spikes (`n_nan`, `n_duplicates` and `n_unobserved`) are those of the whole
    train, also after `within`.
    """

    times: FloatArray
    """In rising order. Only spikes that share a bin of a coarse clock have equal times."""
    epoch_bounds: FloatArray
    """The observed epochs, as rows of start and stop."""
    counts: IntArray
    """The number of spikes in each epoch."""
    last_instant: float
    """End of the recording. A spike exactly here counts; at other stops it doesn't."""
    rounding: Rounding
    exclusion_reason: str = ""
    """Why the train has no intervals in any state; empty if it is sound."""
    was_sorted: bool = False
    """Whether the times stepped backwards, and `sort_spikes` put them in order."""
    n_nan: int = 0
    n_duplicates: int = 0
    n_unobserved: int = 0
    runs: IntArray | None = None
    """Where trials overlap on the clock, the run that each spike was stored in."""
    is_on_session_clock: bool = True
    """Whether the times are on the clock of states and events."""
    clock: Clock = field(default_factory=Clock)

    @property
    def stretches(self) -> FloatArray:
        """The name under which plugins first knew `epoch_bounds`."""
        return self.epoch_bounds

    @property
    def durations(self) -> FloatArray:
        """The length of each observed epoch in seconds."""
        return self.epoch_bounds[:, 1] - self.epoch_bounds[:, 0]

    @property
    def firing_rate(self) -> float:
        """The mean rate in hertz, over the observed time.

        It is NaN where the clock may have restarted, as the observed time is then unknown.
        """
        duration = float(self.durations.sum())
        has_rate = 0 < duration < np.inf and self.exclusion_reason in ("", NOISE_STATUS, TOO_FAST)
        return len(self.times) / duration if has_rate else np.nan

    @property
    def n_shared(self) -> int:
        """How many spikes lie in the same bin of a coarse clock as the one before."""
        if not self.clock.has_shared_bins:
            return 0
        return int(np.count_nonzero(self.times[1:] == self.times[:-1]))

    @property
    def has_breaks(self) -> bool:
        """Whether there are gaps or restarts of the clock, which no interval may span."""
        return len(self.epoch_bounds) > 1 or self.runs is not None

    @property
    def presence_ratio(self) -> float:
        """The fraction of observed minutes that hold a spike."""
        duration = self.durations.sum()
        if not 0 < duration < np.inf:
            return np.nan
        n_minutes = max(round(duration / 60), 1)
        time_skipped = self.epoch_bounds[:, 0] - (np.cumsum(self.durations) - self.durations)
        minutes = self.times - (
            np.repeat(time_skipped, self.counts) if len(time_skipped) > 1 else time_skipped[0]
        )
        minutes *= n_minutes / duration
        np.floor(minutes, out=minutes).clip(0, n_minutes - 1, out=minutes)
        n_changes = np.count_nonzero(minutes[1:] != minutes[:-1])
        return float((n_changes + (len(minutes) > 0)) / n_minutes)

    def within(self, state: FloatArray) -> "ObservedSpikes":
        """Return the spikes and observed time inside a state, given as merged epochs."""
        epoch_bounds = intersect(self.epoch_bounds, state)
        kept, counts = _find_spikes_inside(
            self.times, epoch_bounds, self.last_instant, self.rounding
        )
        return replace(
            self,
            times=self.times[kept],
            epoch_bounds=epoch_bounds,
            counts=counts,
            runs=None if self.runs is None else self.runs[kept],
            exclusion_reason=self.reason_not_aligned,
        )

    @property
    def reason_not_aligned(self) -> str:
        """Why the spikes can't be aligned with states or events; empty if they can."""
        return self.exclusion_reason or ("" if self.is_on_session_clock else UNKNOWN_TRIALS)

    def select_state(self, state: str, states: Mapping[str, FloatArray]) -> "ObservedSpikes":
        """Return the part inside the state of this name, or everything for the state `all`."""
        return self if state == ALL else self.within(states[state])

    def intervals(self, min_isi: float = 0.0) -> Intervals:
        """Return the intervals within each epoch, without those under `min_isi` seconds."""
        times = self.times[:0] if self.exclusion_reason else self.times
        epoch = np.repeat(np.arange(len(self.counts)), self.counts) if self.has_breaks else None
        if epoch is not None and self.runs is not None and len(times):
            order = np.argsort(self.runs, kind="stable")
            times, epoch = times[order], (self.runs * len(self.counts) + epoch)[order]
        if self.clock.has_shared_bins and len(times):
            # Two spikes in one bin are an unknown time apart, so they give no interval.
            is_new = np.r_[True, times[1:] != times[:-1]]
            if epoch is not None:
                is_new[1:] |= epoch[1:] != epoch[:-1]
                epoch = epoch[is_new]
            times = times[is_new]
        values, tolerance = np.diff(times), self.rounding.between(times)
        intervals = Intervals(values, np.ones_like(values[1:], bool), tolerance, clock=self.clock)
        if epoch is not None and len(intervals):
            intervals = intervals.select(epoch[:-1] == epoch[1:])
        if min_isi > 0:
            is_short = intervals.shorter_than(min_isi)
            intervals = replace(intervals.select(~is_short), n_short=int(is_short.sum()))
        return intervals

    def find_skip_reason(
        self, intervals: Intervals, min_intervals: int, *, remedy: str = _REMEDY
    ) -> str:
        """Return why no distribution can be fitted to these intervals, or "" if one can.

        `remedy` ends the reason where there are fewer than `min_intervals`.
        """
        if self.exclusion_reason:
            return self.exclusion_reason
        if not len(self.epoch_bounds):
            return NOT_OBSERVED
        if not len(self.times):
            return NO_SPIKES
        if len(intervals) < min_intervals:
            return f"fewer than {min_intervals} intervals{remedy if min_intervals > 2 else ''}"
        return REGULAR if intervals.is_regular else ""


def observe(spiketrain: neo.SpikeTrain, *, sort_spikes: bool = False) -> ObservedSpikes:
    """Clean a train: keep its finite spikes in the time in which it was observed.

    That time runs from `t_start` to `t_stop`, inside `obs_intervals` and outside `invalid_times`. A
    repeated time is dropped as a duplicate, unless the clock is so coarse that it is real. Times
    that step backwards exclude the train, unless they are the starts of trials or `sort_spikes` is
    set.
    """
    spiketrain = load_train(spiketrain)
    given = convert_to_unit(spiketrain, "s", "The spike train")
    finite = np.isfinite(given)
    times = given if finite.all() else given[finite]
    n_finite = len(times)

    trial_clocks = as_text(spiketrain.annotations.get(TRIAL_CLOCKS))
    steps_back = bool((times[1:] < times[:-1]).any())
    backwards = steps_back and not trial_clocks
    if backwards and sort_spikes:
        times = np.sort(times)
    rounding = Rounding.from_times(spiketrain)
    clock = estimate_clock(times, rounding, spiketrain.annotations)
    if not clock.has_shared_bins and (repeated := times[1:] == times[:-1]).any():
        times = times[np.r_[True, ~repeated]]
    exclusion_reason = BACKWARDS if backwards and not sort_spikes else ""
    runs = None
    if exclusion_reason:
        # Only to be counted: an excluded train yields no intervals.
        times = np.sort(times)
    elif steps_back and trial_clocks:
        order = np.argsort(times, kind="stable")
        times, runs = times[order], number_runs(times)[order]

    n_dropped = spiketrain.annotations.get(keys.N_NAN)
    observed = _find_observed_time(spiketrain)
    epoch_bounds, last_instant = observed or (np.empty((0, 2)), np.nan)
    kept, counts = _find_spikes_inside(times, epoch_bounds, last_instant, rounding)
    return ObservedSpikes(
        times=times[kept],
        epoch_bounds=epoch_bounds,
        counts=counts,
        last_instant=last_instant,
        rounding=rounding,
        exclusion_reason=as_text(spiketrain.annotations.get(EXCLUSION))
        or (exclusion_reason if observed else BAD_BOUNDS),
        was_sorted=backwards and sort_spikes,
        n_nan=(int(n_dropped) if isinstance(n_dropped, Integral) else 0) + len(given) - n_finite,
        n_duplicates=n_finite - len(times),
        n_unobserved=len(times) - int(counts.sum()),
        runs=None if runs is None else runs[kept],
        is_on_session_clock=trial_clocks != RESTARTING_UNMATCHED,
        clock=clock,
    )


def _find_observed_time(spiketrain: neo.SpikeTrain) -> tuple[FloatArray, float] | None:
    """Return the observed epochs and the end of the recording, or None for senseless bounds."""
    last_instant = to_seconds(spiketrain.t_stop, "t_stop")
    epoch_bounds = np.array([[to_seconds(spiketrain.t_start, "t_start"), last_instant]])
    observed, invalid = (
        read_bounds(spiketrain, name) for name in ("obs_intervals", "invalid_times")
    )
    all_bounds = [bounds for bounds in (epoch_bounds, observed, invalid) if bounds is not None]
    if not all((bounds[:, 0] <= bounds[:, 1]).all() for bounds in all_bounds):
        return None
    if observed is not None:
        rounding = Rounding.from_times(spiketrain.annotations[keys.OBS_INTERVALS])
        observed = merge(observed, touching=False, rounding=rounding)
        epoch_bounds = intersect(epoch_bounds, observed)
        last_instant = min(last_instant, observed[:, 1].max(initial=-np.inf))
    if invalid is not None and len(epoch_bounds):
        epoch_bounds = subtract(epoch_bounds, merge(invalid, touching=True))
        nudged = last_instant + Rounding().at(last_instant)
        if ((invalid[:, 0] <= nudged) & (nudged < invalid[:, 1])).any():
            last_instant = np.nan
    return epoch_bounds, last_instant


def _find_spikes_inside(
    times: FloatArray, epoch_bounds: FloatArray, last_instant: float, rounding: Rounding
) -> tuple[IntArray | slice, IntArray]:
    """Return which of the sorted times lie in an epoch, and how many lie in each."""
    # An open bound is infinite, and so would its tolerance be.
    tolerance = rounding.at(np.where(np.isfinite(epoch_bounds), epoch_bounds, 0.0))
    edges = epoch_bounds - tolerance
    if len(epoch_bounds) and epoch_bounds[-1, 1] >= last_instant - tolerance[-1, 1]:
        edges[-1, 1] = epoch_bounds[-1, 1] + tolerance[-1, 1]
    begin, end = np.searchsorted(times, edges).T
    counts = end - begin
    return (slice(None) if counts.sum() == len(times) else concatenate_ranges(begin, end)), counts
