"""Each measure of the intervals as a function of its own, in Elephant's manner.

Each takes intervals, such as those of `elephant.statistics.isi`, or a `neo.SpikeTrain`. Of a train,
no interval spans a gap in its observed time, as in `isi_statistics`. With fewer than two intervals,
or all alike where a fit is needed, the result is NaN.
"""

import math
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.io.proxyobjects import SpikeTrainProxy

from nwb_isi.arguments import in_units, seconds, wrong_kind
from nwb_isi.errors import AnalysisError
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.intervals.statistics import fits, local_variation, measure_burst_index, moments
from nwb_isi.recording.observed import Intervals, observe

_LVR_REFRACTORY = IntervalSettings.lvr_refractory * pq.s
_BURST_ISI = IntervalSettings.burst_isi * pq.s


def cv(time_intervals: Any) -> float:
    """Return the coefficient of variation.

    cv = SD / mean, with n in the denominator of the SD. It is 1 for a Poisson process.

    References
    ----------
    Softky and Koch (1993). Journal of Neuroscience 13, 334-350.

    Examples
    --------
    >>> round(cv([10, 20, 10, 60] * pq.ms), 3)
    0.825
    """
    return _moment(time_intervals, "cv", if_regular=0.0)


def cv2(time_intervals: Any) -> float:
    """Return the coefficient of variation between neighbouring intervals.

    cv2 = mean of 2 |a − b| / (a + b), over each interval a and the next one b.

    References
    ----------
    Holt, Softky, Koch and Douglas (1996). Journal of Neurophysiology 75, 1806-1814.

    Examples
    --------
    >>> round(cv2([10, 20, 10, 60] * pq.ms), 3)
    0.921
    """
    return local_variation(*_intervals(time_intervals).pairs(), refractory=0)["cv2"]


def lv(time_intervals: Any) -> float:
    """Return the local variation.

    lv = mean of 3 ((a − b) / (a + b))², over each interval a and the next one b.

    References
    ----------
    Shinomoto, Shima and Tanji (2003). Neural Computation 15, 2823-2842.

    Examples
    --------
    >>> round(lv([10, 20, 10, 60] * pq.ms), 3)
    0.732
    """
    return local_variation(*_intervals(time_intervals).pairs(), refractory=0)["lv"]


def lvr(time_intervals: Any, R: pq.Quantity = _LVR_REFRACTORY) -> float:
    """Return the local variation, revised for a refractory period R.

    lvr = mean of 3 (1 − 4ab / (a + b)²) (1 + 4R / (a + b)). The intervals need a unit.

    References
    ----------
    Shinomoto et al. (2009). PLoS Computational Biology 5, e1000433.

    Examples
    --------
    >>> round(lvr([10, 20, 10, 60] * pq.ms), 3)
    1.026
    """
    return local_variation(*_intervals(time_intervals, needs_unit=True).pairs(), seconds(R, "R"))[
        "lvr"
    ]


def skewness(time_intervals: Any) -> float:
    """Return the skewness of the intervals.

    skewness = mean((x − mean)³) / SD³. It is 2 for a Poisson process.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> round(skewness([10, 20, 10, 60] * pq.ms), 3)
    1.027
    """
    return _moment(time_intervals, "skewness")


def nonparametric_skew(time_intervals: Any) -> float:
    """Return the nonparametric skew: positive when long intervals stretch the tail.

    skew = (mean − median) / SD.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> round(nonparametric_skew([10, 20, 10, 60] * pq.ms), 3)
    0.485
    """
    return _moment(time_intervals, "nonparametric_skew")


def burst_index(time_intervals: Any, threshold: pq.Quantity = _BURST_ISI) -> float:
    """Return the share of intervals that are shorter than `threshold`.

    burst index = intervals under the threshold / all intervals. The intervals need a unit. It is
    NaN for a train whose clock is too coarse for the threshold.

    References
    ----------
    Li et al. (2015). Scientific Reports 5, 12474.

    Examples
    --------
    >>> round(burst_index([5, 20, 10, 60] * pq.ms), 3)
    0.25
    """
    intervals, limit = _intervals(time_intervals, needs_unit=True), seconds(threshold, "threshold")
    return measure_burst_index(intervals, limit) if len(intervals) > 1 else math.nan


def gamma_shape(time_intervals: Any) -> float:
    """Return the shape k of the likeliest gamma: under 1 bursty, 1 Poisson, over 1 regular.

    k solves ln k − ψ(k) = ln mean(x) − mean(ln x).

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> round(gamma_shape([10, 20, 10, 60] * pq.ms), 3)
    1.844
    """
    return _fitted(time_intervals, "gamma_shape")


def log_likelihood_ratio(time_intervals: Any) -> float:
    """Return D, which is above 0 where a gamma fits better than a log-normal.

    D = ln L(gamma) − ln L(log-normal), each at its maximum.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> round(log_likelihood_ratio([10, 20, 10, 60] * pq.ms), 3)
    -0.376
    """
    return _fitted(time_intervals, "log_likelihood_ratio")


def _moment(given: Any, name: str, if_regular: float = math.nan) -> float:
    intervals = _intervals(given)
    if len(intervals) < 2:
        return math.nan
    return if_regular if intervals.is_regular else moments(intervals)[name]


def _fitted(given: Any, name: str) -> float:
    intervals = _intervals(given)
    return math.nan if len(intervals) < 2 or intervals.is_regular else fits(intervals)[name]


def _intervals(given: Any, *, needs_unit: bool = False) -> Intervals:
    if isinstance(given, neo.SpikeTrain | SpikeTrainProxy):
        spikes = observe(given)
        if spikes.fault:
            raise AnalysisError(f"{given.name or 'The train'} can't be analysed: {spikes.fault}.")
        return spikes.intervals()
    remedy = "Give a neo.SpikeTrain, or one row of intervals that are all above 0."
    try:
        values = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise wrong_kind(given, "time_intervals", remedy) from None
    if needs_unit or isinstance(given, pq.Quantity):
        values = in_units(given, "s", "time_intervals")
    if values.ndim != 1 or not (np.isfinite(values) & (values > 0)).all():
        raise wrong_kind(given, "time_intervals", remedy)
    return Intervals(values, np.ones_like(values[1:], bool), values * 1e-12)
