import neo
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nwb_isi
from nwb_isi.declare.results import RunTables
from nwb_isi.intervals.comparisons.state_findings import findings, methods
from nwb_isi.stats import compare_states, contrast_states, regress_on_rate
from nwb_isi.stats.ranks import compute_signed_rank_p_value, correlate_ranks, estimate_shift
from tests.stats.simulated_states import draw_states, tabulate


def draw(n_units, **design):
    return draw_states(np.random.default_rng(0), n_units, **design)


def get_changes(table):
    shapes = table.pivot_table("gamma_shape", "unit", "state")
    return np.log(shapes["b"] / shapes["a"]).dropna()


def describe(table):
    return next(findings(tabulate(table))).lines


@pytest.mark.parametrize("n", [6, 9, 50, 51, 200])
def test_the_interval_holds_the_shifts_that_wilcoxons_test_does_not_reject(n):
    changes = np.random.default_rng(n).normal(0.2, 1, n)
    assert compute_signed_rank_p_value(changes) == pytest.approx(stats.wilcoxon(changes).pvalue)
    estimate, low, high = estimate_shift(changes)
    pair_means = np.add.outer(changes, changes)[np.triu_indices(n)] / 2
    assert estimate == pytest.approx(np.median(pair_means))
    shifts = [low - 1e-8, low + 1e-8, high - 1e-8, high + 1e-8]
    rejected = [stats.wilcoxon(changes - shift).pvalue < 0.05 for shift in shifts]
    assert rejected == [True, False, False, True]


def test_spearmans_p_value_is_exact_for_few_units():
    assert correlate_ranks(np.arange(4.0), np.arange(4.0) ** 2) == pytest.approx((1, 2 / 24))


def test_the_ratio_per_interval_is_correlated_by_ranks():
    counts = np.random.default_rng(1).integers(300, 3000, 30)
    table = draw(30).query("state == 'all'").assign(n_intervals=counts)
    expected = stats.spearmanr(table["firing_rate"], table["log_likelihood_ratio"] / counts)
    row = regress_on_rate(table).iloc[0]
    assert (row.per_interval_correlation, row.per_interval_p_value) == pytest.approx(expected)


def test_a_ratio_that_only_counts_intervals_is_no_trend():
    table = draw(40, n_states=0)
    table["n_intervals"] = (300 * table["firing_rate"]).astype(int)
    table["log_likelihood_ratio"] *= table["n_intervals"] / 1000
    assert regress_on_rate(table)["p_value"][0] < 1e-6
    assert "shows no clear trend" in describe(table)[0]
    table["log_likelihood_ratio"] /= table["firing_rate"]
    assert "per interval, falls with firing rate" in describe(table)[0]


def test_a_slight_correlation_in_many_units_is_not_called_a_trend():
    table = draw(2000, n_states=0)
    table["log_likelihood_ratio"] += 3 * np.log(table["firing_rate"])
    assert regress_on_rate(table)["per_interval_p_value"][0] < 0.001
    assert "at most a weak trend" in describe(table)[0]


def test_a_trend_between_two_kinds_of_animal_is_no_trend_over_animals():
    table = draw(20, n_states=0, n_animals=3)
    table.loc[table["subject_id"] == "0", ["firing_rate", "log_likelihood_ratio"]] += 500
    ranks = table[["firing_rate", "log_likelihood_ratio"]].rank()
    sums = (ranks - ranks.mean()).prod(axis=1).groupby(table["subject_id"]).sum()
    row = regress_on_rate(table).iloc[0]
    assert row.per_interval_p_value < 0.001
    assert row.nested_p_value == pytest.approx(stats.ttest_1samp(sums, 0).pvalue)
    assert "no clear trend" in describe(table)[0]
    assert describe(table)[0].endswith("over 3 animals).")


def test_only_units_analysed_in_both_states_are_paired_and_pairs_are_corrected():
    table = draw(12, n_states=3, ratio=1.2)
    table.loc[12, ["gamma_shape", "gamma_scale", "cv"]] = np.nan
    result = contrast_states(table.sample(frac=1, random_state=0))
    assert result["n_units"].tolist() == [11] * 8 + [12] * 4
    rows = result[result["measure"] == "gamma_shape"]
    assert rows["p_value"][0] == pytest.approx(stats.wilcoxon(get_changes(table)).pvalue)
    assert rows["corrected_p_value"].min() == pytest.approx(3 * rows["p_value"].min())


@pytest.mark.parametrize(("n_animals", "level"), [(4, "animal"), (2, "recording")])
def test_animals_are_the_sample_if_there_are_three(n_animals, level):
    table = draw(8, n_animals=n_animals, n_sessions=2)
    units = table[table["state"] == "a"].set_index("unit").assign(change=get_changes(table))
    means = units.groupby(["subject_id", "file"])["change"].mean()
    means = means.groupby("subject_id").mean() if level == "animal" else means
    expected, row = stats.ttest_1samp(means, 0), contrast_states(table).iloc[0]
    assert (row.nested_level, row.nested_n) == (level, 4)
    assert row.nested_p_value == row.corrected_p_value == pytest.approx(expected.pvalue)
    limits = np.exp(expected.confidence_interval())
    np.testing.assert_allclose([row.nested_ratio_low, row.nested_ratio_high], limits)
    assert f"over 4 {level}s" in describe(table)[0]
    assert ("limited to the animals" in describe(table)[0]) == (level == "recording")
    assert f"paired t-test over {level}s" in next(methods(tabulate(table)))


def test_unknown_animals_count_as_one_and_two_files_limit_the_claim():
    table = draw(8, n_animals=4)
    table.loc[table["file"] < "2", "subject_id"] = None
    assert contrast_states(table).loc[0, ["nested_level", "nested_n"]].tolist() == ["animal", 3]
    assert "units, so limited to these recordings" in describe(draw(8, n_animals=2))[0]


@pytest.mark.parametrize(
    ("n_units", "ratio", "words"),
    [
        (30, 2, "is higher in b than in a"),
        (30, 0.5, "is lower in b than in a"),
        (200, 1, "is conserved between a and b:"),
        (200, 1.12, "is conserved between a and b, though slightly higher"),
        (5, 2, "too few"),
    ],
)
def test_the_headline_is_the_shift_however_well_the_states_correlate(n_units, ratio, words):
    table = draw(n_units, ratio=ratio)
    assert compare_states(table)["correlation"][0] > 0.8
    assert words in describe(table)[0]


def test_a_wide_interval_is_not_called_conserved():
    table = draw(6)
    shapes = table.loc[table["state"] == "a", "gamma_shape"].to_numpy()
    table.loc[table["state"] == "b", "gamma_shape"] = shapes * [0.5, 2, 0.6, 1.7, 0.9, 1.1]
    assert "neither to shift nor to be conserved" in describe(table)[0]


def test_equal_states_are_conserved():
    table = draw(8, n_animals=3).assign(gamma_shape=2.0)
    assert contrast_states(table).loc[0, ["p_value", "nested_p_value"]].tolist() == [1, 1]
    assert "is conserved between a and b:" in describe(table)[0]


def test_opposite_shifts_in_two_regions_come_before_their_average():
    table = draw(40, n_regions=2)
    table["gamma_shape"] *= np.where(table["state"] == "b", 2.0 ** (table["unit"] % 2 * 2 - 1), 1)
    lines = describe(table.assign(short_epochs=table["unit"] == 0))
    assert lines[0].startswith("region 0: gamma shape is lower in b")
    assert lines[0].endswith("Short epochs raise it in 1 unit.")
    assert lines[1].startswith("region 1: gamma shape is higher in b")
    rows = tabulate(table)["group_state_differences"].query("measure == 'gamma_shape'")
    assert rows["corrected_p_value"].min() == pytest.approx(3 * rows["p_value"].min())


def test_files_of_earlier_releases_get_the_shift_and_no_trend_of_the_sum():
    table = draw(30, ratio=2)
    results = RunTables(
        isi_statistics=table,
        state_correlations=compare_states(table),
        rate_regressions=regress_on_rate(table.drop(columns="n_intervals")),
    )
    lines = next(findings(results)).lines
    assert lines[0] == describe(table)[0]
    assert not any("firing rate" in line for line in lines)


@pytest.mark.slow
def test_purkinje_cells_under_bicuculline(real_data, tmp_path):
    folder = real_data("purkinje")
    output = tmp_path / "purkinje.nwb"
    states = folder / "states.csv"
    nwb_isi.annotate(
        folder / "spikes.csv", output, states=states, observed=states, only="intervals"
    )
    results = nwb_isi.load_results(output)
    row = results["state_differences"].iloc[0]
    assert (row.first_state, row.measure) == ("bicuculline", "gamma_shape")
    assert (row.n_units, row.n_units - row.n_higher) == (8, 7)
    assert row.p_value == pytest.approx(0.109, abs=5e-4)
    assert "neither to shift nor to be conserved" in next(findings(results)).lines[0]


@pytest.mark.slow
def test_compare_tests_the_states_over_recordings(tmp_path):
    rng, states = np.random.default_rng(0), {"rest": [[0, 60]], "run": [[60, 120]]}
    for index in range(3):
        segment = neo.Segment()
        for _ in range(2):
            rest, run = (rng.gamma(k, 0.1 / k, 900).cumsum() for k in (1, 3))
            times = np.r_[rest[rest < 60], 60 + run[run < 60]]
            segment.spiketrains.append(neo.SpikeTrain(times, 120, "s"))
        nwb_isi.annotate(segment, tmp_path / f"{index}.nwb", states=states, only="intervals")
    pooled = nwb_isi.compare(sorted(tmp_path.glob("*.nwb")))
    row = pooled["state_differences"].iloc[0]
    assert (row.nested_level, row.nested_n, row.n_units) == ("recording", 3, 6)
    assert row.nested_ratio == pytest.approx(3, rel=0.1)
    pd.testing.assert_frame_equal(contrast_states(pooled["units"]), pooled["state_differences"])
    assert next(findings(pooled)).lines[0].startswith("Gamma shape is higher in run than in rest")
