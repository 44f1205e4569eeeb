"""Measures the Kolmogorov–Smirnov distance of a train's intervals from a fitted model.

The step stores it for the gamma, the best model and the mixtures. For gammas and mixtures, whose
cumulative function is slow, a search evaluates that at only a few of the intervals.
"""

import math
from collections.abc import Sequence

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.intervals.models.catalogue import MIXTURE, MODELS
from nwb_isi.kernels import inner, load_special_function, loop
from nwb_isi.recording.observed import Intervals

_gammainc = load_special_function("gammainc")


def ks_distance(intervals: Intervals, model: str, parameters: Sequence[float]) -> float:
    """Return the largest difference between a model's and the intervals' cumulative fractions.

    `model` is a key of `MODELS`, and `parameters` are in the order of its columns.
    """
    if model in ("gamma", MIXTURE):
        components = parameters if model == MIXTURE else (1, *parameters)
        return _distance_from_mixture(intervals, components, is_gamma=True)
    observed = intervals.cumulative_fractions
    cdf = MODELS[model].cdf(intervals.distinct[0], *parameters)
    return float(np.maximum(cdf - observed[:-1], observed[1:] - cdf).max())


def distance_from_lognormals(
    intervals: Intervals, weights: FloatArray, medians: FloatArray, sigmas: FloatArray
) -> float:
    """Return the distance from a mixture of log-normals, whose medians are in seconds."""
    return _distance_from_mixture(
        intervals, np.transpose([weights, medians, sigmas]), is_gamma=False
    )


def _distance_from_mixture(
    intervals: Intervals, components: Sequence[float] | FloatArray, is_gamma: bool
) -> float:
    values, rows = intervals.distinct[0], np.array(components, float, order="C").reshape(-1, 3)
    cdf, ranges = np.empty(len(values)), np.empty((len(values), 2), np.int64)
    return _find_largest_difference(
        values, intervals.cumulative_fractions, rows, is_gamma, cdf, ranges
    )


@loop
def _find_largest_difference(
    values: FloatArray,
    observed: FloatArray,
    components: FloatArray,
    is_gamma: bool,
    cdf: FloatArray,
    ranges: IntArray,
) -> float:
    """Return the KS distance, by halving ranges of the values while it may lie inside them.

    The longest ranges come first. Both curves only rise, so their values at a range's ends bound
    the difference within it. `observed` has the fraction of the intervals below each value, and
    then 1. `cdf` and `ranges` are buffers.
    """
    last, distance = len(values) - 1, 0.0
    for end in (0, last):
        cdf[end] = _mixture_cdf(values[end], components, is_gamma)
        distance = max(distance, cdf[end] - observed[end], observed[end + 1] - cdf[end])
    ranges[0, 0], ranges[0, 1], n_done, n_ranges = 0, last, 0, int(last > 1)
    while n_done < n_ranges:
        low, high = ranges[n_done, 0], ranges[n_done, 1]
        n_done += 1
        if max(cdf[high] - observed[low + 1], observed[high] - cdf[low]) <= distance:
            continue
        middle = (low + high) // 2
        cdf[middle] = _mixture_cdf(values[middle], components, is_gamma)
        distance = max(distance, cdf[middle] - observed[middle], observed[middle + 1] - cdf[middle])
        for start, stop in ((low, middle), (middle, high)):
            if stop - start > 1:
                ranges[n_ranges, 0], ranges[n_ranges, 1] = start, stop
                n_ranges += 1
    return distance


@inner
def _mixture_cdf(x: float, components: FloatArray, is_gamma: bool) -> float:
    """Return a mixture's cumulative probability at x seconds.

    A row of `components` has a weight, and then a shape and scale, or a median and σ.
    """
    total = 0.0
    for component in range(len(components)):
        weight, first, second = (
            components[component, 0],
            components[component, 1],
            components[component, 2],
        )
        if is_gamma:
            total += weight * _gammainc(first, x / second, 0)
        else:
            total += weight * math.erfc(math.log(first / x) / (second * math.sqrt(2))) / 2
    return total
