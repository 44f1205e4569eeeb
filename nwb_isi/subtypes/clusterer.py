"""Lets `ISICA` use any scikit-learn clusterer in place of k-means with cosine distance.

The clusterer's labels are renumbered as ISICA's are, and are given a cosine distortion, so that the
jump method can choose their number.
"""

import numbers
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.errors import ArgumentError
from nwb_isi.subtypes.cosine_kmeans import compute_centers, compute_cosine_distances


class Partition(NamedTuple):
    """Clusters numbered by rising mean gamma shape, with -1 for noise."""

    labels: IntArray
    estimator: Any = None
    own_labels: tuple[int, ...] = ()
    """What the estimator calls cluster 0, 1, ..."""

    def compute_distortion(self, features: FloatArray) -> float:
        """Return the mean cosine distance to a unit's own centre; for noise, to the nearest."""
        distances = compute_cosine_distances(features, compute_centers(features, self.labels))
        to_own_center = distances[np.arange(len(features)), self.labels]
        return float(np.where(self.labels < 0, distances.min(axis=1), to_own_center).mean())

    def predict(self, features: FloatArray) -> IntArray:
        """Return the cluster that the estimator gives each row, in our numbering."""
        return _renumber(self.estimator.predict(features), self.own_labels)


def find_count_parameter(clusterer: BaseEstimator) -> str | None:
    """Return the parameter that sets the number of clusters, or None if it finds its own."""
    if isinstance(clusterer, type) or not all(
        hasattr(clusterer, method) for method in ("fit_predict", "get_params")
    ):
        raise ArgumentError(
            f"clusterer is {clusterer!r:.80}. Give None or a scikit-learn estimator that has "
            "fit_predict, such as GaussianMixture()."
        )
    prefix = f"{clusterer.steps[-1][0]}__" if isinstance(clusterer, Pipeline) else ""
    parameters = clusterer.get_params()
    for name in (f"{prefix}n_clusters", f"{prefix}n_components"):
        if name in parameters:
            return name if isinstance(parameters[name], numbers.Integral) else None
    return None


def make_one_cluster(features: FloatArray) -> Partition:
    """Return the partition that has all units in cluster 0."""
    return Partition(np.zeros(len(features), np.int64))


def fit_partition(
    clusterer: BaseEstimator, features: FloatArray, shapes: FloatArray, seed: int, **parameters: int
) -> Partition:
    """Fit a copy of the clusterer, and number its clusters by their mean of `shapes`.

    `seed` serves wherever the clusterer has none of its own, and `parameters` are set on the copy.
    """
    seeds = {
        name: seed
        for name, value in clusterer.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    estimator = clone(clusterer).set_params(**seeds, **parameters)
    labels = np.asarray(estimator.fit_predict(features))
    clusters = np.unique(labels[labels >= 0]).tolist()
    order = tuple(sorted(clusters, key=lambda cluster: shapes[labels == cluster].mean()))
    if len(order) < 2:
        return make_one_cluster(features)
    return Partition(_renumber(labels, order), estimator, order)


def _renumber(labels: IntArray, order: tuple[int, ...]) -> IntArray:
    """Replace each label by its index in `order`, or by -1 if it isn't there."""
    numbers_by_label = {label: number for number, label in enumerate(order)}
    return np.array([numbers_by_label.get(label, -1) for label in labels], np.int64)
