"""Compares the interval histograms of subtypes, bin by bin.

`compare_interval_histograms` does it all for a user's trains. The step takes each unit's histogram
while it is in memory, and calls `compare_bins` once the subtypes are known.
"""

from functools import lru_cache

import numpy as np
import pandas as pd
import quantities as pq
import scipy
from numpy.typing import ArrayLike

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import convert_to_unit
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.columns import OK
from nwb_isi.errors import ArgumentError
from nwb_isi.intervals.one_train import DEFAULT_MIN_ISI
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.recording.observed import Intervals
from nwb_isi.spiketrains import as_trains
from nwb_isi.subtypes.validation.inputs import (
    as_labels,
    count_subtypes,
    iterate_intervals,
    match_labels,
)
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
    """Test, in each bin, whether subtypes differ in the fraction of a unit's intervals there.

    The test is Kruskal-Wallis over units, with Holm's correction. Subtypes that were found in
    these same intervals are bound to differ: the result then shows where, and proves nothing.

    Parameters
    ----------
    spiketrains : iterable of neo.SpikeTrain
        One train is one unit. Any source that `analyse` takes will do.
    labels : array-like of int
        Subtypes 0, 1, ...; a unit with -1 is left out. A Series that is indexed by the trains'
        names is paired with them by name; otherwise the labels are in the trains' order.
    edges : quantities.Quantity, optional
        The rising edges of the bins. By default, 40 logarithmic bins from 1 ms to 10 s.
    min_isi : quantities.Quantity, default 0 s
        Intervals shorter than this are dropped.
    sort_spikes : bool, default False
        Sort spike times that step backwards, rather than refuse the train.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    DataFrame
        A row for each bin: ``lower_edge`` and ``upper_edge`` in seconds, ``status``, each subtype's
        mean fraction in ``averages`` with its ``standard_errors``, ``p_value`` and
        ``corrected_p_value``.

    Raises
    ------
    AnalysisError
        If there are fewer than two subtypes, or a train can't be analysed.
    ArgumentError
        If the edges don't rise, or the labels don't fit the trains.

    See Also
    --------
    nwb_isi.plots.plot_subtype_histograms : Draws the table.

    Examples
    --------
    Simulated units, bursty and regular in turn:

    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi.subtypes import compare_interval_histograms
    >>> rng = np.random.default_rng(0)
    >>> times = [rng.gamma(k, 0.2 / k, 500).cumsum() for k in [0.5, 4] * 10]
    >>> trains = [neo.SpikeTrain(spikes, 200, "s") for spikes in times]
    >>> table = compare_interval_histograms(trains, [0, 1] * 10, edges=[0, 10, 20] * pq.ms)
    >>> (table["corrected_p_value"] < 0.001).tolist()
    [True, True]
    """
    bounds = (
        make_bin_edges(ValidationSettings())
        if edges is None
        else convert_to_unit(edges, "s", "edges")
    )
    if bounds.ndim != 1 or bounds.size < 2 or not (np.diff(bounds) > 0).all():
        raise ArgumentError("edges must be two or more rising times.")
    trains = as_trains(spiketrains, time_unit)
    if isinstance(spiketrains, pd.Series):
        labels = match_labels(spiketrains.index, labels)
    elif all(names := [as_text(train.name) for train in trains]):
        labels = match_labels(pd.Index(names), labels)
    units = iterate_intervals(trains, min_isi, sort_spikes)
    fractions = np.array([compute_bin_fractions(intervals, bounds) for intervals in units])
    return compare_bins(fractions, as_labels(labels, len(fractions)), bounds)


def make_bin_edges(settings: ValidationSettings) -> FloatArray:
    """Return the edges of the logarithmic bins that the settings ask for, in seconds."""
    return _cached_geomspace(
        *settings.subtype_histogram_range, settings.subtype_histogram_bins + 1
    ).copy()


_cached_geomspace = lru_cache(maxsize=1)(np.geomspace)


def compute_bin_fractions(intervals: Intervals, edges: FloatArray) -> FloatArray:
    """Return the fraction of all intervals in each bin; one on an edge is in the bin above it."""
    return np.diff(intervals.n_shorter_than(edges)) / len(intervals)


def compare_bins(fractions: FloatArray, labels: IntArray, edges: FloatArray) -> pd.DataFrame:
    """Return the table `subtype_histograms`, from `fractions` of shape (units, bins)."""
    samples = [fractions[labels == k] for k in range(count_subtypes(labels))]
    tested = np.ptp(fractions[labels >= 0], axis=0) > 0
    p_values, corrected = np.full((2, len(tested)), np.nan)
    if tested.any():
        p_values[tested] = scipy.stats.kruskal(
            *(sample[:, tested] for sample in samples), axis=0
        ).pvalue
        # Holm's correction. The NaN of the untested bins sort last.
        order = np.argsort(p_values)[: tested.sum()]
        steps = p_values[order] * np.arange(len(order), 0, -1)
        corrected[order] = np.minimum(np.maximum.accumulate(steps), 1)
    errors = [
        scipy.stats.sem(sample) if len(sample) > 1 else np.full(len(tested), np.nan)
        for sample in samples
    ]
    columns = {
        "lower_edge": edges[:-1],
        "upper_edge": edges[1:],
        "status": np.where(tested, OK, "every unit has the same share"),
        "averages": list(np.transpose([sample.mean(axis=0) for sample in samples])),
        "standard_errors": list(np.transpose(errors)),
        "p_value": p_values,
        "corrected_p_value": corrected,
    }
    return SUBTYPE_HISTOGRAMS.frame(pd.DataFrame(columns))
