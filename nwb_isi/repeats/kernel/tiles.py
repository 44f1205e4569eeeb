"""Cuts the lags into tiles, and measures every window of a tile from running totals.

Each tile is centred on its own mean, so the totals stay precise on a trace that drifts or steps.
`search` hands each tile to `screening`, and if need be to `fourier`.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.kernels import loop
from nwb_isi.recording.epoch_bounds import find_runs
from nwb_isi.repeats.kernel.blocks import Blocks
from nwb_isi.repeats.kernel.centring import COUNTS, centre_segments
from nwb_isi.repeats.kernel.pearson import FLAT
from nwb_isi.repeats.kernel.vectors import LANES, Buffers, Float32Array, plus_product, pointer

# A window with less than this fraction of its tile's energy would lose its digits to cancellation.
_MIN_ENERGY_FRACTION = 1e-4
_PADDING = 5 * LANES


class Tile(NamedTuple):
    """Consecutive lags of a trace, with what the bounds need to know of their windows.

    Arrays over samples or lags are padded, so that whole groups of lags can be read.
    """

    first: int
    """The lag in the trace at which the tile starts."""
    n_lags: int
    samples: FloatArray
    totals: FloatArray
    """As `centre_segments` gives them."""
    means: Float32Array
    scales: Float32Array
    """For each lag: the window's mean, and 1 ÷ its norm about it, or 0 where r is undefined."""
    blocks: Float32Array
    """[kind, COUNTS or SUMS, j] is that kind of coordinate, for a block that starts at j.

    The last 32 counts are those of a block without blanks. A tile without any has only those.
    """
    has_blanks: bool


def make_tiles(
    trace: FloatArray, first: int, n_lags: int, blocks: Blocks, min_lags: float, buffers: Buffers
) -> Iterator[Tile | range]:
    """Yield tiles that cover `n_lags` lags from `first` on, in order.

    Quiet windows beside a large step get a tile of their own. Fewer than `min_lags` lags are not
    worth a tile, and come as a range. A tile is valid only until the next is made.
    """
    if n_lags < min_lags:
        yield range(first, first + n_lags)
        return
    measured = _make_tile(trace, first, n_lags, blocks, buffers)
    if measured is None:
        return
    tile, fractions = measured
    if fractions.min() >= _MIN_ENERGY_FRACTION:
        yield tile
        return
    # Runs are cut at a higher fraction, or one that hovers at the limit would shred the tile.
    quiet = find_runs(fractions < 10 * _MIN_ENERGY_FRACTION).tolist()
    cuts = {
        edge for run in quiet if fractions[slice(*run)].min() < _MIN_ENERGY_FRACTION for edge in run
    }
    cuts = cuts - {0, n_lags} or {n_lags // 2}
    for start, stop in itertools.pairwise([0, *sorted(cuts), n_lags]):
        yield from make_tiles(trace, first + start, stop - start, blocks, min_lags, buffers)


def _make_tile(
    trace: FloatArray, first: int, n_lags: int, blocks: Blocks, buffers: Buffers
) -> tuple[Tile, Float32Array] | None:
    """Return the tile and each window's fraction of its energy; None if no window has an r."""
    length, n_samples = blocks.length, n_lags + blocks.length - 1
    [samples], [totals], [moments] = centre_segments(
        trace, np.array([first]), n_samples, _PADDING + -n_samples % LANES, buffers
    )
    count, origin, mean, energy = moments.tolist()
    if 2 * count < length or not math.sqrt(max(energy, 0) / (length / 2)) > FLAT * abs(
        origin + mean
    ):
        return None
    level, has_blanks = (origin + mean) / math.sqrt(energy), count < n_samples
    sums = buffers.empty("blocks", len(blocks.edges), 2, len(samples))
    sums[:, COUNTS, -LANES:] = (blocks.weights * blocks.edges).sum(axis=1, keepdims=True)
    means, scales, fractions = by_lag = buffers.empty(
        "by lag", 3, n_lags + _PADDING + -n_lags % LANES
    )
    by_lag[:, n_lags:] = 0
    _measure_windows(
        totals, len(samples), level, length, n_lags, has_blanks, blocks.edges, blocks.weights,
        means, scales, fractions, sums,
    )  # fmt: skip
    tile = Tile(first, n_lags, samples[:n_samples], totals, means, scales, sums, has_blanks)
    return tile, fractions[:n_lags]


@loop
def _measure_windows(
    totals: FloatArray,
    size: int,
    level: float,
    length: int,
    n_lags: int,
    has_blanks: bool,
    edges: IntArray,
    weights: FloatArray,
    means: Float32Array,
    scales: Float32Array,
    fractions: Float32Array,
    blocks: Float32Array,
) -> None:
    """Fill the tile's `means`, `scales` and `blocks`, and each window's fraction of its energy.

    `size` is the length of a row of `totals`, and `level` is the tile's mean in the units of its
    centred samples.
    """
    counts, sums, squares = pointer(totals, 0), pointer(totals, size), pointer(totals, 2 * size)
    for j in range(n_lags):
        n, total = counts[j + length] - counts[j], sums[j + length] - sums[j]
        mean = total / (n if n > 1.0 else 1.0)
        fraction = (
            squares[j + length] - squares[j] - total * mean + (0.0 if n + n >= length else np.inf)
        )
        noise = FLAT * (mean + level)
        means[j], fractions[j] = mean, fraction
        scales[j] = np.float32(1) / math.sqrt(fractions[j]) if fraction > n * noise * noise else 0.0
    for row in range(2 * len(edges)):
        edge, weight = pointer(edges, 3 * (row >> 1)), pointer(weights, 3 * (row >> 1))
        running, out = pointer(totals, (row & 1) * size), pointer(blocks, row * size)
        half, stop, first, second, third = edge[1], edge[2], weight[0], weight[1], weight[2]
        for i in range(size - stop - LANES if (row & 1) | has_blanks else 0):
            out[i] = plus_product(
                plus_product(first * running[i], second, running[i + half]),
                third,
                running[i + stop],
            )
