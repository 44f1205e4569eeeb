"""Rules out lags by upper bounds on r, each tighter and more costly than the last.

The first test takes a whole group of 32 lags. The coordinates of the window at a group's first lag
are a *knot*, and those of the other windows stay near the *chord*, the straight line to the next
knot. A template that is far from the chord has no repeat in the group. The other templates are
*hits*, and their single lags are bounded at one level of blocks after another. `search` passes what
remains to `selection`. docs/repeat-search.md has the formulas.
"""

import math
from functools import cache, lru_cache, partial

import numpy as np

from nwb_isi.arrays import BoolArray, IntArray
from nwb_isi.kernels import inner, loop
from nwb_isi.repeats.kernel.blanks import (
    CELLS,
    FACTORS,
    Blanks,
    Losses,
    find_blank_runs,
    make_zero_losses,
)
from nwb_isi.repeats.kernel.blocks import SLACK, Blocks, count_groups, count_per_row
from nwb_isi.repeats.kernel.selection import Candidates, Target
from nwb_isi.repeats.kernel.templates import Templates
from nwb_isi.repeats.kernel.tiles import Tile
from nwb_isi.repeats.kernel.vectors import (
    LANES,
    Buffers,
    Float32Array,
    Lanes,
    PackedPairs,
    Pointer,
    any_reaching,
    bit_count,
    first_lane,
    if_positive,
    lane_minimum,
    larger,
    load,
    lowest_bit,
    pointer,
    reaching,
    smaller,
    spread,
    square_root,
    store,
    store_pairs,
    sum_weighted_rows,
)

# These exceed the worst rounding errors in float32; docs/repeat-search.md has the sums.
_MARGIN, _FLOOR_MARGIN, _CHORD_SLACK, _SLACK_PER_SCALE = 7e-4, 1e-3, 3e-4, 1e-6

# Each lag is compared with a mix of the two knots around it. Each has at least this weight.
_MIN_WEIGHT = 0.2
_MAX_WEIGHT = 1 - _MIN_WEIGHT
# If the fraction of hits rises above the first number, each group gets two chords, until it falls
# below the second. This changes the cost, and not the answer.
_MANY_HITS, _FEW_HITS = 0.03, 0.009

_ROWS_AT_ONCE = 4_096
# An FFT costs about as much a lag as confirming a lag costs for this many samples of the template.
# This decides between two ways to the same answer, and nothing else.
_FOURIER_COST, _FOURIER_COST_WITH_BLANKS = 250, 400
# However short a tile is, its FFT costs as much as one for this many lags.
_MIN_FOURIER_LAGS = 6_000


class Screen:
    """Applies the bounds of one batch of templates to one tile after another."""

    def __init__(
        self,
        templates: Templates,
        blocks: Blocks,
        blanks: Blanks | None,
        target: Target,
        buffers: Buffers,
    ) -> None:
        self.templates, self.blocks, self.blanks, self.buffers = templates, blocks, blanks, buffers
        self.threshold, self.exclusion = target.threshold, target.exclusion
        self.chords_per_group = 1
        self._widest = int(np.diff(blocks.levels).max())
        self._zero_losses = make_zero_losses(templates)
        self._all_open = _pack_bits(np.ones(len(templates.starts), bool))
        self._n_plain = int(np.count_nonzero(templates.n_blanked == 0))
        self._locate_coordinates = lru_cache(maxsize=2)(partial(_locate_coordinates, blocks))

    def find_candidates(self, tile: Tile) -> tuple[list[Candidates], BoolArray]:
        """Return the candidates in a tile, and a flag for each template that needs the FFT.

        A template needs it when the bounds leave so many lags that the FFT is cheaper. The
        candidates leave those templates out.
        """
        templates, blanks, buffers = self.templates, self.blanks, self.buffers
        n_templates, n_groups = len(templates.starts), count_groups(tile.n_lags)
        windows = buffers.empty("windows", self._widest, LANES, dtype=np.int32)
        losses, runs = (
            (blanks.bound_losses(tile), find_blank_runs(tile))
            if blanks
            else (self._zero_losses, None)
        )
        indices = self._locate_coordinates(tile.blocks.shape[2])
        is_blanked = losses.flag_blanked_groups(n_groups)
        hits, floors = self._find_hits(tile, indices, windows, losses, is_blanked)

        budget, still_open = _compute_lag_budget(tile, templates.length), self._all_open
        spent, is_dense = np.zeros(n_templates), np.zeros(n_templates, bool)
        capacity = _ROWS_AT_ONCE + n_templates + 1
        template_indices, first_lags = buffers.empty("rows", 2, capacity, dtype=np.int64)
        bounds = buffers.empty("bounds", capacity, LANES)
        template_lags = templates.starts - tile.first
        parts, group = [], 0
        while group < n_groups:
            group, n = _refine(
                group, hits, still_open, tile.blocks, is_blanked, tile.means, tile.scales, indices,
                self.blocks.levels, templates.coordinates, self.threshold, floors, self._n_plain,
                template_lags, self.exclusion, windows, template_indices, first_lags, bounds,
            )  # fmt: skip
            if not n:
                break
            if blanks and runs is not None:
                blanks.correct_bounds(tile, runs, template_indices[:n], first_lags[:n], bounds[:n])
            n_left = count_per_row(bounds[:n] >= self.threshold)
            rows = n_left.nonzero()[0]
            shortfalls = 1 - bounds.take(rows, axis=0)
            parts.append(
                Candidates(template_indices[rows], first_lags[rows] + tile.first, shortfalls)
            )
            spent += np.bincount(template_indices[:n], n_left, n_templates)
            is_dense |= spent > budget * (0.3 + 0.7 * group / n_groups)
            if is_dense.any():
                still_open = _pack_bits(~is_dense)
        if is_dense.any():
            parts = [part.select(~is_dense[part.template_indices]) for part in parts]
        return parts, is_dense

    def _find_hits(
        self,
        tile: Tile,
        indices: IntArray,
        windows: PackedPairs,
        losses: Losses,
        is_blanked: BoolArray,
    ) -> tuple[IntArray, Float32Array]:
        """Return the templates that pass the test of the chords, and the floors of their bounds.

        hits[g, w] has a bit for each of the w-th 32 templates. floors[g, t] is the smallest product
        at which r can reach the threshold. It is set only where either side may have blanks.
        """
        n_groups, (n_words, width, _) = count_groups(tile.n_lags), self.templates.coarse.shape
        n_chords, buffers = self.chords_per_group, self.buffers
        knots = np.zeros((n_chords * n_groups + 2, width), np.int32)
        along, across, needed = chords = np.empty((3, n_chords * n_groups + 1), np.float32)
        _measure_chords(
            tile.blocks, is_blanked, tile.means, tile.scales, indices,
            LANES // n_chords, _compute_knot_weights(LANES // n_chords), windows, knots,
            along, across,
        )  # fmt: skip
        along[along < 0] = np.nan
        floor = self.threshold - _FLOOR_MARGIN
        needed[:] = floor * along - math.sqrt(max(1 - floor**2, 0)) * across - _FLOOR_MARGIN
        chords /= _MAX_WEIGHT  # So that the larger of two products needs no factor.
        hits = buffers.empty("hits", n_groups, n_words, dtype=np.int64)
        floors = buffers.empty("floors", len(losses.windows), n_words * LANES)
        n_hits = _test_chords(
            knots, along, across, needed, n_chords, self.templates.coarse, *losses, self.threshold,
            self.templates.length, buffers.empty("products", len(knots), LANES),
            buffers.empty("losses", 4, LANES), hits, floors,
        )  # fmt: skip
        hit_fraction = n_hits / (hits.size * LANES)
        self.chords_per_group = (
            2 if hit_fraction > (_MANY_HITS if n_chords == 1 else _FEW_HITS) else 1
        )
        return hits, floors


@cache
def _compute_knot_weights(spacing: int) -> Float32Array:
    """Return the later knot's weight in the mix for each lag, and 0 beyond that knot."""
    weights = np.zeros(LANES, np.float32)
    weights[:spacing] = np.clip(np.arange(spacing) / spacing, _MIN_WEIGHT, _MAX_WEIGHT)
    return weights


def _locate_coordinates(blocks: Blocks, size: int) -> IntArray:
    """Return where in a tile's `blocks` each coordinate of the first lag has its count and sum.

    The counts are first those for windows without blanks, which don't move with the lag.
    """
    counts = 2 * size * blocks.kinds
    indices = np.empty((2, len(counts), 2), np.int64)
    indices[:, :, 0] = counts + size - LANES, counts + blocks.starts
    indices[:, :, 1] = counts + size + blocks.starts
    return indices


def _compute_lag_budget(tile: Tile, length: int) -> float:
    """Return how many lags a template may have left before an FFT of the tile is cheaper."""
    cost = _FOURIER_COST_WITH_BLANKS if tile.has_blanks else _FOURIER_COST
    return min(cost / length, 0.3) * max(tile.n_lags, 3 * length, _MIN_FOURIER_LAGS)


def _pack_bits(flags: BoolArray) -> IntArray:
    """Pack flags into integers, 32 to each, with the first flag in the lowest bit."""
    padded = np.zeros(count_groups(len(flags)) * LANES, bool)
    padded[: len(flags)] = flags
    return np.packbits(padded, bitorder="little").view("<u4").astype(np.int64)


@inner
def _project(
    counts: Pointer,
    sums: Pointer,
    indices: Pointer,
    width: int,
    mean: Lanes,
    scale: Lanes,
    rest: Lanes,
    out: Pointer,
) -> Lanes:
    """Write one level's coordinates of 32 windows to `out`, with a row for each pair of them.

    A window whose r is undefined gets zeros. `rest` is the energy that earlier levels left out, or
    0 in each lane for the first level. The result is the energy that this level leaves out.
    """
    before = if_positive(scale, square_root(rest), 0.0)
    rest = if_positive(rest, rest, scale * _SLACK_PER_SCALE + (1.0 + SLACK))
    for k in range(width):
        even = (load(sums, indices[4 * k + 1]) - mean * load(counts, indices[4 * k])) * scale
        rest = rest - even * even
        if k + 1 == width:
            store_pairs(out, k * LANES, even + before, if_positive(scale, square_root(rest), 0.0))
            break
        odd = (load(sums, indices[4 * k + 3]) - mean * load(counts, indices[4 * k + 2])) * scale
        rest = rest - odd * odd
        store_pairs(out, k * LANES, even, odd)
    return rest


@loop
def _measure_chords(
    blocks: Float32Array,
    is_blanked: BoolArray,
    means: Float32Array,
    scales: Float32Array,
    indices: IntArray,
    spacing: int,
    weights: Float32Array,
    windows: PackedPairs,
    knots: PackedPairs,
    along: Float32Array,
    across: Float32Array,
) -> None:
    """Fill `knots`, `along` and `across`, which describe the chords of a tile.

    The knots are the windows `spacing` lags apart. For each chord, `along` is the smallest product
    of a window with its mix of the two knots, and `across` is the largest part of a mix at right
    angles to its window.
    """
    width, later_weight = knots.shape[1], load(weights, 0)
    last_square = np.float32(0)
    for g in range(len(along) - 1, -1, -1):
        first = g * spacing
        scale, has_blanks = load(scales, first), is_blanked[first // LANES]
        _project(
            pointer(blocks, first * has_blanks), pointer(blocks, first),
            pointer(indices, has_blanks * (indices.size >> 1)), width, load(means, first), scale,
            spread(0.0), pointer(windows, 0),
        )  # fmt: skip
        for k in range(width):
            pointer(knots, g * width)[k] = pointer(windows, 0)[k * LANES]
        earlier, later = sum_weighted_rows(knots, g * width, g * width + width, windows, 0, width)
        product, earlier_weight = earlier + later_weight * (later - earlier), 1.0 - later_weight
        square = earlier_weight * (
            earlier_weight * first_lane(earlier) + later_weight * 2.0 * first_lane(later)
        )
        square = square + later_weight * later_weight * last_square
        last_square = first_lane(earlier)
        aside = square_root(
            square - product * product + scale * (4.0 * _SLACK_PER_SCALE) + _CHORD_SLACK
        )
        scale = scale * later_weight
        along[g] = lane_minimum(if_positive(scale, product, 9.0))
        across[g] = -lane_minimum(if_positive(scale, 0.0 - aside, 0.0))


@loop
def _test_chords(
    knots: PackedPairs,
    along: Float32Array,
    across: Float32Array,
    needed: Float32Array,
    n_chords: int,
    coarse: PackedPairs,
    window_factors: Float32Array,
    template_factors: Float32Array,
    are_blanked: BoolArray,
    threshold: float,
    length: int,
    products: Float32Array,
    losses: Float32Array,
    hits: IntArray,
    floors: Float32Array,
) -> int:
    """Fill `hits` and `floors`, as `Screen._find_hits` returns them. Return the number of hits.

    `needed` is the product with each chord that a template must reach where there are no blanks.
    `products` and `losses` are scratch arrays.
    """
    width, step, n_hits = knots.shape[1], len(floors) > 1, 0
    lesser, margin = _MIN_WEIGHT / _MAX_WEIGHT, _FLOOR_MARGIN / _MAX_WEIGHT
    for word in range(len(coarse)):
        for k in range(0, len(along), 2):
            at = k * width
            earlier, later = sum_weighted_rows(
                knots, at, at + width, coarse, word * width * LANES, width
            )
            store(products, k * LANES, earlier)
            store(products, k * LANES + LANES, later)
        ready, has_blanks = -1, are_blanked[word]
        word_factors = pointer(template_factors, word * FACTORS * LANES)
        for g in range(len(hits)):
            group_offset, bits = g * step * FACTORS, 0
            window_blanks = pointer(window_factors, group_offset)[FACTORS - 1]
            if (window_blanks > 0) | has_blanks:
                # Two groups are worked on at once, and the second's losses wait.
                for side in range(2 * (ready != g)):
                    at, count = group_offset + side * CELLS, CELLS * (has_blanks | (side == 0))
                    earlier, later = sum_weighted_rows(
                        window_factors, at, at + FACTORS, word_factors, side * CELLS * LANES, count
                    )
                    store(losses, side * LANES, earlier)
                    store(losses, (side + 2) * LANES, later)
                at, ready = 2 * LANES * (ready == g), g + (ready != g)
                template_loss, window_loss = load(losses, at), load(losses, at + LANES)
                template_blanks = load(word_factors, (FACTORS - 1) * LANES)
                per_shared = 1.0 / larger(length - window_blanks - template_blanks, 0.5 * length)
                template_shift = template_loss * window_blanks * per_shared
                window_shift = window_loss * template_blanks * per_shared
                kept = larger(1.0 - template_loss - template_shift, 0.0)
                kept = kept * larger(1.0 - window_loss - window_shift, 0.0)
                floor = square_root(kept) * threshold - (template_shift + window_shift) * 0.5
                floor = if_positive(floor, floor - _FLOOR_MARGIN, np.nan)
                store(floors, g * floors.shape[1] + word * LANES, floor)
                sine = square_root(1.0 - floor * floor)
                for k in range(g * n_chords, g * n_chords + n_chords):
                    earlier, later = load(products, k * LANES), load(products, k * LANES + LANES)
                    mixed = larger(earlier, later) + smaller(earlier, later) * lesser
                    bits |= reaching(mixed, floor * along[k] - sine * across[k] - margin)
            else:
                for k in range(g * n_chords, g * n_chords + n_chords):
                    earlier, later = load(products, k * LANES), load(products, k * LANES + LANES)
                    bits |= reaching(
                        larger(earlier, later) + smaller(earlier, later) * lesser, needed[k]
                    )
            pointer(hits, g * len(coarse))[word] = bits
            n_hits += bit_count(bits)
    return n_hits


@loop
def _refine(
    group: int,
    hits: IntArray,
    still_open: IntArray,
    blocks: Float32Array,
    is_blanked: BoolArray,
    means: Float32Array,
    scales: Float32Array,
    indices: IntArray,
    levels: IntArray,
    coordinates: PackedPairs,
    threshold: float,
    floors: Float32Array,
    n_plain: int,
    template_lags: IntArray,
    exclusion: int,
    windows: PackedPairs,
    template_indices: IntArray,
    first_lags: IntArray,
    bounds: Float32Array,
) -> tuple[int, int]:
    """Bound the single lags of the hits, from `group` on, until the rows for results are full.

    Return the next group to do, and the number of rows written to the last three arrays. The first
    `n_plain` templates have no blanks. `template_lags` are the lags at which the templates
    themselves start, around which no repeat is sought.
    """
    n, n_words, plain_floor = 0, len(still_open), np.float32(threshold - _FLOOR_MARGIN)
    row_templates = pointer(template_indices, 0)
    template_lag = pointer(template_lags, 0)
    is_open = pointer(still_open, 0)
    while group < len(hits) and n < _ROWS_AT_ONCE:
        first, stop, group_hits = group * LANES, n, pointer(hits, group * n_words)
        for word in range(n_words):
            bits = group_hits[word] & is_open[word]
            while bits:
                row_templates[stop] = t = word * LANES + lowest_bit(bits)
                bits &= bits - 1
                stop += abs(first + 16 - template_lag[t]) + 16 >= exclusion
        scale, rest, has_blanks = load(scales, first), spread(0.0), is_blanked[group]
        group_floors = pointer(floors, group * n_words * LANES)
        first_blanked = 0 if has_blanks else n_plain
        for level in range(len(levels) - 1):
            if stop == n:
                break
            column = pointer(levels, 0)[level]
            width = pointer(levels, 1)[level] - column
            rest = _project(
                pointer(blocks, first * has_blanks), pointer(blocks, first),
                pointer(indices, has_blanks * (indices.size >> 1) + 4 * column), width,
                load(means, first), scale, rest, pointer(windows, 0),
            )  # fmt: skip
            row_templates[stop] = 0
            vectors = pointer(coordinates, column * len(template_lags))
            kept = n
            for k in range(n, stop, 2):
                t, u = row_templates[k], row_templates[k + 1]
                t_bound, u_bound = sum_weighted_rows(
                    vectors, t * width, u * width, windows, 0, width
                )
                if level:
                    t_bound = t_bound + load(bounds, k * LANES)
                    u_bound = u_bound + load(bounds, k * LANES + LANES)
                # Those that pass are packed without a branch, which would often be mispredicted.
                row_templates[kept] = t
                store(bounds, kept * LANES, t_bound)
                kept += any_reaching(t_bound, plain_floor if t < first_blanked else group_floors[t])
                row_templates[kept] = u
                store(bounds, kept * LANES, u_bound)
                floor = plain_floor if u < first_blanked else group_floors[u]
                kept += any_reaching(u_bound, floor) & (k + 1 < stop)
            stop = kept
        for k in range(n, stop):
            store(bounds, k * LANES, if_positive(scale, load(bounds, k * LANES) + _MARGIN, -1.0))
            pointer(first_lags, 0)[k] = first
        group, n = group + 1, stop
    return group, n
