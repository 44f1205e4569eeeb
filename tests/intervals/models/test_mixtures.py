"""Log-normal mixtures and KS distances, against scikit-learn and SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats
from sklearn.mixture import GaussianMixture

import nwb_isi
from nwb_isi.intervals import fit_model
from nwb_isi.pipeline.summary import summarise
from nwb_isi.stats.elementary import exp_below_zero, log_above_one
from tests.intervals.models.known_models import train_of


def three_modes(n, rng):
    return rng.choice([0.005, 0.1, 2.0], n, p=[0.3, 0.5, 0.2]) * rng.lognormal(0, 0.4, n)


def with_scikit_learn(intervals, n_components):
    logs = np.log(intervals)[:, None]
    peer = GaussianMixture(n_components, n_init=20, random_state=0).fit(logs)
    return peer.score(logs) * len(logs) - logs.sum()


@pytest.mark.parametrize("tick", [None, 1e-3])
@pytest.mark.parametrize("n_components", [1, 2, 3, 4])
def test_likelihood_and_distance_are_those_of_the_peers(n_components, tick):
    train = train_of(three_modes(1500, np.random.default_rng(n_components)), tick)
    intervals = np.diff(train.magnitude)
    fit = nwb_isi.fit_lognormal_mixture(train, n_components=n_components, rng=0)
    assert fit.log_likelihood == pytest.approx(fit.distribution.logpdf(intervals).sum(), abs=1e-6)
    assert fit.log_likelihood >= with_scikit_learn(intervals, n_components) - 1e-6
    assert fit.ks_distance == pytest.approx(stats.kstest(intervals, fit.distribution.cdf).statistic)
    assert fit.bic == pytest.approx(
        (3 * n_components - 1) * np.log(len(intervals)) - 2 * fit.log_likelihood
    )


def test_planted_components_come_back_by_rising_median():
    train = train_of(three_modes(30_000, np.random.default_rng(0)))
    fit = nwb_isi.fit_lognormal_mixture(train, 3, rng=0)
    expected = [[0.3, 0.5, 0.2], [0.005, 0.1, 2.0], [0.4] * 3]
    np.testing.assert_allclose([fit.weights, fit.medians, fit.sigmas], expected, rtol=0.04)


def test_no_component_collapses_on_a_coarse_clock():
    rng = np.random.default_rng(1)
    intervals = np.where(rng.random(3000) < 0.4, 0.002, 0.002 + rng.exponential(0.1, 3000))
    fit = nwb_isi.fit_lognormal_mixture(train_of(intervals, 1e-3), 3, rng=0)
    assert (fit.sigmas * fit.medians > 0.9e-3).all()


@pytest.mark.parametrize("n_components", [0, 13, 2.5, "2"])
def test_a_wrong_number_of_components_is_refused(n_components):
    with pytest.raises(nwb_isi.ArgumentError, match="n_components"):
        nwb_isi.fit_lognormal_mixture(train_of(np.arange(1.0, 99)), n_components)


@pytest.mark.slow
def test_the_tables_hold_each_distance_and_the_summary_warns_before_k():
    rng = np.random.default_rng(2)
    trains = [train_of(three_modes(4000, rng)), train_of(rng.weibull(2, 4000)), train_of([1, 2, 3])]
    results = nwb_isi.analyse(trains, only="intervals,models")
    for train, row in zip(trains[:2], results["isi_models"].itertuples(), strict=False):
        for model, distance in (
            (None, row.best_ks_distance),
            ("gamma_mixture", row.mixture_ks_distance),
        ):
            cdf = fit_model(train, model, rng=0).distribution.cdf
            assert distance == pytest.approx(stats.kstest(np.diff(train.magnitude), cdf).statistic)
    mixtures = results["isi_mixtures"]
    assert mixtures[["unit", "n_components"]].to_numpy().tolist() == [
        [0, 2],
        [0, 3],
        [1, 2],
        [1, 3],
    ]
    assert mixtures["bic"][1] == nwb_isi.fit_lognormal_mixture(trains[0], 3, rng=0).bic
    for train, is_poor in zip(trains, (True, False), strict=False):
        found = dict(summarise(nwb_isi.analyse(train, only="intervals,models")))
        assert found["Intervals"][0].startswith("No model fits") == is_poor


@pytest.mark.slow
def test_real_units_reach_the_likelihood_of_scikit_learn(real_data):
    trains = nwb_isi.read(real_data("matlab/linear_track_spikes.mat")).segments[0].spiketrains
    for train in [train for train in trains if len(train) > 900][:4]:
        for size in (2, 3):
            ours = nwb_isi.fit_lognormal_mixture(train, size, rng=0).log_likelihood
            assert ours >= with_scikit_learn(np.diff(train.magnitude), size) - 1e-6


def vectorised(function):
    return numba.njit(lambda values: np.array([function(value) for value in values]))


@pytest.mark.slow
def test_the_polynomials_are_exp_and_log():
    below, above = np.linspace(-40, 0, 500), np.linspace(1, 12, 500)
    np.testing.assert_allclose(vectorised(exp_below_zero)(below), np.exp(below), rtol=2e-14)
    np.testing.assert_allclose(vectorised(log_above_one)(above), np.log(above), atol=1e-14)
