"""Fits a gamma distribution, and its rival the log-normal, to a train's intervals.

The likeliest shape depends on the intervals x only through their "log gap", ln mean(x) − mean(ln
x), which is 0 for a regular train and grows with irregularity. The statistics, the models and the
subtypes all start from these fits.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import neo
import quantities as pq
from scipy import special

from nwb_isi.arrays import FloatArray
from nwb_isi.intervals.distributions import make_distribution, make_process
from nwb_isi.intervals.one_train import DEFAULT_MIN_ISI, take_intervals_to_fit
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.recording.observed import Intervals, compute_log_gaps
from nwb_isi.spiketrains import as_train
from nwb_isi.text import Readable

if TYPE_CHECKING:
    from elephant.spike_train_generation import AbstractPointProcess
    from scipy.stats.distributions import rv_frozen

# From this shape on, the closed forms lose more to cancellation than the series to truncation.
_LARGE_SHAPE = 100.0


@dataclass(frozen=True, repr=False)
class GammaFit(Readable):
    """A gamma distribution with location 0, fitted to interspike intervals.

    Attributes
    ----------
    shape : float
        The shape k: under 1 is bursty, 1 is Poisson, over 1 is regular.
    scale : float
        The scale θ, in seconds. The mean interval is kθ.
    log_likelihood : float
        The log-likelihood of the intervals, taken in seconds.
    n_intervals : int
        How many intervals were fitted.

    See Also
    --------
    fit_gamma : Makes this fit.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi import fit_gamma
    >>> times = np.random.default_rng(0).gamma(2.0, 0.05, 2000).cumsum()
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> fit = fit_gamma(train)
    >>> fit.n_intervals, round(float(fit.distribution.mean()), 1)
    (1999, 0.1)
    """

    shape: float
    scale: float
    log_likelihood: float
    n_intervals: int

    @property
    def distribution(self) -> "rv_frozen":
        """The frozen SciPy distribution of the intervals, in seconds."""
        return make_distribution("gamma", (self.shape, self.scale))

    def process(
        self, t_stop: pq.Quantity, t_start: pq.Quantity = 0 * pq.s
    ) -> "AbstractPointProcess":
        """Return Elephant's generator of trains with these intervals, to serve as a null model.

        Parameters
        ----------
        t_stop : quantities.Quantity
            When the generated trains end.
        t_start : quantities.Quantity, default 0 s
            When they begin.

        Returns
        -------
        elephant.spike_train_generation.AbstractPointProcess
            Its ``generate_spiketrain()`` draws a train with the fitted distribution of intervals.
        """
        return make_process("gamma", (self.shape, self.scale), t_start, t_stop)


def fit_gamma(
    spiketrain: neo.SpikeTrain,
    *,
    min_isi: pq.Quantity = DEFAULT_MIN_ISI,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    time_unit: str | None = None,
) -> GammaFit:
    """Fit a gamma distribution to a train's intervals by maximum likelihood.

    The shape k solves ln k − ψ(k) = ln mean(x) − mean(ln x), and the scale is mean(x) / k.
    The intervals x are those of `isi_statistics`, but two are enough: judge the fit by
    its `n_intervals`.

    Parameters
    ----------
    spiketrain : neo.SpikeTrain
        One unit's spikes, in any unit of time, or any source of one unit that `analyse` takes.
    min_isi : quantities.Quantity, default 0 s
        Shorter intervals are dropped.
    sort_spikes : bool, default False
        Sort spike times that step backwards, instead of refusing them.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    GammaFit
        The shape, the scale in seconds, and the log-likelihood.

    Raises
    ------
    AnalysisError
        If the train has under two intervals, is perfectly regular, or steps backwards.

    See Also
    --------
    nwb_isi.intervals.gamma_fit_test : Test whether the gamma fits.
    nwb_isi.intervals.gamma_shape_interval : A confidence interval for the shape.
    compare_models : Compare the gamma with seven other models.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi import fit_gamma
    >>> times = np.random.default_rng(0).gamma(2.0, 0.05, 20_000).cumsum()
    >>> fit = fit_gamma(neo.SpikeTrain(times, units="s", t_stop=times[-1]))
    >>> round(fit.shape, 1), round(fit.scale, 2)
    (2.0, 0.05)
    """
    spiketrain = as_train(spiketrain, time_unit)
    return fit_gamma_to_array(take_intervals_to_fit(spiketrain, min_isi, sort_spikes).values)


def fit_gamma_once(intervals: Intervals) -> GammaFit:
    """Return the gamma fit of the intervals, which is made once however many analyses ask."""
    if "gamma" not in intervals.memo:
        intervals.memo["gamma"] = _fit_from_log_gaps(intervals.mean, intervals.log_gaps)
    return intervals.memo["gamma"]


def fit_lognormal_once(intervals: Intervals) -> tuple[float, float, float]:
    """Return μ, σ and the log-likelihood of the log-normal fit, which is made only once."""
    if "lognormal" not in intervals.memo:
        logs, counts, n = intervals.distinct_logs, intervals.distinct[1], len(intervals)
        centre = float(logs @ counts) / n
        mu, sigma = math.log(intervals.mean) + centre, math.sqrt((logs - centre) ** 2 @ counts / n)
        likelihood = -n * (mu + math.log(sigma) + (1 + math.log(math.tau)) / 2)
        intervals.memo["lognormal"] = mu, sigma, likelihood
    return intervals.memo["lognormal"]


def fit_gamma_to_array(intervals: FloatArray) -> GammaFit:
    """Fit a gamma to an array of positive intervals, in seconds, that are not all equal."""
    mean = float(intervals.mean())
    return _fit_from_log_gaps(mean, compute_log_gaps(intervals / mean))


def _fit_from_log_gaps(mean: float, log_gaps: FloatArray) -> GammaFit:
    log_gap, n = float(log_gaps.mean()), len(log_gaps)
    shape = shape_from_log_gap(log_gap)
    per_interval = _log_normaliser(shape) - (shape - 1) * log_gap - math.log(mean)
    return GammaFit(shape, mean / shape, n * per_interval, n)


def shape_from_log_gap(log_gap: float) -> float:
    """Solve ln k − ψ(k) = `log_gap`, by Newton's method on 1 / k, where it is nearly linear."""
    shape = 0.5 / log_gap
    for _ in range(50):
        value, slope = log_gap_and_slope(shape)
        previous, shape = shape, 1 / (1 / shape - (value - log_gap) / slope)
        if abs(shape - previous) <= 1e-11 * shape:
            break
    return shape


def log_gap_and_slope(shape: float) -> tuple[float, float]:
    """Return ln k − ψ(k), and its derivative with respect to 1 / k."""
    if shape < _LARGE_SHAPE:
        value = math.log(shape) - float(special.digamma(shape))
        return value, shape * (shape * float(special.zeta(2, shape)) - 1)
    u = 1 / shape
    return u / 2 + u**2 / 12 - u**4 / 120 + u**6 / 252, 1 / 2 + u / 6 - u**3 / 30


def _log_normaliser(shape: float) -> float:
    """Return k ln k − k − ln Γ(k)."""
    if shape < _LARGE_SHAPE:
        return shape * math.log(shape) - shape - math.lgamma(shape)
    u = 1 / shape
    return math.log(shape / math.tau) / 2 - u / 12 + u**3 / 360 - u**5 / 1260
