"""Each setting of the intervals, their models and their comparisons has the effect that it says."""

import neo
import numpy as np
import pytest
from scipy import optimize, special, stats

import nwb_isi
from nwb_isi.stats.resampling import count_blocks

RNG = np.random.default_rng(0)
GAMMA = RNG.gamma(2.0, 0.05, 1000)
BURSTY = np.where(RNG.random(1000) < 0.1, RNG.gamma(4, 0.002, 1000), RNG.gamma(50, 0.01, 1000))


def make_train(intervals, **annotations):
    times = np.r_[0, intervals.cumsum()]
    return neo.SpikeTrain(times, units="s", t_stop=times[-1], **annotations)


def measure(intervals, **settings):
    results = nwb_isi.analyse(make_train(intervals), only="intervals", **settings)
    return results["isi_statistics"].iloc[0]


def fit(intervals, seed=0, **settings):
    results = nwb_isi.analyse(make_train(intervals), only="models", seed=seed, **settings)
    return results["isi_models"].iloc[0]


def test_burst_isi_is_the_threshold_of_the_burst_index():
    assert measure(GAMMA, burst_isi=0.05)["burst_index"] == pytest.approx((GAMMA < 0.05).mean())


def test_lvr_refractory_is_the_constant_in_shinomotos_formula():
    a, b = GAMMA[:-1], GAMMA[1:]
    expected = np.mean(3 * (1 - 4 * a * b / (a + b) ** 2) * (1 + 4 * 0.02 / (a + b)))
    assert measure(GAMMA, lvr_refractory=0.02)["lvr"] == pytest.approx(expected)


@pytest.mark.parametrize(("ratio", "is_flagged"), [(0.9e-3, True), (1.1e-3, False)])
def test_short_epoch_ratio_is_compared_with_the_mean_interval_over_the_epoch(ratio, is_flagged):
    # The one epoch is 1,000 mean intervals long.
    assert measure(GAMMA, short_epoch_ratio=ratio)["short_epochs"] == is_flagged


def test_ks_draws_sets_the_smallest_p_value():
    assert fit(BURSTY, ks_draws=49)["gamma_ks_p_value"] == pytest.approx(1 / 50)


@pytest.mark.slow
def test_shape_confidence_widens_the_interval_as_students_t_does():
    rows = [fit(GAMMA, shape_confidence=level) for level in (0.5, 0.99)]
    narrow, wide = (np.log(row["gamma_shape_high"] / row["gamma_shape_low"]) for row in rows)
    t = stats.t(count_blocks(len(GAMMA)) - 1)
    assert wide / narrow == pytest.approx(t.ppf(0.995) / t.ppf(0.75), rel=0.01)


def test_more_shape_resamples_make_the_interval_depend_less_on_the_seed():
    train, interval = make_train(GAMMA), nwb_isi.intervals.gamma_shape_interval
    few, many = (
        np.std([interval(train, shape_resamples=n, rng=seed)[0] for seed in range(12)])
        for n in (99, 9999)
    )
    assert many < few / 3  # A tenth is expected.


@pytest.mark.slow
def test_local_shape_run_is_the_length_of_the_runs():
    runs = GAMMA.reshape(-1, 5)
    gap = np.mean(np.log(runs.mean(axis=1)) - np.log(runs).mean(axis=1))
    expected = optimize.brentq(
        lambda k: special.digamma(5 * k) - special.digamma(k) - np.log(5) - gap, 0.1, 100
    )
    assert fit(GAMMA, local_shape_run=5)["local_gamma_shape"] == pytest.approx(expected)


@pytest.mark.slow
def test_mixture_min_weight_holds_up_a_rarer_component():
    assert fit(BURSTY)["mixture_weight_1"] == pytest.approx(0.1, abs=0.03)
    assert fit(BURSTY, mixture_min_weight=0.3)["mixture_weight_1"] == pytest.approx(0.3)


def test_mixture_max_shape_holds_down_a_more_regular_component():
    assert fit(BURSTY)["mixture_shape_2"] == pytest.approx(50, rel=0.2)
    assert fit(BURSTY, mixture_max_shape=30)["mixture_shape_2"] == pytest.approx(30)


@pytest.mark.slow
def test_more_mixture_starts_find_a_maximum_that_a_single_start_can_miss():
    # Two gammas can cover three modes in several ways, each a local maximum.
    intervals = np.random.default_rng(0).gamma(100, np.tile([1e-4, 1e-3, 3e-2], 200))
    single, many = (
        [
            fit(intervals, seed, mixture_starts=n)["gamma_mixture_log_likelihood"]
            for seed in range(5)
        ]
        for n in (1, 32)
    )
    assert min(many) >= max(single) - 1e-3
    assert min(many) > min(single) + 1


def make_units():
    rng = np.random.default_rng(0)
    return [
        make_train(rng.gamma(2.0, 0.05, 1000), location=location) for location in ["CA1", "VTA"] * 2
    ]


@pytest.mark.slow
def test_max_compared_states_keeps_the_states_with_the_most_analysed_units():
    states = {"brief": [[0, 15]], "rest": [[15, 55]], "run": [[55, 95]]}
    results = nwb_isi.analyse(make_units(), states=states, only="intervals", max_compared_states=2)
    correlations = results["state_correlations"]
    assert "brief" not in set(correlations["first_state"])
    assert "2 fullest of 3" in correlations["status"].iloc[-1]


def test_compared_columns_are_the_measures_that_are_tested():
    results = nwb_isi.analyse(make_units(), only="intervals", compared_columns=("lv",))
    assert results["group_tests"]["measure"].tolist() == ["lv"]
