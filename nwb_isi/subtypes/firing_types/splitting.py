"""Finds firing types, by splitting the units in two for as long as a test allows.

`firing_types` is public, and the step calls it too. The split and its test are in `stats.kmeans`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nwb_isi.arguments import as_table
from nwb_isi.arrays import FloatArray, IntArray, Seed
from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.stats.kmeans import split_standardised
from nwb_isi.stats.resampling import as_integer_seed
from nwb_isi.stats.samples import get_numbers
from nwb_isi.subtypes.firing_types.tables import FIRING_TYPE_SPLITS
from nwb_isi.subtypes.settings import SubtypeSettings

# The Gaussian draws that each split is tested against.
N_DRAWS = 499
_LOG_FEATURES = ("gamma_shape", "cv2", "firing_rate")
_WIDTH = "trough_to_peak"
# The width is a feature only if nearly every unit has one, as a unit without is left out.
_MIN_FRACTION_WITH_WIDTH = 0.9
# A few outliers are tighter than any Gaussian, and no type.
_MIN_PART_FRACTION, _MIN_PART_UNITS = 0.1, 5
# The fraction is of at most this many units, so that a large set may have a rare type.
_MAX_COUNTED_UNITS = 200
# Among many units mere skew is significant, though it lowers the index by little.
_MAX_INDEX_RATIO = 0.97


@dataclass(frozen=True, eq=False)
class FiringTypes:
    """The firing type of each unit, and the evidence for the types.

    Attributes
    ----------
    labels : numpy.ndarray
        Each row's type: 0, 1, … by rising median firing rate, or -1 if it lacks a feature.
    splits : pandas.DataFrame
        The table `firing_type_splits`: each try to split, with its p-value.

    See Also
    --------
    firing_types : Returns this.

    Examples
    --------
    Simulated features, of 30 slow and 10 fast units:

    >>> import numpy as np
    >>> import pandas as pd
    >>> from nwb_isi import firing_types
    >>> typical = [[0.4, 1.3, 1.0]] * 30 + [[1.5, 0.8, 20.0]] * 10
    >>> values = typical * np.random.default_rng(0).lognormal(0, 0.15, (40, 3))
    >>> units = pd.DataFrame(values, columns=["gamma_shape", "cv2", "firing_rate"])
    >>> types = firing_types(units)
    >>> types.n_types, types.labels[[0, -1]].tolist()
    (2, [0, 1])
    """

    labels: IntArray
    splits: pd.DataFrame

    @property
    def n_types(self) -> int:
        """The number of firing types."""
        return int(self.labels.max()) + 1

    def __repr__(self) -> str:
        return f"FiringTypes(sizes={np.bincount(self.labels[self.labels >= 0]).tolist()})"


@rename_in_errors(subtype_alpha="alpha", min_group_units="min_units")
def firing_types(
    units: pd.DataFrame,
    *,
    alpha: float = SubtypeSettings.subtype_alpha,
    min_units: int = SubtypeSettings.min_group_units,
    rng: Seed = 0,
) -> FiringTypes:
    """Find kinds of cell from gamma shape, cv2, firing rate and, if it is known, spike width.

    The logarithms of the first three, and the width, are standardised and split in two by k-means.
    The split stands if it is tighter than that of Gaussian draws that are treated alike. Each part
    is then tried in turn. Unlike `ISICA`, this can tell pyramidal cells from interneurons.

    Parameters
    ----------
    units : pandas.DataFrame
        A row a unit, as from `isi_statistics` or `Results.units`, all in one state.
    alpha : float, default 0.05
        The level of each test.
    min_units : int, default 10
        Fewer units than this are not split.
    rng : int, numpy.random.Generator or None, default 0
        The seed. The result doesn't depend on the order of the rows.

    Returns
    -------
    FiringTypes
        Each unit's type, and the evidence for each split.

    Raises
    ------
    AnalysisError
        If fewer than `min_units` units have the features.
    ArgumentError
        If the table lacks a column, or holds several states.

    See Also
    --------
    ISICA : Subtypes within a kind of cell, from gamma shape and cv.
    nwb_isi.plots.plot_firing_types : Draws the types.

    Examples
    --------
    Simulated features, of 30 slow and 10 fast units:

    >>> import numpy as np
    >>> import pandas as pd
    >>> from nwb_isi import firing_types
    >>> typical = [[0.4, 1.3, 1.0]] * 30 + [[1.5, 0.8, 20.0]] * 10
    >>> values = typical * np.random.default_rng(0).lognormal(0, 0.15, (40, 3))
    >>> firing_types(pd.DataFrame(values, columns=["gamma_shape", "cv2", "firing_rate"]))
    FiringTypes(sizes=[30, 10])
    """
    settings = SubtypeSettings(subtype_alpha=alpha, min_group_units=min_units)
    units = as_table(units, "units", "isi_statistics", list(_LOG_FEATURES))
    if "state" in units and units["state"].nunique() > 1:
        raise ArgumentError("The table holds several states. Select the rows of one.")
    names, features = _gather_features(units)
    usable = np.flatnonzero(np.isfinite(features).all(axis=1))
    if len(usable) < settings.min_group_units:
        raise AnalysisError(f"fewer than {settings.min_group_units} analysed units")

    seed, tries, types = as_integer_seed(rng), [], []
    sets = [usable[np.lexsort(features[usable].T)]]
    # The list grows as it is walked: the parts of each split are tried in their turn.
    for members in sets:
        parts: list[IntArray] = []
        if len(members) >= settings.min_group_units:
            row, parts = _try_to_split(features, members, settings.subtype_alpha, seed)
            tries.append((row, members))
        sets += parts
        if not parts:
            types.append(members)
    labels = np.full(len(units), -1)
    rates = features[:, _LOG_FEATURES.index("firing_rate")]
    for label, members in enumerate(sorted(types, key=lambda rows: np.median(rates[rows]))):
        labels[members] = label
    common = {"features": ", ".join(names)}
    rows = (row | common | {"firing_types": np.unique(labels[members])} for row, members in tries)
    return FiringTypes(labels, FIRING_TYPE_SPLITS.frame(rows))


def _gather_features(units: pd.DataFrame) -> tuple[list[str], FloatArray]:
    """Return the names of the features, and their values with a row for each unit."""
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {name: np.log(get_numbers(units, name)) for name in _LOG_FEATURES}
    if _WIDTH in units:
        widths = get_numbers(units, _WIDTH)
        if f"least_{_WIDTH}" in units:
            widths = np.fmax(widths, get_numbers(units, f"least_{_WIDTH}"))
        has_width = np.isfinite(widths[np.isfinite(sum(columns.values()))])
        if has_width.any() and has_width.mean() >= _MIN_FRACTION_WITH_WIDTH:
            columns[_WIDTH] = widths
    return list(columns), np.column_stack(list(columns.values()))


def _try_to_split(
    features: FloatArray, members: IntArray, alpha: float, seed: int
) -> tuple[Row, list[IntArray]]:
    """Test a split of the units whose rows are `members`.

    Return its row of `firing_type_splits`, and the two parts if it stands, or else no parts.
    """
    points = features[members]
    varies = np.ptp(points, axis=0) > 1e-9 * np.abs(points).max(axis=0)
    if not varies.any():
        return {"status": "the units are all alike", "n_units": len(members)}, []
    split = split_standardised(points[:, varies], N_DRAWS, np.random.default_rng(seed))
    parts = [members[split.members], members[~split.members]]
    min_size = max(_MIN_PART_UNITS, _MIN_PART_FRACTION * min(len(members), _MAX_COUNTED_UNITS))
    is_split = (
        split.p_value < alpha
        and split.cluster_index < _MAX_INDEX_RATIO * split.null_median
        and min(map(len, parts)) >= min_size
    )
    return {
        "status": OK,
        "n_units": len(members),
        "part_sizes": sorted(map(len, parts), reverse=True),
        "cluster_index": split.cluster_index,
        "null_cluster_index": split.null_median,
        "p_value": split.p_value,
        "is_split": is_split,
    }, parts if is_split else []
