"""Picks the repeats among the candidates: the peaks of r, from the highest down.

This is the last stage of the search. It computes r only at lags that could be the next repeat.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.kernels import loop
from nwb_isi.repeats.kernel.pearson import pearson
from nwb_isi.repeats.kernel.templates import Templates
from nwb_isi.repeats.kernel.vectors import (
    LANES,
    Float32Array,
    load,
    lowest_bit,
    pointer,
    prefetch,
    reaching,
)

# Rows × template length in one call: a few hundredths of a second, and at worst half a second.
_WORK_AT_ONCE = 20_000_000
# Recent values of r are kept, each at the index that the low bits of its key give.
_KEY_MASK = 1_023
_BOUND, _EXACT, _TAKEN = range(3)
# Lower than any r: the height of a lag that has left the tournament.
_OUT = -2.0

UNKNOWN, NO_PEAK = -1.0, 3.0
"""The shortfalls of a lag whose r may be anything, and of one that is ruled out."""


class Target(NamedTuple):
    """The trace that is searched, and what counts as a repeat in it. Distances are in samples."""

    trace: FloatArray
    threshold: float
    exclusion: int
    """Peaks nearer than this to the template's own start are dropped."""
    separation: int
    """The smallest distance between two repeats of one template."""
    counted_at: FloatArray = np.empty(0)
    """The thresholds, if only counts are wanted. A peak that reaches the same ones will do."""


class Matches(NamedTuple):
    """The repeats, in samples, by template and then by start."""

    template_start: IntArray
    start: IntArray
    correlation: FloatArray


class Candidates(NamedTuple):
    """A row for each template and group of 32 lags in which there may be a peak."""

    template_indices: IntArray
    """The template's index in the batch."""
    first_lags: IntArray
    """The first lag of the group."""
    shortfalls: Float32Array
    """At most 1 − r, at each lag that may be a peak. float32 would not tell r near 1 apart."""

    @classmethod
    def from_lags(cls, lags: range, n_templates: int) -> "Candidates":
        """Make every one of these lags a candidate of every template, with no bound on its r."""
        first_lags = np.arange(lags.start, lags.stop, LANES)
        shortfalls = np.where(first_lags[:, None] + np.arange(LANES) < lags.stop, UNKNOWN, NO_PEAK)
        return cls(
            np.repeat(np.arange(n_templates), len(first_lags)),
            np.tile(first_lags, n_templates),
            np.tile(shortfalls.astype(np.float32), (n_templates, 1)),
        )

    def select(self, chosen: BoolArray) -> "Candidates":
        """Return the rows at which `chosen` is true."""
        return Candidates._make(column[chosen] for column in self)


def make_selection_tasks(
    parts: list[Candidates], target: Target, templates: Templates
) -> list[Callable[[], Matches]]:
    """Return short tasks that threads can run, and whose results are the repeats in order.

    Each template's candidates must come in order of lag.
    """
    if not any(len(part.template_indices) for part in parts):
        return []
    template_indices, first_lags, shortfalls = map(np.concatenate, zip(*parts, strict=True))
    ranks = templates.starts.argsort().argsort().astype(np.int16)
    rows = np.argsort(ranks[template_indices], kind="stable")
    template_indices, first_lags = template_indices[rows], first_lags[rows]
    # Clusters of candidates that lie a separation apart can't rule each other out.
    is_apart = (np.diff(template_indices) != 0) | (np.diff(first_lags) >= target.separation + LANES)
    edges = np.concatenate([[0], 1 + np.flatnonzero(is_apart), [len(rows)]])
    calls = np.flatnonzero(np.diff(edges[:-1] * templates.length // _WORK_AT_ONCE, prepend=-1))

    def select_in_clusters(cluster_edges: IntArray) -> Matches:
        size = 1 << int(LANES * np.diff(cluster_edges).max()).bit_length()
        capacity = (cluster_edges[-1] - cluster_edges[0]) * -(-LANES // target.separation)
        matches = Matches(
            np.empty(capacity, np.int64), np.empty(capacity, np.int64), np.empty(capacity)
        )
        n = _select(
            cluster_edges, rows, template_indices, first_lags, shortfalls, *target,
            templates.source, templates.starts, templates.moments, templates.length,
            np.empty(size, np.int64), np.empty(size), np.empty(size, np.int8), np.empty(2 * size),
            np.full(_KEY_MASK + 1, -1), np.empty(_KEY_MASK + 1), np.empty(templates.length),
            *matches,
        )  # fmt: skip
        return Matches._make(column[:n].copy() for column in matches)

    call_bounds = itertools.pairwise([*calls, len(edges) - 1])
    return [partial(select_in_clusters, edges[first : last + 1]) for first, last in call_bounds]


@loop
def _select(  # noqa: C901  (one hot loop, whose stages share a dozen running values)
    edges: IntArray,
    rows: IntArray,
    template_indices: IntArray,
    first_lags: IntArray,
    shortfalls: Float32Array,
    trace: FloatArray,
    threshold: float,
    exclusion: int,
    separation: int,
    counted_at: FloatArray,
    source: FloatArray,
    starts: IntArray,
    moments: FloatArray,
    length: int,
    lags: IntArray,
    heights: FloatArray,
    states: np.ndarray,
    tree: FloatArray,
    keys: IntArray,
    known: FloatArray,
    shifted: FloatArray,
    found_templates: IntArray,
    found_lags: IntArray,
    found_r: FloatArray,
) -> int:
    """Find the repeats of each cluster of candidates, and return their number.

    A cluster's rows lie between two `edges`. The arguments from `lags` to `shifted` are scratch
    arrays, and the last three take the repeats.

    The lags of a cluster hold a tournament in `tree`, each with its bound as its height. If the
    winner's height is only a bound, its r is computed and takes that place. If it is r already,
    nothing left can be higher: the lag leaves, and if it is a peak it is taken as a repeat, and the
    lags near it leave too.

    A cluster within one separation has one repeat at most. Where only counts are wanted, a climb
    from the highest bound finds some peak to stand in for it, and only lags that might reach a
    stricter threshold compete.
    """
    n_found, last_row, previous = 0, len(rows) - 1, -1
    for cluster in range(len(edges) - 1):
        t = template_indices[edges[cluster]]
        start, mean, energy, n = starts[t], moments[t, 0], moments[t, 1], 0
        template = pointer(source, start)
        origin = template[0]
        for i in range(length if t != previous else 0):
            shifted[i] = template[i] - origin
        previous = t
        for row in range(edges[cluster], edges[cluster + 1]):
            # The rows lie in the order in which they were found, and so lie far apart in memory.
            prefetch(shortfalls, rows[row + 4 if row + 4 < last_row else last_row] * LANES)
            at = rows[row] * LANES
            bits = reaching(1.0 + 1e-6 - threshold, load(shortfalls, at))
            while bits:
                j = lowest_bit(bits)
                bits &= bits - 1
                lag = first_lags[row] + j
                lags[n], heights[n], states[n] = lag, 1.0 - pointer(shortfalls, at)[j], _BOUND
                n += (lag > 0) & (lag + length < len(trace)) & (abs(lag - start) >= exclusion)
        min_r, stand_in, stand_in_r, climber = threshold, -1, 0.0, -1
        if len(counted_at) > 0 and n > 0 and lags[n - 1] - lags[0] < separation:
            climber = 0
            for k in range(n):
                climber = k if heights[k] > heights[climber] else climber
        highest, size = heights[climber] if climber >= 0 else 2.0, 1
        while size < n:
            size += size
        for k in range(size):
            tree[size + k] = heights[k] if k < n else _OUT
        low, high = 0, size - 1
        while True:
            k, node = climber, 1
            if climber < 0:
                low, high = (size + low) >> 1, (size + high) >> 1
                while low:
                    for node in range(low, high + 1):
                        left, right = tree[2 * node], tree[2 * node + 1]
                        tree[node] = left if left > right else right
                    low, high = low >> 1, high >> 1
                if tree[1] < min_r:
                    break
                node = 1
                while node < size:
                    node = 2 * node + (tree[2 * node] < tree[2 * node + 1])
                low = high = k = node - size
            lag = lags[k]
            key, reach = t * len(trace) + lag, (states[k] == _EXACT) | (climber >= 0)
            for nearby in range(key - reach, key + reach + 1):
                if keys[nearby & _KEY_MASK] != nearby:
                    window = pointer(trace, lag + nearby - key)
                    keys[nearby & _KEY_MASK] = nearby
                    known[nearby & _KEY_MASK] = pearson(
                        template, pointer(shifted, 0), window, length, mean, energy
                    )
            before = known[(key - 1) & _KEY_MASK]
            r = known[key & _KEY_MASK]
            after = known[(key + 1) & _KEY_MASK]
            is_peak = reach & (r > before) & (r >= after)
            if climber >= 0:
                step = -1 if before >= r else int(after > r)
                is_next = (step != 0) & (k + step >= 0) & (k + step < n)
                climber = k + step if is_next and lags[k + step] == lag + step else -1
                if is_peak & (r >= threshold):
                    stand_in, stand_in_r, min_r = k, r, np.inf
                    for i in range(len(counted_at)):
                        min_r = counted_at[i] if r < counted_at[i] < min_r else min_r
                    if highest < min_r:
                        break
                continue
            tree[node] = _OUT
            if not reach:
                tree[node], heights[k], states[k] = r if r >= threshold else _OUT, r, _EXACT
            elif is_peak:
                states[k], stand_in = _TAKEN, -1
                while low > 0 and lag - lags[low - 1] < separation:
                    low -= 1
                    tree[size + low] = _OUT
                while high < n - 1 and lags[high + 1] - lag < separation:
                    high += 1
                    tree[size + high] = _OUT
        if stand_in >= 0:
            states[stand_in], heights[stand_in] = _TAKEN, stand_in_r
        for k in range(n):
            if states[k] == _TAKEN:
                found_templates[n_found], found_lags[n_found] = start, lags[k]
                found_r[n_found] = heights[k]
                n_found += 1
    return n_found
