from itertools import product

import numpy as np
import pytest
from scipy import stats
from sklearn.cluster import KMeans

from nwb_isi.subtypes.cluster_index import compute_cluster_index, draw_null_indices
from tests.subtypes.naive import exact_cluster_index


def test_the_exact_twin_agrees_with_trying_every_subset():
    points = np.random.default_rng(0).normal(size=(9, 2))
    sides = np.array(list(product([False, True], repeat=9)))[1:-1]
    within = [
        sum(part.sum() * points[part].var(axis=0).sum() for part in (side, ~side)) for side in sides
    ]
    assert exact_cluster_index(points) == pytest.approx(min(within) / 9 / points.var(axis=0).sum())


@pytest.mark.slow
@pytest.mark.parametrize("n_points", [10, 30, 70])
@pytest.mark.parametrize("width", [1, 0.5, 0.05])
def test_the_split_is_mostly_the_best_of_all_and_never_far_from_it(n_points, width):
    clouds = np.random.default_rng(0).normal(size=(40, n_points, 2)) * [1, width]
    excess = np.array(
        [compute_cluster_index(cloud) / exact_cluster_index(cloud) - 1 for cloud in clouds]
    )
    assert excess.min() > -1e-9
    assert excess.max() < 0.01
    assert np.mean(excess < 1e-9) >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("n_features", [2, 3, 6])
def test_the_split_is_on_average_as_tight_as_ten_starts_of_scikit_learn(n_features):
    clouds = np.random.default_rng(0).lognormal(0, 0.5, size=(20, 60, n_features))
    theirs = [
        KMeans(2, n_init=10, random_state=0).fit(cloud).inertia_ / 60 / cloud.var(axis=0).sum()
        for cloud in clouds
    ]
    ours = [compute_cluster_index(cloud) for cloud in clouds]
    assert 0.98 * np.mean(theirs) < np.mean(ours) <= np.mean(theirs) + 1e-12


def test_a_lone_outlier_is_split_off():
    points = np.vstack([np.random.default_rng(0).normal(size=(69, 2)), [0, 15]])
    assert compute_cluster_index(points) == pytest.approx(exact_cluster_index(points))


@pytest.mark.parametrize("width", [0, 0.5])
def test_the_null_of_many_points_has_the_closed_form(width):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(50_000, 2)) * [1, width]
    variances = points.var(axis=0)
    expected = 1 - 2 / np.pi * variances[0] / variances.sum()
    assert draw_null_indices(points, 10, rng).mean() == pytest.approx(expected, abs=0.003)


@pytest.mark.slow
def test_the_null_is_that_of_exact_splits_of_correlated_gaussian_draws():
    rng = np.random.default_rng(0)
    points = rng.multivariate_normal([3, -1], [[2, -0.8], [-0.8, 1]], 20)
    draws = rng.multivariate_normal(points.mean(axis=0), np.cov(points.T), (1000, 20))
    expected = [exact_cluster_index(cloud) for cloud in draws]
    assert stats.ks_2samp(draw_null_indices(points, 5000, rng), expected).pvalue > 0.001
