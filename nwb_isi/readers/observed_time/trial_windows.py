"""Find the parts of each trial in which no spikes were kept.

Many data sets keep only the spikes in a window around each trial. `observation` takes the gaps that
are found here out of the observed time, so that they don't count as long intervals.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.readers.observed_time.trials import Trials
from nwb_isi.readers.observed_time.units import PooledSpikes
from nwb_isi.recording.epoch_bounds import intersect, merge, stack_epochs, subtract

MAX_STRAYS = 4  # A gap with no more spikes than this, in all trials together, counts as empty.

_MIN_TRIALS = 5
_MAX_GAPS = 3
_MAX_RATE_FRACTION = 0.015  # of that in the rest of the trial
_BREAK_EVEN = 0.04  # the fraction of that rate below which a part adds to a gap
_MIN_GAP = 0.15  # s
_MIN_EXPECTED_SPIKES = 50
_MIN_SILENCED_UNITS = 5
_MAX_LOST_FRACTION = 0.01  # of all spikes
_MIN_ACTIVE_SPIKES = 10  # Fewer before, after or between blocks of trials are strays.
_MAX_LATENCY = 0.1  # s by which a response may outlast its trial

START, STOP, NEXT_START = "start", "stop", "next start"


@dataclass(frozen=True, eq=False)
class Gap:
    """A part of each trial: from `begin` s after one moment of it to `end` s after another."""

    begins_at: str
    begin: float
    ends_at: str
    end: float
    n_spikes: int = 0
    n_due: float = 0.0
    """The spikes that the gap would hold at the rate of the rest of the trial."""

    def __str__(self) -> str:
        begin = (
            _describe_moment(self.begins_at, self.begin)
            if self.begin > -np.inf
            else _describe_moment(START, 0)
        )
        end = (
            _describe_moment(self.ends_at, self.end)
            if self.end < np.inf
            else _describe_moment(NEXT_START, 0)
        )
        return f"from {begin} to {end}"


@dataclass(frozen=True, eq=False)
class Windows:
    """The time that was kept, and the gaps that were taken out of each trial."""

    epochs: FloatArray
    gaps: list[Gap]
    doubtful: list[tuple[Gap, str]]
    """The gaps that still count as observed, each with the reason."""


def find_windows(spikes: PooledSpikes, trials: Trials) -> Windows:
    """Take out each part of the trials where the pooled rate falls to about 1% of the rest.

    A few units that fire throughout don't hide that the others were cut.
    """
    is_continuous = _find_continuous_units(spikes, _Cycles.from_trials(trials))
    if is_continuous.any():
        windows = _cut_gaps(spikes.without(is_continuous), trials, others_fire=True)
        if windows.gaps:
            return windows
    return _cut_gaps(spikes, trials, others_fire=False)


def find_active_time(spikes: PooledSpikes, trials: Trials) -> FloatArray:
    """Return the trials, and whatever time around them holds more than stray spikes."""
    cycles = _Cycles.from_trials(trials)
    active = [
        _find_bouts(times, cycles, cycles.usual_length)
        for times in _find_spikes_outside_trials(spikes, cycles)
    ]
    epochs = merge(stack_epochs([trials.epochs, *active]), touching=False)
    if spikes.fraction_outside(epochs) < _MAX_LOST_FRACTION / 2:
        return epochs
    # Spikes were kept beyond the stops, so a trial lasts until its last spike.
    pauses = subtract(subtract(np.array([[-np.inf, np.inf]]), cycles.breaks), epochs)
    pauses = pauses[spikes.counts(pauses) > 0]
    pauses[:, 1] = spikes.times[np.searchsorted(spikes.times, pauses[:, 1]) - 1] + 1e-6
    return merge(stack_epochs([epochs, pauses]), touching=True)


def _cut_gaps(spikes: PooledSpikes, trials: Trials, *, others_fire: bool) -> Windows:
    """Find the silent parts of the trials, and take out those that are no response."""
    cycles = _Cycles.from_trials(trials)
    outside = _find_spikes_outside_trials(spikes, cycles)
    silent = _find_gaps(spikes, cycles, stack_epochs([times[[0, -1]] for times in outside]))
    if not silent:
        return Windows(cycles.bounds, [], [])
    shortest = 0.8 * min(float(np.median(np.diff(cycles.locate(gap)))) for gap in silent)
    active = stack_epochs([_find_bouts(times, cycles, shortest) for times in outside])
    # Trials that the table lacks leave short bouts. Only a longer one shows that nothing was cut.
    runs_on = bool((np.diff(active) > 2 * cycles.usual_length).any())
    fires_outside = any(np.ptp(times) > 2 * cycles.usual_length for times in outside)
    # A baseline may have been kept with trials that were cut, but then their pauses are empty.
    are_empty_pauses = all(
        cycles.fraction_in_trials(gap) < 0.1 and gap.n_spikes <= MAX_STRAYS for gap in silent
    )
    kept, gaps, doubtful = cycles.bounds, [], []
    for gap in silent:
        if (runs_on and not are_empty_pauses) or (fires_outside and cycles.ends_in_trial(gap)):
            doubtful.append((gap, "The units fire outside the trials, so that may be a response"))
        elif reason := _explain_possible_response(gap, silent, spikes.n_units, cycles, others_fire):
            doubtful.append((gap, f"{reason}, so that may be a response"))
        else:
            gaps.append(gap)
            kept = subtract(kept, cycles.locate(gap))
    # Where spikes were kept from a little before each start, so were those before the first.
    leads = np.diff(kept[np.isin(kept[:, 1], trials.starts) & ~np.isin(kept[:, 0], trials.starts)])
    if len(leads) > len(trials) / 2:
        before = trials.starts[0] - np.array([np.median(leads), 0])
        kept = merge(np.vstack([before, kept]), touching=True)
    kept = merge(stack_epochs([kept, active]), touching=False)
    if (lost := spikes.fraction_outside(kept)) > _MAX_LOST_FRACTION:
        doubtful += [(gap, f"A window would lose {lost:.1%} of the spikes") for gap in gaps]
        return Windows(cycles.bounds, [], doubtful)
    return Windows(kept, gaps, doubtful)


def _find_gaps(spikes: PooledSpikes, cycles: "_Cycles", outside: FloatArray) -> list[Gap]:
    """Return the parts of the trials that are nearly empty, the clearest first."""
    # A trial in which no unit was held says nothing of its parts.
    held = cycles.bounds[spikes.counts(cycles.bounds) > 0]
    remaining = subtract(held, outside)
    gaps: list[Gap] = []
    while len(held) >= _MIN_TRIALS and len(remaining) and len(gaps) < _MAX_GAPS:
        gap = _confirm_gap(_find_quietest_gap(spikes, cycles, remaining), spikes, cycles, remaining)
        if gap is None:
            break
        gaps.append(gap)
        remaining = subtract(remaining, cycles.locate(gap))
    return gaps


def _explain_possible_response(
    gap: Gap, gaps: list[Gap], n_units: int, cycles: "_Cycles", others_fire: bool
) -> str:
    """Return why a silence that ends inside the trial may be inhibition, or "" if it is a cut."""
    if not cycles.ends_in_trial(gap):
        return ""
    is_cut_between = any(
        cycles.fraction_in_trials(other_gap) < 0.9 for other_gap in gaps if other_gap != gap
    )
    if cycles.usual_pause > _MIN_GAP and not is_cut_between:
        return "The units fire between the trials"
    is_brief = np.diff(cycles.locate(gap)).sum() < np.diff(cycles.bounds).sum() / 4
    if others_fire and is_brief:
        return "Other units fire then"
    if n_units < _MIN_SILENCED_UNITS and (is_brief or cycles.usual_pause > 1e-3):
        return "The units are few"
    return ""


def _find_spikes_outside_trials(spikes: PooledSpikes, cycles: "_Cycles") -> list[FloatArray]:
    """Return the spikes of each time before, after or between blocks in which units fire."""
    rate = spikes.counts(cycles.bounds).sum() / np.diff(cycles.bounds).sum()
    breaks = [
        spikes.times[start:stop] for start, stop in np.searchsorted(spikes.times, cycles.breaks)
    ]
    return [
        times
        for times in breaks
        if len(times) >= _MIN_ACTIVE_SPIKES
        and len(times)
        > min(_MAX_RATE_FRACTION * rate * np.ptp(times), _MAX_LOST_FRACTION * len(spikes.times) / 4)
    ]


def _find_bouts(times: FloatArray, cycles: "_Cycles", min_silence: float) -> FloatArray:
    """Return the epochs in which spikes outside the trials follow one another without a gap."""
    interval = max(np.ptp(times) / len(times), 1e-6)
    silence = max(min_silence, 10 * interval)
    steps = np.flatnonzero(np.diff(times) > silence)
    bouts = np.column_stack([times[np.r_[0, steps + 1]], times[np.r_[steps, -1]]])
    if np.diff(bouts).max() <= 2 * cycles.usual_length:
        return bouts + np.array([-interval, interval])
    # The recording ran on. It reaches the trials on either side unless a silence parts them.
    begin, end = cycles.breaks[np.searchsorted(cycles.breaks[:, 0], times[0], side="right") - 1]
    first = begin - cycles.usual_pause if times[0] - begin < silence else times[0]
    last = end + cycles.usual_pause if end - times[-1] < silence else times[-1] + 1e-6
    return np.array([[first, last]])


def _find_continuous_units(spikes: PooledSpikes, cycles: "_Cycles") -> BoolArray:
    """Mark the few units that fire in a part of the trials in which all others are silent."""
    starts, stops, following = (cycles.moments[name] for name in (START, STOP, NEXT_START))
    # Each trial is cut into ten parts, and the pause after it into five.
    parts = [np.linspace(starts, stops, 11)[:-1], np.linspace(stops, following, 6)[:-1]]
    edges = np.append(np.vstack(parts).T, following[-1])
    index = np.searchsorted(edges, spikes.times, side="right") - 1
    cells = (spikes.units * 15 + index % 15)[(index >= 0) & (index < len(edges) - 1)]
    counts = np.bincount(cells, minlength=15 * spikes.n_units).reshape(-1, 15)
    lengths = np.median(np.diff(edges).reshape(-1, 15), axis=0)
    due = np.outer(counts.sum(axis=1), lengths / max(lengths.sum(), 1e-9))
    fires = counts > np.maximum(2, _BREAK_EVEN * due)
    n_firing, n_silent = fires.sum(axis=0), (~fires & (due >= 5)).sum(axis=0)
    part = (n_silent - n_firing).argmax()
    are_few = n_silent[part] >= 2 and n_firing[part] <= max(1, n_silent[part] / 3)
    return fires[:, part] & are_few


@dataclass(frozen=True, eq=False)
class _Cycles:
    """Each trial with the time after it, up to the next start.

    `moments` has each cycle's start, stop and next start, and `usual_pause` is the median time in
    seconds from a stop to the next start.
    """

    bounds: FloatArray
    moments: dict[str, FloatArray]
    usual_pause: float

    @classmethod
    def from_trials(cls, trials: Trials) -> "_Cycles":
        pause = max(np.median(trials.gaps), 0.0) if len(trials) > 1 else 0.0
        following = np.append(trials.starts[1:], trials.stops[-1] + pause)
        moments = {START: trials.starts, STOP: trials.epochs[:, 1], NEXT_START: following}
        return cls(np.column_stack([trials.starts, following]), moments, pause)

    @property
    def usual_length(self) -> float:
        return float(np.median(np.diff(self.bounds)))

    @property
    def breaks(self) -> FloatArray:
        """The time before, after and between blocks of trials, a usual pause away from them."""
        pauses = np.column_stack(
            [np.r_[-np.inf, self.moments[STOP]], np.r_[self.moments[START], np.inf]]
        )
        is_long = np.diff(pauses)[:, 0] > 2 * self.usual_length
        return pauses[is_long] + np.array([self.usual_pause, -self.usual_pause])

    def ends_in_trial(self, gap: Gap) -> bool:
        """Whether the units mostly fire again by the trial's stop, and before the next start."""
        ends = self.moments[gap.ends_at] + gap.end
        return bool(np.mean(ends <= self.moments[STOP] + _MAX_LATENCY) >= 0.5)

    def fraction_in_trials(self, gap: Gap) -> float:
        """Return how much of a gap lies between a start and its stop, not counting the breaks."""
        locate = subtract(self.locate(gap), self.breaks)
        trials = np.column_stack([self.moments[START], self.moments[STOP]])
        return float(np.diff(intersect(locate, trials)).sum() / max(np.diff(locate).sum(), 1e-9))

    def at(self, times: FloatArray) -> IntArray:
        """Return the index of the cycle that began last before each time; -1 before the first."""
        return np.searchsorted(self.bounds[:, 0], times, side="right") - 1

    def locate(self, gap: Gap) -> FloatArray:
        """Return where a gap lies on the recording's clock: one epoch in each cycle that has it."""
        edges = np.column_stack(
            [self.moments[gap.begins_at] + gap.begin, self.moments[gap.ends_at] + gap.end]
        ).clip(self.bounds[:, :1], self.bounds[:, 1:])
        return edges[edges[:, 1] > edges[:, 0]]


def _find_quietest_gap(spikes: PooledSpikes, cycles: _Cycles, remaining: FloatArray) -> Gap:
    """Return the part of the trials that lacks the most spikes, within the epochs `remaining`.

    The expected rate should be that outside the gap, so the search is run a second time with it.
    """
    rest = remaining
    for _ in range(2):
        rate = spikes.counts(rest).sum() / max(np.diff(rest).sum(), 1e-9)
        candidates = list(_propose_gaps(spikes, cycles, remaining, rate))
        best = max(score for score, _ in candidates)
        # Where trials are of one length, the same gap can be told from any of their moments.
        equal = [gap for score, gap in candidates if score >= best - 0.5]
        gap = next((gap for gap in equal if (gap.begins_at, gap.begin) == (STOP, 0)), equal[0])
        rest = subtract(remaining, cycles.locate(gap))
    return gap


def _propose_gaps(
    spikes: PooledSpikes, cycles: _Cycles, remaining: FloatArray, rate: float
) -> Iterator[tuple[float, Gap]]:
    """Yield the quietest gap, with its score, for each moment that a gap can be timed from."""
    by_moment = {
        moment: _find_quietest_window(spikes, cycles, remaining, moment, rate)
        for moment in (START, STOP, NEXT_START)
    }
    for moment, (score, begin, end) in by_moment.items():
        yield score, Gap(moment, begin, moment, end)
    # Where spikes were kept from a little before each start, the gap has an end at each trial.
    if (end := by_moment[NEXT_START][2]) < 0:
        early = subtract(remaining, cycles.locate(Gap(NEXT_START, end, NEXT_START, np.inf)))
        for moment in (START, STOP) if len(early) else ():
            score, begin, early_end = _find_quietest_window(spikes, cycles, early, moment, rate)
            if early_end == np.inf:
                yield score, Gap(moment, begin, NEXT_START, end)


def _find_quietest_window(
    spikes: PooledSpikes, cycles: _Cycles, remaining: FloatArray, moment: str, rate: float
) -> tuple[float, float, float]:
    """Return the score, begin and end of the quietest window, in seconds from `moment`.

    The score is `_BREAK_EVEN` times the spikes expected at `rate`, less those that were fired. A
    window that reaches the edge of the cycle has an infinite bound there.
    """
    origins, counts = cycles.moments[moment][cycles.at(remaining[:, 0])], spikes.counts(remaining)
    phases = np.sort(spikes.times[_is_inside(spikes.times, remaining)] - np.repeat(origins, counts))
    edges = remaining - origins[:, None]
    # On this axis, the time observed up to each phase, a steady rate spreads its spikes evenly.
    knots = np.sort(edges, axis=None)
    n_covering = np.cumsum(np.where(np.argsort(edges, axis=None) % 2, -1, 1))[:-1]
    exposure = np.append(0.0, np.cumsum(n_covering * np.diff(knots)))
    due = rate * np.r_[0.0, np.interp(phases, knots, exposure), exposure[-1]]
    gain = _BREAK_EVEN * due - np.arange(len(due))
    last = int((gain[1:] - np.minimum.accumulate(gain[:-1])).argmax()) + 1
    first = int(gain[:last].argmin())
    score = float(gain[last] - gain[first])
    # The true edges lie a little beyond the last spike before the gap and the first after it.
    margin = min(3.0, (due[last] - due[first]) / 4)
    begin, end = np.interp(
        np.array([due[first] + margin, due[last] - margin]), rate * exposure, knots
    )
    at_moment, slack = rate * np.interp(0.0, knots, exposure), 10.0
    begin = 0.0 if abs(due[first] - at_moment) < slack else np.ceil(begin * 1e3) / 1e3
    end = 0.0 if abs(due[last] - at_moment) < slack else np.floor(end * 1e3) / 1e3
    strays = max(3, len(phases) // 2000)
    return score, -np.inf if first < strays else begin, np.inf if len(due) - last <= strays else end


def _confirm_gap(
    gap: Gap, spikes: PooledSpikes, cycles: _Cycles, remaining: FloatArray
) -> Gap | None:
    """Return the gap with its counts, or None unless it is nearly empty where many were due."""
    locate = cycles.locate(gap)
    empty, rest = intersect(remaining, locate), subtract(remaining, locate)
    trials = np.unique(cycles.at(remaining[:, 0]))
    if not len(rest) or len(empty) < max(_MIN_TRIALS, len(trials) / 4):
        return None
    is_rest = _is_inside(spikes.times, rest)
    # One long break must not stand in for all trials, nor a strong response for the usual rate.
    lengths = np.diff(empty)[:, 0]
    time = np.minimum(lengths, 2 * np.quantile(lengths, 0.75)).sum()
    n_due = time * _estimate_usual_rate(spikes.times[is_rest], rest)
    counts = spikes.counts(empty)
    if counts.sum() >= _MAX_RATE_FRACTION * n_due or np.median(lengths) < _MIN_GAP:
        return None
    if n_due * spikes.leads[is_rest].mean() < _MIN_EXPECTED_SPIKES:
        return None
    # Beside a brief response a low baseline is under 1% too, but it has spikes in most trials.
    if lengths.sum() > np.diff(rest).sum() * 2 and np.mean(counts > 0) > 0.2:
        return None
    return Gap(gap.begins_at, gap.begin, gap.ends_at, gap.end, int(counts.sum()), float(n_due))


def _estimate_usual_rate(times: FloatArray, epochs: FloatArray) -> float:
    """Return the median, over ten equal parts of the epochs, of the rate in that part."""
    index = np.searchsorted(epochs[:, 0], times, side="right") - 1
    phases = (times - epochs[index, 0]) / np.diff(epochs)[index, 0]
    return float(np.median(np.histogram(phases, 10, (0, 1))[0]) * 10 / np.diff(epochs).sum())


def _is_inside(times: FloatArray, epochs: FloatArray) -> BoolArray:
    return np.searchsorted(epochs.ravel(), times, side="right") % 2 == 1


def _describe_moment(moment: str, offset: float) -> str:
    name = "the next start" if moment == NEXT_START else f"a trial's {moment}"
    if not offset:
        return name
    return f"{abs(offset):.3g} s {'after' if offset > 0 else 'before'} {name}"
