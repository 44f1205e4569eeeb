import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nwb_isi.subtypes import rate_dependence


def test_correlations_are_scipys_over_the_units_that_have_both_values():
    rng = np.random.default_rng(0)
    rates = rng.lognormal(1, 1, 40).round()  # with ties
    table = pd.DataFrame({"firing_rate": rates, "cv": rng.lognormal(0, 1, 40) / (1 + rates)})
    table["gamma_shape"] = rng.lognormal(0, 1, 40) * (1 + rates)
    table.loc[:2, "firing_rate"] = table.loc[5:8, "cv"] = np.nan
    result = rate_dependence(table.sample(frac=1, random_state=0)).set_index("measure")
    assert result["n_units"].to_dict() == {"gamma_shape": 37, "cv": 33}
    for measure, row in result.iterrows():
        expected = stats.spearmanr(table["firing_rate"], table[measure], nan_policy="omit")
        assert row["correlation"] == pytest.approx(expected.statistic, rel=1e-9)
        assert row["p_value"] == pytest.approx(expected.pvalue, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("rates", "status"),
    [([1, 2, np.nan], "fewer than 3 units"), ([2] * 3, "the values don't vary")],
)
def test_no_correlation_is_made_up(rates, status):
    table = pd.DataFrame({"firing_rate": rates, "gamma_shape": [1, 2, 3], "cv": [3, 2, 1]})
    result = rate_dependence(table)
    assert result["status"].tolist() == [status] * 2
    assert result[["correlation", "p_value"]].isna().all(axis=None)
