"""Checks the sizes that a Units table states, before its columns are read.

A chunked dataset stores only what was written, so a tiny file can state any size.
"""

import math

import numpy as np

from nwb_isi.readers.limits import MOST_INTERVALS, MOST_SPIKES, MOST_UNITS, require_at_most
from nwb_isi.readers.nwb.dynamic_table import StoredTable

_MOST_MEAN_WAVEFORM_VALUES = 10_000_000


def require_table_within_limits(table: StoredTable) -> None:
    """Refuse a table if a column that the analyses can't do without is too large."""
    tree = table.tree
    require_at_most(MOST_UNITS, max(table.n_rows, table.n_values("id")), "units", tree.source)
    require_at_most(MOST_SPIKES, table.n_values("spike_times"), "spikes", tree.source)
    n_observed = table.n_values("obs_intervals") // 2
    require_at_most(MOST_INTERVALS, n_observed, "intervals in obs_intervals", tree.source)
    for name in ("spike_times", "obs_intervals"):
        require_short_index(table, name)


def require_short_index(table: StoredTable, name: str) -> None:
    """Refuse a ragged column whose index has more entries than there can be units."""
    if table.is_ragged(name):
        index = f"{name}_index"
        require_at_most(MOST_UNITS, table.n_values(index), f"rows in {index}", table.tree.source)


def require_small_mean_waveforms(table: StoredTable) -> None:
    for name in ("waveform_mean", "electrodes"):
        require_short_index(table, name)
    shape = table.tree.shape(f"{table.path}/waveform_mean") or ()
    largest = int(np.diff(table.bounds("waveform_mean")).max(initial=0)) * math.prod(shape[1:])
    what = "values in one mean waveform"
    require_at_most(_MOST_MEAN_WAVEFORM_VALUES, largest, what, table.tree.source)
