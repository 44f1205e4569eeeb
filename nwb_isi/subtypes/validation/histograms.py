"""Compares the interval histograms of subtypes, bin by bin."""

from functools import lru_cache

import numpy as np
import pandas as pd
import quantities as pq
import scipy
from numpy.typing import ArrayLike

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import in_units
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.columns import OK
from nwb_isi.errors import ArgumentError
from nwb_isi.intervals.one_train import DEFAULT_MIN_ISI
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.recording.observed import Intervals
from nwb_isi.spiketrains import as_trains
from nwb_isi.subtypes.validation.inputs import as_labels, count_subtypes, intervals_of, labels_of
from nwb_isi.subtypes.validation.settings import ValidationSettings
from nwb_isi.subtypes.validation.tables import SUBTYPE_HISTOGRAMS
from nwb_isi.text import as_text


def compare_interval_histograms(
    spiketrains: SpikeTrains,
    labels: ArrayLike,
    *,
    edges: pq.Quantity | None = None,
    min_isi: pq.Quantity = DEFAULT_MIN_ISI,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Test, in each bin, whether subtypes differ in the share of a unit's intervals there.

    The test is Kruskal-Wallis over units, with Holm's correction. Subtypes that were found in
    these same intervals are bound to differ: the result then shows where, and proves nothing.

    Parameters
    ----------
    spiketrains : iterable of neo.SpikeTrain
        One train is one unit.
    labels : array-like of int
        Subtypes 0, 1, ...; a unit with -1 is left out. A Series that is indexed by the trains'
        names is paired with them by name; otherwise the labels are in the trains' order.
    edges : quantities.Quantity, optional
        By default, 40 logarithmic bins from 1 ms to 10 s.
    min_isi, sort_spikes
        As in `isi_statistics`.
    time_unit : str, optional
        That of plain arrays, such as "s". Any source that `analyse` takes will do for the spikes.

    Examples
    --------
    >>> import neo
    >>> rng = np.random.default_rng(0)
    >>> times = [rng.gamma(k, 0.2 / k, 500).cumsum() for k in [0.5, 4] * 10]
    >>> trains = [neo.SpikeTrain(own, 200, "s") for own in times]
    >>> table = compare_interval_histograms(trains, [0, 1] * 10, edges=[0, 10, 20] * pq.ms)
    >>> (table["corrected_p_value"] < 0.001).tolist()
    [True, True]
    """
    bounds = bin_edges(ValidationSettings()) if edges is None else in_units(edges, "s", "edges")
    if bounds.ndim != 1 or bounds.size < 2 or not (np.diff(bounds) > 0).all():
        raise ArgumentError("edges must be two or more rising times.")
    trains = as_trains(spiketrains, time_unit)
    if isinstance(spiketrains, pd.Series):
        labels = labels_of(spiketrains.index, labels)
    elif all(names := [as_text(train.name) for train in trains]):
        labels = labels_of(pd.Index(names), labels)
    units = intervals_of(trains, min_isi, sort_spikes)
    shares = np.array([bin_shares(intervals, bounds) for intervals in units])
    return compare_bins(shares, as_labels(labels, len(shares)), bounds)


def bin_edges(settings: ValidationSettings) -> FloatArray:
    return _geometric(*settings.subtype_histogram_range, settings.subtype_histogram_bins + 1).copy()


_geometric = lru_cache(maxsize=1)(np.geomspace)


def bin_shares(intervals: Intervals, edges: FloatArray) -> FloatArray:
    """Return the share of all intervals in each bin; one on an edge is in the bin above it."""
    return np.diff(intervals.n_shorter_than(edges)) / len(intervals)


def compare_bins(shares: FloatArray, labels: IntArray, edges: FloatArray) -> pd.DataFrame:
    """Return the rows of subtype_histograms, from a row of shares for each unit."""
    samples = [shares[labels == k] for k in range(count_subtypes(labels))]
    tested = np.ptp(shares[labels >= 0], axis=0) > 0
    p_values, corrected = np.full((2, len(tested)), np.nan)
    if tested.any():
        p_values[tested] = scipy.stats.kruskal(*(own[:, tested] for own in samples), axis=0).pvalue
        order = np.argsort(p_values)[: tested.sum()]
        steps = p_values[order] * np.arange(len(order), 0, -1)
        corrected[order] = np.minimum(np.maximum.accumulate(steps), 1)
    errors = [
        scipy.stats.sem(own) if len(own) > 1 else np.full(len(tested), np.nan) for own in samples
    ]
    columns = {
        "lower_edge": edges[:-1],
        "upper_edge": edges[1:],
        "status": np.where(tested, OK, "every unit has the same share"),
        "averages": list(np.transpose([own.mean(axis=0) for own in samples])),
        "standard_errors": list(np.transpose(errors)),
        "p_value": p_values,
        "corrected_p_value": corrected,
    }
    return SUBTYPE_HISTOGRAMS.frame(pd.DataFrame(columns))
