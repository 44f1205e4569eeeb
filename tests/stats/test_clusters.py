"""k-means against scikit-learn."""

import numpy as np
import pytest
from sklearn.cluster import KMeans

from nwb_isi.stats.kmeans import compute_cluster_indices


@pytest.mark.parametrize("k", [2, 3, 4])
def test_the_cluster_index_is_that_of_scikit_learn(k):
    rng = np.random.default_rng(k)
    points = (6 * np.eye(4)[:k]).repeat(30, axis=0) + rng.normal(size=(30 * k, 4))
    (index,), (labels,) = compute_cluster_indices(points.T[None], k, rng.random((8, k)))
    peer = KMeans(k, n_init=10, random_state=0).fit(points)
    assert index == pytest.approx(peer.inertia_ / (len(points) * points.var(axis=0).sum()))
    assert len(set(zip(labels, peer.labels_, strict=True))) == k
