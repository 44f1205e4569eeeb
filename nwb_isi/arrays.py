"""Names for the array and seed types used throughout, and the removal of fill values.

The types of sources, trains and signals, which need Neo, are in `aliases`.
"""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

Seed = int | np.random.SeedSequence | np.random.Generator | None


MAX_MAGNITUDE = 1e30
"""No time or voltage is this large in any unit. Fill values are, and their squares overflow."""


def blank_fill_values(values: np.ndarray) -> np.ndarray:
    """Put NaN in the place of infinities and fill values, in an array of floats, and return it."""
    values[np.abs(values) >= MAX_MAGNITUDE] = np.nan
    return values
