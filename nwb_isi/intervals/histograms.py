"""Summarises each unit for the figures: a histogram of its intervals, and its rate over time.

The step stores these as `isi_histograms` and `unit_activity`, so that figures can be drawn from the
results without the spikes.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit

from nwb_isi.aliases import Epochs, Train
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.columns import Row
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.intervals.tables import ISI_HISTOGRAMS
from nwb_isi.recording.observed import ObservedSpikes
from nwb_isi.spiketrains import measure_each_unit_in_states

_MIN_BINS, _MAX_BINS = 8, 40
_MAX_QUANTILES = 31
_RATE_BINS = 120
_RASTER_DURATION = 10.0  # seconds
_MAX_RASTER_SPIKES = 500


def bin_edges(lowest: float, highest: float, n_bins: int) -> FloatArray:
    """Return the edges of a stored histogram, in seconds."""
    return lowest * (highest / lowest) ** (np.arange(n_bins + 1) / n_bins)


def make_histogram_row(ordered: FloatArray) -> Row:
    """Return the cells of `isi_histograms` for sorted intervals."""
    n, lowest, highest = len(ordered), ordered[0], ordered[-1]
    n_bins = min(max(round(2 * n**0.5), _MIN_BINS), _MAX_BINS)
    below = np.searchsorted(ordered, bin_edges(lowest, highest, n_bins))
    below[-1] = n
    ranks = _choose_ranks(n)
    return {
        "lowest": lowest,
        "highest": highest,
        "counts": np.diff(below),
        "ranks": ranks,
        "quantiles": ordered[ranks - 1],
    }


def _choose_ranks(n: int) -> IntArray:
    """Return ranks from 1 to n, evenly spaced in log odds so that both tails are seen."""
    if n <= _MAX_QUANTILES:
        return np.arange(1, n + 1)
    fractions = expit(np.log(2 * n - 1) * np.linspace(-1, 1, _MAX_QUANTILES))
    return np.unique(np.rint(n * fractions + 0.5).astype(np.int64))


def make_activity_row(spikes: ObservedSpikes) -> Row:
    """Return the cells of `unit_activity` for a unit with spikes."""
    times = spikes.times
    # An epoch may be open at either end.
    ends = np.where(np.isfinite(spikes.epoch_bounds), spikes.epoch_bounds, times[[0, -1]])
    edges = np.linspace(ends[0, 0], ends[-1, 1], _RATE_BINS + 1)
    # The observed time that has passed at each epoch's start and stop, and so that in each bin.
    elapsed = np.r_[0, np.diff(ends).cumsum()].repeat(2)[1:-1]
    observed = np.diff(np.interp(edges, ends.ravel(), elapsed))
    counts = np.diff(np.r_[0, np.searchsorted(times, edges[1:-1]), len(times)])
    is_observed = observed > 0.01 * (edges[1] - edges[0])
    stop = min(edges[0] + _RASTER_DURATION, edges[-1], *times[_MAX_RASTER_SPIKES:][:1])
    return {
        "first_time": edges[0],
        "last_time": edges[-1],
        "rates": np.divide(counts, observed, np.full(_RATE_BINS, np.nan), where=is_observed),
        "raster_stop": stop,
        "raster_times": times[: np.searchsorted(times, stop, "right")].copy(),
    }


def tabulate_histograms(
    trains: Sequence[Train], epochs: Epochs, settings: IntervalSettings
) -> pd.DataFrame:
    """Return `isi_histograms`: a row for each unit and state that can be analysed."""
    rows = measure_each_unit_in_states(
        trains,
        epochs,
        settings,
        lambda unit: {} if unit.skip_reason else make_histogram_row(unit.intervals.ordered),
    )
    return ISI_HISTOGRAMS.frame(row for row in rows if "counts" in row)
