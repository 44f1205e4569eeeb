"""Seeks subtypes in each group of units in each state, and tabulates the results.

The step gives it the table of interval statistics, and stores the two tables that come back.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import OK, Row
from nwb_isi.errors import AnalysisError
from nwb_isi.progress import Progress, track_progress
from nwb_isi.stats.settings import SUBTYPE_FEATURES
from nwb_isi.subtypes.gaussian_null import ClusterTest
from nwb_isi.subtypes.search import Subtypes, compute_normality_p_value, find_subtypes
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
    settings : SubtypeSettings
        The numbers of the method.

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
        for state, state_rows in rows.groupby("state", sort=False)
        for group, members in state_rows.groupby("group")
    ]
    subtypes = np.full(len(rows), -1)
    evidence = []
    for state, group, members in track_progress(populations, progress):
        row = {"state": state, "group": group, "n_units": len(members)}
        try:
            result = cluster_units(members[SUBTYPE_FEATURES], settings, seed, threads)
        except AnalysisError as error:
            evidence.append({**row, "status": str(error)})
        else:
            normality = [
                compute_normality_p_value(members[name].to_numpy()) for name in SUBTYPE_FEATURES
            ]
            evidence.append({**row, "status": OK, **_tabulate_evidence(result, normality)})
            subtypes[members.index] = result.labels
    clustered = rows[["unit", "unit_name", "state", "group"]].assign(subtype=subtypes)
    return {
        ISI_SUBTYPES.name: ISI_SUBTYPES.frame(clustered[subtypes >= 0]),
        SUBTYPE_EVIDENCE.name: SUBTYPE_EVIDENCE.frame(evidence),
    }


def cluster_units(
    members: pd.DataFrame, settings: SubtypeSettings, seed: int, threads: int = 1
) -> Subtypes:
    """Seek subtypes in a table of features, or raise an AnalysisError if it has too few rows."""
    if len(members) < settings.min_group_units:
        raise AnalysisError(f"fewer than {settings.min_group_units} analysed units")
    return find_subtypes(members.to_numpy(np.float64), settings, seed, threads=threads)


def tabulate_model_evidence(model: "ISICA") -> Row:
    """Return the cells of `subtype_evidence` for an estimator, fitted by any release."""
    jump_index, dip = (getattr(model, name, np.nan) for name in ("jump_index_", "dip_p_value_"))
    test = ClusterTest(
        model.cluster_index_, model.null_cluster_indices_, jump_index, model.p_value_
    )
    result = Subtypes(
        model.labels_,
        model.cluster_centers_,
        model.distortions_,
        model.jumps_,
        model.jump_k_,
        test,
        dip,
    )
    return _tabulate_evidence(result, model.normality_p_values_)


def _tabulate_evidence(result: Subtypes, normality_p_values: Sequence[float] | FloatArray) -> Row:
    """Return the cells of `subtype_evidence`. The p-values are those of gamma shape and cv."""
    null_counts, null_edges = np.histogram(result.test.null, NULL_BINS)
    return {
        "n_subtypes": len(result.centers),
        "jump_k": result.jump_k,
        "p_value": result.test.p_value,
        "cluster_index": result.test.cluster_index,
        "gamma_shape_normality_p_value": normality_p_values[0],
        "cv_normality_p_value": normality_p_values[1],
        "subtype_sizes": np.bincount(result.labels[result.labels >= 0]),
        "distortions": result.distortions,
        "jumps": result.jumps,
        "null_counts": null_counts,
        "null_edges": null_edges,
        "jump_cluster_index": result.test.jump_index,
        "dip_p_value": result.dip_p_value,
    }
