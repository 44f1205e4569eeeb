"""Measures how far subtypes lie apart, and how closely their features follow the firing rate.

Both functions are public, and the step stores what they give for each group with subtypes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from nwb_isi.arguments import as_table, make_type_error, require_features
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.columns import OK, Row
from nwb_isi.errors import ArgumentError
from nwb_isi.stats.samples import get_numbers, has_variation
from nwb_isi.stats.settings import SUBTYPE_FEATURES
from nwb_isi.subtypes.cosine_kmeans import (
    compute_centers,
    compute_cosine_distances,
    to_unit_vectors,
)
from nwb_isi.subtypes.validation.inputs import as_labels, count_subtypes, match_labels
from nwb_isi.subtypes.validation.settings import ValidationSettings
from nwb_isi.subtypes.validation.tables import SUBTYPE_RATE_DEPENDENCE

_GIVE_FEATURES = "Give a row of positive, finite features for each unit."


def rate_dependence(statistics: pd.DataFrame) -> pd.DataFrame:
    """Give Spearman's correlation of gamma shape, and of cv, with the firing rate.

    Parameters
    ----------
    statistics : DataFrame
        Rows of `isi_statistics`, all in one state.

    Returns
    -------
    DataFrame
        A row for each ``measure``, with its ``status``, ``n_units``, ``correlation`` and two-sided
        ``p_value``. A strong correlation means that subtypes may be no more than slow and fast.

    Raises
    ------
    ArgumentError
        If the table holds several states.

    See Also
    --------
    nwb_isi.isi_statistics : Gives the table.

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_isi.subtypes import rate_dependence
    >>> units = {"firing_rate": [1, 2, 4, 9], "gamma_shape": [1, 2, 4, 3], "cv": [4, 3, 2, 1]}
    >>> rate_dependence(pd.DataFrame(units))["correlation"].round(2).tolist()
    [0.8, -1.0]
    """
    statistics = as_table(statistics, "statistics", "isi_statistics")
    if "state" in statistics and statistics["state"].nunique() > 1:
        raise ArgumentError("The table holds several states. Select the rows of one.")
    rates, rows = get_numbers(statistics, "firing_rate"), []
    for measure in SUBTYPE_FEATURES:
        values = get_numbers(statistics, measure)
        has_both = np.isfinite(rates) & np.isfinite(values)
        row: Row = {"measure": measure, "n_units": has_both.sum()}
        if has_both.sum() < 3:
            row["status"] = "fewer than 3 units"
        elif not (has_variation(rates[has_both]) and has_variation(values[has_both])):
            row["status"] = "the values don't vary"
        else:
            correlation, p_value = scipy.stats.spearmanr(rates[has_both], values[has_both])
            row |= {"status": OK, "correlation": correlation, "p_value": p_value}
        rows.append(row)
    return SUBTYPE_RATE_DEPENDENCE.frame(rows).drop(columns=["state", "group"])


@dataclass(frozen=True, eq=False)
class SubtypeDistances:
    """Cosine distances among units and subtypes.

    Attributes
    ----------
    to_centers : ndarray of shape (units, subtypes)
        From each unit to each centre.
    mean_distances : ndarray of shape (subtypes, subtypes)
        Mean over all pairs of different units. The diagonal is NaN for a subtype of one unit.
    linkage : ndarray of shape (leaves - 1, 4)
        Average linkage, for `scipy.cluster.hierarchy.dendrogram`.
    leaves : ndarray
        The row of the features that each leaf stands for.

    See Also
    --------
    subtype_distances : Returns this.

    Examples
    --------
    >>> from nwb_isi.subtypes import subtype_distances
    >>> distances = subtype_distances([[3, 4], [6, 8], [4, 3], [8, 6]], [0, 0, 1, 1])
    >>> distances.to_centers[0].round(2).tolist()
    [0.0, 0.04]
    """

    to_centers: FloatArray
    mean_distances: FloatArray
    linkage: FloatArray
    leaves: IntArray


def subtype_distances(
    features: ArrayLike,
    labels: ArrayLike,
    *,
    dendrogram_units: int = ValidationSettings.dendrogram_units,
) -> SubtypeDistances:
    """Measure the cosine distance, 1 - cos, to the centres, and within and between subtypes.

    Parameters
    ----------
    features : array-like of shape (units, features)
        As given to `ISICA`.
    labels : array-like of int
        Subtypes 0, 1, ...; -1 is noise, which is part of none. A Series is paired with a
        DataFrame of features by index.
    dendrogram_units : int, default 500
        Of more units, the dendrogram takes this many, evenly spaced in order of subtype and
        direction. The distances always use all.

    Returns
    -------
    SubtypeDistances
        The distances, and the units' dendrogram.

    Raises
    ------
    AnalysisError
        If there are fewer than two subtypes.
    ArgumentError
        If a feature is not positive and finite, or the labels don't fit the rows.

    See Also
    --------
    nwb_isi.plots.plot_dendrogram : Draws the dendrogram.

    Examples
    --------
    >>> from nwb_isi.subtypes import subtype_distances
    >>> distances = subtype_distances([[3, 4], [6, 8], [4, 3], [8, 6]], [0, 0, 1, 1])
    >>> distances.mean_distances.round(2).tolist()
    [[0.0, 0.04], [0.04, 0.0]]
    """
    max_leaves = ValidationSettings(dendrogram_units=dendrogram_units).dendrogram_units
    require_features(features, "features")
    if isinstance(features, pd.DataFrame):
        labels = match_labels(features.index, labels)
    try:
        rows = np.asarray(features, np.float64)
    except (TypeError, ValueError):
        raise make_type_error(features, "features", _GIVE_FEATURES) from None
    if rows.ndim != 2 or not (np.isfinite(rows) & (rows > 0)).all():
        raise ArgumentError(_GIVE_FEATURES)
    subtypes = as_labels(labels, len(rows))
    points = to_unit_vectors(rows)
    members = [points[subtypes == k] for k in range(count_subtypes(subtypes))]
    # 1 - cos is half the squared chord, so its mean over pairs follows from means and variances.
    means = np.array([cluster.mean(axis=0) for cluster in members])
    spreads = np.array([cluster.var(axis=0).sum() for cluster in members])
    between = (((means[:, None] - means) ** 2).sum(axis=2) + spreads[:, None] + spreads) / 2
    within = [
        cluster.var(axis=0, ddof=1).sum() if len(cluster) > 1 else np.nan for cluster in members
    ]
    np.fill_diagonal(between, within)
    order = np.lexsort((*points.T, subtypes))
    leaves = order[np.linspace(0, len(order) - 1, min(max_leaves, len(order))).round().astype(int)]
    distances = scipy.spatial.distance.pdist(points[leaves], "sqeuclidean") / 2
    linkage = scipy.cluster.hierarchy.linkage(distances, "average")
    return SubtypeDistances(
        compute_cosine_distances(rows, compute_centers(rows, subtypes)), between, linkage, leaves
    )
