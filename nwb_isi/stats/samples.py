"""Reads a table's columns as samples of numbers, and measures effects between two samples.

The comparisons of groups, states, subtypes and repeats all use these.
"""

import math

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike
from scipy import special

from nwb_isi.arguments import require_single_value
from nwb_isi.arrays import FloatArray
from nwb_isi.errors import ArgumentError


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
    if a.size < 3 or not (has_variation(a) and has_variation(b)):
        return math.nan, math.nan
    result = scipy.stats.pearsonr(a, b)
    return float(result.statistic), float(result.pvalue)


def get_column(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a table's column, or raise ArgumentError with the names of those that it has."""
    require_single_value(
        name, "A column's name", "Put the values in the table, and name that column."
    )
    if name not in table:
        known = ", ".join(map(str, table.columns))
        raise ArgumentError(f"The table has no column {name!r}. Choose from: {known}.")
    if isinstance(cells := table[name], pd.DataFrame):
        raise ArgumentError(f"The table has {cells.shape[1]} columns named {name!r}. Keep one.")
    return cells


def get_numbers(table: pd.DataFrame, name: str) -> FloatArray:
    """Return a column as floats, NaN where a value is missing."""
    cells = get_column(table, name)
    if len(cells) and not pd.api.types.is_numeric_dtype(cells):
        known = ", ".join(map(str, table.select_dtypes("number")))
        raise ArgumentError(f"The column {name!r} doesn't hold numbers. Choose from: {known}.")
    return np.asarray(cells.to_numpy(np.float64, na_value=np.nan))


def has_variation(values: FloatArray) -> bool:
    """Return whether the values differ by more than rounding."""
    return bool(np.ptp(values) > 1e-9 * np.abs(values).max())
