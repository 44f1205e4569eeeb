from itertools import combinations_with_replacement

import diptest
import numpy as np
import pytest
from scipy import stats

from nwb_isi.errors import AnalysisError
from nwb_isi.stats.modes import assess_bimodality, dip, dip_test, excess_mass


@pytest.mark.slow
def test_excess_mass_is_that_of_trying_all_intervals():
    shares = np.random.default_rng(0).dirichlet(np.ones(8))
    gains = []
    for level in np.linspace(0, shares.max(), 200):
        above = shares - level
        cuts = list(combinations_with_replacement(range(9), 4))
        two = max(above[a:b].sum() + above[c:d].sum() for a, b, c, d in cuts)
        gains.append(two - max(above[a:b].sum() for a, b, _, _ in cuts))
    assert excess_mass(shares) == pytest.approx(max(gains), rel=0.05)


@pytest.mark.parametrize("size", [6, 100])
def test_uniform_samples_are_rejected_no_more_often_than_the_level(size):
    rng = np.random.default_rng(0)
    found = [assess_bimodality(rng.random(size), n_draws=19, rng=rng).p_value for _ in range(100)]
    assert np.sum(np.array(found) <= 0.05) <= stats.binom.ppf(0.99, 100, 0.05)


def test_two_modes_in_a_series_worth_few_values_prove_nothing():
    values = np.random.default_rng(0).normal(np.repeat([0, 3], 5000))
    assert assess_bimodality(values, n_independent=7, rng=0).p_value > 0.5


def test_two_gaussians_are_split_between_them():
    values = np.random.default_rng(0).normal(np.repeat([0, 5], [700, 300]))
    modes = assess_bimodality(values, rng=0)
    assert modes.p_value == 0.001
    assert 2 < modes.split < 3.5


def test_skew_and_rounding_are_no_second_mode():
    rng = np.random.default_rng(0)
    for values in rng.lognormal(size=2000), rng.normal(0, 2, 2000).round():
        assert assess_bimodality(values, n_draws=199, rng=0).p_value > 0.05


@pytest.mark.parametrize("values", [[], [1, 2, np.nan, 3], np.ones(50)])
def test_too_little_is_refused(values):
    with pytest.raises(AnalysisError):
        assess_bimodality(values)


@pytest.mark.parametrize("seed", range(6))
def test_the_dip_is_half_the_largest_excess_mass(seed):
    values = np.sort(np.random.default_rng(seed).normal(size=9) + 4 * (np.arange(9) < seed))
    spans = np.array(list(combinations_with_replacement(range(9), 2)))
    counts, lengths = np.diff(spans)[:, 0] + 1, np.diff(values[spans])[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.subtract.outer(counts, counts) / np.subtract.outer(lengths, lengths)
    is_apart = spans[:, 1, None] < spans[:, 0]
    gains = [
        np.add.outer(masses, masses)[is_apart].max() - masses.max()
        for masses in (
            counts - level * lengths
            for level in np.unique(levels[np.isfinite(levels) & (levels > 0)])
        )
    ]
    assert dip(values) == pytest.approx(max(gains) / 18)


@pytest.mark.slow
def test_a_gap_is_found_and_a_flat_spread_has_none():
    rng = np.random.default_rng(0)
    assert dip_test(rng.normal(np.repeat([0, 6], 40)), rng)[1] < 0.01
    assert sum(dip_test(rng.random(60), rng)[1] < 0.05 for _ in range(60)) <= 8


@pytest.mark.parametrize("size", [4, 10, 50, 500, 5000])
@pytest.mark.parametrize("distance", [0, 2, 4])
def test_the_dip_and_its_p_value_are_those_of_the_diptest_package(size, distance):
    rng = np.random.default_rng([size, distance])
    values = rng.normal(distance * (np.arange(size) % 3 == 0))
    expected_dip, expected_p_value = diptest.diptest(values, allow_zero=False)
    assert dip(np.sort(values)) == pytest.approx(expected_dip, rel=1e-9)
    # The package's table of p-values can't show that many tiny samples tie at the least dip.
    if 10 <= size <= 500:
        # This is three standard errors of 999 draws, at most.
        assert dip_test(values, rng)[1] == pytest.approx(expected_p_value, abs=0.05)
