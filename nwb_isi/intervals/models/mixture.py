"""Maximum-likelihood mixtures of two gammas, and of several log-normals.

This module scales the intervals, draws the starting points and turns the result back into seconds.
The compiled search itself is in `mixture_fit`.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.intervals.distributions import make_distribution, mix_distributions
from nwb_isi.intervals.gamma import fit_gamma_once, fit_lognormal_once
from nwb_isi.intervals.models.ks_distance import distance_from_lognormals
from nwb_isi.intervals.models.mixture_fit import Family, bin_terms, maximise_likelihood
from nwb_isi.intervals.models.settings import ModelSettings
from nwb_isi.recording.observed import Intervals
from nwb_isi.text import Readable

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

MAX_COMPONENTS = 12
# A train that is regular as a whole may have components this many times as regular.
_SHAPE_HEADROOM = 10.0
# A log-normal's weight is as good as free: a few long pauses may be a component.
_MAX_LOG_ODDS = 12.0


@dataclass(frozen=True, eq=False, repr=False)
class GammaMixtureFit(Readable):
    """A mixture of two gammas with location 0, in the order of rising mean interval.

    Attributes
    ----------
    weights : numpy.ndarray
        Each component's fraction of the intervals.
    shapes : numpy.ndarray
        Each component's k.
    scales : numpy.ndarray
        Each component's θ, in seconds.
    log_likelihood : float
        The log-likelihood of the intervals, taken in seconds.
    n_intervals : int
        How many intervals were fitted.

    See Also
    --------
    fit_gamma_mixture : Makes this fit.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_isi import fit_gamma_mixture
    >>> rng = np.random.default_rng(0)
    >>> medians = np.where(rng.random(5000) < 0.3, 0.01, 0.4)
    >>> times = (medians * rng.lognormal(0, 0.3, 5000)).cumsum()
    >>> fit_gamma_mixture(times, time_unit="s", rng=0).means.round(1).tolist()
    [0.0, 0.4]
    """

    weights: FloatArray
    shapes: FloatArray
    scales: FloatArray
    log_likelihood: float
    n_intervals: int

    @property
    def means(self) -> FloatArray:
        """Each component's mean interval kθ, in seconds."""
        return self.shapes * self.scales

    @property
    def distribution(self) -> "rv_frozen":
        """The frozen SciPy distribution of the intervals, in seconds."""
        parts = [
            make_distribution("gamma", pair) for pair in zip(self.shapes, self.scales, strict=True)
        ]
        return mix_distributions(self.weights, parts)

    @property
    def frequency(self) -> float:
        """One over the mean interval of the component with the larger shape, in hertz."""
        return float(1 / self.means[self.shapes.argmax()])


@dataclass(frozen=True, eq=False, repr=False)
class LognormalMixtureFit(Readable):
    """A mixture of log-normals, in the order of rising median.

    Attributes
    ----------
    weights : numpy.ndarray
        Each component's fraction of the intervals.
    medians : numpy.ndarray
        Each component's median interval, in seconds.
    sigmas : numpy.ndarray
        Each component's SD of ln(interval).
    log_likelihood, bic : float
        These take the intervals in seconds, and so are comparable with those of `compare_models`.
    ks_distance : float
        The largest difference between the mixture's and the intervals' cumulative fractions.
    n_intervals : int
        How many intervals were fitted.

    See Also
    --------
    fit_lognormal_mixture : Makes this fit.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_isi import fit_lognormal_mixture
    >>> rng = np.random.default_rng(0)
    >>> medians = np.where(rng.random(5000) < 0.3, 0.01, 0.4)
    >>> times = (medians * rng.lognormal(0, 0.3, 5000)).cumsum()
    >>> fit_lognormal_mixture(times, time_unit="s", rng=0).sigmas.round(1).tolist()
    [0.3, 0.3]
    """

    weights: FloatArray
    medians: FloatArray
    sigmas: FloatArray
    log_likelihood: float
    bic: float
    ks_distance: float
    n_intervals: int

    @property
    def distribution(self) -> "rv_frozen":
        """The frozen SciPy distribution of the intervals, in seconds."""
        pairs = zip(np.log(self.medians), self.sigmas, strict=True)
        return mix_distributions(
            self.weights, [make_distribution("lognormal", pair) for pair in pairs]
        )


def fit_two_gammas(
    intervals: Intervals, settings: ModelSettings, rng: np.random.Generator
) -> GammaMixtureFit:
    """Fit a mixture of two gammas to intervals that are not all equal.

    Where no mixture is likelier than a single gamma, both components are that gamma.
    """
    single, (values, counts) = fit_gamma_once(intervals), intervals.distinct
    n, mean = len(intervals), intervals.mean
    family = Family(
        is_gamma=True,
        max_log_odds=math.log(1 / settings.mixture_min_weight - 1),
        narrowest=max(settings.mixture_max_shape, _SHAPE_HEADROOM * single.shape),
        always_allowed=single.shape,
        tick=intervals.min_difference / mean,
    )
    terms = np.stack([intervals.distinct_logs, values / mean - 1])
    bins = bin_terms(terms, counts)
    starts = _draw_starts(bins[1], 2, settings.mixture_starts, rng)
    weights, log_shapes, log_means, scaled_likelihood = maximise_likelihood(
        terms, counts, bins, starts, family, 2
    )
    likelihood = scaled_likelihood - n * math.log(mean)
    if not likelihood > single.log_likelihood:
        weights, shapes, scales = (np.full(2, value) for value in (0.5, single.shape, single.scale))
        return GammaMixtureFit(weights, shapes, scales, single.log_likelihood, n)
    order = log_means.argsort()
    shapes, scales = np.exp(log_shapes[order]), mean * np.exp(log_means - log_shapes)[order]
    return GammaMixtureFit(weights[order], shapes, scales, likelihood, n)


def fit_lognormals(
    intervals: Intervals, sizes: tuple[int, ...], settings: ModelSettings, seed: int
) -> list[LognormalMixtureFit]:
    """Fit a mixture of each of `sizes` log-normals to intervals that are not all equal."""
    (mu, sigma, _), counts = fit_lognormal_once(intervals), intervals.distinct[1]
    family = Family(
        is_gamma=False,
        max_log_odds=_MAX_LOG_ODDS,
        # A gamma's cv is 1 / √k, and a narrow log-normal's is σ.
        narrowest=min(settings.mixture_max_shape**-0.5, sigma / math.sqrt(_SHAPE_HEADROOM)),
        always_allowed=sigma,
        tick=intervals.min_difference / math.exp(mu),
    )
    logs, n = intervals.distinct_logs - (mu - math.log(intervals.mean)), len(intervals)
    terms = np.stack([logs, logs * logs])
    bins, fits = bin_terms(terms, counts), []
    for size in sizes:
        n_starts = settings.mixture_starts * (size - 1) or 1
        starts = _draw_starts(bins[1], size, n_starts, np.random.default_rng(seed))
        weights, log_sigmas, means, scaled_likelihood = maximise_likelihood(
            terms, counts, bins, starts, family, size
        )
        order, likelihood = means.argsort(), scaled_likelihood - n * mu
        components = weights[order], np.exp(means[order] + mu), np.exp(log_sigmas[order])
        bic = (3 * size - 1) * math.log(n) - 2 * likelihood
        distance = distance_from_lognormals(intervals, *components)
        fits.append(LognormalMixtureFit(*components, likelihood, bic, distance, n))
    return fits


def _draw_starts(
    counts: FloatArray, n_components: int, n_starts: int, rng: np.random.Generator
) -> IntArray:
    """Return the component that each bin begins in, for each start.

    Starts take turns: all components are runs of the sorted intervals, or one is a band within
    another. Every other pair of starts draws its cuts nearer to the tails.
    """
    ranks, turn = (counts.cumsum() - counts / 2) / counts.sum(), np.arange(n_starts)[:, None]
    if n_components == 1:
        return np.zeros((1, len(counts)), np.int64)
    cuts = rng.random((n_starts, n_components - 1))
    cuts[:, :1] = (turn + cuts[:, :1]) / n_starts
    cuts = np.where(turn % 4 < 2, cuts, (1 - np.cos(np.pi * cuts)) / 2)
    runs = (ranks > cuts.T[:, :, None]).sum(axis=0)
    in_band = np.abs(ranks - cuts[:, :1]) < rng.uniform(0.05, 0.25, (n_starts, 1))
    banded = np.where(in_band, n_components - 1, runs - (ranks > cuts[:, :1]))
    return np.where(turn % 2 == 0, runs, banded)
