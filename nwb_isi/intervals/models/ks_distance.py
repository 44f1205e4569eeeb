"""The Kolmogorov–Smirnov distance of a train's intervals from a fitted model."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.intervals.models.catalogue import MIXTURE, MODELS
from nwb_isi.kernels import inner, loop, special_function
from nwb_isi.recording.observed import Intervals

_gammainc = special_function("gammainc")


def ks_distance(intervals: Intervals, model: str, parameters: Sequence[float]) -> float:
    """Return the largest difference between one of the `MODELS` and the cumulative shares."""
    if model in ("gamma", MIXTURE):
        return _from_mixture(intervals, parameters if model == MIXTURE else (1, *parameters), True)
    shares, cdf = intervals.cumulative_shares, MODELS[model].cdf(intervals.distinct[0], *parameters)
    return float(np.maximum(cdf - shares[:-1], shares[1:] - cdf).max())


def distance_from_lognormals(
    intervals: Intervals, weights: FloatArray, medians: FloatArray, sigmas: FloatArray
) -> float:
    return _from_mixture(intervals, np.transpose([weights, medians, sigmas]), False)


def _from_mixture(intervals: Intervals, components: Any, is_gamma: bool) -> float:
    values, rows = intervals.distinct[0], np.array(components, float, order="C").reshape(-1, 3)
    cdf, spans = np.empty(len(values)), np.empty((len(values), 2), np.int64)
    return _largest_difference(values, intervals.cumulative_shares, rows, is_gamma, cdf, spans)


@loop
def _largest_difference(
    values: FloatArray,
    shares: FloatArray,
    components: FloatArray,
    is_gamma: bool,
    cdf: FloatArray,
    spans: IntArray,
) -> float:
    """Halve spans of values, the longest first, while the largest difference may lie inside.

    Both curves only rise, so their values at a span's ends bound it. `cdf` and `spans` are room.
    """
    last, distance = len(values) - 1, 0.0
    for end in (0, last):
        cdf[end] = _cdf(values[end], components, is_gamma)
        distance = max(distance, cdf[end] - shares[end], shares[end + 1] - cdf[end])
    spans[0, 0], spans[0, 1], n_done, n_spans = 0, last, 0, int(last > 1)
    while n_done < n_spans:
        low, high = spans[n_done, 0], spans[n_done, 1]
        n_done += 1
        if max(cdf[high] - shares[low + 1], shares[high] - cdf[low]) <= distance:
            continue
        middle = (low + high) // 2
        cdf[middle] = _cdf(values[middle], components, is_gamma)
        distance = max(distance, cdf[middle] - shares[middle], shares[middle + 1] - cdf[middle])
        for start, stop in ((low, middle), (middle, high)):
            if stop - start > 1:
                spans[n_spans, 0], spans[n_spans, 1] = start, stop
                n_spans += 1
    return distance


@inner
def _cdf(x: float, components: FloatArray, is_gamma: bool) -> float:
    """A component is its weight, and then its shape and scale, or its median and σ."""
    total = 0.0
    for c in range(len(components)):
        weight, first, second = components[c, 0], components[c, 1], components[c, 2]
        if is_gamma:
            total += weight * _gammainc(first, x / second, 0)
        else:
            total += weight * math.erfc(math.log(first / x) / (second * math.sqrt(2))) / 2
    return total
