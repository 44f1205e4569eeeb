"""From the table of interval statistics to the tables of subtypes, state by state."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nwb_isi.declare.columns import OK
from nwb_isi.errors import AnalysisError
from nwb_isi.progress import Progress, tracked
from nwb_isi.stats.settings import FEATURES
from nwb_isi.subtypes.gaussian_null import ClusterTest
from nwb_isi.subtypes.search import Subtypes, find_subtypes, normality
from nwb_isi.subtypes.settings import SubtypeSettings
from nwb_isi.subtypes.tables import ISI_SUBTYPES, SUBTYPE_EVIDENCE

if TYPE_CHECKING:
    from nwb_isi.subtypes.isica import ISICA

NULL_BINS = 50


def cluster_groups(
    statistics: pd.DataFrame,
    groups: Sequence[str],
    settings: SubtypeSettings,
    *,
    seed: int,
    threads: int = 1,
    progress: Progress | None = None,
) -> dict[str, pd.DataFrame]:
    """Run ISICA on each group of units in each state.

    Every fit starts from `seed`, so a group's result doesn't depend on the other groups, and
    ``ISICA(random_state=seed)`` on its features gives the same.

    Parameters
    ----------
    statistics : DataFrame
        The isi_statistics table. Only rows whose status is ``ok`` are clustered.
    groups : sequence of str
        ``groups[unit]`` is that unit's group.

    Returns
    -------
    dict of DataFrame
        ``isi_subtypes``, in the order of `statistics`, and ``subtype_evidence``, which has a row
        for every state and group, clustered or not.
    """
    rows = statistics.reset_index(drop=True)
    rows = rows.assign(group=[groups[unit] for unit in rows["unit"]])
    populations = [
        (state, group, members[members["status"] == OK])
        for state, in_state in rows.groupby("state", sort=False)
        for group, members in in_state.groupby("group")
    ]
    subtypes = np.full(len(rows), -1)
    evidence = []
    for state, group, members in tracked(populations, progress):
        row = {"state": state, "group": group, "n_units": len(members)}
        try:
            found = fitted(members[FEATURES], settings, seed, threads)
        except AnalysisError as error:
            evidence.append({**row, "status": str(error)})
        else:
            normal = [normality(members[name].to_numpy()) for name in FEATURES]
            evidence.append({**row, "status": OK, **_evidence(found, normal)})
            subtypes[members.index] = found.labels
    clustered = rows[["unit", "unit_name", "state", "group"]].assign(subtype=subtypes)
    return {
        ISI_SUBTYPES.name: ISI_SUBTYPES.frame(clustered[subtypes >= 0]),
        SUBTYPE_EVIDENCE.name: SUBTYPE_EVIDENCE.frame(evidence),
    }


def fitted(
    members: pd.DataFrame, settings: SubtypeSettings, seed: int, threads: int = 1
) -> Subtypes:
    if len(members) < settings.min_group_units:
        raise AnalysisError(f"fewer than {settings.min_group_units} analysed units")
    return find_subtypes(members.to_numpy(np.float64), settings, seed, threads=threads)


def evidence_of(model: "ISICA") -> dict[str, Any]:
    """Return the cells of `subtype_evidence` for an estimator, fitted by any release."""
    jump_index, dip = (getattr(model, name, np.nan) for name in ("jump_index_", "dip_p_value_"))
    test = ClusterTest(
        model.cluster_index_, model.null_cluster_indices_, jump_index, model.p_value_
    )
    found = Subtypes(
        model.labels_,
        model.cluster_centers_,
        model.distortions_,
        model.jumps_,
        model.jump_k_,
        test,
        dip,
    )
    return _evidence(found, model.normality_p_values_)


def _evidence(found: Subtypes, normality_p_values: Any) -> dict[str, Any]:
    null_counts, null_edges = np.histogram(found.test.null, NULL_BINS)
    return {
        "n_subtypes": len(found.centers),
        "jump_k": found.jump_k,
        "p_value": found.test.p_value,
        "cluster_index": found.test.cluster_index,
        "gamma_shape_normality_p_value": normality_p_values[0],
        "cv_normality_p_value": normality_p_values[1],
        "subtype_sizes": np.bincount(found.labels[found.labels >= 0]),
        "distortions": found.distortions,
        "jumps": found.jumps,
        "null_counts": null_counts,
        "null_edges": null_edges,
        "jump_cluster_index": found.test.jump_index,
        "dip_p_value": found.dip_p_value,
    }
