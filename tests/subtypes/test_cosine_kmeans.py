import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nwb_isi.subtypes.cosine_kmeans import Directions, compute_distortion_curve, compute_jumps
from tests.subtypes import naive


@pytest.mark.slow
@pytest.mark.parametrize("n_features", [2, 3, 5])
@pytest.mark.parametrize("n_clusters", [1, 2, 3, 6])
@pytest.mark.parametrize("n_copies", [0, 15])
def test_every_start_ends_where_the_naive_algorithm_does(n_features, n_clusters, n_copies):
    rng = np.random.default_rng(0)
    features = rng.lognormal(size=(45, n_features))
    directions = Directions(np.vstack([features, 3 * features[:n_copies]]))
    starts = directions.draw_starts(n_clusters, 60, rng)
    expected = [naive.cosine_kmeans(directions.points, directions.points[row]) for row in starts]

    distortions, centers = directions.run_kmeans(starts)

    assert_allclose(distortions, [distortion for distortion, _ in expected], rtol=1e-9)
    assert_allclose(centers, expected[distortions.argmin()][1], rtol=1e-9)


def test_a_centre_that_loses_its_points_stays_in_place():
    angles = np.array([0.28, 0.29, 0.295, 0.299, 0.31, 0.70, 0.72, 0.721, 0.722, 1.10])
    directions = Directions(np.column_stack([np.cos(angles), np.sin(angles)]))
    start = np.array([3, 4, 9])
    distortion, centers = naive.cosine_kmeans(directions.points, directions.points[start])
    assert len(set((directions.points @ centers.T).argmax(axis=1))) == 2

    distortions, found_centers = directions.run_kmeans(start[None])

    assert_allclose(distortions, distortion)
    assert_allclose(found_centers, centers)


def test_distortion_on_a_narrow_arc_is_half_the_variance_of_the_angles():
    angles = 0.7 + 1e-7 * np.random.default_rng(0).normal(size=100)
    directions = Directions(np.column_stack([np.cos(angles), np.sin(angles)]))
    distortions, _ = directions.run_kmeans(np.array([[0]]))
    assert_allclose(distortions, angles.var() / 2, rtol=1e-6)


def test_every_set_of_distinct_points_is_an_equally_likely_start():
    rng = np.random.default_rng(0)
    directions = Directions(np.repeat(rng.lognormal(size=(6, 2)), 2, axis=0))
    starts = directions.draw_starts(3, 20_000, rng)
    sets, counts = np.unique(starts // 2, axis=0, return_counts=True)
    assert len(sets) == 20
    assert (np.diff(sets) > 0).all()
    assert stats.chisquare(counts).pvalue > 0.001


def test_the_curve_holds_the_mean_over_starts_and_the_centres_of_the_best():
    rng = np.random.default_rng(0)
    directions = Directions(rng.lognormal(size=(12, 2)))
    points = directions.points
    fits = [naive.cosine_kmeans(points, points[[i, j]]) for j in range(12) for i in range(j)]
    all_distortions = np.array([distortion for distortion, _ in fits])
    tolerance = 4 * all_distortions.std() / np.sqrt(10_000)
    assert all_distortions.mean() - all_distortions.min() > 2 * tolerance

    distortions, centers = compute_distortion_curve(directions, 2, 10_000, rng)

    assert distortions[1] == pytest.approx(all_distortions.mean(), abs=tolerance)
    assert_allclose(centers[1], fits[all_distortions.argmin()][1])


def test_jumps_are_steps_of_the_transformed_distortion():
    assert_allclose(compute_jumps(np.array([1 / 4, 1 / 49, 1 / 64]), 0.5), [2, 5, 1])
    assert_allclose(compute_jumps(np.array([1 / 4, 0, 0]), 0.5), [2, np.inf, 0])
