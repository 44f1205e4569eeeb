import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from nwb_isi.errors import ArgumentError
from nwb_isi.subtypes.isica import ISICA

X = np.random.default_rng(0).normal([[2.0, 0.7], [0.5, 1.6]] * 30, 0.05)
TRUTH = [1, 0] * 30


def fit_model(clusterer, features=X):
    return clone(ISICA(clusterer=clusterer, n_draws=99, random_state=0)).fit(features)


@pytest.mark.parametrize(
    "clusterer",
    [
        GaussianMixture(),
        AgglomerativeClustering(),
        AgglomerativeClustering(None, distance_threshold=2),
        DBSCAN(0.3),
        make_pipeline(StandardScaler(), KMeans()),
    ],
)
def test_any_clusterer_finds_and_predicts_planted_subtypes(clusterer):
    model = pickle.loads(pickle.dumps(fit_model(clusterer)))
    assert model.labels_.tolist() == TRUTH
    assert model.predict([[0.5, 1.5], [2.1, 0.7]]).tolist() == [0, 1]


def test_noise_is_no_subtype():
    model = fit_model(DBSCAN(0.3), np.vstack([X, [1.2, 1.2]]))
    assert (model.n_clusters_, model.labels_.tolist()) == (2, [*TRUTH, -1])
    assert fit_model(DBSCAN(1e-9)).n_clusters_ == 1


def test_what_is_no_clusterer_is_refused():
    with pytest.raises(ArgumentError, match="fit_predict"):
        fit_model(StandardScaler())
