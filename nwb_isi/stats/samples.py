"""Takes checked values out of a caller's table."""

import numpy as np
import pandas as pd

from nwb_isi.arguments import require_one
from nwb_isi.arrays import FloatArray
from nwb_isi.errors import ArgumentError


def column(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a column, or refuse with the names that there are."""
    require_one(name, "A column's name", "Put the values in the table, and name that column.")
    if name not in table:
        known = ", ".join(map(str, table.columns))
        raise ArgumentError(f"The table has no column {name!r}. Choose from: {known}.")
    if isinstance(cells := table[name], pd.DataFrame):
        raise ArgumentError(f"The table has {cells.shape[1]} columns named {name!r}. Keep one.")
    return cells


def numbers(table: pd.DataFrame, name: str) -> FloatArray:
    """Return a column as floats, NaN where a value is missing."""
    cells = column(table, name)
    if len(cells) and not pd.api.types.is_numeric_dtype(cells):
        known = ", ".join(map(str, table.select_dtypes("number")))
        raise ArgumentError(f"The column {name!r} doesn't hold numbers. Choose from: {known}.")
    return np.asarray(cells.to_numpy(np.float64, na_value=np.nan))


def varies(values: FloatArray) -> bool:
    """Return whether the values differ by more than rounding."""
    return bool(np.ptp(values) > 1e-9 * np.abs(values).max())
