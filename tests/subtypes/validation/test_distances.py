import numpy as np
from scipy.spatial.distance import cdist, pdist

from nwb_isi.subtypes import subtype_distances


def test_mean_distances_are_those_of_all_pairs_though_the_dendrogram_is_bounded():
    x = np.random.default_rng(0).uniform(0.2, 3, (60, 2))
    distances = subtype_distances(x, [0, 1] * 30, dendrogram_units=10)
    expected = [pdist(x[::2], "cosine").mean(), cdist(x[::2], x[1::2], "cosine").mean()]
    np.testing.assert_allclose(distances.mean_distances[0], expected)
    assert distances.linkage.shape == (9, 4)
