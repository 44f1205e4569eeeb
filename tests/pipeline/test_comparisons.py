import neo
import numpy as np
import pytest
from scipy import stats

import nwb_isi
from nwb_isi.intervals.comparisons.findings import findings


@pytest.mark.slow
def test_groups_are_compared_and_subtypes_not_on_what_defines_them(tmp_path):
    rng, segment = np.random.default_rng(0), neo.Segment()
    for location, shape in [("CA1", 0.5), ("VTA", 4)] * 12:
        times = rng.gamma(shape, 0.2 / shape, 500).cumsum()
        segment.spiketrains.append(neo.SpikeTrain(times, times[-1], "s", location=location))
    nwb_isi.annotate(segment, tmp_path / "a.nwb", only="intervals,subtypes")
    stored = nwb_isi.load_results(tmp_path / "a.nwb")
    tests = stored["group_tests"].set_index(["grouping", "measure"])
    cv = stored["isi_statistics"]["cv"]
    expected = stats.ttest_ind(cv[::2], cv[1::2]).statistic
    np.testing.assert_allclose(tests["statistic"]["location", "cv"], expected)
    assert list(tests.loc["subtype"].index) == ["firing_rate", "gamma_scale"]
    assert "state_correlations" not in stored
    assert "By region, 2 groups differ in" in dict(findings(stored))["Comparisons"][0]
    assert "limited to the units of one recording" in dict(findings(stored))["Comparisons"][-1]
    nested = stats.ttest_ind(np.log(cv[::2]), np.log(cv[1::2]), equal_var=False)
    np.testing.assert_allclose(tests["nested_p_value"]["location", "cv"], nested.pvalue)
    assert set(tests["nested_level"]) == {"unit"}
