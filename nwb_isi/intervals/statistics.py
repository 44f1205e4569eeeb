"""Computes the table of interval statistics, with a row for each unit in each state.

`isi_statistics` is the public function. The pipeline's step builds the same rows one by one, and
`measures` offers each statistic as a function of its own.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.aliases import Epochs, SpikeTrains, Train
from nwb_isi.arguments import to_seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import OK, Row
from nwb_isi.errors import NwbIsiWarning
from nwb_isi.intervals.gamma import fit_gamma_once, fit_lognormal_once, shape_from_log_gap
from nwb_isi.intervals.one_train import DEFAULT_MIN_ISI
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.intervals.tables import HALVES, ISI_STATISTICS
from nwb_isi.progress import Progress
from nwb_isi.recording import keys
from nwb_isi.recording.conventions import read_sorting_label
from nwb_isi.recording.custom_statistics import CustomStatistics, Statistics
from nwb_isi.recording.epochs import choose_epochs_argument
from nwb_isi.recording.keys import OBSERVED_FROM
from nwb_isi.recording.observed import Intervals, ObservedSpikes
from nwb_isi.recording.plausibility import BLURRED, EVIDENCE, is_blurred, write_warnings
from nwb_isi.recording.units import Unit
from nwb_isi.spiketrains import as_trains, measure_each_unit_in_states
from nwb_isi.stats.resampling import block_edges
from nwb_isi.text import as_text

_BURST_ISI = IntervalSettings.burst_isi * pq.s
_LVR_REFRACTORY = IntervalSettings.lvr_refractory * pq.s

_MIN_INTERVALS_PER_HALF = 25
_N_LONGEST = 3
# Halves disagree if their shapes differ at p < 0.01, and by enough to matter.
_CRITICAL_Z, _MIN_RATIO = 2.576, 1.1
_FRAGILE_DROP = 0.2  # A cv is fragile if it loses this fraction without the longest intervals.
_MIN_GAP = 1e-10  # A smaller log gap is rounding: the intervals are equal.


# Elephant and SciPy have these measures too. They are computed here because pairs must not span a
# gap, and because sums that they have in common make it several times faster.
def measure_intervals(intervals: Intervals, settings: IntervalSettings) -> dict[str, float]:
    """Return the statistics, by column, of intervals that are not all equal."""
    return {
        **measure_moments(intervals),
        **measure_local_variation(*intervals.pairs(), refractory=settings.lvr_refractory),
        **measure_fits(intervals),
        "burst_index": measure_burst_index(intervals, settings.burst_isi),
    }


def measure_burst_index(intervals: Intervals, threshold: float) -> float:
    """Return the fraction of intervals under the threshold, or NaN if the clock can't tell."""
    if not intervals.clock.resolves(threshold):
        return math.nan
    return int(intervals.n_shorter_than([threshold])[0]) / len(intervals)


def measure_moments(intervals: Intervals) -> dict[str, float]:
    """Return cv, skewness and nonparametric skew, which ignore the order of the intervals."""
    n, mean, (values, counts) = len(intervals), intervals.mean, intervals.distinct
    median = float(intervals.ordered[(n - 1) // 2] + intervals.ordered[n // 2]) / 2
    deviations = values - mean
    squares = deviations * deviations * counts
    sd = math.sqrt(squares.sum() / n)
    return {
        "cv": sd / mean,
        "skewness": float(squares @ deviations) / n / sd**3,
        "nonparametric_skew": (mean - median) / sd,
    }


def measure_local_variation(
    earlier: FloatArray, later: FloatArray, refractory: float
) -> dict[str, float]:
    """Return cv2, lv and lvr of pairs of adjacent intervals. All arguments are in seconds."""
    if not len(earlier):
        return dict.fromkeys(("cv2", "lv", "lvr"), math.nan)
    total = earlier + later
    contrast = (later - earlier) / total
    lv = 3 * float(contrast @ contrast) / len(total)
    return {
        "cv2": 2 * float(np.abs(contrast).mean()),
        "lv": lv,
        "lvr": lv + 12 * refractory * float(contrast @ (contrast / total)) / len(total),
    }


def measure_fits(intervals: Intervals) -> dict[str, float]:
    """Return the parameters of the gamma and the log-normal, and their log-likelihood ratio."""
    gamma = fit_gamma_once(intervals)
    mu, sigma, lognormal_likelihood = fit_lognormal_once(intervals)
    return {
        "gamma_shape": gamma.shape,
        "gamma_scale": gamma.scale,
        "lognormal_mu": mu,
        "lognormal_sigma": sigma,
        "log_likelihood_ratio": gamma.log_likelihood - lognormal_likelihood,
    }


def isi_statistics(
    spiketrains: SpikeTrains,
    epochs: Epochs = None,
    *,
    states: Epochs = None,
    statistics: Statistics = None,
    min_intervals: int = IntervalSettings.min_intervals,
    min_isi: pq.Quantity = DEFAULT_MIN_ISI,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    burst_isi: pq.Quantity = _BURST_ISI,
    lvr_refractory: pq.Quantity = _LVR_REFRACTORY,
    short_epoch_ratio: float = IntervalSettings.short_epoch_ratio,
    progress: Progress | None = None,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Describe each unit's interspike intervals, over the whole recording and in each state.

    An interval joins two consecutive spikes inside one epoch of observed time, which is
    [t_start, t_stop] ∩ `obs_intervals` − `invalid_times`; the last two are optional annotations
    of a train. NaN and repeated times are dropped and counted, except that spikes which share a
    bin of a coarse clock count towards the rate.

    Parameters
    ----------
    spiketrains : neo.SpikeTrain or iterable of them
        One train is one unit. Lazy proxies are loaded one at a time. Any source that `analyse`
        takes will do.
    epochs, states : neo.Epoch, pandas.DataFrame or dict, optional
        Two names for the states: a labelled `neo.Epoch`, a DataFrame with start, stop and state, a
        dict of rows of start and stop in seconds, a pynapple `IntervalSet` or NWB `TimeIntervals`.
    statistics : mapping of names to functions, or sequence of named functions, optional
        Further columns. Each function gets the spikes of a row whose status is `ok`, as a train in
        seconds with any gaps closed, and returns one number or quantity.
    min_intervals : int, default 250
        With fewer intervals, a row has only its counts and rate.
    min_isi : quantities.Quantity, default 0 s
        Shorter intervals are dropped.
    sort_spikes : bool, default False
        Sort spike times that step backwards, instead of leaving the unit out.
    burst_isi : quantities.Quantity, default 10 ms
        `burst_index` is the fraction of intervals under this.
    lvr_refractory : quantities.Quantity, default 5 ms
        The constant R of `lvr`.
    short_epoch_ratio : float, default 0.1
        `short_epochs` is set where the mean interval exceeds this fraction of the median epoch.
    progress : callable, optional
        Called with the number of units done and the number in all.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    pandas.DataFrame
        Every unit for the state `all`, then every unit for each state. `unit` is the position
        in `spiketrains`; times are seconds. A row without values has NaN, and the reason in
        `status`. `attrs["descriptions"]` describes the further columns, with their units.

    Warns
    -----
    NwbIsiWarning
        If no neuron could have fired a train (its rate, duplicates, or a pile of intervals under
        0.3 ms), or if its clock is coarse. Units with the same cause share one warning.

    See Also
    --------
    analyse : Run this and the other analyses.
    attach_results : Copy the rows onto the trains.
    nwb_isi.stats.compare_groups : Compare the statistics between groups of units.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.
    `cv`, `cv2`, `lv` and `lvr` are those of `elephant.statistics`.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi import isi_statistics
    >>> times = np.random.default_rng(0).gamma(4.0, 0.025, 20_000).cumsum()
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> states = neo.Epoch([0, 10] * pq.s, [10, 1900] * pq.s, labels=["wake", "sleep"])
    >>> isi_statistics(train, states)[["state", "cv", "gamma_shape"]].round(1)
       state   cv  gamma_shape
    0    all  0.5          4.0
    1   wake  NaN          NaN
    2  sleep  0.5          4.0
    """
    spiketrains = as_trains(spiketrains, time_unit)
    settings = IntervalSettings(
        min_intervals=min_intervals,
        min_isi=to_seconds(min_isi, "min_isi"),
        sort_spikes=sort_spikes,
        burst_isi=to_seconds(burst_isi, "burst_isi"),
        lvr_refractory=to_seconds(lvr_refractory, "lvr_refractory"),
        short_epoch_ratio=short_epoch_ratio,
    )
    custom = CustomStatistics(statistics, ISI_STATISTICS)
    evidence = []

    def make_row(unit: Unit) -> Row:
        if cells := unit.evidence:
            evidence.append(unit.key | cells)
        return make_statistics_row(unit, settings, custom)

    rows = measure_each_unit_in_states(
        spiketrains, choose_epochs_argument(epochs, states), settings, make_row, progress=progress
    )
    source = _get_block_annotations(spiketrains)
    was_read = keys.FORMAT in source
    for note in write_warnings(EVIDENCE.frame(evidence), source, silence_is_known=was_read):
        warnings.warn(str(note), NwbIsiWarning, stacklevel=2)
    table = custom.table.frame(rows) if rows else custom.table.blank()
    table.attrs["descriptions"] = custom.descriptions()
    return table


def _get_block_annotations(trains: Sequence[Train]) -> dict[str, object]:
    """Return the annotations of the block that all the trains were read into, if there is one."""
    blocks = [getattr(getattr(train, "segment", None), "block", None) for train in trains]
    if not blocks or blocks[0] is None or any(block is not blocks[0] for block in blocks):
        return {}
    return dict(blocks[0].annotations)


def make_statistics_row(unit: Unit, settings: IntervalSettings, custom: CustomStatistics) -> Row:
    """Return the unit's cells of `isi_statistics`."""
    spikes, intervals, annotations = unit.spikes, unit.intervals, unit.train.annotations
    row = {
        "status": unit.skip_reason or OK,
        "location": as_text(annotations.get(keys.LOCATION)),
        "sorting_label": read_sorting_label(annotations),
        "observed_from": as_text(annotations.get(OBSERVED_FROM)),
        **_count_spikes(spikes, intervals),
        **dict.fromkeys(column.name for column in HALVES),
    }
    notes = _describe_dropped(spikes, intervals)
    if not unit.skip_reason:
        values, custom_notes = custom.evaluate(unit.train, spikes)
        row |= measure_intervals(intervals, settings) | values
        row |= _measure_halves(intervals, row["cv"])
        row["short_epochs"] = _has_short_epochs(spikes, intervals, settings.short_epoch_ratio)
        if row["short_epochs"]:
            notes.append("short epochs cut off long intervals, which raises the gamma shape")
        if spikes.clock.is_coarse:
            step = f"{1e3 * spikes.clock.step:.3g} ms"
            notes.append(f"a clock with steps of {step} may raise the gamma shape")
        if is_blurred(spikes, intervals):
            notes.append(BLURRED)
        if not intervals.adjacent.any():
            notes.append("no two intervals are adjacent, so there is no cv2, lv or lvr")
        notes += custom_notes
    return row | {"note": "; ".join(notes)}


def _count_spikes(spikes: ObservedSpikes, intervals: Intervals) -> Row:
    """Return the cells that every row has: the counts, the rate and the observed time."""
    return {
        "n_spikes": len(spikes.times),
        "n_intervals": len(intervals),
        "firing_rate": spikes.firing_rate,
        "observed_duration": float(spikes.durations.sum()),
        "presence_ratio": spikes.presence_ratio,
        "observed_start": spikes.epoch_bounds[0, 0] if len(spikes.epoch_bounds) else np.nan,
        "observed_stop": spikes.epoch_bounds[-1, 1] if len(spikes.epoch_bounds) else np.nan,
        "n_nan": spikes.n_nan,
        "n_duplicates": spikes.n_duplicates,
        "n_unobserved": spikes.n_unobserved,
        "n_short_intervals": intervals.n_short,
    }


def _has_short_epochs(spikes: ObservedSpikes, intervals: Intervals, ratio: float) -> bool:
    """Return whether the mean interval exceeds `ratio` times the median observed epoch."""
    durations = spikes.durations
    limit = ratio * (np.median(durations) if len(durations) > 1 else durations[0])
    return bool(intervals.mean > limit + intervals.tolerance[-1])


def _describe_dropped(spikes: ObservedSpikes, intervals: Intervals) -> list[str]:
    dropped = (
        (spikes.n_nan, "NaN or infinite time{s}"),
        (spikes.n_duplicates, "duplicate spike{s}"),
        (spikes.n_unobserved, "spike{s} outside the observed time"),
        (intervals.n_short, "interval{s} under min_isi"),
    )
    notes = [f"dropped {n:,} {what.format(s='s' if n > 1 else '')}" for n, what in dropped if n]
    return ["sorted the spike times", *notes] if spikes.was_sorted else notes


def _measure_halves(intervals: Intervals, cv: float) -> Row:
    """Return the cells that say how steady the statistics are.

    They compare the two halves of the time that the intervals cover, and give the cv without the
    longest intervals.
    """
    row: Row = {}
    if len(intervals) > 2 * _N_LONGEST:
        without = _cv(intervals.ordered[:-_N_LONGEST])
        row = {"cv_without_longest": without, "fragile_cv": without < (1 - _FRAGILE_DROP) * cv}
    elapsed = intervals.values.cumsum()
    middle = int(np.searchsorted(elapsed, elapsed[-1] / 2 * (1 + 1e-9), "right"))
    if min(middle, len(intervals) - middle) < _MIN_INTERVALS_PER_HALF:
        return row
    shapes, gaps, variance = [], [], 0.0
    for name, start, stop in (("first", 0, middle), ("second", middle, len(intervals))):
        values, adjacent = intervals.values[start:stop], intervals.adjacent[start : stop - 1]
        gap, gap_variance = _estimate_log_gap(
            values, intervals.log_gaps[start:stop], intervals.mean
        )
        if gap < _MIN_GAP:
            return row
        contrast = np.diff(values) / (values[1:] + values[:-1])
        contrast = contrast if adjacent.all() else contrast[adjacent]
        shapes.append(shape_from_log_gap(gap))
        gaps.append(gap)
        variance += gap_variance / gap**2
        row |= {
            f"{name}_half_gamma_shape": shapes[-1],
            f"{name}_half_cv": _cv(values),
            f"{name}_half_lv": 3 * (contrast @ contrast) / len(contrast) if len(contrast) else None,
        }
    is_clear = abs(math.log(gaps[0] / gaps[1])) > _CRITICAL_Z * math.sqrt(variance)
    return row | {"halves_disagree": is_clear and max(shapes) > _MIN_RATIO * min(shapes)}


def _cv(values: FloatArray) -> float:
    deviations = values - (mean := values.mean())
    return float(math.sqrt(deviations @ deviations / len(values)) / mean)


def _estimate_log_gap(
    values: FloatArray, log_gaps: FloatArray, reference: float
) -> tuple[float, float]:
    """Return ln mean(x) − mean(ln x), which gives k, and its variance from blocks of intervals.

    `log_gaps` are those of the values' ratios to `reference`.
    """
    n, edges = len(values), block_edges(len(values))
    sizes, ratios = np.diff(edges), np.add.reduceat(values, edges[:-1]) / reference
    mean = float(ratios.sum()) / n
    sums = np.add.reduceat(log_gaps, edges[:-1]) + ratios * (1 / mean - 1) + sizes * math.log(mean)
    gap = float(sums.sum()) / n
    errors = sums - gap * sizes
    return gap, float(errors @ errors) / n**2 * len(sizes) / (len(sizes) - 1)
