"""The coordinates that stand for a template or a window in the bounds: means of blocks.

The first level has the sums of 31 blocks. Each later one cuts the blocks in two, and has what tells
their halves apart. All these are at right angles, so a level only adds to the products so far.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.repeats.kernel.vectors import LANES

_FIRST_BLOCKS, _MOST_LEVELS = 31, 4

SLACK = 2e-5
"""Added to the energy that blocks leave out, so that rounding can only overstate it."""


class Blocks(NamedTuple):
    """Coordinates go in pairs, and each level ends with the norm of what is left out so far.

    After the first level, the norm that the level before left out comes just before that. It is
    negated in templates, so the product takes back that level's part for what it didn't know.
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

    The places of norms, and those that only fill a pair, have weights of 0.
    """


@lru_cache(maxsize=8)
def blocks_of(length: int) -> Blocks:
    count = min(_FIRST_BLOCKS, length)
    cuts = np.arange(count + 1) * length // count
    # A row is a block's start, the length of its first half, and its length.
    levels = [_padded(np.column_stack([cuts[:-1], 0 * cuts[1:], np.diff(cuts)]), 1)]
    while len(levels) < _MOST_LEVELS and len(cuts) <= length:
        sizes = np.diff(cuts)
        halved = np.column_stack([cuts[:-1], sizes // 2, sizes])[sizes > 1]
        levels.append(_padded(halved, 2))
        cuts = np.union1d(cuts, halved[:, 0] + halved[:, 1])
    rows = np.concatenate(levels)
    edges, kinds = np.unique(rows * np.array([0, 1, 1]), axis=0, return_inverse=True)
    weights = np.array([_weights(half, size) for _, half, size in edges.tolist()])
    firsts = np.cumsum([0, *map(len, levels)], dtype=np.int64) // 2
    return Blocks(length, firsts, rows[:, 0], kinds.ravel(), edges, weights)


def _padded(rows: IntArray, n_norms: int) -> IntArray:
    return np.pad(rows, ((0, n_norms + (len(rows) + n_norms) % 2), (0, 0)))


def _weights(half: int, size: int) -> tuple[float, float, float]:
    """Return those of a block's sum, or of the difference of its halves' means, with unit norm."""
    if not size:
        return 0.0, 0.0, 0.0
    if not half:
        return -(size**-0.5), 0.0, size**-0.5
    first, second = ((size - half) / (half * size)) ** 0.5, (half / ((size - half) * size)) ** 0.5
    return -first, first + second, -second


def groups_in(n_lags: int) -> int:
    """Return how many groups of 32 it takes to hold so many."""
    return -(-n_lags // LANES)


def row_counts(flags: BoolArray) -> IntArray:
    """Return flags.sum(axis=1) for rows of 32, which is far quicker eight at a time."""
    words = flags.view(np.uint64)
    bytewise = words[:, 0] + words[:, 1] + words[:, 2] + words[:, 3]
    return ((bytewise * np.uint64(0x0101010101010101)) >> np.uint64(56)).astype(np.int64)
