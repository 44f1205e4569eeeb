"""Classes units as putative pyramidal cells or interneurons, in three ways.

`properties` stores all three, and the setting `cell_class_method` says which fills `cell_class`.
"""

from dataclasses import dataclass

import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, Seed
from nwb_isi.cells.autocorrelograms import Autocorrelogram
from nwb_isi.cells.settings import CellSettings
from nwb_isi.cells.tables import INTERNEURON, PYRAMIDAL, UNCLASSIFIED
from nwb_isi.cells.widths import Widths
from nwb_isi.declare.columns import OK
from nwb_isi.declare.stored_sentences import NOT_MEASURED
from nwb_isi.stats.kmeans import split_standardised

WIDTH_ALONE = "wide spike; the rise of the autocorrelogram is not determined"
# The 5% point of χ² with one degree of freedom.
_MIN_EVIDENCE = 3.84


@dataclass(frozen=True, eq=False)
class KMeansClasses:
    """A class and a status for each unit, and the test of two classes against one."""

    classes: list[str]
    statuses: list[str]
    p_value: float


def classify_by_acg(
    widths: Widths, acg: Autocorrelogram, settings: CellSettings
) -> tuple[str, str]:
    """Class a unit by its spike width and autocorrelogram, as Petersen et al. (2021) do.

    Return the class, and the words for `class_basis` that say what it rests on.
    """
    if widths.trough_to_peak <= settings.narrow_width:
        return INTERNEURON, "narrow spike"
    if not np.fmax(widths.trough_to_peak, widths.at_least) > settings.narrow_width:
        return UNCLASSIFIED, widths.status
    if not abs(acg.rise_evidence) > _MIN_EVIDENCE:
        return PYRAMIDAL, WIDTH_ALONE
    if acg.rise_evidence > 0:
        return INTERNEURON, "wide spike, slow rise of the autocorrelogram"
    return PYRAMIDAL, "wide spike, fast rise of the autocorrelogram"


def classify_by_rule(widths: Widths, rate: float, settings: CellSettings) -> str:
    """Class a unit by its spike width and its rate in hertz, as Li et al. (2015) do.

    A slow, broad unit is pyramidal, a fast, narrow one is an interneuron, and the rest are
    unclassified.
    """
    width = np.fmax(widths.trough_to_peak, widths.at_least)
    pyramidal = rate < settings.pyramidal_rate and width > settings.pyramidal_width
    interneuron = (
        rate > settings.interneuron_rate and widths.trough_to_peak < settings.interneuron_width
    )
    if pyramidal == interneuron:
        return UNCLASSIFIED
    return PYRAMIDAL if pyramidal else INTERNEURON


def classify_by_kmeans(features: FloatArray, settings: CellSettings, rng: Seed) -> KMeansClasses:
    """Class units from rows of trough-to-peak time, half-width and firing rate."""
    usable = np.flatnonzero((np.isfinite(features) & (features > 0)).all(axis=1))
    # Sorted by value, so that the order of the units can't steer the random starts.
    usable = usable[np.lexsort(features[usable].T)]
    narrow, p_value, status = _split_in_two(np.log(features[usable]), settings, rng)
    classes = np.full(len(features), UNCLASSIFIED, object)
    if status == OK:
        classes[usable] = np.where(narrow, INTERNEURON, PYRAMIDAL)
    statuses = np.full(len(features), NOT_MEASURED, object)
    statuses[usable] = status
    return KMeansClasses(classes.tolist(), statuses.tolist(), p_value)


def _split_in_two(
    logs: FloatArray, settings: CellSettings, rng: Seed
) -> tuple[BoolArray, float, str]:
    """Cluster the logs of the features in two, and test that against one class.

    Return which units are the narrow ones, the p-value, and `ok` or the reason to reject the split.
    """
    no_units = np.zeros(len(logs), bool)
    if len(logs) < settings.cell_class_min_units:
        return (
            no_units,
            np.nan,
            f"under {settings.cell_class_min_units} units have widths and a rate",
        )
    varies = np.ptp(logs, axis=0) > 1e-9
    if not varies[0]:
        return no_units, np.nan, "all units have the same width"

    split = split_standardised(
        logs[:, varies], settings.cell_class_draws, np.random.default_rng(rng)
    )
    narrow, p_value = split.members, split.p_value
    if p_value > settings.cell_class_alpha:
        return no_units, p_value, "no evidence of two classes"
    if logs[narrow, 0].mean() > logs[~narrow, 0].mean():
        narrow = ~narrow
    if logs[narrow, 2].mean() <= logs[~narrow, 2].mean():
        return no_units, p_value, "the narrower of the two clusters does not fire faster"
    return narrow, p_value, OK
