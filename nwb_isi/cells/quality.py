"""How well a unit is isolated, and whether that passes the limits in the settings.

The isolation distance and L-ratio are taken from the file where it has them, and otherwise measured
from the spikes' features or waveforms. `properties` puts the result in `cell_properties`.
"""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import neo
import numpy as np
from scipy.special import chdtrc

from nwb_isi.arrays import FloatArray
from nwb_isi.cells.settings import CellSettings
from nwb_isi.declare.columns import FAILED, OK, PASSED, UNKNOWN, Row
from nwb_isi.recording import conventions
from nwb_isi.recording.units import Unit

NO_FEATURES = "no features or waveforms of single spikes"

_SINGULAR = 1e-10  # A direction with less than this relative variance has none.

_ROLES = {"isolation_distance": conventions.ISOLATION_DISTANCE, "l_ratio": conventions.L_RATIO}


class Isolation(NamedTuple):
    """A unit's isolation distance and L-ratio. They are NaN where `status` gives a reason.

    `source` says what they were measured from: "features" or "waveforms".
    """

    status: str
    source: str = ""
    isolation_distance: float = np.nan
    l_ratio: float = np.nan


def measure_isolation(unit_features: FloatArray, other_features: FloatArray) -> Isolation:
    """Return the isolation distance and L-ratio of Schmitzer-Torbert et al. (2005).

    The arrays are spikes × features: of the unit, and of all other spikes on its electrode.
    """
    if not len(other_features):
        return Isolation("no other spikes are known on its electrode")
    if len(unit_features) <= unit_features.shape[1] + 1:
        return Isolation("too few spikes for the number of features")
    centre, scale = unit_features.mean(axis=0), unit_features.std(axis=0, ddof=1)
    if not np.ptp(unit_features, axis=0).all():
        return Isolation("a feature is the same in all its spikes")
    variances, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(unit_features.T)))
    if variances[0] < _SINGULAR:
        return Isolation("its features depend linearly on each other")
    whitened = (other_features - centre) @ (axes / np.sqrt(variances) / scale[:, None])
    squared = np.einsum("ij,ij->i", whitened, whitened)
    l_ratio = float(chdtrc(unit_features.shape[1], squared).sum() / len(unit_features))
    if len(other_features) < len(unit_features):
        reason = "no isolation distance: it has more spikes than the rest of its electrode"
        return Isolation(reason, l_ratio=l_ratio)
    return Isolation(
        OK,
        "",
        float(np.partition(squared, len(unit_features) - 1)[len(unit_features) - 1]),
        l_ratio,
    )


def measure_electrode_isolation(
    trains: Sequence[neo.SpikeTrain], n_components: int
) -> list[Isolation]:
    """Return the isolation of each unit from the others, all sorted on one electrode."""
    firing = [index for index, train in enumerate(trains) if len(train)]
    source, clouds = _collect_features([trains[index] for index in firing], n_components)
    isolations = [Isolation(NO_FEATURES)] * len(trains)
    if not clouds:
        return isolations
    points = np.concatenate(clouds)
    owners = np.repeat(firing, [len(cloud) for cloud in clouds])
    # A dead wire gives constant or missing features, which say nothing of any unit.
    points = points[:, np.fmax.reduce(points) > np.fmin.reduce(points)]
    if not points.size:
        return [Isolation("all spikes have the same features")] * len(trains)
    is_complete = np.isfinite(points).all(axis=1)
    for index in firing:
        measured = measure_isolation(
            points[is_complete & (owners == index)], points[is_complete & (owners != index)]
        )
        isolations[index] = measured._replace(source=source)
    return isolations


def _collect_features(
    trains: list[neo.SpikeTrain], n_components: int
) -> tuple[str, list[FloatArray]]:
    """Return "features" or "waveforms", and each unit's features as spikes × features.

    The sorter's own features are used if all units have them, and otherwise the principal
    components of each channel's waveforms. If there are neither, the list is empty.
    """
    if not trains:
        return "", []
    if names := sorted(set.intersection(*map(_get_feature_names, trains))):
        columns = [[train.array_annotations[name] for name in names] for train in trains]
        return "features", [np.array(spikes, dtype=np.float64).T for spikes in columns]
    waveforms = [np.asarray(train.waveforms) for train in trains]
    if len({spikes.shape[1:] for spikes in waveforms}) > 1 or not all(
        spikes.ndim in (2, 3) and spikes.size for spikes in waveforms
    ):
        return "", []
    waveforms = [spikes.reshape(len(spikes), -1, spikes.shape[-1]) for spikes in waveforms]
    scores = [
        _compute_components(
            np.concatenate([spikes[:, wire] for spikes in waveforms], dtype=float), n_components
        )
        for wire in range(waveforms[0].shape[1])
    ]
    return "waveforms", np.split(
        np.hstack(scores), np.cumsum([len(spikes) for spikes in waveforms])[:-1]
    )


def _get_feature_names(train: neo.SpikeTrain) -> set[str]:
    return {
        name
        for name, values in train.array_annotations.items()
        if name.startswith("feature_") and values.dtype.kind in "iuf"
    }


def _compute_components(samples: FloatArray, n_components: int) -> FloatArray:
    """Return the leading principal components of one channel; NaN for a spike with a gap."""
    samples = samples[:, np.isfinite(samples).any(axis=0)]
    is_complete = np.isfinite(samples).all(axis=1)
    if not samples.size or is_complete.sum() < 2:
        return np.empty((len(samples), 0))
    samples[~is_complete] = np.nan
    samples -= samples[is_complete.argmax()].copy()
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(samples[is_complete].T)))
    scores: FloatArray = samples @ axes[:, variances > _SINGULAR * variances[-1]][:, -n_components:]
    return scores


def _read_file_measures(annotations: Mapping[str, float]) -> dict[str, float]:
    """Return the isolation measures among a unit's annotations, however they are spelled."""
    measures: dict[str, float] = {}
    for measure, role in _ROLES.items():
        for name, _ in conventions.find_role_columns(role, annotations):
            if _is_measured(annotations[name]):
                measures.setdefault(measure, float(annotations[name]))
    return measures


def _judge_file_measures(annotations: Mapping[str, float]) -> tuple[str, str]:
    """Judge the file's other quality measures. Return the verdict, and the names that fail."""
    passes = {
        name: convention.reading.lowest <= annotations[name] <= convention.reading.highest
        for name, convention in conventions.find_role_columns(conventions.QUALITY, annotations)
        if _is_measured(annotations[name])
    }
    failed = ", ".join(name for name, is_passed in passes.items() if not is_passed)
    return FAILED if failed else PASSED if passes else UNKNOWN, failed


def _is_measured(value: object) -> bool:
    """Say whether a value is a measurement, and not text, NaN or a negative placeholder."""
    return isinstance(value, Real | np.bool_) and 0 <= float(value) < np.inf


def _measure_refractory_fraction(unit: Unit, period: float) -> float:
    """Return the fraction of intervals under `period` seconds, duplicated spikes included.

    It is NaN if the clock is too coarse to tell.
    """
    spikes, intervals = unit.spikes, unit.all_intervals
    n_equal = spikes.n_duplicates + spikes.n_shared
    if (
        spikes.exclusion_reason
        or not spikes.clock.resolves(period)
        or not (total := len(intervals) + n_equal)
    ):
        return np.nan
    return float((np.count_nonzero(intervals.shorter_than(period)) + n_equal) / total)


def build_quality_row(unit: Unit, computed: Isolation, settings: CellSettings) -> Row:
    """Return a unit's isolation measures and their verdicts, as columns of `cell_properties`.

    A measure in the file takes precedence over the `computed` one.
    """
    from_file = _read_file_measures(unit.train.annotations)
    measures = {name: from_file.get(name, getattr(computed, name)) for name in _ROLES}
    known = [name for name, value in measures.items() if not np.isnan(value)]
    sources = dict.fromkeys("file" if name in from_file else computed.source for name in known)
    refractory_fraction = _measure_refractory_fraction(unit, settings.refractory_period)
    checks = {
        "refractory_check": _check_below(refractory_fraction, settings.max_refractory_share),
        "isolation_distance_check": _check_below(
            settings.min_isolation_distance, measures["isolation_distance"]
        ),
        "l_ratio_check": _check_below(measures["l_ratio"], settings.max_l_ratio),
    }
    source_check, source_failures = _judge_file_measures(unit.train.annotations)
    verdicts = [*checks.values(), FAILED if source_check == FAILED else PASSED]
    return {
        "stated_check": source_check,
        "stated_failures": source_failures,
        **measures,
        **checks,
        "refractory_share": refractory_fraction,
        "isolation_source": ", ".join(sources),
        "isolation_status": OK if len(known) == len(measures) else computed.status,
        "quality_check": min(verdicts, key=(FAILED, UNKNOWN, PASSED).index),
    }


def _check_below(smaller: float, larger: float) -> str:
    """Return `passed` if the first value is below the second, and `unknown` if either is NaN."""
    if np.isnan(smaller) or np.isnan(larger):
        return UNKNOWN
    return PASSED if smaller < larger else FAILED
