import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nwb_isi.errors import ArgumentError
from nwb_isi.stats import compare_groups
from nwb_isi.stats.groups import tukey_p_values

pytestmark = pytest.mark.filterwarnings("error")


def pooled(rng, n_files=10, n_groups=2):
    file = np.arange(n_files).repeat(20)
    x = rng.normal(size=n_files)[file] + rng.normal(size=file.size)
    return pd.DataFrame({"file": file, "g": file % n_groups, "x": x})


@pytest.mark.parametrize("n_groups", [2, 3])
def test_the_tests_are_scipys(n_groups):
    table = pooled(np.random.default_rng(0), n_groups=n_groups)
    samples = [rows["x"] for _, rows in table.groupby("g")]
    result = compare_groups(table, "g", "x")
    expected = (stats.ttest_ind if n_groups == 2 else stats.f_oneway)(*samples)
    np.testing.assert_allclose(result.tests[["statistic", "p_value"]].iloc[0], tuple(expected))
    np.testing.assert_allclose(result.means["standard_error"], [stats.sem(s) for s in samples])
    tukey = stats.tukey_hsd(*samples).pvalue[np.triu_indices(n_groups, 1)]
    np.testing.assert_allclose(result.pairs["p_value"], tukey, atol=1e-6)


@pytest.mark.parametrize(("k", "freedom"), [(3, 3), (5, 40), (30, 30), (30, 50_000)])
def test_the_studentized_range_is_scipys(k, freedom):
    q = np.array([0.5, 2, 4, 7])
    expected = stats.studentized_range.sf(q, k, freedom)
    np.testing.assert_allclose(tukey_p_values(q, k, freedom), expected, atol=1e-6)


@pytest.mark.slow
def test_the_bootstrap_keeps_its_false_positive_rate_where_the_t_test_does_not():
    rng = np.random.default_rng(0)
    table = pooled(rng)
    tests = pd.concat(
        compare_groups(
            table.assign(**{f"x{i}": pooled(rng)["x"] for i in range(90)}),
            "g",
            [f"x{i}" for i in range(90)],
            recordings="file",
            n_draws=199,
            rng=rng,
        ).tests
        for _ in range(5)
    )
    rates = (tests[["p_value", "bootstrap_p_value"]] < 0.05).mean()
    assert rates["p_value"] > 0.3
    assert 0.01 < rates["bootstrap_p_value"] < 0.08


def test_a_difference_within_recordings_is_found_in_any_order_of_rows():
    table = pooled(np.random.default_rng(0)).assign(g=np.arange(200) % 2)
    table["x"] += table["g"]
    first, second = (
        compare_groups(rows, "g", "x", recordings="file", rng=1).pairs
        for rows in (table, table.sample(frac=1, random_state=0))
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert first["bootstrap_p_value"][0] < 0.01


def test_what_cannot_be_tested_has_a_reason():
    table = pooled(np.random.default_rng(0)).assign(flat=0.1, blank=np.nan)
    tests = compare_groups(table, "file", ["x", "flat", "blank"], recordings="file").tests
    assert "fewer than 3 recordings" in tests["bootstrap_status"][0]
    assert "don't vary" in tests["status"][1]
    assert "fewer than 2 groups" in tests["status"][2]
    assert compare_groups(table[:0], "g", "x", recordings="file").means.empty
    many = compare_groups(table, "file", "x", max_pairwise_groups=5)
    assert many.pairs.empty
    assert "more than 5 groups" in many.tests["pairs_status"][0]
    with pytest.raises(ArgumentError, match="several states"):
        compare_groups(table.assign(state=["all", "run"] * 100), "g", "x")
