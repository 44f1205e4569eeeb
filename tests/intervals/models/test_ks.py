"""The compiled parts of the KS test, against SciPy."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from nwb_isi.intervals.distributions import make_distribution
from nwb_isi.intervals.gamma import fit_gamma_once
from nwb_isi.intervals.models.ks_bins import Bins
from nwb_isi.intervals.models.ks_distance import ks_distance
from nwb_isi.recording.observed import observe
from tests.intervals.models.known_models import draw, train_of

PARAMETERS = {
    "gamma": (0.9, 0.25),
    "gamma_mixture": (0.4, 1.2, 0.02, 0.6, 12.0, 0.03),
    "weibull": (1.1, 0.2),
}


@pytest.mark.parametrize("tick", [None, 1e-3])
@pytest.mark.parametrize("model", PARAMETERS)
def test_the_distance_is_scipys_for_any_number_of_intervals(model, tick):
    rng, parameters = np.random.default_rng(0), PARAMETERS[model]
    cdf = make_distribution(model, parameters).cdf
    for n in [*range(1, 40), 500, 20_000]:
        intervals = observe(train_of(0.002 + draw("gamma_mixture", n, rng), tick)).intervals()
        expected = stats.kstest(intervals.values, cdf).statistic
        assert ks_distance(intervals, model, parameters) == pytest.approx(expected, abs=1e-9)


def fractions_by_quadrature(bins, log_shape, log_mean):
    gamma = stats.gamma(np.exp(log_shape), scale=np.exp(log_mean - log_shape))
    if bins.tick:
        within = lambda offset: gamma.sf(bins.edges + offset * bins.tick)  # noqa: E731
        survival = integrate.quad_vec(within, -0.5, 0.5, epsabs=1e-11)[0]
    else:
        survival = gamma.sf(bins.edges)
    return -np.diff(survival, append=0) / survival[0]


@pytest.mark.slow
@pytest.mark.parametrize("tick", [0.0, 1 / 30_000, 1e-3])
@pytest.mark.parametrize("shape", [1.0, 40.0])
def test_the_fit_to_bins_is_the_likeliest_gamma_on_the_clock(shape, tick):
    drawn = np.random.default_rng(0).gamma(shape, 0.1 / shape, 5000)
    intervals = observe(train_of(drawn, tick)).intervals()
    start = fit_gamma_once(intervals)
    bins = Bins.from_fit(start, 0.0, intervals.ordered[-1], tick)
    counts = bins.counts(intervals.ordered)
    best = optimize.minimize(
        lambda point: -counts @ np.log(fractions_by_quadrature(bins, *point)) / counts.sum(),
        np.log([shape, 0.1]),
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-12},
    )
    np.testing.assert_allclose(
        bins.fit(counts, start)[0], fractions_by_quadrature(bins, *best.x), rtol=1e-3
    )


def test_a_very_fine_clock_leaves_the_slopes_of_the_bins_as_they_are_without_one():
    intervals = observe(train_of(np.random.default_rng(0).gamma(0.7, 0.5, 2000))).intervals()
    start = fit_gamma_once(intervals)
    bins = Bins.from_fit(start, 1e-3, intervals.ordered[-1], 2.5e-7)
    counts = bins.counts(intervals.ordered)
    on_clock, without = (Bins(bins.edges, tick).fit(counts, start)[1] for tick in (bins.tick, 0.0))
    np.testing.assert_allclose(on_clock, without, atol=1e-4)
