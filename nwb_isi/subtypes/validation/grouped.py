"""From the subtypes of each group in each state to the tables that validate them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from nwb_isi.arrays import FloatArray
from nwb_isi.columns import ALL, OK, Row
from nwb_isi.errors import AnalysisError
from nwb_isi.intervals.observed import Intervals
from nwb_isi.stats.groups import compare_groups
from nwb_isi.subtypes.cosine_kmeans import mean_directions, nearest_center
from nwb_isi.subtypes.grouped import FEATURES
from nwb_isi.subtypes.validation import tables
from nwb_isi.subtypes.validation.agreement import subtype_agreement
from nwb_isi.subtypes.validation.distances import subtype_distances
from nwb_isi.subtypes.validation.histograms import bin_edges, bin_shares, compare_bins
from nwb_isi.subtypes.validation.rate import rate_dependence
from nwb_isi.subtypes.validation.settings import ValidationSettings
from nwb_isi.subtypes.validation.stability import resampled_features


class Population:
    """The units of one group in one state. It takes their intervals one unit at a time."""

    def __init__(self, members: pd.DataFrame, settings: ValidationSettings, seed: int) -> None:
        self.members, self.settings, self.seed = members, settings, seed
        self.features = members[FEATURES].to_numpy()
        self.labels = members["subtype"].to_numpy()
        self.centers = mean_directions(self.features, self.labels)
        self.edges = bin_edges(settings)
        self.stability: FloatArray = np.full(len(members), np.nan)
        self.shares: FloatArray = np.full((len(members), len(self.edges) - 1), np.nan)

    def add(self, row: int, intervals: Intervals) -> None:
        draws = resampled_features(intervals.values, self.settings.stability_resamples, self.seed)
        self.stability[row] = np.mean(nearest_center(draws, self.centers) == self.labels[row])
        self.shares[row] = bin_shares(intervals, self.edges)

    def frames(self, measures: Sequence[str]) -> dict[str, pd.DataFrame]:
        """Return this population's rows of each table."""
        found = subtype_distances(
            self.features, self.labels, dendrogram_units=self.settings.dendrogram_units
        )
        separation = {
            "mean_distances": found.mean_distances.ravel(),
            "linkage": found.linkage.ravel(),
            "leaves": self.members["unit"].to_numpy()[found.leaves],
        }
        memberships = self.members[["unit", "unit_name", "subtype"]].assign(
            center_distances=list(found.to_centers), stability=self.stability
        )
        frames = {
            tables.SUBTYPE_MEMBERSHIPS: memberships,
            tables.SUBTYPE_SEPARATION: pd.DataFrame([separation]),
            tables.SUBTYPE_RATE_DEPENDENCE: rate_dependence(self.members),
            tables.SUBTYPE_PROFILES: pd.DataFrame(self._profiles(measures)),
            tables.SUBTYPE_HISTOGRAMS: compare_bins(self.shares, self.labels, self.edges),
        }
        scope = self.members.iloc[0][["state", "group"]].to_dict()
        return {table.name: table.frame(frame.assign(**scope)) for table, frame in frames.items()}

    def _profiles(self, measures: Sequence[str]) -> Iterator[Row]:
        known = [name for name in measures if self.members[name].notna().any()]
        result = compare_groups(self.members, "subtype", known)
        tests = result.tests[["measure", "status", "n_units", "eta_squared", "p_value"]]
        for test in tests.to_dict("records"):
            means = result.means[result.means["measure"] == test["measure"]]
            yield test | {
                "averages": means["average"].to_numpy(),
                "standard_errors": means["standard_error"].to_numpy(),
            }


def agreement_table(
    subtypes: pd.DataFrame,
    states: Sequence[str],
    settings: ValidationSettings,
    *,
    min_units: int,
    seed: int,
) -> pd.DataFrame:
    """Compare each pair of states, in the groups that have several subtypes in any.

    The whole recording is left out: it shares its spikes with every state.
    """
    rows = []
    for group, members in subtypes.groupby("group"):
        if members["subtype"].max() == 0:
            continue
        labels = {
            str(state): own.set_index("unit")["subtype"] for state, own in members.groupby("state")
        }
        for first, second in combinations([state for state in states if state != ALL], 2):
            row = _agreement(labels, (first, second), settings, min_units, seed)
            rows.append({"group": group, "first_state": first, "second_state": second} | row)
    return tables.SUBTYPE_AGREEMENT.frame(rows)


def _agreement(
    labels: Mapping[str, pd.Series],
    pair: tuple[str, str],
    settings: ValidationSettings,
    min_units: int,
    seed: int,
) -> Row:
    if missing := [state for state in pair if state not in labels]:
        return {"status": f"subtypes were not sought in {' and '.join(missing)}"}
    first, second = labels[pair[0]].align(labels[pair[1]], join="inner")
    row = {"n_units": len(first)}
    if single := [state for state in pair if labels[state].max() == 0]:
        return row | {
            "status": f"one subtype in {' and '.join(single)}, so agreement means nothing"
        }
    if len(first) < min_units:
        return row | {"status": f"fewer than {min_units} units have a subtype in both states"}
    try:
        found = subtype_agreement(
            first, second, n_permutations=settings.agreement_permutations, rng=seed
        )
    except AnalysisError as error:
        return row | {"status": str(error)}
    return (
        row
        | vars(found)
        | {"status": OK, "counts": found.counts.ravel(), "n_first_subtypes": len(found.counts)}
    )
