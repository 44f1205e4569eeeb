"""How well a unit is isolated: measured from its spikes' features, or taken from the source."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import neo
import numpy as np
from scipy.special import chdtrc

from nwb_isi.arrays import FloatArray
from nwb_isi.cells.settings import CellSettings
from nwb_isi.declare.columns import FAILED, OK, PASSED, UNKNOWN
from nwb_isi.recording import conventions
from nwb_isi.recording.units import Unit

NO_FEATURES = "no features or waveforms of single spikes"

_SINGULAR = 1e-10

_ROLES = {"isolation_distance": conventions.ISOLATION_DISTANCE, "l_ratio": conventions.L_RATIO}


class Isolation(NamedTuple):
    """The two measures; NaN where `status` gives a reason."""

    status: str
    source: str = ""
    isolation_distance: float = np.nan
    l_ratio: float = np.nan


def isolation(own: FloatArray, others: FloatArray) -> Isolation:
    """Return the measures of Schmitzer-Torbert et al. (2005) from arrays of spikes × features."""
    if not len(others):
        return Isolation("no other spikes are known on its electrode")
    if len(own) <= own.shape[1] + 1:
        return Isolation("too few spikes for the number of features")
    centre, scale = own.mean(axis=0), own.std(axis=0, ddof=1)
    if not np.ptp(own, axis=0).all():
        return Isolation("a feature is the same in all its spikes")
    variances, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(own.T)))
    if variances[0] < _SINGULAR:
        return Isolation("its features depend linearly on each other")
    whitened = (others - centre) @ (axes / np.sqrt(variances) / scale[:, None])
    squared = np.einsum("ij,ij->i", whitened, whitened)
    l_ratio = float(chdtrc(own.shape[1], squared).sum() / len(own))
    if len(others) < len(own):
        reason = "no isolation distance: it has more spikes than the rest of its electrode"
        return Isolation(reason, l_ratio=l_ratio)
    return Isolation(OK, "", float(np.partition(squared, len(own) - 1)[len(own) - 1]), l_ratio)


def electrode_isolation(trains: Sequence[neo.SpikeTrain], n_components: int) -> list[Isolation]:
    """Return the isolation of each unit from the others, all sorted on one electrode."""
    firing = [place for place, train in enumerate(trains) if len(train)]
    source, clouds = _clouds([trains[place] for place in firing], n_components)
    found = [Isolation(NO_FEATURES)] * len(trains)
    if not clouds:
        return found
    points = np.concatenate(clouds)
    owners = np.repeat(firing, [len(cloud) for cloud in clouds])
    # A dead wire gives constant or missing features, which say nothing of any unit.
    points = points[:, np.fmax.reduce(points) > np.fmin.reduce(points)]
    if not points.size:
        return [Isolation("all spikes have the same features")] * len(trains)
    known = np.isfinite(points).all(axis=1)
    for place in firing:
        measured = isolation(points[known & (owners == place)], points[known & (owners != place)])
        found[place] = measured._replace(source=source)
    return found


def _clouds(trains: list[neo.SpikeTrain], n_components: int) -> tuple[str, list[FloatArray]]:
    """Return where the features are from, and each unit's as spikes × features."""
    if not trains:
        return "", []
    if names := sorted(set.intersection(*map(_feature_names, trains))):
        columns = [[train.array_annotations[name] for name in names] for train in trains]
        return "features", [np.array(one, dtype=np.float64).T for one in columns]
    waveforms = [np.asarray(train.waveforms) for train in trains]
    if len({one.shape[1:] for one in waveforms}) > 1 or not all(
        one.ndim in (2, 3) and one.size for one in waveforms
    ):
        return "", []
    waveforms = [one.reshape(len(one), -1, one.shape[-1]) for one in waveforms]
    scores = [
        _components(np.concatenate([one[:, wire] for one in waveforms], dtype=float), n_components)
        for wire in range(waveforms[0].shape[1])
    ]
    return "waveforms", np.split(np.hstack(scores), np.cumsum([len(one) for one in waveforms])[:-1])


def _feature_names(train: neo.SpikeTrain) -> set[str]:
    return {
        name
        for name, values in train.array_annotations.items()
        if name.startswith("feature_") and values.dtype.kind in "iuf"
    }


def _components(samples: FloatArray, n_components: int) -> FloatArray:
    """Return the leading principal components of one channel; NaN for a spike with a gap."""
    samples = samples[:, np.isfinite(samples).any(axis=0)]
    whole = np.isfinite(samples).all(axis=1)
    if not samples.size or whole.sum() < 2:
        return np.empty((len(samples), 0))
    samples[~whole] = np.nan
    samples -= samples[whole.argmax()].copy()
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(samples[whole].T)))
    scores: FloatArray = samples @ axes[:, variances > _SINGULAR * variances[-1]][:, -n_components:]
    return scores


def stated_measures(annotations: Mapping[str, Any]) -> dict[str, float]:
    """Return the isolation measures among a unit's annotations, however they are spelled."""
    found: dict[str, float] = {}
    for measure, role in _ROLES.items():
        for name, _ in conventions.columns_for(role, annotations):
            if _is_measured(annotations[name]):
                found.setdefault(measure, float(annotations[name]))
    return found


def source_verdict(annotations: Mapping[str, Any]) -> tuple[str, str]:
    """Return what the source's other quality measures say, and the names of those that fail."""
    passes = {
        name: convention.reading.lowest <= annotations[name] <= convention.reading.highest
        for name, convention in conventions.columns_for(conventions.QUALITY, annotations)
        if _is_measured(annotations[name])
    }
    failed = ", ".join(name for name, is_passed in passes.items() if not is_passed)
    return FAILED if failed else PASSED if passes else UNKNOWN, failed


def _is_measured(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) and 0 <= float(value) < np.inf


def refractory_share(unit: Unit, period: float) -> float:
    """Return the share of intervals shorter than the period, duplicated spikes included.

    It is NaN if the clock is too coarse to tell.
    """
    spikes, intervals = unit.spikes, unit.all_intervals
    n_equal = spikes.n_duplicates + spikes.n_shared
    if spikes.fault or not spikes.clock.resolves(period) or not (total := len(intervals) + n_equal):
        return np.nan
    return float((np.count_nonzero(intervals.shorter_than(period)) + n_equal) / total)


def quality_row(unit: Unit, computed: Isolation, settings: CellSettings) -> dict[str, Any]:
    """Return the measures and their verdicts, as cells of `cell_properties`."""
    stated = stated_measures(unit.train.annotations)
    measures = {name: stated.get(name, getattr(computed, name)) for name in _ROLES}
    known = [name for name, value in measures.items() if not np.isnan(value)]
    sources = dict.fromkeys("file" if name in stated else computed.source for name in known)
    share = refractory_share(unit, settings.refractory_period)
    checks = {
        "refractory_check": _verdict(share, settings.max_refractory_share),
        "isolation_distance_check": _verdict(
            settings.min_isolation_distance, measures["isolation_distance"]
        ),
        "l_ratio_check": _verdict(measures["l_ratio"], settings.max_l_ratio),
    }
    source_check, source_failures = source_verdict(unit.train.annotations)
    verdicts = [*checks.values(), FAILED if source_check == FAILED else PASSED]
    return {
        "stated_check": source_check,
        "stated_failures": source_failures,
        **measures,
        **checks,
        "refractory_share": share,
        "isolation_source": ", ".join(sources),
        "isolation_status": OK if len(known) == len(measures) else computed.status,
        "quality_check": min(verdicts, key=(FAILED, UNKNOWN, PASSED).index),
    }


def _verdict(smaller: float, larger: float) -> str:
    if np.isnan(smaller) or np.isnan(larger):
        return UNKNOWN
    return PASSED if smaller < larger else FAILED
