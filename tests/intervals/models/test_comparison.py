import numpy as np
import pytest
from scipy import optimize, stats

from nwb_isi.errors import AnalysisError
from nwb_isi.intervals import fit_model
from nwb_isi.intervals.models.catalogue import MODELS
from nwb_isi.intervals.models.comparison import compare_models, fit_gamma_mixture
from tests.intervals.models import known_models as known
from tests.intervals.models.known_models import best, draw, train_of


@pytest.mark.parametrize("truth", MODELS)
def test_likelihoods_reach_scipys_and_are_those_of_the_stored_parameters(truth):
    train = train_of(draw(truth, 1000, np.random.default_rng(0)))
    intervals = np.diff(train.magnitude)
    models = compare_models(train, rng=0)
    for row in models.itertuples():
        density = known.density(intervals, row.model, *row.parameters.values())
        assert row.log_likelihood == pytest.approx(np.log(density).sum(), abs=1e-6)
        if row.model in known.SINGLES:
            assert row.log_likelihood >= known.scipy_log_likelihood(row.model, intervals) - 1e-8
    counts = np.array([1, 2, 2, 2, 2, 2, 2, 5])
    np.testing.assert_allclose(models["aic"], 2 * counts - 2 * models["log_likelihood"])
    np.testing.assert_allclose(models["bic"] - models["aic"], counts * (np.log(1000) - 2))


@pytest.mark.parametrize("truth", MODELS)
def test_bic_names_the_model_that_made_the_train(truth):
    rng = np.random.default_rng(0)
    named = [best(compare_models(train_of(draw(truth, 5000, rng)), rng=0)) for _ in range(10)]
    assert named.count(truth) >= 9


def test_the_mixture_comes_back_at_a_maximum_of_the_likelihood():
    intervals = draw("gamma_mixture", 5000, np.random.default_rng(0))
    fit = fit_gamma_mixture(train_of(intervals), rng=0)
    truth = [known.WEIGHTS, known.SHAPES, known.SCALES]
    np.testing.assert_allclose([fit.weights, fit.shapes, fit.scales], truth, rtol=0.15)
    assert fit.frequency == pytest.approx(1 / 0.36, rel=0.05)

    def loss(p):
        densities = stats.gamma.pdf(intervals[:, None], p[1:3], scale=p[3:])
        return -np.log(densities @ [p[0], 1 - p[0]]).sum()

    start = np.r_[fit.weights[0], fit.shapes, fit.scales]
    assert fit.log_likelihood >= -optimize.minimize(loss, start, method="Nelder-Mead").fun - 1e-6


@pytest.mark.parametrize("tick", [None, 1e-4])
def test_a_gamma_train_is_not_taken_for_a_mixture(tick):
    rng = np.random.default_rng(0)
    trains = (train_of(rng.gamma(k, 0.2 / k, 1000), tick) for k in np.geomspace(0.5, 8, 50))
    assert "gamma_mixture" not in [best(compare_models(train, rng=0)) for train in trains]


def test_no_component_collapses_on_the_ties_of_a_coarse_clock():
    train = train_of(np.random.default_rng(0).gamma(4, 0.002, 5000), tick=0.002)
    fit = fit_gamma_mixture(train, rng=0)
    assert fit.shapes.max() < 50


@pytest.mark.parametrize(
    "intervals",
    [[0.1, 0.2] * 50, [0.1] * 999 + [1e4], np.linspace(1, 1 + 1e-6, 300), np.logspace(-9, 4, 10)],
)
def test_odd_trains_have_finite_criteria_and_a_mixture_no_worse_than_the_gamma(intervals):
    models = compare_models(train_of(intervals), rng=0).set_index("model")
    assert np.isfinite(models["bic"]).all()
    assert models["log_likelihood"]["gamma_mixture"] >= models["log_likelihood"]["gamma"]


@pytest.mark.parametrize("truth", ["gamma", "gamma_mixture"])
def test_the_unit_of_time_changes_nothing(truth):
    train = train_of(draw(truth, 2000, np.random.default_rng(0)))
    in_seconds, in_ms = (compare_models(version, rng=0) for version in (train, train.rescale("ms")))
    np.testing.assert_allclose(in_seconds["bic"], in_ms["bic"], rtol=1e-9)
    for ours, theirs in zip(in_seconds["parameters"], in_ms["parameters"], strict=True):
        assert ours == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize(
    ("intervals", "cause"), [([0.1, 0.2, 0.4], "fewer than 10"), ([0.1] * 50, "perfectly regular")]
)
def test_a_train_that_allows_no_fit_is_refused(intervals, cause):
    with pytest.raises(AnalysisError, match=cause):
        compare_models(train_of(intervals))


def test_dense_intervals_that_differ_by_microseconds_stay_apart():
    train = train_of(np.random.default_rng(0).normal(0.01, 1e-6, 50_000))
    for model in ("lognormal", "weibull", "loglogistic"):
        fit = fit_model(train, model, rng=0)
        expected = fit.distribution.logpdf(np.diff(train.magnitude)).sum()
        assert fit.log_likelihood == pytest.approx(expected, abs=1e-4)
