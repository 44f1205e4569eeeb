"""Histograms and quantiles of the intervals: what figures need in place of the spikes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.columns import OK
from nwb_isi.intervals.epochs import Epochs, state_stretches
from nwb_isi.intervals.observed import observe
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.intervals.tables import ISI_HISTOGRAMS

_FEWEST_BINS, _MOST_BINS = 8, 40
_MOST_QUANTILES = 31


def histograms_table(
    units: Sequence[Any], epochs: Epochs, statistics: pd.DataFrame, settings: IntervalSettings
) -> pd.DataFrame:
    """Return `isi_histograms`: a row for each row of `statistics` that is ok, in that order."""
    states = state_stretches(epochs)
    analysed = statistics.loc[statistics["status"] == OK, ["unit", "unit_name", "state"]]
    rows: list[dict[Any, Any]] = analysed.to_dict("records")
    by_unit: dict[int, list[dict[str, Any]]] = {}
    for row in rows:
        by_unit.setdefault(row["unit"], []).append(row)
    for unit, unit_rows in by_unit.items():
        whole = observe(units[unit], sort_spikes=settings.sort_spikes)
        for row in unit_rows:
            spikes = whole.in_state(row["state"], states)
            row.update(_summary(np.sort(spikes.intervals(settings.min_isi).values)))
    return ISI_HISTOGRAMS.frame(rows)


def bin_edges(lowest: float, highest: float, n_bins: int) -> FloatArray:
    """Return the edges of a stored histogram, in seconds."""
    return lowest * (highest / lowest) ** (np.arange(n_bins + 1) / n_bins)


def _summary(ordered: FloatArray) -> dict[str, Any]:
    n, lowest, highest = len(ordered), ordered[0], ordered[-1]
    n_bins = min(max(round(2 * n**0.5), _FEWEST_BINS), _MOST_BINS)
    below = np.searchsorted(ordered, bin_edges(lowest, highest, n_bins))
    below[-1] = n
    ranks = _ranks(n)
    return {
        "lowest": lowest,
        "highest": highest,
        "counts": np.diff(below),
        "ranks": ranks,
        "quantiles": ordered[ranks - 1],
    }


def _ranks(n: int) -> IntArray:
    """Return ranks from 1 to n, evenly spaced in log odds so that both tails are seen."""
    if n <= _MOST_QUANTILES:
        return np.arange(1, n + 1)
    shares = expit(np.log(2 * n - 1) * np.linspace(-1, 1, _MOST_QUANTILES))
    return np.unique(np.rint(n * shares + 0.5).astype(np.int64))
