"""Effect sizes."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from nwb_isi.stats.samples import varies


def hedges_g(first: ArrayLike, second: ArrayLike) -> float:
    """Return (mean of first − mean of second) ÷ pooled SD, with the exact small-sample factor.

    It is NaN when a sample has fewer than two values, or neither varies.
    """
    a, b = np.asarray(first, np.float64), np.asarray(second, np.float64)
    if min(a.size, b.size) < 2 or np.ptp(a) == np.ptp(b) == 0:
        return math.nan
    freedom = a.size + b.size - 2
    pooled = math.sqrt((a.size * a.var() + b.size * b.var()) / freedom)
    factor = special.poch((freedom - 1) / 2, 0.5) / math.sqrt(freedom / 2)
    return float(factor * (a.mean() - b.mean()) / pooled)


def pearson(first: ArrayLike, second: ArrayLike) -> tuple[float, float]:
    """Return r and its two-sided p-value; NaN for under three pairs or a side that is constant."""
    a, b = np.asarray(first, np.float64), np.asarray(second, np.float64)
    if a.size < 3 or not (varies(a) and varies(b)):
        return math.nan, math.nan
    result = stats.pearsonr(a, b)
    return float(result.statistic), float(result.pvalue)
