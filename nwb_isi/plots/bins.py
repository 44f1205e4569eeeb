"""Turns a figure's argument `bins` into the bins of a histogram.

A figure of raw values gets edges from `choose_bin_edges`. One of counts that were binned during the
analysis can only join neighbouring bins, with `merge_bins`.
"""

from collections.abc import Sequence
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from nwb_isi.arguments import make_type_error
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.errors import ArgumentError

Bins = int | Sequence[float] | FloatArray | None
"""A number of bins, their edges, or None to let the figure choose."""

_MIN_DEFAULT_BINS, _MAX_DEFAULT_BINS = 8, 40
_MAX_BINS = 100_000
_REMEDY = "Give a number of bins, or their rising edges as plain numbers in the axis's unit."


def has_wide_range(values: ArrayLike, factor: float = 30) -> bool:
    """Say whether values suit a log axis: all are positive, and span more than `factor`-fold."""
    return bool(0 < factor * np.min(values) < np.max(values))


def are_edges(bins: Bins) -> bool:
    """Say whether `bins` gives the edges of the bins, and not their number."""
    return bins is not None and not is_count(bins)


def is_count(bins: object) -> TypeGuard[int]:
    """Say whether `bins` is a number of bins. Raise ArgumentError if it is out of range."""
    if isinstance(bins, bool) or not isinstance(bins, int | np.integer):
        return False
    if not 0 < bins <= _MAX_BINS:
        raise make_type_error(bins, "bins", f"Give 1 to {_MAX_BINS:,} bins, or their edges.")
    return True


def choose_bin_edges(values: ArrayLike, bins: Bins, log: bool = False) -> FloatArray:
    """Return the edges that `bins` gives, or else evenly spaced ones that cover the values.

    With `log`, they are evenly spaced on a logarithmic axis.
    """
    values = np.asarray(values, float)
    if not are_edges(bins):
        if log and values.min() <= 0:
            raise ArgumentError("A log axis can't show values of 0 or less. Pass log=False.")
        default_count = np.clip(2 * np.sqrt(values.size), _MIN_DEFAULT_BINS, _MAX_DEFAULT_BINS)
        count = bins if is_count(bins) else int(default_count)
        low, high = values.min(), values.max()
        if np.isclose(low, high, rtol=1e-9, atol=0):
            low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
        return (np.geomspace if log else np.linspace)(low, high, count + 1)
    try:
        edges = np.array(bins, float)
    except (TypeError, ValueError):
        raise make_type_error(bins, "bins", _REMEDY) from None
    is_rising = edges.ndim == 1 and len(edges) > 1 and (np.diff(edges) > 0).all()
    if hasattr(bins, "units") or not (is_rising and np.isfinite(edges).all()):
        raise make_type_error(bins, "bins", _REMEDY)
    if log and edges[0] <= 0:
        raise ArgumentError("A log axis can't show an edge of 0 or less. Pass log=False.")
    return edges


def merge_bins(counts: ArrayLike, bins: Bins, remedy: str) -> tuple[FloatArray, int]:
    """Join neighbouring stored bins, so that there are at most `bins`.

    Return the summed counts, and how many stored bins went into each. `remedy` ends the error that
    is raised if `bins` asks for more than were stored.
    """
    counts = np.asarray(counts, float)
    if bins is None:
        return counts, 1
    if not is_count(bins) or bins > len(counts):
        raise ArgumentError(
            f"bins must be a number up to {len(counts)}: the results hold that many. {remedy}"
        )
    size = -(-len(counts) // int(bins))
    return np.add.reduceat(counts, np.arange(0, len(counts), size)), size


def merge_bins_with_edges(
    counts: FloatArray | IntArray, edges: ArrayLike, bins: Bins, remedy: str
) -> tuple[FloatArray, FloatArray]:
    """Return the counts that `merge_bins` gives, and the edges that are left between them."""
    sums, size = merge_bins(counts, bins, remedy)
    return sums, np.asarray(edges)[np.minimum(size * np.arange(len(sums) + 1), len(counts))]
