"""A run of lags with its own centre, so that running sums stay exact on any trace."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.kernels import loop
from nwb_isi.recording.stretches import runs
from nwb_isi.repeats.kernel.blocks import Blocks
from nwb_isi.repeats.kernel.centring import COUNTS, centred
from nwb_isi.repeats.kernel.pearson import FLAT
from nwb_isi.repeats.kernel.vectors import LANES, Room, Singles, plus_product, pointer

# A window with less than this share of its tile's energy would lose its digits to cancellation.
_LEAST_SHARE = 1e-4
_PADDING = 5 * LANES


class Tile(NamedTuple):
    """Arrays over samples or lags are padded, so that whole groups of lags can be read."""

    first: int
    """The lag in the trace at which the tile starts."""
    n_lags: int
    samples: FloatArray
    totals: FloatArray
    """As `centred` gives them."""
    means: Singles
    scales: Singles
    """For each lag: the window's mean, and 1 ÷ its norm about it, or 0 where r is undefined."""
    blocks: Singles
    """[kind, COUNTS or SUMS, j] is that kind of coordinate, for a block that starts at j.

    The last 32 counts are those of a block without blanks. A tile without any has only those.
    """
    has_blanks: bool


def tiles_of(
    trace: FloatArray, first: int, n_lags: int, blocks: Blocks, fewest: float, room: Room
) -> Iterator[Tile | range]:
    """Yield tiles that cover the lags in order. Quiet windows beside a step get their own.

    Under `fewest` lags are not worth a tile, and come as a range. A tile lasts until the next
    is made.
    """
    if n_lags < fewest:
        yield range(first, first + n_lags)
        return
    measured = _measured(trace, first, n_lags, blocks, room)
    if measured is None:
        return
    tile, shares = measured
    if shares.min() >= _LEAST_SHARE:
        yield tile
        return
    # Runs are cut at a higher share, or a share that hovers at the limit would shred the tile.
    quiet = runs(shares < 10 * _LEAST_SHARE).tolist()
    cuts = {edge for run in quiet if shares[slice(*run)].min() < _LEAST_SHARE for edge in run}
    cuts = cuts - {0, n_lags} or {n_lags // 2}
    for start, stop in itertools.pairwise([0, *sorted(cuts), n_lags]):
        yield from tiles_of(trace, first + start, stop - start, blocks, fewest, room)


def _measured(
    trace: FloatArray, first: int, n_lags: int, blocks: Blocks, room: Room
) -> tuple[Tile, Singles] | None:
    """Return the tile and each window's share of its energy, or None if no window can have an r."""
    m, length = blocks.length, n_lags + blocks.length - 1
    [samples], [totals], [moments] = centred(
        trace, np.array([first]), length, _PADDING + -length % LANES, room
    )
    count, origin, mean, energy = moments.tolist()
    if 2 * count < m or not math.sqrt(max(energy, 0) / (m / 2)) > FLAT * abs(origin + mean):
        return None
    level, has_blanks = (origin + mean) / math.sqrt(energy), count < length
    sums = room.empty("blocks", len(blocks.edges), 2, len(samples))
    sums[:, COUNTS, -LANES:] = (blocks.weights * blocks.edges).sum(axis=1, keepdims=True)
    means, scales, shares = by_lag = room.empty("by lag", 3, n_lags + _PADDING + -n_lags % LANES)
    by_lag[:, n_lags:] = 0
    _measure(
        totals, len(samples), level, m, n_lags, has_blanks, blocks.edges, blocks.weights,
        means, scales, shares, sums,
    )  # fmt: skip
    tile = Tile(first, n_lags, samples[:length], totals, means, scales, sums, has_blanks)
    return tile, shares[:n_lags]


@loop
def _measure(
    totals: FloatArray,
    size: int,
    level: float,
    m: int,
    n_lags: int,
    has_blanks: bool,
    edges: IntArray,
    weights: FloatArray,
    means: Singles,
    scales: Singles,
    shares: Singles,
    blocks: Singles,
) -> None:
    counts, sums, squares = pointer(totals, 0), pointer(totals, size), pointer(totals, 2 * size)
    for j in range(n_lags):
        n, total = counts[j + m] - counts[j], sums[j + m] - sums[j]
        mean = total / (n if n > 1.0 else 1.0)
        share = squares[j + m] - squares[j] - total * mean + (0.0 if n + n >= m else np.inf)
        noise = FLAT * (mean + level)
        means[j], shares[j] = mean, share
        scales[j] = np.float32(1) / math.sqrt(shares[j]) if share > n * noise * noise else 0.0
    for row in range(2 * len(edges)):
        own, weight = pointer(edges, 3 * (row >> 1)), pointer(weights, 3 * (row >> 1))
        running, out = pointer(totals, (row & 1) * size), pointer(blocks, row * size)
        half, stop, first, second, third = own[1], own[2], weight[0], weight[1], weight[2]
        for i in range(size - stop - LANES if (row & 1) | has_blanks else 0):
            out[i] = plus_product(
                plus_product(first * running[i], second, running[i + half]),
                third,
                running[i + stop],
            )
