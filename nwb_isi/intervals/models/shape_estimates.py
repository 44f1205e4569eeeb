"""Two further estimates of the gamma shape: its confidence interval, and its local value.

The local shape sets slow changes of rate aside. Each estimate has a public function of one train,
and a function of intervals that the pipeline's step calls.
"""

import math

import neo
import numpy as np
import quantities as pq
from scipy import special

from nwb_isi.arrays import Seed
from nwb_isi.intervals.gamma import log_gap_and_slope, shape_from_log_gap
from nwb_isi.intervals.models.goodness import MIN_INTERVALS
from nwb_isi.intervals.models.settings import GoodnessSettings
from nwb_isi.intervals.one_train import DEFAULT_MIN_ISI, take_intervals_to_fit
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.recording.observed import Intervals, compute_log_gaps
from nwb_isi.spiketrains import as_train
from nwb_isi.stats.resampling import as_integer_seed, count_blocks, resample_block_means

_MIN_BLOCKS = 5
# A log gap under this (a shape over 5e9) is rounding: the intervals are equal.
_MIN_GAP = 1e-10


def gamma_shape_interval(
    spiketrain: neo.SpikeTrain,
    *,
    shape_confidence: float = GoodnessSettings.shape_confidence,
    shape_resamples: int = GoodnessSettings.shape_resamples,
    min_isi: pq.Quantity = DEFAULT_MIN_ISI,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    rng: Seed = 0,
    time_unit: str | None = None,
) -> tuple[float, float]:
    """Return a confidence interval for the shape of `fit_gamma`, by resampling blocks.

    The shape is a function of s = ln mean(x) − mean(ln x). The limits are its values at
    ln s ± t × the standard error of ln s over resampled blocks of consecutive intervals.

    Parameters
    ----------
    spiketrain : neo.SpikeTrain
        One unit's spikes, in any unit of time, or any source of one unit that `analyse` takes.
    shape_confidence : float, default 0.95
        The confidence level.
    shape_resamples : int, default 999
        How often the blocks are resampled.
    min_isi : quantities.Quantity, default 0 s
        Shorter intervals are dropped.
    sort_spikes : bool, default False
        Sort spike times that step backwards, instead of refusing them.
    rng : int, numpy.random.Generator or None, default 0
        The seed, or a generator to draw one from.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    low, high : float
        NaN if nearly all intervals are equal.

    Raises
    ------
    AnalysisError
        If the train has under 20 intervals, is perfectly regular, or steps backwards.

    See Also
    --------
    fit_gamma : The shape itself.

    References
    ----------
    Carlstein (1986). The use of subseries values for estimating the variance of a general
    statistic from a stationary sequence. Annals of Statistics 14, 1171–1179.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi.intervals import gamma_shape_interval
    >>> times = np.random.default_rng(0).gamma(2.0, 0.05, 20_000).cumsum()
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> low, high = gamma_shape_interval(train)
    >>> 1.9 < low < high < 2.1
    True
    """
    spiketrain = as_train(spiketrain, time_unit)
    settings = GoodnessSettings(shape_confidence=shape_confidence, shape_resamples=shape_resamples)
    intervals = take_intervals_to_fit(spiketrain, min_isi, sort_spikes, min_intervals=MIN_INTERVALS)
    return bootstrap_shape_limits(intervals, settings, as_integer_seed(rng))


def local_gamma_shape(
    spiketrain: neo.SpikeTrain,
    *,
    local_shape_run: int = GoodnessSettings.local_shape_run,
    min_isi: pq.Quantity = DEFAULT_MIN_ISI,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    time_unit: str | None = None,
) -> float:
    """Return the gamma shape within short runs of intervals, each with a rate of its own.

    With runs of m intervals, k solves ψ(mk) − ψ(k) − ln m = the mean over runs of
    ln mean(x) − mean(ln x). The left side is the exact expectation, so short runs add no bias.

    Parameters
    ----------
    spiketrain : neo.SpikeTrain
        One unit's spikes, in any unit of time, or any source of one unit that `analyse` takes.
    local_shape_run : int, default 20
        The number m of intervals in a run.
    min_isi : quantities.Quantity, default 0 s
        Shorter intervals are dropped.
    sort_spikes : bool, default False
        Sort spike times that step backwards, instead of refusing them.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    float
        NaN if the intervals within every run are equal.

    Raises
    ------
    AnalysisError
        If the train is shorter than a run, is perfectly regular, or steps backwards.

    See Also
    --------
    fit_gamma : The shape over the whole train, which changes of rate lower.

    References
    ----------
    Miura, Okada and Amari (2006). Estimating spiking irregularities under changing
    environments. Neural Computation 18, 2359–2386.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi import local_gamma_shape
    >>> times = np.random.default_rng(0).gamma(2.0, np.geomspace(0.01, 1, 20_000)).cumsum()
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> round(local_gamma_shape(train), 1)
    2.0
    """
    spiketrain = as_train(spiketrain, time_unit)
    run = GoodnessSettings(local_shape_run=local_shape_run).local_shape_run
    return estimate_local_shape(
        take_intervals_to_fit(spiketrain, min_isi, sort_spikes, min_intervals=run), run
    )


def bootstrap_shape_limits(
    intervals: Intervals, settings: GoodnessSettings, seed: int
) -> tuple[float, float]:
    """Return the block-bootstrap interval of the shape; NaN if too few blocks vary."""
    n_blocks = count_blocks(len(intervals))
    if n_blocks < _MIN_BLOCKS:
        return math.nan, math.nan
    series = [intervals.values, intervals.log_gaps]
    means, gaps = resample_block_means(series, settings.shape_resamples, seed)
    gaps -= compute_log_gaps(means / intervals.mean)
    if gaps.min() < _MIN_GAP:
        return math.nan, math.nan
    error = np.log(gaps).std(ddof=1) * math.sqrt(n_blocks / (n_blocks - 1))
    factor = math.exp(special.stdtrit(n_blocks - 1, (1 + settings.shape_confidence) / 2) * error)
    gap = float(intervals.log_gaps.mean())
    return shape_from_log_gap(gap * factor), shape_from_log_gap(gap / factor)


def estimate_local_shape(intervals: Intervals, run: int) -> float:
    """Return the shape common to runs of `run` intervals, each with a scale of its own.

    It is NaN if no whole run varies.
    """
    if not (n := len(intervals) // run * run):
        return math.nan
    ratios = intervals.values[:n].reshape(-1, run) @ np.full(run, 1 / (run * intervals.mean))
    gap = float(intervals.log_gaps[:n].mean() - compute_log_gaps(ratios).mean())
    if gap < _MIN_GAP:
        return math.nan

    # The expected gap is nearly linear in 1 / k, so Newton's method on that needs few steps.
    shape = 0.5 / gap
    for _ in range(50):
        (single, single_slope), (pooled, pooled_slope) = map(
            log_gap_and_slope, (shape, run * shape)
        )
        step = (single - pooled - gap) / (single_slope - pooled_slope / run)
        previous, shape = shape, 1 / max(1 / shape - step, 0.1 / shape)
        if abs(shape - previous) <= 1e-11 * shape:
            break
    return shape
