"""Bins the intervals, and fits a gamma to the counts as the recording's clock would show it.

`goodness` measures its distance on these bins. The fit's parameters are ln shape and ln mean. It is
compiled so that units can run side by side: on short arrays, NumPy holds Python's lock.
"""

import math
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.intervals.gamma import GammaFit
from nwb_isi.kernels import inner, load_special_function, loop

MAX_BINS = 128
_STEP = 1e-5  # of the finite differences that give the slopes
_TINY = 1e-300
# Where a tick is under this fraction of the density's scale, two terms of a series give the mean
# over it to 1e-11, which is about what the difference of two integrals keeps.
_NARROW = 0.01
# Cut-off intervals may be likeliest as the shape tends to 0. By here nothing changes any more.
_MIN_LOG_SHAPE = math.log(1e-3)
# Where the bins tell this much less about one direction than about the other, it is left alone.
_MIN_INFORMATION = 1e-10

_gammainc, _gammaincc, _gammainccinv = map(
    load_special_function, ("gammainc", "gammaincc", "gammainccinv")
)


class Bins(NamedTuple):
    """Ranges of interval length, given by their lower edges in seconds. The last has no end."""

    edges: FloatArray
    tick: float

    @classmethod
    def from_fit(cls, fit: GammaFit, shortest: float, longest: float, tick: float) -> "Bins":
        """Return bins about equally likely under `fit`. On a clock, edges lie between ticks.

        The longest interval gets an edge of its own, so that it weighs on the fit to the bins
        as it does on `fit`.
        """
        edges = np.empty(MAX_BINS)
        _fill_quantiles(fit.shape, fit.scale, shortest, edges[1:-1])
        edges[0], edges[-1] = shortest, longest - tick / 2
        if tick:
            edges = (np.maximum(np.ceil(edges / tick), 1) - 0.5) * tick
        return cls(np.unique(edges[np.isfinite(edges)]), tick)

    def counts(self, ordered: FloatArray) -> FloatArray:
        """Return how many of the sorted intervals lie in each bin."""
        return np.diff(np.searchsorted(ordered, self.edges), append=len(ordered)).astype(float)

    def fit(self, counts: FloatArray, start: GammaFit) -> tuple[FloatArray, FloatArray]:
        """Return each bin's probability under the likeliest gamma, and the slopes of their logs.

        The slopes have a row for ln shape and one for ln mean.
        """
        buffers = np.empty((4, len(counts)))
        _fit_to_counts(
            *self, counts, math.log(start.shape), math.log(start.shape * start.scale), buffers
        )
        return buffers[0], buffers[1:3]


@loop
def _fill_quantiles(shape: float, scale: float, shortest: float, out: FloatArray) -> None:
    """Fill `out` with the edges that cut the gamma above `shortest` into equally likely bins."""
    above = _gammaincc(shape, shortest / scale, 0)
    for i in range(len(out)):
        out[i] = _gammainccinv(shape, above * (i + 1) / (len(out) + 1), 0) * scale


@loop
def _fit_to_counts(
    edges: FloatArray,
    tick: float,
    counts: FloatArray,
    log_shape: float,
    log_mean: float,
    buffers: FloatArray,
) -> None:
    """Fit by Fisher scoring, and leave the results of `Bins.fit` in the first rows of `buffers`."""
    expected, by_shape, by_mean, proposed = buffers[0], buffers[1], buffers[2], buffers[3]
    n, total, is_done = len(counts), 0.0, False
    for i in range(n):
        total += counts[i]
    _fill_probabilities(edges, tick, log_shape, log_mean, expected)
    for iteration in range(101):
        _fill_probabilities(edges, tick, log_shape + _STEP, log_mean, by_shape)
        _fill_probabilities(edges, tick, log_shape, log_mean + _STEP, by_mean)
        # Fisher's information matrix, and the score: the slope of the log-likelihood.
        info_shape = info_cross = info_mean = shape_score = mean_score = 0.0
        for i in range(n):
            by_shape[i] = shape_slope = math.log(by_shape[i] / expected[i]) / _STEP
            by_mean[i] = mean_slope = math.log(by_mean[i] / expected[i]) / _STEP
            info_shape += expected[i] * shape_slope * shape_slope
            info_cross += expected[i] * shape_slope * mean_slope
            info_mean += expected[i] * mean_slope * mean_slope
            residual = counts[i] / total - expected[i]
            shape_score, mean_score = (
                shape_score + residual * shape_slope,
                mean_score + residual * mean_slope,
            )
        if is_done or iteration == 100:
            return
        shape_step, mean_step = _solve_2x2(
            info_shape, info_cross, info_mean, shape_score, mean_score
        )
        size, gain = 1 / max(1.0, abs(shape_step), abs(mean_step)), -1.0
        for _ in range(20):  # Halve the step until the likelihood doesn't fall.
            _fill_probabilities(
                edges, tick, log_shape + size * shape_step, log_mean + size * mean_step, proposed
            )
            gain = 0.0
            for i in range(n):
                gain += counts[i] * math.log(proposed[i] / expected[i])
            if gain >= 0:
                break
            size /= 2
        if not gain >= 0:
            return
        log_shape, log_mean = log_shape + size * shape_step, log_mean + size * mean_step
        for i in range(n):
            expected[i] = proposed[i]
        is_done = gain < 1e-4 or log_shape < _MIN_LOG_SHAPE


@inner
def _solve_2x2(a: float, b: float, c: float, u: float, v: float) -> tuple[float, float]:
    """Return the shortest least-squares solution of [[a, b], [b, c]] x = [u, v]."""
    trace, determinant = a + c, a * c - b * b
    if determinant > _MIN_INFORMATION * trace * trace:
        return (c * u - b * v) / determinant, (a * v - b * u) / determinant
    gain = 1 / (trace * trace) if trace * trace > _TINY else 0.0
    return (a * u + b * v) * gain, (b * u + c * v) * gain


@inner
def _fill_probabilities(
    edges: FloatArray, tick: float, log_shape: float, log_mean: float, out: FloatArray
) -> None:
    """Fill `out` with each bin's probability under a gamma, on a clock with this tick (or 0)."""
    shape, rate = math.exp(log_shape), math.exp(log_shape - log_mean)
    log_gamma, width, beyond, total = math.lgamma(shape), tick * rate, 0.0, 0.0
    for i in range(len(edges) - 1, -1, -1):
        x = edges[i] * rate
        # An interval starts anywhere within a tick, so the survival is averaged over one.
        if not tick:
            survival = _survival(shape, x)
        elif width * (abs(shape - 1 - x) + math.sqrt(shape) + 1) < _NARROW * x:
            density = math.exp((shape - 1) * math.log(x) - x - log_gamma)
            survival = _survival(shape, x) + width * width / 24 * density * (x + 1 - shape) / x
        else:
            lower, upper = max(x - width / 2, 0.0), x + width / 2
            survival = (
                _integrate_survival(shape, log_gamma, lower)
                - _integrate_survival(shape, log_gamma, upper)
            ) / width
        out[i], beyond = max(survival - beyond, _TINY), survival
        total += out[i]
    for i in range(len(edges)):
        out[i] /= total


@inner
def _survival(shape: float, x: float) -> float:
    """Return `gammaincc`. Below 1.1, SciPy is ten times as quick by the complement."""
    return 1 - _gammainc(shape, x, 0) if x < 1.1 else _gammaincc(shape, x, 0)


@inner
def _integrate_survival(shape: float, log_gamma: float, x: float) -> float:
    """Return the integral from x onwards of the survival function of a gamma with scale 1."""
    return (shape - x) * _survival(shape, x) + math.exp(shape * math.log(x) - x - log_gamma)
