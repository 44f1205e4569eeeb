"""From a spike train to its clean spikes and intervals, in all its observed time or in a state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import neo
import numpy as np

from nwb_isi.arguments import in_units, seconds
from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.stored_sentences import NOISE_STATUS
from nwb_isi.recording import keys
from nwb_isi.recording.clock import Clock, estimate_clock
from nwb_isi.recording.keys import EXCLUSION, TRIAL_CLOCKS
from nwb_isi.recording.stated_time import stated_bounds
from nwb_isi.recording.stretches import Rounding, intersect, merge, ranges, run_numbers, subtract
from nwb_isi.recording.trains import load_train
from nwb_isi.text import as_text
from nwb_isi.threads import once

OVERLAPPING, RESTARTING, UNPLACED = "overlapping", "restarting", "restarting, trials unknown"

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

    @once
    def mean(self) -> float:
        return float(self.values.mean())

    @once
    def largest_tolerance(self) -> float:
        return float(self.tolerance.max())

    @once
    def log_gaps(self) -> FloatArray:
        """r − 1 − ln r of each value's ratio r to the mean. Their mean is ln mean(x) − mean(ln x).

        They are never negative, whereas that difference cancels to noise for a regular train.
        """
        return log_gaps_of(self.values / self.mean)

    @once
    def ordered(self) -> FloatArray:
        """The values from the shortest to the longest."""
        return np.sort(self.values)

    @once
    def distinct(self) -> tuple[FloatArray, FloatArray]:
        """The different values in rising order, and how often each occurs. A clock allows few."""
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

    @once
    def distinct_logs(self) -> FloatArray:
        """ln of each distinct value's ratio to the mean."""
        return np.log(self.distinct[0] / self.mean)

    @once
    def cumulative_shares(self) -> FloatArray:
        """The share of the intervals under each distinct value, and then 1."""
        return np.concatenate([[0.0], self.distinct[1].cumsum() / len(self)])

    @once
    def least_difference(self) -> float:
        """The least difference between two intervals that is more than rounding."""
        gaps, rounding = np.diff(self.distinct[0]), 2 * self.largest_tolerance
        real = gaps[gaps > rounding]
        return float(real.min()) if len(real) else rounding

    def shorter_than(self, threshold: float) -> BoolArray:
        """Mark the intervals under a threshold. One that equals it but for rounding is not."""
        return self.values + self.tolerance < threshold

    def n_shorter_than(self, thresholds: Sequence[float] | FloatArray) -> IntArray:
        """Count what `shorter_than` marks, for each threshold."""
        tolerances = [[self.largest_tolerance], [self.tolerance.min()]]
        counts, at_most = self.ordered.searchsorted(np.subtract(thresholds, tolerances))
        for place in np.flatnonzero(counts < at_most).tolist():
            counts[place] = np.count_nonzero(self.shorter_than(thresholds[place]))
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


def log_gaps_of(ratios: FloatArray) -> FloatArray:
    """Return r − 1 − ln r for each ratio."""
    gaps = ratios - 1
    gaps -= np.log(ratios)
    return gaps


@dataclass(frozen=True, eq=False)
class ObservedSpikes:
    """A unit's spikes inside its stretches of observed time, in seconds.

    The counts of dropped spikes are those of the whole train, also after `within`.
    """

    times: FloatArray
    """In rising order. Only spikes that share a bin of a coarse clock have equal times."""
    stretches: FloatArray
    counts: IntArray
    """The number of spikes in each stretch."""
    last_instant: float
    """End of the recording. A spike exactly here counts; at other stops it doesn't."""
    rounding: Rounding
    fault: str = ""
    """Why the train has no intervals in any state; empty if it is sound."""
    was_sorted: bool = False
    n_nan: int = 0
    n_duplicates: int = 0
    n_unobserved: int = 0
    runs: IntArray | None = None
    """Where trials overlap on the clock, the run that each spike was stored in."""
    is_placed: bool = True
    """Whether the times are on the clock of states and events."""
    clock: Clock = field(default_factory=Clock)

    @property
    def durations(self) -> FloatArray:
        return self.stretches[:, 1] - self.stretches[:, 0]

    @property
    def firing_rate(self) -> float:
        """In hertz. NaN where the clock may have restarted, as the span is then not the time."""
        duration = float(self.durations.sum())
        has_rate = 0 < duration < np.inf and self.fault in ("", NOISE_STATUS, TOO_FAST)
        return len(self.times) / duration if has_rate else np.nan

    @property
    def n_shared(self) -> int:
        """How many spikes lie in the same bin of a coarse clock as the one before."""
        if not self.clock.has_shared_bins:
            return 0
        return int(np.count_nonzero(self.times[1:] == self.times[:-1]))

    @property
    def is_broken(self) -> bool:
        """Whether there are gaps or steps, which no interval may span."""
        return len(self.stretches) > 1 or self.runs is not None

    @property
    def presence_ratio(self) -> float:
        """The share of observed minutes that hold a spike."""
        duration = self.durations.sum()
        if not 0 < duration < np.inf:
            return np.nan
        n_minutes = max(round(duration / 60), 1)
        closed = self.stretches[:, 0] - (np.cumsum(self.durations) - self.durations)
        minutes = self.times - (np.repeat(closed, self.counts) if len(closed) > 1 else closed[0])
        minutes *= n_minutes / duration
        np.floor(minutes, out=minutes).clip(0, n_minutes - 1, out=minutes)
        n_changes = np.count_nonzero(minutes[1:] != minutes[:-1])
        return float((n_changes + (len(minutes) > 0)) / n_minutes)

    def within(self, state: FloatArray) -> "ObservedSpikes":
        """Return the part inside a state, given as merged stretches."""
        stretches = intersect(self.stretches, state)
        kept, counts = _inside(self.times, stretches, self.last_instant, self.rounding)
        return replace(
            self,
            times=self.times[kept],
            stretches=stretches,
            counts=counts,
            runs=None if self.runs is None else self.runs[kept],
            fault=self.fault_on_the_clock,
        )

    @property
    def fault_on_the_clock(self) -> str:
        """Why the spikes can't be set against states or events; empty if they can."""
        return self.fault or ("" if self.is_placed else UNKNOWN_TRIALS)

    def in_state(self, state: str, states: Mapping[str, FloatArray]) -> "ObservedSpikes":
        """Return the part inside one of the states, or all for the whole recording."""
        return self if state == ALL else self.within(states[state])

    def intervals(self, min_isi: float = 0.0) -> Intervals:
        """Return the intervals within each stretch, without those under `min_isi` seconds."""
        times = self.times[:0] if self.fault else self.times
        stretch = np.repeat(np.arange(len(self.counts)), self.counts) if self.is_broken else None
        if stretch is not None and self.runs is not None and len(times):
            order = np.argsort(self.runs, kind="stable")
            times, stretch = times[order], (self.runs * len(self.counts) + stretch)[order]
        if self.clock.has_shared_bins and len(times):
            # Two spikes in one bin are an unknown time apart, so they give no interval.
            is_new = np.r_[True, times[1:] != times[:-1]]
            if stretch is not None:
                is_new[1:] |= stretch[1:] != stretch[:-1]
                stretch = stretch[is_new]
            times = times[is_new]
        values, tolerance = np.diff(times), self.rounding.between(times)
        found = Intervals(values, np.ones_like(values[1:], bool), tolerance, clock=self.clock)
        if stretch is not None and len(found):
            found = found.select(stretch[:-1] == stretch[1:])
        if min_isi > 0:
            short = found.shorter_than(min_isi)
            found = replace(found.select(~short), n_short=int(short.sum()))
        return found

    def obstacle(self, intervals: Intervals, min_intervals: int, *, remedy: str = _REMEDY) -> str:
        """Return why no distribution can be fitted to these intervals, or "" if one can."""
        if self.fault:
            return self.fault
        if not len(self.stretches):
            return NOT_OBSERVED
        if not len(self.times):
            return NO_SPIKES
        if len(intervals) < min_intervals:
            return f"fewer than {min_intervals} intervals{remedy if min_intervals > 2 else ''}"
        return REGULAR if intervals.is_regular else ""


def observe(spiketrain: neo.SpikeTrain, *, sort_spikes: bool = False) -> ObservedSpikes:
    """Return the finite spikes in [t_start, t_stop] ∩ obs_intervals − invalid_times.

    A repeated time is dropped as a duplicate, unless the clock is so coarse that it is real.
    """
    spiketrain = load_train(spiketrain)
    given = in_units(spiketrain, "s", "The spike train")
    finite = np.isfinite(given)
    times = given if finite.all() else given[finite]
    n_finite = len(times)

    clocks = as_text(spiketrain.annotations.get(TRIAL_CLOCKS))
    steps_back = bool((times[1:] < times[:-1]).any())
    backwards = steps_back and not clocks
    if backwards and sort_spikes:
        times = np.sort(times)
    rounding = Rounding.of(spiketrain)
    clock = estimate_clock(times, rounding, spiketrain.annotations)
    if not clock.has_shared_bins and (repeated := times[1:] == times[:-1]).any():
        times = times[np.r_[True, ~repeated]]
    fault = BACKWARDS if backwards and not sort_spikes else ""
    runs = None
    if fault:
        # Only to be counted: a train with a fault yields no intervals.
        times = np.sort(times)
    elif steps_back and clocks:
        order = np.argsort(times, kind="stable")
        times, runs = times[order], run_numbers(times)[order]

    n_dropped = spiketrain.annotations.get(keys.N_NAN)
    observed = _observed_time(spiketrain)
    stretches, last_instant = observed or (np.empty((0, 2)), np.nan)
    kept, counts = _inside(times, stretches, last_instant, rounding)
    return ObservedSpikes(
        times=times[kept],
        stretches=stretches,
        counts=counts,
        last_instant=last_instant,
        rounding=rounding,
        fault=as_text(spiketrain.annotations.get(EXCLUSION)) or (fault if observed else BAD_BOUNDS),
        was_sorted=backwards and sort_spikes,
        n_nan=(int(n_dropped) if isinstance(n_dropped, Integral) else 0) + len(given) - n_finite,
        n_duplicates=n_finite - len(times),
        n_unobserved=len(times) - int(counts.sum()),
        runs=None if runs is None else runs[kept],
        is_placed=clocks != UNPLACED,
        clock=clock,
    )


def _observed_time(spiketrain: neo.SpikeTrain) -> tuple[FloatArray, float] | None:
    """Return the stretches and the last instant, or None if a bound makes no sense."""
    last_instant = seconds(spiketrain.t_stop, "t_stop")
    stretches = np.array([[seconds(spiketrain.t_start, "t_start"), last_instant]])
    observed, invalid = (
        stated_bounds(spiketrain, name) for name in ("obs_intervals", "invalid_times")
    )
    stated = [bounds for bounds in (stretches, observed, invalid) if bounds is not None]
    if not all((bounds[:, 0] <= bounds[:, 1]).all() for bounds in stated):
        return None
    if observed is not None:
        rounding = Rounding.of(spiketrain.annotations[keys.OBS_INTERVALS])
        observed = merge(observed, touching=False, rounding=rounding)
        stretches = intersect(stretches, observed)
        last_instant = min(last_instant, observed[:, 1].max(initial=-np.inf))
    if invalid is not None and len(stretches):
        stretches = subtract(stretches, merge(invalid, touching=True))
        nudged = last_instant + Rounding().at(last_instant)
        if ((invalid[:, 0] <= nudged) & (nudged < invalid[:, 1])).any():
            last_instant = np.nan
    return stretches, last_instant


def _inside(
    times: FloatArray, stretches: FloatArray, last_instant: float, rounding: Rounding
) -> tuple[IntArray | slice, IntArray]:
    """Return which of the sorted times lie in a stretch, and how many lie in each."""
    # An open bound is infinite, and so would its tolerance be.
    tolerance = rounding.at(np.where(np.isfinite(stretches), stretches, 0.0))
    edges = stretches - tolerance
    if len(stretches) and stretches[-1, 1] >= last_instant - tolerance[-1, 1]:
        edges[-1, 1] = stretches[-1, 1] + tolerance[-1, 1]
    begin, end = np.searchsorted(times, edges).T
    counts = end - begin
    return (slice(None) if counts.sum() == len(times) else ranges(begin, end)), counts
