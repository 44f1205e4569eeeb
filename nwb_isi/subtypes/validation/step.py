"""What the pipeline calls to validate the subtypes that were found.

`per_unit` resamples and bins each unit's intervals while they are in memory, before the subtypes
are known. `run` then fills the tables, for each group and state that has several subtypes.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL, OK, Column, Row, Table
from nwb_isi.errors import AnalysisError
from nwb_isi.recording.inputs import Inputs
from nwb_isi.recording.units import Unit
from nwb_isi.stats.correlations import rank_states_by_units
from nwb_isi.stats.groups import profile_groups
from nwb_isi.stats.settings import SUBTYPE_FEATURES, ComparisonSettings
from nwb_isi.subtypes.cosine_kmeans import compute_centers, find_nearest_center, partition_into
from nwb_isi.subtypes.grouped import cluster_units
from nwb_isi.subtypes.settings import SubtypeSettings
from nwb_isi.subtypes.validation import tables
from nwb_isi.subtypes.validation.agreement import subtype_agreement
from nwb_isi.subtypes.validation.distances import rate_dependence, subtype_distances
from nwb_isi.subtypes.validation.histograms import (
    compare_bins,
    compute_bin_fractions,
    make_bin_edges,
)
from nwb_isi.subtypes.validation.settings import ValidationSettings
from nwb_isi.subtypes.validation.stability import resample_features

_FIRING = ["firing_rate", "burst_index"]
_FIRST_HALF, _SECOND_HALF = (
    [f"{half}_half_{name}" for name in SUBTYPE_FEATURES] for half in ("first", "second")
)
_HALVES = [*_FIRST_HALF, *_SECOND_HALF]
_RESAMPLES = Table.of_units(
    "subtype_resamples",
    "What validation needs of the intervals, taken while they are in memory.",
    Column("resampled_features", "float", "Gamma shape and cv of each resample.", ragged=True),
    Column("bin_fractions", "float", "The histogram of the intervals.", ragged=True),
)


class Population:
    """The units of one group in one state, with their subtypes and what `per_unit` took of them."""

    def __init__(self, members: pd.DataFrame, inputs: Inputs[ValidationSettings]) -> None:
        self.members, self.settings, self.seed = members, inputs.settings, inputs.seed
        self.clustering = inputs.settings_of(SubtypeSettings)
        self.features = members[SUBTYPE_FEATURES].to_numpy()
        self.labels = members["subtype"].to_numpy()
        self.centers = compute_centers(self.features, self.labels)
        self.edges = make_bin_edges(self.settings)
        self.stability = [
            np.mean(find_nearest_center(draws.reshape(-1, 2), self.centers) == label)
            for draws, label in zip(members["resampled_features"], self.labels, strict=True)
        ]
        self.fractions = np.stack(members["bin_fractions"].tolist())

    def make_tables(self, measures: Sequence[str]) -> dict[str, pd.DataFrame]:
        """Return this population's rows of each table. `measures` are the columns to compare."""
        distances = subtype_distances(
            self.features, self.labels, dendrogram_units=self.settings.dendrogram_units
        )
        separation = {
            "mean_distances": distances.mean_distances.ravel(),
            "linkage": distances.linkage.ravel(),
            "leaves": self.members["unit"].to_numpy()[distances.leaves],
        }
        memberships = self.members[["unit", "unit_name", "subtype"]].assign(
            center_distances=list(distances.to_centers), stability=self.stability
        )
        frames = {
            tables.SUBTYPE_MEMBERSHIPS: memberships,
            tables.SUBTYPE_HALVES: pd.DataFrame([self._compare_halves()]),
            tables.SUBTYPE_SEPARATION: pd.DataFrame([separation]),
            tables.SUBTYPE_RATE_DEPENDENCE: rate_dependence(self.members),
            tables.SUBTYPE_PROFILES: pd.DataFrame(self._compare_measures(measures)),
            tables.SUBTYPE_HISTOGRAMS: compare_bins(self.fractions, self.labels, self.edges),
        }
        scope = self.members.iloc[0][["state", "group"]].to_dict()
        return {table.name: table.frame(frame.assign(**scope)) for table, frame in frames.items()}

    def _compare_halves(self) -> Row:
        """Return the row of `subtype_halves`.

        Subtypes are sought anew in each half of the recording, to count them. For the agreement,
        each half is split into as many clusters as the whole has.
        """
        settings, known = self.settings, self.members.dropna(subset=_HALVES)
        row: Row = {"n_units": len(known)}
        try:
            models = [
                cluster_units(known[half], self.clustering, self.seed)
                for half in (_FIRST_HALF, _SECOND_HALF)
            ]
            first, second = (
                partition_into(
                    known[half].to_numpy(),
                    len(self.centers),
                    self.clustering.subtype_starts,
                    self.seed,
                )
                for half in (_FIRST_HALF, _SECOND_HALF)
            )
            agreement = subtype_agreement(
                first, second, n_permutations=settings.agreement_permutations, rng=self.seed
            )
        except AnalysisError as error:
            return row | {"status": str(error)}
        return row | {
            "status": OK,
            "n_first_subtypes": len(models[0].centers),
            "n_second_subtypes": len(models[1].centers),
            "share": agreement.share,
            "adjusted_rand_index": agreement.adjusted_rand_index,
            "p_value": agreement.p_value,
        }

    def _compare_measures(self, measures: Sequence[str]) -> Iterator[Row]:
        """Return the rows of `subtype_profiles`, for the measures that any unit has."""
        known = [name for name in measures if self.members[name].notna().any()]
        return profile_groups(self.members, "subtype", known)


def tabulate_agreement(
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
            str(state): state_rows.set_index("unit")["subtype"]
            for state, state_rows in members.groupby("state")
        }
        for first, second in combinations([state for state in states if state != ALL], 2):
            row = _compare_states(labels, (first, second), settings, min_units, seed)
            rows.append({"group": group, "first_state": first, "second_state": second} | row)
    return tables.SUBTYPE_AGREEMENT.frame(rows)


def _compare_states(
    labels: Mapping[str, pd.Series],
    pair: tuple[str, str],
    settings: ValidationSettings,
    min_units: int,
    seed: int,
) -> Row:
    """Return the cells of `subtype_agreement` for a pair of states, or why there are none.

    `labels` has each state's subtypes, indexed by unit.
    """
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
        agreement = subtype_agreement(
            first, second, n_permutations=settings.agreement_permutations, rng=seed
        )
    except AnalysisError as error:
        return row | {"status": str(error)}
    return (
        row
        | vars(agreement)
        | {
            "status": OK,
            "counts": agreement.counts.ravel(),
            "n_first_subtypes": len(agreement.counts),
        }
    )


def per_unit(unit: Unit, inputs: Inputs[ValidationSettings]) -> Outputs:
    """Yield a unit's resampled features and interval histogram, if subtypes may be sought."""
    settings = inputs.settings
    if (
        not unit.skip_reason
        and len(inputs.trains) >= inputs.settings_of(SubtypeSettings).min_group_units
    ):
        draws = resample_features(unit.intervals, settings.stability_resamples, inputs.seed)
        fractions = compute_bin_fractions(unit.intervals, make_bin_edges(settings))
        yield _RESAMPLES, {"resampled_features": draws.ravel(), "bin_fractions": fractions}


def run(inputs: Inputs[ValidationSettings]) -> Outputs:
    """Yield the tables of the validation, if any group has several subtypes."""
    subtypes, statistics = inputs.tables["isi_subtypes"], inputs.tables["isi_statistics"]
    if not subtypes["subtype"].any():
        return
    settings, cells = inputs.settings, inputs.tables.get("cell_properties", pd.DataFrame())
    waveforms = cells.select_dtypes(float).filter(items=["trough_to_peak", "half_width"])
    units = subtypes.merge(statistics[["unit", "state", *SUBTYPE_FEATURES, *_FIRING, *_HALVES]])
    units = units.merge(inputs.tables[_RESAMPLES.name]).join(waveforms, on="unit")
    parts = [
        Population(members, inputs).make_tables([*_FIRING, *waveforms.columns])
        for _, members in units.groupby(["state", "group"], sort=False)
        if members["subtype"].any()
    ]
    for table in tables.TABLES:
        if table.name in parts[0]:
            yield table, pd.concat([part[table.name] for part in parts], ignore_index=True)
    states = sorted(
        rank_states_by_units(statistics)[
            : inputs.settings_of(ComparisonSettings).max_compared_states
        ]
    )
    min_units = inputs.settings_of(SubtypeSettings).min_group_units
    agreement = tabulate_agreement(
        subtypes, states, settings, min_units=min_units, seed=inputs.seed
    )
    if len(agreement):
        yield tables.SUBTYPE_AGREEMENT, agreement
