from dataclasses import astuple

import neo
import numpy as np
import pytest
import quantities as pq
from scipy import stats

from nwb_isi.errors import AnalysisError
from nwb_isi.intervals.models.goodness import exact_ks_tail, gamma_fit_test
from nwb_isi.intervals.models.shape_estimates import gamma_shape_interval, local_gamma_shape


def train(intervals, rate=None, shift=0.0, decimals=None):
    times = np.cumsum(intervals)
    times = (np.floor(times * rate) / rate if rate else times) + shift
    times = times.round(decimals) if decimals else times
    return neo.SpikeTrain(times, units="s", t_stop=times[-1])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("n", [300, 3000])
def test_textbook_values_are_scipys(rng, n):
    spikes = train(rng.gamma(2, 0.05, n))
    x = np.diff(spikes.magnitude)
    expected = stats.kstest(x, stats.gamma(*stats.gamma.fit(x, floc=0)).cdf)
    found = gamma_fit_test(spikes)
    assert found.distance == pytest.approx(expected.statistic)
    assert found.textbook_p_value == pytest.approx(expected.pvalue, abs=1e-4)
    assert found.clock_resolution == 0


@pytest.mark.parametrize("decimals", [None, 6])
@pytest.mark.parametrize("rate", [1000, 10_000, 24_414.0625, 30_000, 32_000, 40_000])
def test_finds_a_shifted_clock(rng, rate, decimals):
    spikes = train(rng.gamma(1, 0.2, 500), rate, 1234.56789, decimals)
    assert gamma_fit_test(spikes).clock_resolution == pytest.approx(1 / rate, rel=1e-4)


@pytest.mark.parametrize(("rate", "min_isi"), [(None, 0), (1000, 0), (None, 2), (30_000, 2)])
def test_p_values_of_bursty_gammas_are_uniform(rng, rate, min_isi):
    trains = (train(rng.gamma(0.4, 0.2, 1000), rate) for _ in range(80))
    p_values = [gamma_fit_test(train, min_isi=min_isi * pq.ms).p_value for train in trains]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


def test_unit_and_shift_change_nothing(rng):
    x = rng.gamma(0.7, 0.1, 2000)
    moved = train(x, 30_000, 5000.123).rescale("ms")
    assert astuple(gamma_fit_test(moved)) == pytest.approx(
        astuple(gamma_fit_test(train(x, 30_000)))
    )


def test_a_clock_too_coarse_gives_no_p_value(rng):
    assert np.isnan(gamma_fit_test(train(rng.gamma(1e4, 1e-6, 500), 1000)).p_value)


@pytest.mark.parametrize("analysis", [gamma_fit_test, gamma_shape_interval, local_gamma_shape])
def test_refuses_short_and_regular_trains(rng, analysis):
    with pytest.raises(AnalysisError, match="fewer than 20 intervals"):
        analysis(train(rng.gamma(2, 0.1, 10)))
    with pytest.raises(AnalysisError, match="regular"):
        analysis(train(np.full(100, 0.1)))


@pytest.mark.parametrize("pause", [100, 10_000])
def test_rejects_a_gamma_that_one_pause_has_spoilt(rng, pause):
    assert gamma_fit_test(train(np.r_[rng.gamma(50, 1e-3, 3000), pause])).p_value < 0.01


@pytest.mark.parametrize("n", [2, 10, 57, 140, 400, 1000])
def test_the_exact_tail_is_scipys(n):
    distances = np.linspace(0.51 / n, min(3 / n**0.5, 0.99), 25)
    # Over 140 values, SciPy itself approximates.
    np.testing.assert_allclose(
        [exact_ks_tail(distance, n) for distance in distances],
        stats.kstwo.sf(distances, n),
        rtol=1e-8 if n <= 140 else 1e-4,
    )
