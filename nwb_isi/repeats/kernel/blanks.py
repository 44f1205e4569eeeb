"""What blanks do to the bounds: each side's blanks hide some of the other side's energy."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.kernels import loop
from nwb_isi.repeats.kernel.blocks import groups_in
from nwb_isi.repeats.kernel.centring import COUNTS, SQUARES
from nwb_isi.repeats.kernel.templates import Templates, by_lane, chunks
from nwb_isi.repeats.kernel.tiles import Tile
from nwb_isi.repeats.kernel.vectors import (
    LANES,
    Room,
    Singles,
    between,
    if_positive,
    larger,
    load,
    root,
    smaller,
    spread,
    store,
)

CELLS = LANES
"""Templates and windows are cut into so many cells, to bound what blanks can hide."""
FACTORS = 2 * CELLS + 1


class Losses(NamedTuple):
    """Factors whose products bound the energy that a template and a group's windows lose.

    The first 32 give the template's loss: the windows' blanks in each cell, times the template's
    largest square there. The next 32 give the windows' loss. The last is the number of blanks.
    """

    windows: Singles
    """A row for each group and one more, or just one row of zeros if no side has blanks."""
    templates: Singles
    """As `by_lane` gives them."""
    are_blanked: BoolArray
    """For each 32 templates: whether any of them has a blank."""

    def blanked_groups(self, n_groups: int) -> BoolArray:
        """Return, for each group and one more, whether its windows may have a blank."""
        return self.windows[:, -1] > 0 if len(self.windows) > 1 else np.zeros(n_groups + 1, bool)


def no_losses(templates: Templates) -> Losses:
    zeros = np.zeros((1, FACTORS), np.float32)
    return Losses(zeros, zeros[:, None], np.zeros(len(templates.coarse), bool))


class Blanks:
    """The blanks of a batch of templates, and where their energy lies."""

    def __init__(self, templates: Templates) -> None:
        count, m = len(templates.starts), templates.length
        self.length = m
        self.cell = -(-groups_in(m + LANES) // CELLS)
        """The length of a cell, in groups of 32 samples."""
        self.heads = np.zeros((count, m + 2 * LANES + 1), np.float32)
        """[t, m + 32 − i] is the energy of the first i samples of template t."""
        self.heads[:, :LANES] = 1
        largest, blanks = np.zeros((count, 1 + CELLS * self.cell), np.float32), []
        groups, room = np.arange(0, m, LANES), Room()
        for part in chunks(count, m):
            samples, totals, _ = templates.centred(part, room)
            self.heads[part, m + LANES : LANES - 1 : -1] = totals[:, SQUARES]
            blanks.append(part.start * (m + 1) + np.flatnonzero(np.isnan(samples)))
            # The bits of floats that aren't negative are in their order, and quicker to compare.
            squares = np.fmax(np.square(samples, dtype=np.float32), 0)
            bits = np.maximum.reduceat(squares.view(np.int32), groups, axis=1)
            largest[part, 1 : 1 + len(groups)] = bits.view(np.float32)
        owners, places = np.divmod(np.concatenate(blanks), m + 1)
        runs = _runs_of(np.concatenate(blanks))
        self.runs = runs % (m + 1)
        self.first_run = np.searchsorted(runs[:, 0], np.arange(count + 1) * (m + 1))
        cells = owners * CELLS + places // (self.cell * LANES)
        in_cells = np.bincount(cells, minlength=count * CELLS).reshape(count, CELLS)
        # A window's blank meets the template up to 31 samples earlier at the group's later lags.
        squares = _over_cells(np.maximum, largest, self.cell)[:, :: self.cell]
        factors = np.column_stack([squares, in_cells, templates.n_blanked])
        self.factors = by_lane(factors.astype(np.float32))
        self.are_blanked = self.factors[:, -1].max(axis=1) > 0

    def losses(self, tile: Tile) -> Losses:
        n_groups, span = groups_in(tile.n_lags), CELLS * self.cell
        windows = np.zeros((n_groups + 1, FACTORS), np.float32)
        if tile.has_blanks:
            places = np.minimum(LANES * np.arange(n_groups + span), len(tile.samples))
            missing = (places - tile.totals[COUNTS, places]).astype(np.float32)
            in_cells = missing[self.cell :] - missing[: -self.cell]
            windows[:-1, :CELLS] = self._by_group(in_cells, n_groups)
            windows[:-1, -1] = missing[span:] - missing[:-span]
        if self.are_blanked.any():
            windows[:-1, CELLS:-1] = self._largest_squares(tile)
        return Losses(windows, self.factors, self.are_blanked)

    def _by_group(self, values: np.ndarray, n_groups: int) -> np.ndarray:
        """Return [g, k] for the k-th cell of group g, from a value for a cell at each group."""
        return as_strided(values, (n_groups, CELLS), np.multiply((1, self.cell), values.itemsize))

    def _largest_squares(self, tile: Tile) -> Singles:
        """Bound the squares in each cell of the normalised windows of each group."""
        n_groups, groups = groups_in(tile.n_lags), np.arange(0, tile.n_lags, LANES)
        samples = np.full((n_groups + CELLS * self.cell, LANES), np.nan, np.float32)
        samples.reshape(-1)[: len(tile.samples)] = tile.samples
        samples = samples.T.copy()
        highs, lows = (
            self._by_group(_over_cells(extreme, extreme.reduce(samples), self.cell), n_groups)
            for extreme in (np.fmax, np.fmin)
        )
        means = tile.means[: tile.n_lags]
        above = highs - np.minimum.reduceat(means, groups)[:, None]
        below = np.maximum.reduceat(means, groups)[:, None] - lows
        reach = np.fmax(np.maximum(above, below), 0)
        return np.square(reach * np.maximum.reduceat(tile.scales, groups)[:, None])

    def allow_for(
        self, tile: Tile, runs: IntArray, owners: IntArray, firsts: IntArray, bounds: Singles
    ) -> None:
        """Turn bounds on the product of template and window into bounds on r, in place."""
        met = np.searchsorted(runs[:, 1], firsts, side="right")
        _allow_for(
            owners, firsts, bounds, self.length, self.heads, self.runs, self.first_run,
            runs, met, tile.totals, tile.means, tile.scales,
        )  # fmt: skip


def runs_in(tile: Tile) -> IntArray:
    """Return the start and stop of each run of blanks."""
    return _runs_of(np.flatnonzero(np.isnan(tile.samples if tile.has_blanks else [])))


def _runs_of(places: IntArray) -> IntArray:
    breaks = np.flatnonzero(places[1:] - places[:-1] > 1)
    runs = np.empty((len(breaks) + (len(places) > 0), 2), np.int64)
    runs[:1, 0], runs[1:, 0] = places[:1], places[breaks + 1]
    runs[:-1, 1], runs[-1:, 1] = places[breaks] + 1, places[-1:] + 1
    return runs


def _over_cells(extreme: np.ufunc, values: np.ndarray, cell: int) -> np.ndarray:
    """Return the extreme of each `cell` + 1 neighbours along the last axis."""
    size = values.shape[-1] - cell
    return functools.reduce(extreme, (values[..., k : k + size] for k in range(cell + 1)))


@loop
def _allow_for(
    owners: IntArray,
    firsts: IntArray,
    bounds: Singles,
    m: int,
    heads: Singles,
    template_runs: IntArray,
    first_run: IntArray,
    tile_runs: IntArray,
    met: IntArray,
    totals: FloatArray,
    means: Singles,
    scales: Singles,
) -> None:
    size = totals.shape[1]
    for row in range(len(owners)):
        t, first = owners[row], firsts[row]
        is_met = met[row] < len(tile_runs) and tile_runs[met[row], 0] < first + m + LANES
        if not is_met and first_run[t] == first_run[t + 1]:
            continue
        count = total = square = template_loss = spread(0.0)
        template_blanks = 0
        for run in range(first_run[t], first_run[t + 1]):
            start, stop = first + template_runs[run, 0], first + template_runs[run, 1]
            template_blanks += stop - start
            count += between(totals, start, stop)
            total += between(totals, size + start, size + stop)
            square += between(totals, 2 * size + start, 2 * size + stop)
        run, head = met[row], t * heads.shape[1] + m + LANES + first
        while run < len(tile_runs) and tile_runs[run, 0] < first + m + LANES:
            start, stop = tile_runs[run, 0], tile_runs[run, 1]
            start = start if start > first else first
            stop = stop if stop < first + m + LANES else first + m + LANES
            template_loss += load(heads, head - stop) - load(heads, head - start) + 2e-7
            run += 1
        mean, scale = load(means, first), load(scales, first)
        rounding = 1.0 + 1e-6 + 2e-7 * template_blanks
        window_loss = (square + mean * mean * count) * rounding - mean * total * 2.0
        # Where the hidden samples equal the mean, rounding can leave less than nothing.
        window_loss = larger(window_loss, 0.0) * scale * scale
        window_count = between(totals, first, first + m)
        per_shared = 1.0 / larger(window_count - count, 0.5 * m)
        template_shift = template_loss * (m - window_count) * per_shared
        window_shift = window_loss * count * per_shared
        kept = larger(1.0 - template_loss - template_shift, 1e-9)
        kept = kept * larger(1.0 - window_loss - window_shift, 1e-9)
        product = load(bounds, row * LANES) + root(template_shift * window_shift)
        # A bound that is no number rules nothing out.
        store(bounds, row * LANES, if_positive(scale, smaller(product / root(kept), 2.0), -1.0))
