"""Maximum-likelihood fits of the simple distributions.

They work on the distinct intervals, of which a clock allows few.
"""

import math
from functools import partial
from typing import NamedTuple

from nwb_isi.arrays import FloatArray
from nwb_isi.intervals.gamma import shared_lognormal
from nwb_isi.kernels import summing
from nwb_isi.recording.observed import Intervals
from nwb_isi.stats.elementary import exp_below_zero, log_above_one


class Fit(NamedTuple):
    """Parameters in the order of the model's columns, and the mean log-likelihood."""

    parameters: tuple[float, ...]
    per_interval: float


def exponential(intervals: Intervals) -> Fit:
    return Fit((intervals.mean,), -math.log(intervals.mean) - 1)


def refractory_exponential(intervals: Intervals) -> Fit:
    values, counts = intervals.distinct
    scale = float((values - values[0]) @ counts) / len(intervals)
    return Fit((float(values[0]), scale), -math.log(scale) - 1)


def inverse_gaussian(intervals: Intervals) -> Fit:
    (values, counts), mean = intervals.distinct, intervals.mean
    # mean(1 / x) − 1 / mean(x), as a mean of terms that don't cancel.
    shape = len(intervals) / float(((values / mean - 1) ** 2 / values) @ counts)
    mean_log = shared_lognormal(intervals)[0]
    return Fit((mean, shape), (math.log(shape / math.tau) - 1 - 3 * mean_log) / 2)


def weibull(intervals: Intervals) -> Fit:
    """Solve for the shape alone: for a given shape, the best scale has a closed form."""
    logs, shares, mu, sigma = _standard_logs(intervals)
    slope, low, high = math.pi / math.sqrt(6), 0.0, math.inf
    for _ in range(200):
        total, first, second = _weibull_sums(logs, shares, slope)
        score = 1 / slope - first / total
        step = score / (slope**-2 + second / total - (first / total) ** 2)
        if abs(step) < 1e-12 * slope:
            break
        low, high = (slope, high) if score > 0 else (low, slope)
        slope = slope + step if low < slope + step < high else (low + high) / 2
    offset, shape = slope * float(logs[-1]) + math.log(total), slope / sigma
    return Fit((shape, math.exp(mu + offset / shape)), math.log(shape) - mu - offset - 1)


def loglogistic(intervals: Intervals) -> Fit:
    """Fit a logistic to ln x by Newton's method, in a slope and offset that make it concave."""
    logs, shares, mu, sigma = _standard_logs(intervals)
    at = partial(_logistic_sums, logs, shares)
    slope, offset = math.pi / math.sqrt(3), 0.0
    sums = at(slope, offset)
    for _ in range(100):
        reached, by_offset, pulled, flat, mixed, steep = sums
        by_slope = 1 / slope - pulled
        steep += slope**-2
        determinant = steep * flat - mixed * mixed
        to_slope = (flat * by_slope + mixed * by_offset) / determinant
        to_offset = (mixed * by_slope + steep * by_offset) / determinant
        if by_slope * to_slope + by_offset * to_offset < 1e-18:
            break
        while (
            slope + to_slope <= 0
            or (tried := at(slope + to_slope, offset + to_offset))[0] < reached - 1e-14
        ):
            to_slope, to_offset = to_slope / 2, to_offset / 2
        slope, offset, sums = slope + to_slope, offset + to_offset, tried
    shape = slope / sigma
    return Fit((shape, math.exp(mu + offset / shape)), sums[0] - mu - math.log(sigma))


def _standard_logs(intervals: Intervals) -> tuple[FloatArray, FloatArray, float, float]:
    """Return the z-scores of ln x, the share of the intervals at each, and its mean and SD."""
    mu, sigma, _ = shared_lognormal(intervals)
    logs, shares = intervals.distinct_logs, intervals.distinct[1] / len(intervals)
    return (logs - logs @ shares) / sigma, shares, mu, sigma


@summing
def _weibull_sums(logs: FloatArray, shares: FloatArray, slope: float) -> tuple[float, float, float]:
    """Return the means of w, w z and w z², where w = exp(slope × (z − the largest z))."""
    top, total, first, second = logs[len(logs) - 1], 0.0, 0.0, 0.0
    for i in range(len(logs)):
        z = logs[i]
        weight = shares[i] * exp_below_zero(slope * (z - top))
        total, first, second = total + weight, first + weight * z, second + weight * z * z
    return total, first, second


@summing
def _logistic_sums(
    logs: FloatArray, shares: FloatArray, slope: float, offset: float
) -> tuple[float, float, float, float, float, float]:
    """Return the means of the log-likelihood, of t and t z, and of b, b z and b z².

    t = tanh((slope × z − offset) / 2), and b = (1 − t²) / 2.
    """
    loss = pull = pulled = flat = mixed = steep = 0.0
    for i in range(len(logs)):
        z, share = logs[i], shares[i]
        score = slope * z - offset
        small = exp_below_zero(-abs(score))
        tanh = math.copysign((1 - small) / (1 + small), score)
        bend = share * (1 - tanh * tanh) / 2
        loss += share * (abs(score) + 2 * log_above_one(1 + small))
        pull, pulled = pull + share * tanh, pulled + share * tanh * z
        flat, mixed, steep = flat + bend, mixed + bend * z, steep + bend * z * z
    return math.log(slope) - loss, pull, pulled, flat, mixed, steep
