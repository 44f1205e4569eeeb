"""Defines the coordinates that summarise a template or a window for the bounds on r.

The first level of coordinates has the sums of 31 blocks of samples. Each later level cuts the
blocks in two, and has the differences between their halves. All these are at right angles, so a
level only adds to the products so far. `templates` and `tiles` compute the coordinates.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.repeats.kernel.vectors import LANES

_FIRST_BLOCKS, _MAX_LEVELS = 31, 4

SLACK = 2e-5
"""Added to the energy that blocks leave out, so that rounding can only overstate it."""


class Blocks(NamedTuple):
    """How to compute each coordinate, for templates of one length.

    Coordinates go in pairs, and each level ends with the norm of what the blocks leave out so far.
    After the first level, the norm that the previous level left out comes just before that. It is
    negated in templates, so the product takes back what that level allowed for the unknown rest.
    """

    length: int
    levels: IntArray
    """The first pair of each level, and then the number of pairs."""
    starts: IntArray
    kinds: IntArray
    """For each coordinate: where its block starts, and its row of `edges` and `weights`."""
    edges: IntArray
    weights: FloatArray
    """A coordinate is the sum of three weights × the running totals at its start + three edges.

    The coordinates that hold norms, and those that only fill a pair, have weights of 0.
    """


@lru_cache(maxsize=8)
def make_blocks(length: int) -> Blocks:
    """Lay out the levels of blocks for templates of `length` samples."""
    count = min(_FIRST_BLOCKS, length)
    cuts = np.arange(count + 1) * length // count
    # A row is a block's start, the length of its first half, and its length.
    levels = [_pad_level(np.column_stack([cuts[:-1], 0 * cuts[1:], np.diff(cuts)]), 1)]
    while len(levels) < _MAX_LEVELS and len(cuts) <= length:
        sizes = np.diff(cuts)
        halved = np.column_stack([cuts[:-1], sizes // 2, sizes])[sizes > 1]
        levels.append(_pad_level(halved, 2))
        cuts = np.union1d(cuts, halved[:, 0] + halved[:, 1])
    rows = np.concatenate(levels)
    edges, kinds = np.unique(rows * np.array([0, 1, 1]), axis=0, return_inverse=True)
    weights = np.array([_compute_weights(half, size) for _, half, size in edges.tolist()])
    first_pairs = np.cumsum([0, *map(len, levels)], dtype=np.int64) // 2
    return Blocks(length, first_pairs, rows[:, 0], kinds.ravel(), edges, weights)


def _pad_level(rows: IntArray, n_norms: int) -> IntArray:
    """Append rows of zeros for a level's norms, and one more if needed to complete a pair."""
    return np.pad(rows, ((0, n_norms + (len(rows) + n_norms) % 2), (0, 0)))


def _compute_weights(half: int, size: int) -> tuple[float, float, float]:
    """Return the three weights of one coordinate, scaled to unit norm.

    The coordinate is the sum of a block of `size` samples if `half` is 0. Otherwise it is the mean
    of its first `half` samples against the mean of the rest.
    """
    if not size:
        return 0.0, 0.0, 0.0
    if not half:
        return -(size**-0.5), 0.0, size**-0.5
    first, second = ((size - half) / (half * size)) ** 0.5, (half / ((size - half) * size)) ** 0.5
    return -first, first + second, -second


def count_groups(n_lags: int) -> int:
    """Return how many groups of 32 it takes to hold `n_lags` values."""
    return -(-n_lags // LANES)


def count_per_row(flags: BoolArray) -> IntArray:
    """Return `flags.sum(axis=1)` for rows of 32, but far quicker, by adding eight at a time."""
    words = flags.view(np.uint64)
    bytewise = words[:, 0] + words[:, 1] + words[:, 2] + words[:, 3]
    return ((bytewise * np.uint64(0x0101010101010101)) >> np.uint64(56)).astype(np.int64)
