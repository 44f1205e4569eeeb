import numpy as np
import pytest
from scipy import stats

from nwb_isi.errors import AnalysisError
from nwb_isi.intervals import fit_gamma
from nwb_isi.intervals.gamma import fit_gamma_to_array
from tests.intervals.reference import gamma_times
from tests.neo_objects import train_of


@pytest.mark.parametrize("true_shape", [0.02, 0.2, 1, 90, 110, 1e5])
def test_the_fit_equals_scipys(true_shape):
    x = np.random.default_rng(0).gamma(true_shape, 0.1, 2000)
    shape, _, scale = stats.gamma.fit(x, floc=0)
    fit = fit_gamma_to_array(x)
    assert (fit.shape, fit.scale) == pytest.approx((shape, scale), rel=1e-8)
    assert fit.log_likelihood == pytest.approx(stats.gamma.logpdf(x, shape, scale=scale).sum())


def test_a_huge_shape_reaches_the_normal_limit():
    x = np.random.default_rng(0).normal(1, 1e-7, 2000)
    fit = fit_gamma_to_array(x)
    assert fit.shape == pytest.approx(x.mean() ** 2 / x.var())
    assert fit.log_likelihood == pytest.approx(stats.norm.logpdf(x, x.mean(), x.std()).sum())


def test_the_scale_is_in_seconds():
    times = gamma_times()
    scale = stats.gamma.fit(np.diff(times), floc=0)[2]
    assert fit_gamma(train_of(times * 1000, "ms")).scale == pytest.approx(scale)


@pytest.mark.parametrize("shift", [0, 1000])
@pytest.mark.parametrize(("stored", "given"), [("f8", "f8"), ("f4", "f4"), ("f4", "f8")])
def test_a_train_that_is_regular_but_for_rounding_is_refused(shift, stored, given):
    times = (shift + np.arange(5000) * 0.1).astype(stored).astype(given)
    with pytest.raises(AnalysisError, match="perfectly regular"):
        fit_gamma(train_of(times))


@pytest.mark.parametrize(
    ("times", "reason"),
    [([], "no spikes"), ([1, 2], "fewer than 2"), ([1, 5, 2, 7], "sort_spikes=True")],
)
def test_a_train_without_a_fit_is_refused_with_the_reason(times, reason):
    with pytest.raises(AnalysisError, match=reason):
        fit_gamma(train_of(times))
