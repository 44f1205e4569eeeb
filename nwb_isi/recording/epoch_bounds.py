"""Set operations on epochs of time, and the tolerance within which two times are equal.

Throughout the package, a set of epochs is an n × 2 array with rows of [start, stop) in seconds. It
is called merged when its rows are in order and don't overlap, as `merge` leaves them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nwb_isi.arrays import BoolArray, FloatArray, IntArray

# Far below any acquisition clock's tick, and far above the rounding that times keep
# after a large offset has been subtracted from them.
_MIN_TOLERANCE = 1e-9
# Storage, a change of unit and a shift of the clock each round a time once.
_DOUBLE = 4 * float(np.finfo(np.float64).eps)
_SINGLE = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Rounding:
    """The relative error that floating-point storage leaves in a difference of two times."""

    relative: float = _DOUBLE

    @classmethod
    def from_times(cls, times: ArrayLike) -> "Rounding":
        """Return the rounding of times as they are stored, in whatever unit."""
        stored = np.asarray(times)
        if stored.dtype.kind == "f" and stored.dtype.itemsize < 8:
            return cls(float(np.finfo(stored.dtype).eps))
        return cls(_SINGLE) if _was_single(stored.ravel()) else cls()

    @property
    def is_coarse(self) -> bool:
        """Whether the times were stored in less than double precision."""
        return self.relative > _DOUBLE

    def at(self, times: FloatArray | float) -> FloatArray:
        """Return the tolerance, in seconds, at each of the times."""
        return np.maximum(self.relative * np.abs(times), _MIN_TOLERANCE)

    def between(self, times: FloatArray) -> FloatArray:
        """Return the tolerance of each difference between consecutive sorted times."""
        if len(times) > 1 and self.relative * max(-times[0], times[-1]) <= _MIN_TOLERANCE:
            return np.full(len(times) - 1, _MIN_TOLERANCE)
        return self.at(np.maximum(-times[:-1], times[1:]))


def _was_single(times: np.ndarray) -> bool:
    """Return whether a reader widened these times from float32: they fit 24 bits, and need them."""
    if times.dtype != np.float64 or times.size < 32:
        return False
    # The short look first: it settles nearly every train.
    if not (_fits_single(times[-8:]) and _fits_single(times)):
        return False
    # Ticks of an exact clock (whole numbers, 1/32768 s) may fit too, but they need the last
    # bit only near the end, whereas rounded times need it throughout.
    sizes = np.abs(times[np.isfinite(times)])
    early = sizes[sizes <= sizes.max(initial=0) / 2]
    sample = early if len(early) >= 16 else sizes
    return bool((sample.astype(np.float32).view(np.uint32) & 1).any() and (sizes % 1).any())


def _fits_single(times: np.ndarray) -> bool:
    """Return whether float32 holds every one of the times exactly."""
    with np.errstate(over="ignore"):
        return bool(((times.astype(np.float32) == times) | np.isnan(times)).all())


_IN_DOUBLE = Rounding()


def merge(bounds: FloatArray, *, touching: bool, rounding: Rounding = _IN_DOUBLE) -> FloatArray:
    """Sort epochs, drop the empty ones, and join those that overlap.

    With `touching`, an epoch is also joined to one that starts where it stops, within `rounding`.
    """
    bounds = bounds[bounds[:, 1] > bounds[:, 0]]
    if len(bounds) < 2:
        return bounds
    starts, stops = bounds[np.argsort(bounds[:, 0], kind="stable")].T
    reach = np.maximum.accumulate(stops)
    gaps, tolerance = starts[1:] - reach[:-1], rounding.at(starts[1:])
    is_apart = gaps > tolerance if touching else gaps >= -tolerance
    starts, stops = starts[np.r_[True, is_apart]], reach[np.r_[is_apart, True]]
    # Epochs that touch may overlap by a rounding error, and no spike may be in both.
    stops[:-1] = np.minimum(stops[:-1], starts[1:])
    return np.column_stack([starts, stops])


def intersect(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the time that lies in both of two merged sets. Every boundary of either is kept."""
    begin = np.searchsorted(second[:, 1], first[:, 0], side="right")
    end = np.maximum(begin, np.searchsorted(second[:, 0], first[:, 1], side="left"))
    from_first, from_second = (
        np.repeat(first, end - begin, axis=0),
        second[concatenate_ranges(begin, end)],
    )
    starts, stops = (
        np.maximum(from_first[:, 0], from_second[:, 0]),
        np.minimum(from_first[:, 1], from_second[:, 1]),
    )
    return np.column_stack([starts, stops])[stops - starts > _IN_DOUBLE.at(starts)]


def subtract(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the time of one merged set that lies outside another."""
    return intersect(first, np.r_[-np.inf, second.ravel(), np.inf].reshape(-1, 2))


def concatenate_ranges(begin: IntArray, end: IntArray) -> IntArray:
    """Return the indices from each `begin` up to its `end`, all in one array."""
    counts = end - begin
    return np.arange(counts.sum()) + np.repeat(end - np.cumsum(counts), counts)


def stack_epochs(parts: Sequence[ArrayLike]) -> FloatArray:
    """Return arrays or pairs of start and stop as one n × 2 array."""
    return np.vstack([np.empty((0, 2)), *parts])


def number_runs(times: FloatArray) -> IntArray:
    """Return for each spike how many backward steps come before it.

    >>> number_runs(np.array([1.0, 3.0, 2.0, 4.0])).tolist()
    [0, 0, 1, 1]
    """
    return np.cumsum(np.diff(times, prepend=times[:1]) < 0)


def find_runs(marked: BoolArray) -> IntArray:
    """Return the index at which each run of True starts and stops, as an n × 2 array."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
