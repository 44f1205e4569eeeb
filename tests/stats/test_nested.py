import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nwb_isi.errors import ArgumentError
from nwb_isi.stats import compare_groups
from nwb_isi.stats.nested import correct_by_holm


def simulate(animals_by_group, seed=0):
    """Return units of unequal sessions, whose names repeat between animals."""
    rng, rows = np.random.default_rng(seed), []
    offsets = rng.normal(0, 0.4, 50)
    for group, animals in animals_by_group.items():
        for animal in animals:
            for day in range(rng.integers(2, 4)):
                logs = offsets[animal] + rng.normal(0, 0.3, (rng.integers(2, 7), 3))
                rows += [(group, f"rat{animal}", day, *values) for values in np.exp(logs)]
    return pd.DataFrame(rows, columns=["group", "rat", "day", "gamma_shape", "cv", "firing_rate"])


def compare(units, columns="cv", **options):
    options = {"recordings": "day", "subjects": "rat", "n_draws": 99} | options
    return compare_groups(units, "group", columns, **options)


def average_animals(units, transform=np.log):
    days = transform(units["cv"]).groupby([units["group"], units["rat"], units["day"]]).mean()
    return days.groupby(["group", "rat"]).mean()


def assert_agrees(row, expected):
    assert row.nested_p_value == pytest.approx(expected.pvalue)
    ends = np.exp(expected.confidence_interval())
    np.testing.assert_allclose([row.nested_ratio_low, row.nested_ratio_high], ends)
    assert row.nested_ratio == pytest.approx(stats.gmean(ends))


@pytest.mark.parametrize(
    ("first", "second", "n"),
    [(range(4), range(4, 11), 11), (range(2), range(2, 4), 4), (range(6), range(4, 10), 10)],
)
def test_animals_that_are_mostly_in_one_group_get_welchs_test(first, second, n):
    units = simulate({"a": first, "b": second})
    row, animals = compare(units).tests.iloc[0], average_animals(units)
    assert (row.nested_level, row.nested_test, row.nested_n) == ("animal", "welch", n)
    assert_agrees(row, stats.ttest_ind(animals["b"], animals["a"], equal_var=False))


@pytest.mark.parametrize("second", [range(5), range(1, 7)])
def test_animals_in_both_groups_are_paired(second):
    units = simulate({"a": range(5), "b": second})
    row, both = compare(units).tests.iloc[0], average_animals(units).unstack("group").dropna()
    assert (row.nested_test, row.nested_n) == ("paired", len(both))
    assert_agrees(row, stats.ttest_rel(both["b"], both["a"]))


def test_two_animals_that_agree_by_chance_are_not_taken_for_exact():
    logs = np.array([1, 1.001, -1, 0, 1, -0.5, 0.5, -0.8, 0.8, 0])
    units = pd.DataFrame({"group": list("aabbbbbbbb"), "rat": range(10), "cv": np.exp(logs)})
    assert stats.ttest_ind(logs[:2], logs[2:], equal_var=False).pvalue < 0.01
    assert compare(units, recordings=None).tests["nested_p_value"].item() == pytest.approx(
        stats.ttest_ind(logs[:2], logs[2:]).pvalue
    )


def test_too_few_animals_leave_recordings_and_then_units():
    units = simulate({"a": [0], "b": [1]})
    days = np.log(units["cv"]).groupby([units["group"], units["day"]]).mean()
    row = compare(units).tests.iloc[0]
    assert row.nested_level == "recording"
    assert_agrees(row, stats.ttest_ind(days["b"], days["a"], equal_var=False))
    row, logs = compare(units, recordings=None).tests.iloc[0], np.log(units.set_index("group").cv)
    assert row.nested_level == "unit"
    assert_agrees(row, stats.ttest_ind(logs["b"], logs["a"], equal_var=False))


def test_more_groups_are_compared_in_pairs_without_one_of_a_single_animal():
    units = simulate({"a": range(4), "b": range(4), "c": range(4, 9), "d": [9]})
    result, animals = compare(units), average_animals(units)
    p_values = [
        stats.ttest_rel(animals["a"], animals["b"]).pvalue,
        *(stats.ttest_ind(animals[name], animals["c"], equal_var=False).pvalue for name in "ab"),
    ]
    row = result.tests.iloc[0]
    assert (row.nested_level, row.nested_n, np.isnan(row.nested_ratio)) == ("animal", 9, True)
    assert row.nested_p_value == pytest.approx(min(3 * min(p_values), 1))
    np.testing.assert_allclose(result.pairs["nested_p_value"].dropna(), correct_by_holm(p_values))
    many = compare(units, max_pairwise_groups=2).tests["nested_p_value"].item()
    assert many == pytest.approx(stats.kruskal(*(animals[name] for name in "abc")).pvalue)


def test_a_measure_that_can_be_negative_has_a_difference_and_no_ratio():
    units = simulate({"a": range(4), "b": range(4, 8)}).eval("cv = cv - 1")
    row, animals = compare(units).tests.iloc[0], average_animals(units, np.positive)
    expected = stats.ttest_ind(animals["b"], animals["a"], equal_var=False)
    assert row.nested_p_value == pytest.approx(expected.pvalue)
    assert row.nested_difference == pytest.approx(animals["b"].mean() - animals["a"].mean())
    assert np.isnan(row.nested_ratio)


def test_holms_correction_runs_over_the_measures_that_were_tested():
    corrected = correct_by_holm([0.04, np.nan, 0.01, 0.03, 0.9])
    np.testing.assert_allclose(corrected, [0.09, np.nan, 0.04, 0.09, 0.9])
    units = simulate({"a": range(4), "b": range(4, 8)}).assign(flat=1.0)
    units.loc[units["group"] == "b", "cv"] *= 5
    tests = compare(units, ["cv", "gamma_shape", "flat"]).tests
    np.testing.assert_allclose(
        tests["nested_corrected_p_value"], tests["nested_p_value"] * [2, 1, 1]
    )


def test_units_without_an_animal_count_as_one_animal():
    units = simulate({"a": range(4), "b": range(4, 9)})
    units["rat"] = units["rat"].mask(units["rat"] > "rat5")
    assert compare(units).means["nested_n"].tolist() == [4, 3]
    with pytest.raises(ArgumentError, match="no column 'mouse'"):
        compare(units, subjects="mouse")


def test_animals_that_dont_vary_give_no_test_rather_than_one_over_units():
    units = pd.DataFrame({"group": list("aaaabbbb"), "rat": list("ppqqrrss")})
    row = compare(units.assign(cv=[1, 2, 1, 2, 5, 6, 5, 6]), recordings=None).tests.iloc[0]
    assert row.nested_level == "animal"
    assert np.isnan(row.nested_p_value)


@pytest.mark.parametrize("own_ratio", [1, 2])
def test_the_ratio_at_equal_rates_leaves_out_what_follows_the_rate(own_ratio):
    units = simulate({"a": range(8), "b": range(8, 16)})
    is_second = units["group"] == "b"
    units.loc[is_second, "firing_rate"] *= 4
    noise = np.random.default_rng(1).lognormal(0, 0.05, len(units))
    units["gamma_shape"] = units["firing_rate"] ** 0.5 * noise * np.where(is_second, own_ratio, 1)
    row = compare(units, "gamma_shape").tests.iloc[0]
    assert row.nested_ratio_low > 1.3 * own_ratio
    assert row.equal_rate_ratio == pytest.approx(own_ratio, rel=0.05)
    assert (row.equal_rate_p_value < 0.05) == (own_ratio != 1)


@pytest.mark.slow
def test_naive_and_lesioned_mice_are_not_shown_to_differ_in_the_substantia_nigra(real_data):
    manifest = real_data("snr/study.csv")
    cells = pd.read_csv(manifest)
    cells["gamma_shape"] = [
        stats.gamma.fit(np.diff(np.loadtxt(manifest.parent / path)), floc=0)[0]
        for path in cells["path"]
    ]
    result = compare_groups(
        cells, "condition", "gamma_shape", recordings="path", subjects="subject_id"
    )
    means, row = result.means.set_index("group"), result.tests.iloc[0]
    assert means["nested_average"].round(3).to_dict() == {"naive": 1.695, "6-ohda": 1.537}
    assert (row.nested_level, row.nested_n, round(row.nested_p_value, 2)) == ("animal", 13, 0.32)
