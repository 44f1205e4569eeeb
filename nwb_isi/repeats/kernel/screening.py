"""Rules out lags by upper bounds on r, each tighter and dearer than the last."""

import math
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from nwb_isi.arrays import BoolArray, IntArray
from nwb_isi.kernels import inner, loop
from nwb_isi.repeats.kernel.blanks import CELLS, FACTORS, Blanks, Losses, no_losses, runs_in
from nwb_isi.repeats.kernel.blocks import SLACK, Blocks, groups_in, row_counts
from nwb_isi.repeats.kernel.selection import Candidates, Target
from nwb_isi.repeats.kernel.templates import Templates
from nwb_isi.repeats.kernel.tiles import Tile
from nwb_isi.repeats.kernel.vectors import (
    LANES,
    Pairs,
    Room,
    Singles,
    any_reaching,
    bit_count,
    first_lane,
    if_positive,
    larger,
    least,
    load,
    lowest_bit,
    pointer,
    reaching,
    root,
    smaller,
    spread,
    store,
    store_pairs,
    weighted_rows,
)

# These exceed the worst rounding errors in float32; docs/repeat-search.md has the sums.
_MARGIN, _FLOOR_MARGIN, _CHORD_SLACK, _SLACK_PER_SCALE = 7e-4, 1e-3, 3e-4, 1e-6

# Each lag is compared with a mix of the two knots around it, of which this is the least part.
_LEAST_PART = 0.2
_MOST_PART = 1 - _LEAST_PART
# Where the chords of whole groups let by more than the first share, each group gets two. That lasts
# until those let by less than the second. This changes the cost, and not the answer.
_MANY_HITS, _FEW_HITS = 0.03, 0.009

_ROWS_AT_ONCE = 4_096
# An FFT costs about as much a lag as confirming a lag costs for so many samples of the template.
# This decides between two ways to the same answer, and nothing else.
_FOURIER_COST, _FOURIER_COST_WITH_BLANKS = 250, 400
# However short a tile is, its FFT costs as much as one for so many lags.
_FEWEST_FOURIER_LAGS = 6_000


class Screen:
    """The bounds of one batch of templates."""

    def __init__(
        self,
        templates: Templates,
        blocks: Blocks,
        blanks: Blanks | None,
        target: Target,
        room: Room,
    ) -> None:
        self.templates, self.blocks, self.blanks, self.room = templates, blocks, blanks, room
        self.threshold, self.exclusion = target.threshold, target.exclusion
        self.chords_per_group = 1
        self._widest, self._no_losses = int(np.diff(blocks.levels).max()), no_losses(templates)
        self._all_open = _bits(np.ones(len(templates.starts), bool))
        self._n_plain = int(np.count_nonzero(templates.n_blanked == 0))
        self._places = lru_cache(maxsize=2)(partial(_places, blocks))

    def candidates(self, tile: Tile) -> tuple[list[Candidates], BoolArray]:
        """Return what the bounds leave, and the templates for which an FFT is cheaper instead."""
        templates, blanks, room = self.templates, self.blanks, self.room
        n_templates, n_groups = len(templates.starts), groups_in(tile.n_lags)
        windows = room.empty("windows", self._widest, LANES, dtype=np.int32)
        losses, runs = (blanks.losses(tile), runs_in(tile)) if blanks else (self._no_losses, None)
        places, is_blanked = self._places(tile.blocks.shape[2]), losses.blanked_groups(n_groups)
        hits, floors = self._hits(tile, places, windows, losses, is_blanked)

        budget, still_open = _budget(tile, templates.length), self._all_open
        spent, is_dense = np.zeros(n_templates), np.zeros(n_templates, bool)
        capacity = _ROWS_AT_ONCE + n_templates + 1
        owners, firsts = room.empty("rows", 2, capacity, dtype=np.int64)
        bounds, own_lags = room.empty("bounds", capacity, LANES), templates.starts - tile.first
        found, group = [], 0
        while group < n_groups:
            group, n = _refine(
                group, hits, still_open, tile.blocks, is_blanked, tile.means, tile.scales, places,
                self.blocks.levels, templates.coordinates, self.threshold, floors, self._n_plain,
                own_lags, self.exclusion, windows, owners, firsts, bounds,
            )  # fmt: skip
            if not n:
                break
            if blanks and runs is not None:
                blanks.allow_for(tile, runs, owners[:n], firsts[:n], bounds[:n])
            n_left = row_counts(bounds[:n] >= self.threshold)
            rows = n_left.nonzero()[0]
            shortfalls = 1 - bounds.take(rows, axis=0)
            found.append(Candidates(owners[rows], firsts[rows] + tile.first, shortfalls))
            spent += np.bincount(owners[:n], n_left, n_templates)
            is_dense |= spent > budget * (0.3 + 0.7 * group / n_groups)
            if is_dense.any():
                still_open = _bits(~is_dense)
        if is_dense.any():
            found = [part.only(~is_dense[part.owners]) for part in found]
        return found, is_dense

    def _hits(
        self, tile: Tile, places: IntArray, windows: Pairs, losses: Losses, is_blanked: BoolArray
    ) -> tuple[IntArray, Singles]:
        """Return the templates that the chords let by, and the floors of their bounds.

        hits[g, w] has a bit for each of the w-th 32 templates. floors[g, t] is the least product
        at which r can reach the threshold. It is set only where either side may have blanks.
        """
        n_groups, (n_words, width, _) = groups_in(tile.n_lags), self.templates.coarse.shape
        each, room = self.chords_per_group, self.room
        knots = np.zeros((each * n_groups + 2, width), np.int32)
        along, across, needed = chords = np.empty((3, each * n_groups + 1), np.float32)
        _chords(
            tile.blocks, is_blanked, tile.means, tile.scales, places,
            LANES // each, _parts(LANES // each), windows, knots, along, across,
        )  # fmt: skip
        along[along < 0] = np.nan
        floor = self.threshold - _FLOOR_MARGIN
        needed[:] = floor * along - math.sqrt(max(1 - floor**2, 0)) * across - _FLOOR_MARGIN
        chords /= _MOST_PART  # So that the larger of two products needs no factor.
        hits = room.empty("hits", n_groups, n_words, dtype=np.int64)
        floors = room.empty("floors", len(losses.windows), n_words * LANES)
        n_hits = _near_chords(
            knots, along, across, needed, each, self.templates.coarse, *losses, self.threshold,
            self.templates.length, room.empty("products", len(knots), LANES),
            room.empty("losses", 4, LANES), hits, floors,
        )  # fmt: skip
        share = n_hits / (hits.size * LANES)
        self.chords_per_group = 2 if share > (_MANY_HITS if each == 1 else _FEW_HITS) else 1
        return hits, floors


@cache
def _parts(spacing: int) -> Singles:
    """Return the later knot's part in the mix for each lag, and 0 for those beyond that knot."""
    parts = np.zeros(LANES, np.float32)
    parts[:spacing] = np.clip(np.arange(spacing) / spacing, _LEAST_PART, _MOST_PART)
    return parts


def _places(blocks: Blocks, size: int) -> IntArray:
    """Return where in a tile's `blocks` each coordinate of the first lag has its count and sum.

    The counts are first those for windows without blanks, which don't move with the lag.
    """
    counts = 2 * size * blocks.kinds
    places = np.empty((2, len(counts), 2), np.int64)
    places[:, :, 0] = counts + size - LANES, counts + blocks.starts
    places[:, :, 1] = counts + size + blocks.starts
    return places


def _budget(tile: Tile, m: int) -> float:
    """Return how many lags a template may have left before an FFT of the tile is cheaper."""
    cost = _FOURIER_COST_WITH_BLANKS if tile.has_blanks else _FOURIER_COST
    return min(cost / m, 0.3) * max(tile.n_lags, 3 * m, _FEWEST_FOURIER_LAGS)


def _bits(flags: BoolArray) -> IntArray:
    padded = np.zeros(groups_in(len(flags)) * LANES, bool)
    padded[: len(flags)] = flags
    return np.packbits(padded, bitorder="little").view("<u4").astype(np.int64)


@inner
def _project(
    counts: Any, sums: Any, places: Any, width: int, mean: Any, scale: Any, rest: Any, out: Any
) -> Any:
    """Write a level's coordinates of 32 windows, a row a pair. An undefined one gets zeros.

    All arrays come as pointers. `rest` is the energy that earlier levels left out, and the result
    is what this one does. Each lane of `rest` is 0 for the first level.
    """
    before = if_positive(scale, root(rest), 0.0)
    rest = if_positive(rest, rest, scale * _SLACK_PER_SCALE + (1.0 + SLACK))
    for k in range(width):
        one = (load(sums, places[4 * k + 1]) - mean * load(counts, places[4 * k])) * scale
        rest = rest - one * one
        if k + 1 == width:
            store_pairs(out, k * LANES, one + before, if_positive(scale, root(rest), 0.0))
            break
        other = (load(sums, places[4 * k + 3]) - mean * load(counts, places[4 * k + 2])) * scale
        rest = rest - other * other
        store_pairs(out, k * LANES, one, other)
    return rest


@loop
def _chords(
    blocks: Singles,
    is_blanked: BoolArray,
    means: Singles,
    scales: Singles,
    places: IntArray,
    spacing: int,
    parts: Singles,
    windows: Pairs,
    knots: Pairs,
    along: Singles,
    across: Singles,
) -> None:
    """Set the knots, which are the windows `spacing` apart, and how the rest follow the chords."""
    width, part = knots.shape[1], load(parts, 0)
    last_square = np.float32(0)
    for g in range(len(along) - 1, -1, -1):
        first = g * spacing
        scale, has_blanks = load(scales, first), is_blanked[first // LANES]
        _project(
            pointer(blocks, first * has_blanks), pointer(blocks, first),
            pointer(places, has_blanks * (places.size >> 1)), width, load(means, first), scale,
            spread(0.0), pointer(windows, 0),
        )  # fmt: skip
        for k in range(width):
            pointer(knots, g * width)[k] = pointer(windows, 0)[k * LANES]
        one, other = weighted_rows(knots, g * width, g * width + width, windows, 0, width)
        product, own = one + part * (other - one), 1.0 - part
        square = own * (own * first_lane(one) + part * 2.0 * first_lane(other))
        square, last_square = square + part * part * last_square, first_lane(one)
        aside = root(square - product * product + scale * (4.0 * _SLACK_PER_SCALE) + _CHORD_SLACK)
        scale = scale * part
        along[g] = least(if_positive(scale, product, 9.0))
        across[g] = -least(if_positive(scale, 0.0 - aside, 0.0))


@loop
def _near_chords(
    knots: Pairs,
    along: Singles,
    across: Singles,
    needed: Singles,
    each: int,
    coarse: Pairs,
    window_factors: Singles,
    template_factors: Singles,
    are_blanked: BoolArray,
    threshold: float,
    m: int,
    products: Singles,
    losses: Singles,
    hits: IntArray,
    floors: Singles,
) -> int:
    width, step, n_hits = knots.shape[1], len(floors) > 1, 0
    lesser, margin = _LEAST_PART / _MOST_PART, _FLOOR_MARGIN / _MOST_PART
    for word in range(len(coarse)):
        for k in range(0, len(along), 2):
            at = k * width
            one, other = weighted_rows(knots, at, at + width, coarse, word * width * LANES, width)
            store(products, k * LANES, one)
            store(products, k * LANES + LANES, other)
        ready, has_blanks = -1, are_blanked[word]
        own = pointer(template_factors, word * FACTORS * LANES)
        for g in range(len(hits)):
            others, bits = g * step * FACTORS, 0
            window_blanks = pointer(window_factors, others)[FACTORS - 1]
            if (window_blanks > 0) | has_blanks:
                # Two groups are worked on at once, and the second's losses wait.
                for side in range(2 * (ready != g)):
                    at, count = others + side * CELLS, CELLS * (has_blanks | (side == 0))
                    one, other = weighted_rows(
                        window_factors, at, at + FACTORS, own, side * CELLS * LANES, count
                    )
                    store(losses, side * LANES, one)
                    store(losses, (side + 2) * LANES, other)
                at, ready = 2 * LANES * (ready == g), g + (ready != g)
                template_loss, window_loss = load(losses, at), load(losses, at + LANES)
                template_blanks = load(own, (FACTORS - 1) * LANES)
                per_shared = 1.0 / larger(m - window_blanks - template_blanks, 0.5 * m)
                template_shift = template_loss * window_blanks * per_shared
                window_shift = window_loss * template_blanks * per_shared
                kept = larger(1.0 - template_loss - template_shift, 0.0)
                kept = kept * larger(1.0 - window_loss - window_shift, 0.0)
                floor = root(kept) * threshold - (template_shift + window_shift) * 0.5
                floor = if_positive(floor, floor - _FLOOR_MARGIN, np.nan)
                store(floors, g * floors.shape[1] + word * LANES, floor)
                sine = root(1.0 - floor * floor)
                for k in range(g * each, g * each + each):
                    one, other = load(products, k * LANES), load(products, k * LANES + LANES)
                    mixed = larger(one, other) + smaller(one, other) * lesser
                    bits |= reaching(mixed, floor * along[k] - sine * across[k] - margin)
            else:
                for k in range(g * each, g * each + each):
                    one, other = load(products, k * LANES), load(products, k * LANES + LANES)
                    bits |= reaching(larger(one, other) + smaller(one, other) * lesser, needed[k])
            pointer(hits, g * len(coarse))[word] = bits
            n_hits += bit_count(bits)
    return n_hits


@loop
def _refine(
    group: int,
    hits: IntArray,
    still_open: IntArray,
    blocks: Singles,
    is_blanked: BoolArray,
    means: Singles,
    scales: Singles,
    places: IntArray,
    levels: IntArray,
    coordinates: Pairs,
    threshold: float,
    floors: Singles,
    n_plain: int,
    own_lags: IntArray,
    exclusion: int,
    windows: Pairs,
    owners: IntArray,
    firsts: IntArray,
    bounds: Singles,
) -> tuple[int, int]:
    """Bound single lags from `group` on, until the rows are used up. Return where, and how many.

    The first `n_plain` templates have no blanks.
    """
    n, n_words, plain_floor = 0, len(still_open), np.float32(threshold - _FLOOR_MARGIN)
    owned, own_lag, is_open = pointer(owners, 0), pointer(own_lags, 0), pointer(still_open, 0)
    while group < len(hits) and n < _ROWS_AT_ONCE:
        first, stop, own_hits = group * LANES, n, pointer(hits, group * n_words)
        for word in range(n_words):
            bits = own_hits[word] & is_open[word]
            while bits:
                owned[stop] = t = word * LANES + lowest_bit(bits)
                bits &= bits - 1
                stop += abs(first + 16 - own_lag[t]) + 16 >= exclusion
        scale, rest, has_blanks = load(scales, first), spread(0.0), is_blanked[group]
        own_floors = pointer(floors, group * n_words * LANES)
        first_blanked = 0 if has_blanks else n_plain
        for level in range(len(levels) - 1):
            if stop == n:
                break
            column = pointer(levels, 0)[level]
            width = pointer(levels, 1)[level] - column
            rest = _project(
                pointer(blocks, first * has_blanks), pointer(blocks, first),
                pointer(places, has_blanks * (places.size >> 1) + 4 * column), width,
                load(means, first), scale, rest, pointer(windows, 0),
            )  # fmt: skip
            owned[stop], vectors, kept = 0, pointer(coordinates, column * len(own_lags)), n
            for k in range(n, stop, 2):
                t, u = owned[k], owned[k + 1]
                one, other = weighted_rows(vectors, t * width, u * width, windows, 0, width)
                if level:
                    one, other = (
                        one + load(bounds, k * LANES),
                        other + load(bounds, k * LANES + LANES),
                    )
                # Those that pass are packed without a branch, which would often be mispredicted.
                owned[kept] = t
                store(bounds, kept * LANES, one)
                kept += any_reaching(one, plain_floor if t < first_blanked else own_floors[t])
                owned[kept] = u
                store(bounds, kept * LANES, other)
                floor = plain_floor if u < first_blanked else own_floors[u]
                kept += any_reaching(other, floor) & (k + 1 < stop)
            stop = kept
        for k in range(n, stop):
            store(bounds, k * LANES, if_positive(scale, load(bounds, k * LANES) + _MARGIN, -1.0))
            pointer(firsts, 0)[k] = first
        group, n = group + 1, stop
    return group, n
