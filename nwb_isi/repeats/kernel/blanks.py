"""Widens the bounds on r for blanked samples.

r is taken over the samples that both sides have, so each side's blanks hide some of the other
side's energy. `screening` asks for a rough limit on that loss for whole groups of lags, and then
for the exact loss at the lags that remain.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.kernels import loop
from nwb_isi.repeats.kernel.blocks import count_groups
from nwb_isi.repeats.kernel.centring import COUNTS, SQUARES
from nwb_isi.repeats.kernel.templates import Templates, arrange_by_lane, split_into_chunks
from nwb_isi.repeats.kernel.tiles import Tile
from nwb_isi.repeats.kernel.vectors import (
    LANES,
    Buffers,
    Float32Array,
    if_positive,
    larger,
    load,
    smaller,
    spread,
    square_root,
    store,
    subtract_totals,
)

CELLS = LANES
"""Templates and windows are cut into this many cells, to bound what blanks can hide."""
FACTORS = 2 * CELLS + 1
"""The number of factors in a row of `Losses`."""


class Losses(NamedTuple):
    """Factors whose products bound the energy that a template and a group's windows lose.

    The first 32 give the template's loss: the windows' blanks in each cell, times the template's
    largest square there. The next 32 give the windows' loss. The last is the number of blanks.
    """

    windows: Float32Array
    """A row for each group and one more, or just one row of zeros if no side has blanks."""
    templates: Float32Array
    """As `arrange_by_lane` orders them."""
    are_blanked: BoolArray
    """For each 32 templates: whether any of them has a blank."""

    def flag_blanked_groups(self, n_groups: int) -> BoolArray:
        """Return, for each group and one more, whether its windows may have a blank."""
        return self.windows[:, -1] > 0 if len(self.windows) > 1 else np.zeros(n_groups + 1, bool)


def make_zero_losses(templates: Templates) -> Losses:
    """Return losses of zero, for a search in which neither side has blanks."""
    zeros = np.zeros((1, FACTORS), np.float32)
    return Losses(zeros, zeros[:, None], np.zeros(len(templates.coarse), bool))


class Blanks:
    """The blanks of a batch of templates, and where their energy lies."""

    def __init__(self, templates: Templates) -> None:
        count, length = len(templates.starts), templates.length
        self.length = length
        self.cell = -(-count_groups(length + LANES) // CELLS)
        """The length of a cell, in groups of 32 samples."""
        self.heads = np.zeros((count, length + 2 * LANES + 1), np.float32)
        """[t, length + 32 − i] is the energy of the first i samples of template t."""
        self.heads[:, :LANES] = 1
        largest, blanks = np.zeros((count, 1 + CELLS * self.cell), np.float32), []
        groups, buffers = np.arange(0, length, LANES), Buffers()
        for part in split_into_chunks(count, length):
            samples, totals, _ = templates.centre_segments(part, buffers)
            self.heads[part, length + LANES : LANES - 1 : -1] = totals[:, SQUARES]
            blanks.append(part.start * (length + 1) + np.flatnonzero(np.isnan(samples)))
            # The bits of floats that aren't negative are in their order, and quicker to compare.
            squares = np.fmax(np.square(samples, dtype=np.float32), 0)
            bits = np.maximum.reduceat(squares.view(np.int32), groups, axis=1)
            largest[part, 1 : 1 + len(groups)] = bits.view(np.float32)
        template_indices, indices = np.divmod(np.concatenate(blanks), length + 1)
        runs = _find_runs(np.concatenate(blanks))
        self.runs = runs % (length + 1)
        self.first_run = np.searchsorted(runs[:, 0], np.arange(count + 1) * (length + 1))
        cells = template_indices * CELLS + indices // (self.cell * LANES)
        in_cells = np.bincount(cells, minlength=count * CELLS).reshape(count, CELLS)
        # A window's blank meets the template up to 31 samples earlier at the group's later lags.
        squares = _reduce_over_cells(np.maximum, largest, self.cell)[:, :: self.cell]
        factors = np.column_stack([squares, in_cells, templates.n_blanked])
        self.factors = arrange_by_lane(factors.astype(np.float32))
        self.are_blanked = self.factors[:, -1].max(axis=1) > 0

    def bound_losses(self, tile: Tile) -> Losses:
        """Return the factors that limit what blanks can hide, for each group of the tile's lags."""
        n_groups, n_spanned = count_groups(tile.n_lags), CELLS * self.cell
        windows = np.zeros((n_groups + 1, FACTORS), np.float32)
        if tile.has_blanks:
            indices = np.minimum(LANES * np.arange(n_groups + n_spanned), len(tile.samples))
            missing = (indices - tile.totals[COUNTS, indices]).astype(np.float32)
            in_cells = missing[self.cell :] - missing[: -self.cell]
            windows[:-1, :CELLS] = self._view_by_group(in_cells, n_groups)
            windows[:-1, -1] = missing[n_spanned:] - missing[:-n_spanned]
        if self.are_blanked.any():
            windows[:-1, CELLS:-1] = self._bound_squares(tile)
        return Losses(windows, self.factors, self.are_blanked)

    def _view_by_group(self, values: np.ndarray, n_groups: int) -> np.ndarray:
        """Return a view whose [g, k] is the value of the k-th cell of group g.

        `values` has a value for the cell that starts at each group.
        """
        return as_strided(values, (n_groups, CELLS), np.multiply((1, self.cell), values.itemsize))

    def _bound_squares(self, tile: Tile) -> Float32Array:
        """Bound the squares in each cell of the normalised windows of each group."""
        n_groups, groups = count_groups(tile.n_lags), np.arange(0, tile.n_lags, LANES)
        samples = np.full((n_groups + CELLS * self.cell, LANES), np.nan, np.float32)
        samples.reshape(-1)[: len(tile.samples)] = tile.samples
        samples = samples.T.copy()
        highs, lows = (
            self._view_by_group(
                _reduce_over_cells(extreme, extreme.reduce(samples), self.cell), n_groups
            )
            for extreme in (np.fmax, np.fmin)
        )
        means = tile.means[: tile.n_lags]
        above = highs - np.minimum.reduceat(means, groups)[:, None]
        below = np.maximum.reduceat(means, groups)[:, None] - lows
        reach = np.fmax(np.maximum(above, below), 0)
        return np.square(reach * np.maximum.reduceat(tile.scales, groups)[:, None])

    def correct_bounds(
        self,
        tile: Tile,
        runs: IntArray,
        template_indices: IntArray,
        first_lags: IntArray,
        bounds: Float32Array,
    ) -> None:
        """Turn bounds on the product of template and window into bounds on r, in place.

        `runs` are the tile's runs of blanks. Each row of `bounds` has the 32 lags from its entry in
        `first_lags` on, for the template in `template_indices`.
        """
        met = np.searchsorted(runs[:, 1], first_lags, side="right")
        _correct_bounds(
            template_indices, first_lags, bounds, self.length, self.heads, self.runs,
            self.first_run, runs, met, tile.totals, tile.means, tile.scales,
        )  # fmt: skip


def find_blank_runs(tile: Tile) -> IntArray:
    """Return the start and stop of each run of blanks in a tile."""
    return _find_runs(np.flatnonzero(np.isnan(tile.samples if tile.has_blanks else [])))


def _find_runs(indices: IntArray) -> IntArray:
    """Return the start and stop of each run of consecutive numbers in sorted indices."""
    breaks = np.flatnonzero(indices[1:] - indices[:-1] > 1)
    runs = np.empty((len(breaks) + (len(indices) > 0), 2), np.int64)
    runs[:1, 0], runs[1:, 0] = indices[:1], indices[breaks + 1]
    runs[:-1, 1], runs[-1:, 1] = indices[breaks] + 1, indices[-1:] + 1
    return runs


def _reduce_over_cells(extreme: np.ufunc, values: np.ndarray, cell: int) -> np.ndarray:
    """Return the extreme of each `cell` + 1 neighbours along the last axis."""
    size = values.shape[-1] - cell
    return functools.reduce(extreme, (values[..., k : k + size] for k in range(cell + 1)))


@loop
def _correct_bounds(
    template_indices: IntArray,
    first_lags: IntArray,
    bounds: Float32Array,
    length: int,
    heads: Float32Array,
    template_runs: IntArray,
    first_run: IntArray,
    tile_runs: IntArray,
    met: IntArray,
    totals: FloatArray,
    means: Float32Array,
    scales: Float32Array,
) -> None:
    """Do the work of `Blanks.correct_bounds`, with the exact energy that each blank hides.

    `met` has, for each row, the first of the tile's runs that its windows can meet.
    """
    size = totals.shape[1]
    for row in range(len(template_indices)):
        t, first = template_indices[row], first_lags[row]
        is_met = met[row] < len(tile_runs) and tile_runs[met[row], 0] < first + length + LANES
        if not is_met and first_run[t] == first_run[t + 1]:
            continue
        count = total = square = template_loss = spread(0.0)
        template_blanks = 0
        for run in range(first_run[t], first_run[t + 1]):
            start, stop = first + template_runs[run, 0], first + template_runs[run, 1]
            template_blanks += stop - start
            count += subtract_totals(totals, start, stop)
            total += subtract_totals(totals, size + start, size + stop)
            square += subtract_totals(totals, 2 * size + start, 2 * size + stop)
        run, head = met[row], t * heads.shape[1] + length + LANES + first
        while run < len(tile_runs) and tile_runs[run, 0] < first + length + LANES:
            start, stop = tile_runs[run, 0], tile_runs[run, 1]
            start = start if start > first else first
            stop = stop if stop < first + length + LANES else first + length + LANES
            template_loss += load(heads, head - stop) - load(heads, head - start) + 2e-7
            run += 1
        mean, scale = load(means, first), load(scales, first)
        rounding = 1.0 + 1e-6 + 2e-7 * template_blanks
        window_loss = (square + mean * mean * count) * rounding - mean * total * 2.0
        # Where the hidden samples equal the mean, rounding can leave less than nothing.
        window_loss = larger(window_loss, 0.0) * scale * scale
        window_count = subtract_totals(totals, first, first + length)
        per_shared = 1.0 / larger(window_count - count, 0.5 * length)
        template_shift = template_loss * (length - window_count) * per_shared
        window_shift = window_loss * count * per_shared
        kept = larger(1.0 - template_loss - template_shift, 1e-9)
        kept = kept * larger(1.0 - window_loss - window_shift, 1e-9)
        product = load(bounds, row * LANES) + square_root(template_shift * window_shift)
        # A bound that is no number rules nothing out.
        store(
            bounds, row * LANES, if_positive(scale, smaller(product / square_root(kept), 2.0), -1.0)
        )
