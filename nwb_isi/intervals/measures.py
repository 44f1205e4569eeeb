"""Each measure of the intervals as a function of its own, in Elephant's manner.

Each takes intervals, such as those of `elephant.statistics.isi`, or a `neo.SpikeTrain`. Of a train,
no interval spans a gap in its observed time, as in `isi_statistics`. With fewer than two intervals,
or all alike where a fit is needed, the result is NaN. The arithmetic is that of `statistics`.
"""

import math
from typing import TypeAlias

import neo
import numpy as np
import quantities as pq
from neo.io.proxyobjects import SpikeTrainProxy
from numpy.typing import ArrayLike

from nwb_isi.aliases import Train
from nwb_isi.arguments import convert_to_unit, make_type_error, to_seconds
from nwb_isi.errors import AnalysisError
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.intervals.statistics import (
    measure_burst_index,
    measure_fits,
    measure_local_variation,
    measure_moments,
)
from nwb_isi.recording.observed import Intervals, observe

IntervalsOrTrain: TypeAlias = ArrayLike | pq.Quantity | Train

_LVR_REFRACTORY = IntervalSettings.lvr_refractory * pq.s
_BURST_ISI = IntervalSettings.burst_isi * pq.s


def cv(time_intervals: IntervalsOrTrain) -> float:
    """Return the coefficient of variation.

    cv = SD / mean, with n in the denominator of the SD. It is 1 for a Poisson process.

    Parameters
    ----------
    time_intervals : array_like, quantities.Quantity or neo.SpikeTrain
        The intervals in their order, in any unit. Of a train, the intervals are taken so that none
        spans a gap in its observed time.

    Returns
    -------
    float
        0 for a regular train, and NaN for fewer than two intervals.

    See Also
    --------
    cv2, lv : Measures of irregularity that slow changes of rate hardly affect.

    References
    ----------
    Softky and Koch (1993). Journal of Neuroscience 13, 334-350.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.intervals import cv
    >>> round(cv([10, 20, 10, 60] * pq.ms), 3)
    0.825
    """
    return _measure_moment(time_intervals, "cv", if_regular=0.0)


def cv2(time_intervals: IntervalsOrTrain) -> float:
    """Return the coefficient of variation between neighbouring intervals.

    cv2 = mean of 2 |a − b| / (a + b), over each interval a and the next one b.

    Parameters
    ----------
    time_intervals : array_like, quantities.Quantity or neo.SpikeTrain
        The intervals in their order, in any unit. Of a train, the intervals are taken so that none
        spans a gap in its observed time.

    Returns
    -------
    float
        0 for a regular train and 1 for a Poisson process; NaN if no two intervals are adjacent.

    See Also
    --------
    cv, lv

    References
    ----------
    Holt, Softky, Koch and Douglas (1996). Journal of Neurophysiology 75, 1806-1814.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.intervals import cv2
    >>> round(cv2([10, 20, 10, 60] * pq.ms), 3)
    0.921
    """
    return measure_local_variation(*_as_intervals(time_intervals).pairs(), refractory=0)["cv2"]


def lv(time_intervals: IntervalsOrTrain) -> float:
    """Return the local variation.

    lv = mean of 3 ((a − b) / (a + b))², over each interval a and the next one b.

    Parameters
    ----------
    time_intervals : array_like, quantities.Quantity or neo.SpikeTrain
        The intervals in their order, in any unit. Of a train, the intervals are taken so that none
        spans a gap in its observed time.

    Returns
    -------
    float
        0 for a regular train and 1 for a Poisson process; NaN if no two intervals are adjacent.

    See Also
    --------
    cv2, lvr

    References
    ----------
    Shinomoto, Shima and Tanji (2003). Neural Computation 15, 2823-2842.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.intervals import lv
    >>> round(lv([10, 20, 10, 60] * pq.ms), 3)
    0.732
    """
    return measure_local_variation(*_as_intervals(time_intervals).pairs(), refractory=0)["lv"]


def lvr(time_intervals: IntervalsOrTrain, R: pq.Quantity = _LVR_REFRACTORY) -> float:
    """Return the local variation, revised for a refractory period R.

    lvr = mean of 3 (1 − 4ab / (a + b)²) (1 + 4R / (a + b)). The intervals need a unit.

    Parameters
    ----------
    time_intervals : quantities.Quantity or neo.SpikeTrain
        The intervals in their order, with a unit of time. Of a train, the intervals are taken so
        that none spans a gap in its observed time.
    R : quantities.Quantity, default 5 ms
        The refractory constant. With 0, the result is that of `lv`.

    Returns
    -------
    float
        0 for a regular train; NaN if no two intervals are adjacent.

    See Also
    --------
    lv : The measure without the revision.

    References
    ----------
    Shinomoto et al. (2009). PLoS Computational Biology 5, e1000433.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.intervals import lvr
    >>> round(lvr([10, 20, 10, 60] * pq.ms), 3)
    1.026
    """
    intervals = _as_intervals(time_intervals, needs_unit=True)
    return measure_local_variation(*intervals.pairs(), to_seconds(R, "R"))["lvr"]


def skewness(time_intervals: IntervalsOrTrain) -> float:
    """Return the skewness of the intervals.

    skewness = mean((x − mean)³) / SD³. It is 2 for a Poisson process.

    Parameters
    ----------
    time_intervals : array_like, quantities.Quantity or neo.SpikeTrain
        The intervals in their order, in any unit. Of a train, the intervals are taken so that none
        spans a gap in its observed time.

    Returns
    -------
    float
        NaN if there are fewer than two intervals, or all are equal.

    See Also
    --------
    nonparametric_skew : A measure that a few long intervals affect less.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.intervals import skewness
    >>> round(skewness([10, 20, 10, 60] * pq.ms), 3)
    1.027
    """
    return _measure_moment(time_intervals, "skewness")


def nonparametric_skew(time_intervals: IntervalsOrTrain) -> float:
    """Return the nonparametric skew: positive when long intervals stretch the tail.

    skew = (mean − median) / SD.

    Parameters
    ----------
    time_intervals : array_like, quantities.Quantity or neo.SpikeTrain
        The intervals in their order, in any unit. Of a train, the intervals are taken so that none
        spans a gap in its observed time.

    Returns
    -------
    float
        Between −1 and 1; NaN if there are fewer than two intervals, or all are equal.

    See Also
    --------
    skewness : The third moment.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.intervals import nonparametric_skew
    >>> round(nonparametric_skew([10, 20, 10, 60] * pq.ms), 3)
    0.485
    """
    return _measure_moment(time_intervals, "nonparametric_skew")


def burst_index(time_intervals: IntervalsOrTrain, threshold: pq.Quantity = _BURST_ISI) -> float:
    """Return the fraction of intervals that are shorter than `threshold`.

    burst index = intervals under the threshold / all intervals. The intervals need a unit. It is
    NaN for a train whose clock is too coarse for the threshold.

    Parameters
    ----------
    time_intervals : quantities.Quantity or neo.SpikeTrain
        The intervals in their order, with a unit of time. Of a train, the intervals are taken so
        that none spans a gap in its observed time.
    threshold : quantities.Quantity, default 10 ms
        Shorter intervals count as lying within a burst.

    Returns
    -------
    float
        Between 0 and 1; NaN for fewer than two intervals.

    See Also
    --------
    isi_statistics : Every measure, for many units and states.

    References
    ----------
    Li et al. (2015). Scientific Reports 5, 12474.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.intervals import burst_index
    >>> round(burst_index([5, 20, 10, 60] * pq.ms), 3)
    0.25
    """
    intervals, limit = (
        _as_intervals(time_intervals, needs_unit=True),
        to_seconds(threshold, "threshold"),
    )
    return measure_burst_index(intervals, limit) if len(intervals) > 1 else math.nan


def gamma_shape(time_intervals: IntervalsOrTrain) -> float:
    """Return the shape k of the likeliest gamma: under 1 bursty, 1 Poisson, over 1 regular.

    k solves ln k − ψ(k) = ln mean(x) − mean(ln x).

    Parameters
    ----------
    time_intervals : array_like, quantities.Quantity or neo.SpikeTrain
        The intervals in their order, in any unit. Of a train, the intervals are taken so that none
        spans a gap in its observed time.

    Returns
    -------
    float
        NaN if there are fewer than two intervals, or all are equal.

    See Also
    --------
    fit_gamma : The whole fit, with its scale and likelihood.
    local_gamma_shape : The shape without slow changes of rate.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.intervals import gamma_shape
    >>> round(gamma_shape([10, 20, 10, 60] * pq.ms), 3)
    1.844
    """
    return _measure_fit(time_intervals, "gamma_shape")


def log_likelihood_ratio(time_intervals: IntervalsOrTrain) -> float:
    """Return D, which is above 0 where a gamma fits better than a log-normal.

    D = ln L(gamma) − ln L(log-normal), each at its maximum.

    Parameters
    ----------
    time_intervals : array_like, quantities.Quantity or neo.SpikeTrain
        The intervals in their order, in any unit. Of a train, the intervals are taken so that none
        spans a gap in its observed time.

    Returns
    -------
    float
        A sum over the intervals, so its size grows with their number. It is NaN if there are fewer
        than two, or all are equal.

    See Also
    --------
    compare_models : Compare eight models by BIC.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.intervals import log_likelihood_ratio
    >>> round(log_likelihood_ratio([10, 20, 10, 60] * pq.ms), 3)
    -0.376
    """
    return _measure_fit(time_intervals, "log_likelihood_ratio")


def _measure_moment(
    time_intervals: IntervalsOrTrain, name: str, if_regular: float = math.nan
) -> float:
    intervals = _as_intervals(time_intervals)
    if len(intervals) < 2:
        return math.nan
    return if_regular if intervals.is_regular else measure_moments(intervals)[name]


def _measure_fit(time_intervals: IntervalsOrTrain, name: str) -> float:
    intervals = _as_intervals(time_intervals)
    return math.nan if len(intervals) < 2 or intervals.is_regular else measure_fits(intervals)[name]


def _as_intervals(time_intervals: IntervalsOrTrain, *, needs_unit: bool = False) -> Intervals:
    """Return a train's intervals, or check an array of intervals and take them as consecutive."""
    if isinstance(time_intervals, neo.SpikeTrain | SpikeTrainProxy):
        spikes = observe(time_intervals)
        if spikes.exclusion_reason:
            raise AnalysisError(
                f"{time_intervals.name or 'The train'} can't be analysed: "
                f"{spikes.exclusion_reason}."
            )
        return spikes.intervals()
    remedy = "Give a neo.SpikeTrain, or one row of intervals that are all above 0."
    try:
        values = np.asarray(time_intervals, dtype=np.float64)
    except (TypeError, ValueError):
        raise make_type_error(time_intervals, "time_intervals", remedy) from None
    if needs_unit or isinstance(time_intervals, pq.Quantity):
        values = convert_to_unit(time_intervals, "s", "time_intervals")
    if values.ndim != 1 or not (np.isfinite(values) & (values > 0)).all():
        raise make_type_error(time_intervals, "time_intervals", remedy)
    return Intervals(values, np.ones_like(values[1:], bool), values * 1e-12)
