"""Whether the features of ISICA merely follow the firing rate."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from nwb_isi.arguments import as_table
from nwb_isi.columns import OK
from nwb_isi.errors import ArgumentError
from nwb_isi.stats.samples import numbers, varies
from nwb_isi.subtypes.grouped import FEATURES
from nwb_isi.subtypes.validation.tables import SUBTYPE_RATE_DEPENDENCE


def rate_dependence(statistics: pd.DataFrame) -> pd.DataFrame:
    """Give Spearman's correlation of gamma shape, and of cv, with the firing rate.

    Parameters
    ----------
    statistics : DataFrame
        Rows of `isi_statistics`, all in one state.

    Examples
    --------
    >>> units = {"firing_rate": [1, 2, 4, 9], "gamma_shape": [1, 2, 4, 3], "cv": [4, 3, 2, 1]}
    >>> rate_dependence(pd.DataFrame(units))["correlation"].round(2).tolist()
    [0.8, -1.0]
    """
    statistics = as_table(statistics, "statistics", "isi_statistics")
    if "state" in statistics and statistics["state"].nunique() > 1:
        raise ArgumentError("The table holds several states. Select the rows of one.")
    rates, rows = numbers(statistics, "firing_rate"), []
    for measure in FEATURES:
        values = numbers(statistics, measure)
        known = np.isfinite(rates) & np.isfinite(values)
        row: dict[str, Any] = {"measure": measure, "n_units": known.sum()}
        if known.sum() < 3:
            row["status"] = "fewer than 3 units"
        elif not (varies(rates[known]) and varies(values[known])):
            row["status"] = "the values don't vary"
        else:
            correlation, p_value = stats.spearmanr(rates[known], values[known])
            row |= {"status": OK, "correlation": correlation, "p_value": p_value}
        rows.append(row)
    return SUBTYPE_RATE_DEPENDENCE.frame(rows).drop(columns=["state", "group"])
