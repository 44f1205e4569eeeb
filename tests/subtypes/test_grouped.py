import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from nwb_isi.subtypes import ISICA
from nwb_isi.subtypes.grouped import cluster_groups
from nwb_isi.subtypes.settings import SubtypeSettings
from nwb_isi.subtypes.tables import TABLES
from tests.subtypes.populations import CA1, POPULATIONS, draw

SETTINGS = SubtypeSettings(subtype_starts=100, subtype_draws=199)
GROUPS = ["CA1"] * 70 + ["DG"] * 9 + ["copies"] * 10 + ["silent"]


def make_statistics(state, subtypes):
    rng = np.random.default_rng(0)
    features = np.vstack(
        [draw(subtypes, rng)[0], rng.lognormal(size=(9, 2)), np.ones((10, 2)), [np.nan] * 2]
    )
    return pd.DataFrame(features, columns=["gamma_shape", "cv"]).assign(
        unit=range(90), unit_name="same name", state=state, status=["ok"] * 89 + ["no spikes"]
    )


@pytest.fixture
def statistics():
    return pd.concat(
        [make_statistics("wake", CA1), make_statistics("all", POPULATIONS["one broad population"])]
    )


def test_every_state_and_group_has_a_row_of_evidence_or_a_reason(statistics):
    evidence = cluster_groups(statistics, GROUPS, SETTINGS, seed=0)["subtype_evidence"]
    assert evidence["state"].tolist() == ["wake"] * 4 + ["all"] * 4
    assert evidence["group"].tolist() == ["CA1", "DG", "copies", "silent"] * 2
    assert evidence["n_units"].tolist() == [70, 9, 10, 0] * 2
    assert evidence["n_subtypes"].tolist() == [2, 0, 0, 0, 1, 0, 0, 0]
    assert evidence["status"][1] == "fewer than 10 analysed units"
    assert "identical" in evidence["status"][2]
    assert_array_equal(evidence["p_value"].notna(), evidence["status"] == "ok")
    assert [counts.sum() for counts in evidence["null_counts"]] == [199, 0, 0, 0] * 2


def test_the_tables_hold_what_the_estimator_gives_with_that_seed(statistics):
    settings = SubtypeSettings(subtype_starts=50, subtype_draws=99, max_subtypes=4, jump_power=0.6)
    tables = cluster_groups(statistics, GROUPS, settings, seed=3)
    model = ISICA(n_starts=50, n_draws=99, max_clusters=4, jump_power=0.6, random_state=3)
    model.fit(statistics[["gamma_shape", "cv"]].iloc[:70])
    subtypes, evidence = tables["isi_subtypes"], tables["subtype_evidence"].iloc[0]
    assert subtypes["unit"].tolist() == list(range(70)) * 2
    assert_array_equal(subtypes["subtype"][:70], model.labels_)
    assert_array_equal(evidence["jumps"], model.jumps_)
    assert evidence["null_edges"][0] == model.null_cluster_indices_.min()
    assert evidence["cv_normality_p_value"] == model.normality_p_values_[1]


@pytest.mark.slow
def test_the_order_of_the_units_changes_no_subtype(statistics):
    in_order, shuffled = (
        cluster_groups(rows, GROUPS, SETTINGS, seed=0)["isi_subtypes"].sort_values(
            ["state", "unit"], ignore_index=True
        )
        for rows in (statistics, statistics.sample(frac=1, random_state=0))
    )
    pd.testing.assert_frame_equal(in_order, shuffled)


def test_no_units_give_empty_tables_with_their_columns(statistics):
    tables = cluster_groups(statistics.iloc[:0], [], SETTINGS, seed=0)
    for table in TABLES:
        pd.testing.assert_frame_equal(tables[table.name], table.frame())


def test_progress_counts_states_and_groups(statistics):
    reports = []
    cluster_groups(statistics, GROUPS, SETTINGS, seed=0, progress=lambda *at: reports.append(at))
    assert reports == [(done, 8) for done in range(9)]
