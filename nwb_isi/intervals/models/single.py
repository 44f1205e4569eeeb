"""Maximum-likelihood fits of the models that have a single component.

`comparison` ranks them beside the gamma and the log-normal, which `intervals.gamma` fits. They work
on the distinct intervals and their counts, since a clock allows few distinct values.
"""

import math
from functools import partial
from typing import NamedTuple

from nwb_isi.arrays import FloatArray
from nwb_isi.intervals.gamma import fit_lognormal_once
from nwb_isi.kernels import summing
from nwb_isi.recording.observed import Intervals
from nwb_isi.stats.elementary import exp_below_zero, log_above_one


class Fit(NamedTuple):
    """Parameters in the order of the model's columns, and the mean log-likelihood."""

    parameters: tuple[float, ...]
    per_interval: float


def fit_exponential(intervals: Intervals) -> Fit:
    """Fit the exponential distribution of a Poisson process, whose scale is the mean interval."""
    return Fit((intervals.mean,), -math.log(intervals.mean) - 1)


def fit_refractory_exponential(intervals: Intervals) -> Fit:
    """Fit an exponential that follows a dead time, which is the shortest interval."""
    values, counts = intervals.distinct
    scale = float((values - values[0]) @ counts) / len(intervals)
    return Fit((float(values[0]), scale), -math.log(scale) - 1)


def fit_inverse_gaussian(intervals: Intervals) -> Fit:
    """Fit the inverse Gaussian's mean and shape λ, which both have closed forms."""
    (values, counts), mean = intervals.distinct, intervals.mean
    # mean(1 / x) − 1 / mean(x), as a mean of terms that don't cancel.
    shape = len(intervals) / float(((values / mean - 1) ** 2 / values) @ counts)
    mean_log = fit_lognormal_once(intervals)[0]
    return Fit((mean, shape), (math.log(shape / math.tau) - 1 - 3 * mean_log) / 2)


def fit_weibull(intervals: Intervals) -> Fit:
    """Fit the Weibull by Newton's method on the shape. Given that, the scale has a closed form."""
    logs, fractions, mu, sigma = _standardise_logs(intervals)
    slope, low, high = math.pi / math.sqrt(6), 0.0, math.inf
    for _ in range(200):
        total, first, second = _weibull_sums(logs, fractions, slope)
        score = 1 / slope - first / total
        step = score / (slope**-2 + second / total - (first / total) ** 2)
        if abs(step) < 1e-12 * slope:
            break
        low, high = (slope, high) if score > 0 else (low, slope)
        slope = slope + step if low < slope + step < high else (low + high) / 2
    offset, shape = slope * float(logs[-1]) + math.log(total), slope / sigma
    return Fit((shape, math.exp(mu + offset / shape)), math.log(shape) - mu - offset - 1)


def fit_loglogistic(intervals: Intervals) -> Fit:
    """Fit a logistic to ln x by Newton's method, in a slope and offset that make it concave."""
    logs, fractions, mu, sigma = _standardise_logs(intervals)
    compute_sums = partial(_logistic_sums, logs, fractions)
    slope, offset = math.pi / math.sqrt(3), 0.0
    sums = compute_sums(slope, offset)
    for _ in range(100):
        likelihood, offset_score, tanh_z, bend_sum, bend_z, bend_zz = sums
        slope_score = 1 / slope - tanh_z
        bend_zz += slope**-2
        determinant = bend_zz * bend_sum - bend_z * bend_z
        slope_step = (bend_sum * slope_score + bend_z * offset_score) / determinant
        offset_step = (bend_z * slope_score + bend_zz * offset_score) / determinant
        if slope_score * slope_step + offset_score * offset_step < 1e-18:
            break
        while (
            slope + slope_step <= 0
            or (tried := compute_sums(slope + slope_step, offset + offset_step))[0]
            < likelihood - 1e-14
        ):
            slope_step, offset_step = slope_step / 2, offset_step / 2
        slope, offset, sums = slope + slope_step, offset + offset_step, tried
    shape = slope / sigma
    return Fit((shape, math.exp(mu + offset / shape)), sums[0] - mu - math.log(sigma))


def _standardise_logs(intervals: Intervals) -> tuple[FloatArray, FloatArray, float, float]:
    """Return the z-scores of ln x, the fraction of intervals at each, and the mean and SD."""
    mu, sigma, _ = fit_lognormal_once(intervals)
    logs, fractions = intervals.distinct_logs, intervals.distinct[1] / len(intervals)
    return (logs - logs @ fractions) / sigma, fractions, mu, sigma


@summing
def _weibull_sums(
    logs: FloatArray, fractions: FloatArray, slope: float
) -> tuple[float, float, float]:
    """Return the means of w, w z and w z², where w = exp(slope × (z − the largest z))."""
    top, total, first, second = logs[len(logs) - 1], 0.0, 0.0, 0.0
    for i in range(len(logs)):
        z = logs[i]
        weight = fractions[i] * exp_below_zero(slope * (z - top))
        total, first, second = total + weight, first + weight * z, second + weight * z * z
    return total, first, second


@summing
def _logistic_sums(
    logs: FloatArray, fractions: FloatArray, slope: float, offset: float
) -> tuple[float, float, float, float, float, float]:
    """Return the means of the log-likelihood, of t and t z, and of b, b z and b z².

    t = tanh((slope × z − offset) / 2), and b = (1 − t²) / 2.
    """
    loss = tanh_sum = tanh_z = bend_sum = bend_z = bend_zz = 0.0
    for i in range(len(logs)):
        z, fraction = logs[i], fractions[i]
        score = slope * z - offset
        small = exp_below_zero(-abs(score))
        tanh = math.copysign((1 - small) / (1 + small), score)
        bend = fraction * (1 - tanh * tanh) / 2
        loss += fraction * (abs(score) + 2 * log_above_one(1 + small))
        tanh_sum, tanh_z = tanh_sum + fraction * tanh, tanh_z + fraction * tanh * z
        bend_sum, bend_z, bend_zz = bend_sum + bend, bend_z + bend * z, bend_zz + bend * z * z
    return math.log(slope) - loss, tanh_sum, tanh_z, bend_sum, bend_z, bend_zz
