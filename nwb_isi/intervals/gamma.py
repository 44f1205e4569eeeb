"""The maximum-likelihood gamma distribution of a train's intervals."""

import math
from dataclasses import dataclass
from typing import Any

import neo
import quantities as pq
from scipy import special

from nwb_isi.arrays import FloatArray
from nwb_isi.intervals.distributions import frozen, process_of
from nwb_isi.intervals.one_train import DEFAULT_MIN_ISI, intervals_to_fit
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.recording.observed import Intervals, log_gaps_of
from nwb_isi.spiketrains import as_train
from nwb_isi.text import Readable

# From this shape on, the closed forms lose more to cancellation than the series to truncation.
_LARGE_SHAPE = 100.0


@dataclass(frozen=True, repr=False)
class GammaFit(Readable):
    """A gamma distribution with location 0, fitted to interspike intervals.

    Attributes
    ----------
    shape : float
        k: under 1 is bursty, 1 is Poisson, over 1 is regular.
    scale : float
        θ, in seconds. The mean interval is kθ.
    log_likelihood : float
        Of the intervals in seconds.
    n_intervals : int
        How many intervals were fitted.
    """

    shape: float
    scale: float
    log_likelihood: float
    n_intervals: int

    @property
    def distribution(self) -> Any:
        """The frozen SciPy distribution of the intervals, in seconds."""
        return frozen("gamma", (self.shape, self.scale))

    def process(self, t_stop: pq.Quantity, t_start: pq.Quantity = 0 * pq.s) -> Any:
        """Return Elephant's generator of such trains, as a null model."""
        return process_of("gamma", (self.shape, self.scale), t_start, t_stop)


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
        In any unit of time.
    min_isi : quantities.Quantity
        Shorter intervals are dropped.
    sort_spikes : bool
        Sort times that step backwards, in place of refusing them.
    time_unit : str, optional
        That of plain arrays, such as "s". Any source that `analyse` takes will do for the spikes.

    Returns
    -------
    GammaFit

    Raises
    ------
    AnalysisError
        If the train has under two intervals, is perfectly regular, or steps backwards.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> import neo, numpy as np
    >>> times = np.random.default_rng(0).gamma(2.0, 0.05, 20_000).cumsum()
    >>> fit = fit_gamma(neo.SpikeTrain(times, units="s", t_stop=times[-1]))
    >>> round(fit.shape, 1), round(fit.scale, 2)
    (2.0, 0.05)
    """
    spiketrain = as_train(spiketrain, time_unit)
    return gamma_of(intervals_to_fit(spiketrain, min_isi, sort_spikes).values)


def shared_gamma(intervals: Intervals) -> GammaFit:
    """Return the fit, which is made once however many analyses ask for it."""
    if "gamma" not in intervals.memo:
        intervals.memo["gamma"] = _fitted(intervals.mean, intervals.log_gaps)
    return intervals.memo["gamma"]


def shared_lognormal(intervals: Intervals) -> tuple[float, float, float]:
    """Return mu, sigma and the log-likelihood of the gamma's rival, likewise fitted once."""
    if "lognormal" not in intervals.memo:
        logs, counts, n = intervals.distinct_logs, intervals.distinct[1], len(intervals)
        centre = float(logs @ counts) / n
        mu, sigma = math.log(intervals.mean) + centre, math.sqrt((logs - centre) ** 2 @ counts / n)
        likelihood = -n * (mu + math.log(sigma) + (1 + math.log(math.tau)) / 2)
        intervals.memo["lognormal"] = mu, sigma, likelihood
    return intervals.memo["lognormal"]


def gamma_of(intervals: FloatArray) -> GammaFit:
    """Fit positive intervals, in seconds, that are not all equal."""
    mean = float(intervals.mean())
    return _fitted(mean, log_gaps_of(intervals / mean))


def _fitted(mean: float, log_gaps: FloatArray) -> GammaFit:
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
