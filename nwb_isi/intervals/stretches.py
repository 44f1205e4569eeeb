"""Set operations on stretches of time: n × 2 arrays of [start, stop) in seconds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.intervals.rounding import Rounding

_DOUBLE = Rounding()


def merge(stretches: FloatArray, *, touching: bool, rounding: Rounding = _DOUBLE) -> FloatArray:
    """Return the stretches in order, joined where they overlap and, if asked, where they touch."""
    stretches = stretches[stretches[:, 1] > stretches[:, 0]]
    if len(stretches) < 2:
        return stretches
    starts, stops = stretches[np.argsort(stretches[:, 0], kind="stable")].T
    reach = np.maximum.accumulate(stops)
    gaps, tolerance = starts[1:] - reach[:-1], rounding.at(starts[1:])
    apart = gaps > tolerance if touching else gaps >= -tolerance
    starts, stops = starts[np.r_[True, apart]], reach[np.r_[apart, True]]
    # Stretches that touch may overlap by a rounding error, and no spike may be in both.
    stops[:-1] = np.minimum(stops[:-1], starts[1:])
    return np.column_stack([starts, stops])


def intersect(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the time that two merged sets share. Every boundary of either is kept."""
    begin = np.searchsorted(second[:, 1], first[:, 0], side="right")
    end = np.maximum(begin, np.searchsorted(second[:, 0], first[:, 1], side="left"))
    own, other = np.repeat(first, end - begin, axis=0), second[ranges(begin, end)]
    starts, stops = np.maximum(own[:, 0], other[:, 0]), np.minimum(own[:, 1], other[:, 1])
    return np.column_stack([starts, stops])[stops - starts > _DOUBLE.at(starts)]


def subtract(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the time of one merged set that lies outside another."""
    return intersect(first, np.r_[-np.inf, second.ravel(), np.inf].reshape(-1, 2))


def ranges(begin: IntArray, end: IntArray) -> IntArray:
    """Return the concatenation of range(b, e) over the pairs."""
    counts = end - begin
    return np.arange(counts.sum()) + np.repeat(end - np.cumsum(counts), counts)


def stacked(stretches: Sequence[Any]) -> FloatArray:
    """Return arrays or pairs of start and stop as one n × 2 array."""
    return np.vstack([np.empty((0, 2)), *stretches])


def runs(marked: BoolArray) -> IntArray:
    """Return the start and stop of each run of True, n × 2."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
