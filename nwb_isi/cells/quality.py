"""The three checks of a unit's isolation, from the file's own measures where it has them."""

import re
from collections.abc import Mapping
from typing import Any

import neo
import numpy as np

from nwb_isi.cells.isolation import Isolation
from nwb_isi.cells.settings import CellSettings
from nwb_isi.columns import FAILED, OK, PASSED, UNKNOWN
from nwb_isi.intervals.observed import ObservedSpikes, observe

_USUAL_NAMES = {
    "isolation_distance": (
        "isolationdistance",
        "isolationdist",
        "isodistance",
        "isodist",
        "isoldist",
    ),
    "l_ratio": ("lratio",),
}


def stated_measures(annotations: Mapping[str, Any]) -> dict[str, float]:
    """Return the isolation measures among a unit's annotations, however they are spelled."""
    plain = {re.sub("[^a-z0-9]", "", name.lower()): value for name, value in annotations.items()}
    return {
        measure: float(value)
        for measure, names in _USUAL_NAMES.items()
        for value in map(plain.get, reversed(names))
        if isinstance(value, int | float | np.integer | np.floating) and 0 <= value < np.inf
    }


def refractory_share(spikes: ObservedSpikes, period: float) -> float:
    """Return the share of intervals shorter than the period, duplicated spikes included."""
    intervals = spikes.intervals()
    if spikes.fault or not (total := len(intervals) + spikes.n_duplicates):
        return np.nan
    return float((np.count_nonzero(intervals.shorter_than(period)) + spikes.n_duplicates) / total)


def quality_row(
    train: neo.SpikeTrain, computed: Isolation, settings: CellSettings, sort_spikes: bool
) -> dict[str, Any]:
    """Return the measures and their verdicts, as cells of `cell_properties`."""
    stated = stated_measures(train.annotations)
    measures = {name: stated.get(name, getattr(computed, name)) for name in _USUAL_NAMES}
    known = [name for name, value in measures.items() if not np.isnan(value)]
    sources = dict.fromkeys("file" if name in stated else computed.source for name in known)
    share = refractory_share(observe(train, sort_spikes=sort_spikes), settings.refractory_period)
    checks = {
        "refractory_check": _verdict(share, settings.max_refractory_share),
        "isolation_distance_check": _verdict(
            settings.min_isolation_distance, measures["isolation_distance"]
        ),
        "l_ratio_check": _verdict(measures["l_ratio"], settings.max_l_ratio),
    }
    return {
        **measures,
        **checks,
        "refractory_share": share,
        "isolation_source": ", ".join(sources),
        "isolation_status": OK if len(known) == len(measures) else computed.status,
        "quality_check": min(checks.values(), key=(FAILED, UNKNOWN, PASSED).index),
    }


def _verdict(smaller: float, larger: float) -> str:
    if np.isnan(smaller) or np.isnan(larger):
        return UNKNOWN
    return PASSED if smaller < larger else FAILED
