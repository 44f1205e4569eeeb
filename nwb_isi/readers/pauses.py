"""Work out when spikes were observed, from the times at which recording stopped and started.

The Plexon, Neuralynx and MClust readers store the result as the units' `obs_intervals`, so that no
interval spans a pause.
"""

import numpy as np

from nwb_isi.arrays import FloatArray

_FLUSH_SECONDS = 0.1
"""Seconds at each end of a pause in which a system may still write out its buffer."""
_MAX_STRAY_FRACTION = 0.05
"""A true pause holds at most this fraction of the spikes that the usual rate would give it."""


def find_pauses(starts: FloatArray, stops: FloatArray) -> FloatArray:
    """Return the pauses, as rows from each stop to the next start.

    A start or a stop may be missing or doubled.

    >>> find_pauses(np.array([5.0, 9.0]), np.array([2.0, 3.0, 8.0, 12.0])).tolist()
    [[2.0, 5.0], [8.0, 9.0]]
    """
    starts, stops = np.sort(starts), np.sort(stops)
    following, first = np.unique(np.searchsorted(starts, stops), return_index=True)
    is_resumed = following < len(starts)
    return np.column_stack([stops[first[is_resumed]], starts[following[is_resumed]]])


def subtract_pauses(
    pauses: FloatArray, spikes: FloatArray, first: float, last: float
) -> FloatArray | None:
    """Return the epochs from `first` to `last` without the pauses, or None if no pause is real.

    A pause is real despite a few stray spikes. If the cells fire on through it, its start and stop
    mark something else, such as trials. All times are in seconds.
    """
    pauses = pauses[(first < pauses[:, 0]) & (pauses[:, 0] < pauses[:, 1]) & (pauses[:, 1] < last)]
    if not len(pauses):
        return None
    spikes, pauses = np.sort(spikes), pauses[np.argsort(pauses[:, 0])]
    lengths = pauses[:, 1] - pauses[:, 0]
    margins = np.minimum(_FLUSH_SECONDS, lengths / 10)[:, None] * [1, -1]
    n_inside = np.diff(np.searchsorted(spikes, pauses + margins))[:, 0]
    rate = (len(spikes) - n_inside.sum()) / max(last - first - lengths.sum(), 1e-9)
    if not len(pauses := pauses[n_inside <= _MAX_STRAY_FRACTION * rate * lengths]):
        return None
    # Pauses that two sources report overlap.
    ends = np.maximum.accumulate(pauses[:, 1])
    # An observed interval leaves out its end, and a spike may fall on the tick of the stop.
    rows = np.column_stack([np.r_[first, ends], np.r_[pauses[:, 0], last] + 1e-6])
    return rows[rows[:, 0] < rows[:, 1] - 1e-6]
