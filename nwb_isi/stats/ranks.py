"""Tests by ranks, which one wild unit can't decide: Wilcoxon's for pairs, and Spearman's.

The comparisons of states and rate use them. They don't call scipy.stats, whose import would take
longer than a small run.
"""

import math
from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd
from scipy import special

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.stats.samples import has_variation

MIN_PAIRS = 6
"""With fewer pairs, even changes that all have one sign are not rare enough for a 95% interval."""

_MAX_EXACT_PAIRS = 50
_MAX_PERMUTED_UNITS = 8
_BISECTIONS = 40


def compute_signed_rank_p_value(changes: FloatArray) -> float:
    """Return the two-sided p-value of Wilcoxon's signed-rank test. Changes of 0 are left out."""
    changes = changes[changes != 0]
    ranks = _rank(np.abs(changes))
    smaller_sum = min(ranks[changes > 0].sum(), ranks[changes < 0].sum())
    if changes.size <= _MAX_EXACT_PAIRS:
        tail = _tabulate_rank_sums(changes.size)[math.ceil(smaller_sum)]
    else:
        tail = special.ndtr((2 * smaller_sum - ranks.sum()) / np.sqrt(ranks @ ranks))
    return float(min(2 * tail, 1))


def estimate_shift(changes: FloatArray) -> FloatArray:
    """Return Hodges and Lehmann's estimate of the typical change, and its 95% limits.

    The estimate is the median of the means of all pairs of changes. The limits enclose the shifts
    that Wilcoxon's test doesn't reject, and are NaN for fewer than `MIN_PAIRS` changes.
    """
    n_means = changes.size * (changes.size + 1) // 2
    if changes.size <= _MAX_EXACT_PAIRS:
        n_outside = int(np.searchsorted(_tabulate_rank_sums(changes.size), 0.025, "right"))
    else:
        deviation = math.sqrt(n_means * (2 * changes.size + 1) / 12)
        n_outside = math.ceil(n_means / 2 + special.ndtri(0.025) * deviation)
    orders = np.array([(n_means + 1) // 2, n_means // 2 + 1, n_outside, n_means + 1 - n_outside])
    below, above, low, high = _select_pair_means(np.sort(changes), orders)
    return np.array([(below + above) / 2, *((low, high) if n_outside else (np.nan, np.nan))])


def correlate_ranks(x: FloatArray, y: FloatArray) -> tuple[float, float]:
    """Return Spearman's correlation and its two-sided p-value; NaN where there can be none."""
    if x.size < 3 or not (has_variation(x) and has_variation(y)):
        return math.nan, math.nan
    x, y = (_rank(values) - (values.size + 1) / 2 for values in (x, y))
    rho = float(np.clip(x @ y / np.sqrt((x @ x) * (y @ y)), -1, 1))
    if x.size <= _MAX_PERMUTED_UNITS:
        # Student's t would give p = 0 to a third of all sets of three units.
        return rho, float(np.mean(np.abs(x[_list_orders(x.size)] @ y) >= abs(x @ y)))
    return rho, float(special.betainc(x.size / 2 - 1, 0.5, (1 - rho) * (1 + rho)))


def compute_clustered_p_value(x: FloatArray, y: FloatArray, clusters: IntArray) -> float:
    """Return the p-value of Spearman's correlation where only clusters of units are independent.

    Each cluster gives the sum of its products of centred ranks, and these sums get a t-test.
    """
    x, y = (_rank(values) - (values.size + 1) / 2 for values in (x, y))
    sums = np.bincount(np.unique(clusters, return_inverse=True)[1], x * y).astype(np.float64)
    if not has_variation(sums):
        return 0.0
    t = sums.mean() / sums.std(ddof=1) * np.sqrt(sums.size)
    return float(2 * special.stdtr(sums.size - 1, -abs(t)))


def _rank(values: FloatArray) -> FloatArray:
    return pd.Series(values).rank().to_numpy(np.float64)


@cache
def _list_orders(n: int) -> IntArray:
    return np.array(list(permutations(range(n))))


@cache
def _tabulate_rank_sums(n: int) -> FloatArray:
    """Return the chance that the ranks of n random signs' positives sum to at most 0, 1, 2, …."""
    chances = np.ones(1)
    for rank in range(1, n + 1):
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    return chances.cumsum()


def _select_pair_means(ordered: FloatArray, orders: IntArray) -> FloatArray:
    """Return the means of pairs that come at these places, from 1, if all are sorted.

    A value also pairs with itself. Bisection finds them without holding n² means in memory.
    """
    low, high = np.full(orders.size, ordered[0]), np.full(orders.size, ordered[-1])
    earlier = np.arange(ordered.size)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        partners = np.searchsorted(ordered, 2 * middle[:, None] - ordered, "right")
        is_reached = np.maximum(partners - earlier, 0).sum(axis=1) >= orders
        low, high = np.where(is_reached, low, middle), np.where(is_reached, middle, high)
    return high
