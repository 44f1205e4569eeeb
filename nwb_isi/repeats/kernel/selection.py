"""Takes peaks from the highest down, and computes r only at lags that could be the next one."""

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
    Singles,
    load,
    lowest_bit,
    pointer,
    prefetch,
    reaching,
)

# Rows × template length in one call: a few hundredths of a second, and at worst half a second.
_WORK_AT_ONCE = 20_000_000
# Recent values of r are kept, each in the place that the low bits of its key name.
_LAST = 1_023
_BOUND, _EXACT, _TAKEN = range(3)
_OUT = -2.0

UNKNOWN, NO_PEAK = -1.0, 3.0
"""The shortfalls of a lag whose r may be anything, and of one that is ruled out."""


class Target(NamedTuple):
    """What is searched, and for what."""

    trace: FloatArray
    threshold: float
    exclusion: int
    """Peaks nearer than this to the template's own start are dropped."""
    separation: int
    counted_at: FloatArray = np.empty(0)
    """If repeats are only counted at these r, a peak that reaches the same may stand for one."""


class Matches(NamedTuple):
    """The repeats, in samples, by template and then by start."""

    template_start: IntArray
    start: IntArray
    correlation: FloatArray


class Candidates(NamedTuple):
    """A row for each template and group of 32 lags in which there may be a peak."""

    owners: IntArray
    """The template's place in the batch."""
    firsts: IntArray
    shortfalls: Singles
    """At most 1 − r, at each lag that may be a peak. float32 would not tell r near 1 apart."""

    @classmethod
    def all_of(cls, lags: range, n_templates: int) -> "Candidates":
        """Return those of lags that no bound was tried on."""
        firsts = np.arange(lags.start, lags.stop, LANES)
        shortfalls = np.where(firsts[:, None] + np.arange(LANES) < lags.stop, UNKNOWN, NO_PEAK)
        return cls(
            np.repeat(np.arange(n_templates), len(firsts)),
            np.tile(firsts, n_templates),
            np.tile(shortfalls.astype(np.float32), (n_templates, 1)),
        )

    def only(self, chosen: BoolArray) -> "Candidates":
        return Candidates._make(column[chosen] for column in self)


def selections(
    parts: list[Candidates], target: Target, templates: Templates
) -> list[Callable[[], Matches]]:
    """Return short tasks that give the repeats, in order.

    Each template's candidates must come in order of lag.
    """
    if not any(len(part.owners) for part in parts):
        return []
    owners, firsts, shortfalls = map(np.concatenate, zip(*parts, strict=True))
    ranks = templates.starts.argsort().argsort().astype(np.int16)
    rows = np.argsort(ranks[owners], kind="stable")
    owners, firsts = owners[rows], firsts[rows]
    # Clusters of candidates that lie a separation apart can't rule each other out.
    is_apart = (np.diff(owners) != 0) | (np.diff(firsts) >= target.separation + LANES)
    edges = np.concatenate([[0], 1 + np.flatnonzero(is_apart), [len(rows)]])
    calls = np.flatnonzero(np.diff(edges[:-1] * templates.length // _WORK_AT_ONCE, prepend=-1))

    def repeats_in(own: IntArray) -> Matches:
        size = 1 << int(LANES * np.diff(own).max()).bit_length()
        most = (own[-1] - own[0]) * -(-LANES // target.separation)
        found = Matches(np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most))
        n = _select(
            own, rows, owners, firsts, shortfalls, *target,
            templates.source, templates.starts, templates.moments, templates.length,
            np.empty(size, np.int64), np.empty(size), np.empty(size, np.int8), np.empty(2 * size),
            np.full(_LAST + 1, -1), np.empty(_LAST + 1), np.empty(templates.length), *found,
        )  # fmt: skip
        return Matches._make(column[:n].copy() for column in found)

    spans = itertools.pairwise([*calls, len(edges) - 1])
    return [partial(repeats_in, edges[first : last + 1]) for first, last in spans]


@loop
def _select(
    edges: IntArray,
    rows: IntArray,
    owners: IntArray,
    firsts: IntArray,
    shortfalls: Singles,
    trace: FloatArray,
    threshold: float,
    exclusion: int,
    separation: int,
    counted_at: FloatArray,
    source: FloatArray,
    starts: IntArray,
    moments: FloatArray,
    m: int,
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
    """Hold a tournament among each cluster's lags, and return the number of repeats.

    If the winner is only a bound, r takes its place. If it is r, nothing left can be higher: it
    leaves, and if it is a peak it is taken, and the lags near it leave too.

    A cluster within one separation has one repeat at most. To count that, a climb from the highest
    bound finds some peak, and only lags that might reach a higher count compete.
    """
    n_found, last_row, previous = 0, len(rows) - 1, -1
    for cluster in range(len(edges) - 1):
        t = owners[edges[cluster]]
        start, mean, energy, n = starts[t], moments[t, 0], moments[t, 1], 0
        template = pointer(source, start)
        origin = template[0]
        for i in range(m if t != previous else 0):
            shifted[i] = template[i] - origin
        previous = t
        for row in range(edges[cluster], edges[cluster + 1]):
            # The rows lie in the order in which they were found, and so far apart.
            prefetch(shortfalls, rows[row + 4 if row + 4 < last_row else last_row] * LANES)
            at = rows[row] * LANES
            bits = reaching(1.0 + 1e-6 - threshold, load(shortfalls, at))
            while bits:
                j = lowest_bit(bits)
                bits &= bits - 1
                lag = firsts[row] + j
                lags[n], heights[n], states[n] = lag, 1.0 - pointer(shortfalls, at)[j], _BOUND
                n += (lag > 0) & (lag + m < len(trace)) & (abs(lag - start) >= exclusion)
        least, stand_in, stand_in_r, climber = threshold, -1, 0.0, -1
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
                if tree[1] < least:
                    break
                node = 1
                while node < size:
                    node = 2 * node + (tree[2 * node] < tree[2 * node + 1])
                low = high = k = node - size
            lag = lags[k]
            key, reach = t * len(trace) + lag, (states[k] == _EXACT) | (climber >= 0)
            for other in range(key - reach, key + reach + 1):
                if keys[other & _LAST] != other:
                    window = pointer(trace, lag + other - key)
                    keys[other & _LAST] = other
                    known[other & _LAST] = pearson(
                        template, pointer(shifted, 0), window, m, mean, energy
                    )
            before, r, after = (
                known[(key - 1) & _LAST],
                known[key & _LAST],
                known[(key + 1) & _LAST],
            )
            is_peak = reach & (r > before) & (r >= after)
            if climber >= 0:
                step = -1 if before >= r else int(after > r)
                is_next = (step != 0) & (k + step >= 0) & (k + step < n)
                climber = k + step if is_next and lags[k + step] == lag + step else -1
                if is_peak & (r >= threshold):
                    stand_in, stand_in_r, least = k, r, np.inf
                    for i in range(len(counted_at)):
                        least = counted_at[i] if r < counted_at[i] < least else least
                    if highest < least:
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
