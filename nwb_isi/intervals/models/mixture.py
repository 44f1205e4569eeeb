"""Maximum-likelihood mixtures of two gammas, and of several log-normals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.intervals.distributions import frozen, mixed
from nwb_isi.intervals.gamma import shared_gamma, shared_lognormal
from nwb_isi.intervals.models.ks_distance import distance_from_lognormals
from nwb_isi.intervals.models.mixture_fit import Family, binned, likeliest
from nwb_isi.intervals.models.settings import ModelSettings
from nwb_isi.recording.observed import Intervals
from nwb_isi.text import Readable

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
        Each component's share of the intervals.
    shapes : numpy.ndarray
        Each component's k.
    scales : numpy.ndarray
        Each component's θ, in seconds.
    log_likelihood : float
        Of the intervals in seconds.
    n_intervals : int
        How many intervals were fitted.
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
    def distribution(self) -> Any:
        """The frozen SciPy distribution of the intervals, in seconds."""
        parts = [frozen("gamma", pair) for pair in zip(self.shapes, self.scales, strict=True)]
        return mixed(self.weights, parts)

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
        Each component's share of the intervals.
    medians : numpy.ndarray
        In seconds.
    sigmas : numpy.ndarray
        Each component's SD of ln(interval).
    log_likelihood, bic : float
        Of the intervals in seconds, and so comparable with those of `compare_models`.
    ks_distance : float
        The largest difference between the mixture's and the intervals' cumulative shares.
    n_intervals : int
    """

    weights: FloatArray
    medians: FloatArray
    sigmas: FloatArray
    log_likelihood: float
    bic: float
    ks_distance: float
    n_intervals: int

    @property
    def distribution(self) -> Any:
        """The frozen SciPy distribution of the intervals, in seconds."""
        pairs = zip(np.log(self.medians), self.sigmas, strict=True)
        return mixed(self.weights, [frozen("lognormal", pair) for pair in pairs])


def mixture_of(
    intervals: Intervals, settings: ModelSettings, rng: np.random.Generator
) -> GammaMixtureFit:
    """Fit intervals that are not all equal. Where no mixture beats one gamma, both are that one."""
    single, (values, counts) = shared_gamma(intervals), intervals.distinct
    n, mean = len(intervals), intervals.mean
    family = Family(
        is_gamma=True,
        max_log_odds=math.log(1 / settings.mixture_min_weight - 1),
        narrowest=max(settings.mixture_max_shape, _SHAPE_HEADROOM * single.shape),
        always_allowed=single.shape,
        tick=intervals.least_difference / mean,
    )
    terms = np.stack([intervals.distinct_logs, values / mean - 1])
    bins = binned(terms, counts)
    starts = _starts(bins[1], 2, settings.mixture_starts, rng)
    weights, log_shapes, log_means, reached = likeliest(terms, counts, bins, starts, family, 2)
    likelihood = reached - n * math.log(mean)
    if not likelihood > single.log_likelihood:
        weights, shapes, scales = (np.full(2, one) for one in (0.5, single.shape, single.scale))
        return GammaMixtureFit(weights, shapes, scales, single.log_likelihood, n)
    order = log_means.argsort()
    shapes, scales = np.exp(log_shapes[order]), mean * np.exp(log_means - log_shapes)[order]
    return GammaMixtureFit(weights[order], shapes, scales, likelihood, n)


def lognormal_mixtures_of(
    intervals: Intervals, sizes: tuple[int, ...], settings: ModelSettings, seed: int
) -> list[LognormalMixtureFit]:
    """Fit intervals that are not all equal, with each of these numbers of components."""
    (mu, sigma, _), counts = shared_lognormal(intervals), intervals.distinct[1]
    family = Family(
        is_gamma=False,
        max_log_odds=_MAX_LOG_ODDS,
        # A gamma's cv is 1 / √k, and a narrow log-normal's is σ.
        narrowest=min(settings.mixture_max_shape**-0.5, sigma / math.sqrt(_SHAPE_HEADROOM)),
        always_allowed=sigma,
        tick=intervals.least_difference / math.exp(mu),
    )
    logs, n = intervals.distinct_logs - (mu - math.log(intervals.mean)), len(intervals)
    terms = np.stack([logs, logs * logs])
    bins, fits = binned(terms, counts), []
    for size in sizes:
        n_starts = settings.mixture_starts * (size - 1) or 1
        starts = _starts(bins[1], size, n_starts, np.random.default_rng(seed))
        weights, log_sigmas, means, reached = likeliest(terms, counts, bins, starts, family, size)
        order, likelihood = means.argsort(), reached - n * mu
        found = weights[order], np.exp(means[order] + mu), np.exp(log_sigmas[order])
        bic = (3 * size - 1) * math.log(n) - 2 * likelihood
        distance = distance_from_lognormals(intervals, *found)
        fits.append(LognormalMixtureFit(*found, likelihood, bic, distance, n))
    return fits


def _starts(
    counts: FloatArray, n_components: int, n_starts: int, rng: np.random.Generator
) -> np.ndarray:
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
