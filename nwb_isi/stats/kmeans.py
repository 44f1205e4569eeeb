"""Euclidean k-means, compiled for the thousands of small samples that a test of clusters draws."""

from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.kernels import kernel
from nwb_isi.stats.elementary import larger
from nwb_isi.stats.resampling import permutation_p_value

N_STARTS = 4
_TOLERANCE = 1e-4
_VALUES_PER_BLOCK = 2**17


def cluster_indices(
    samples: FloatArray, k: int, chances: FloatArray
) -> tuple[FloatArray, IntArray]:
    """Return within / total sum of squares, and the labels, for samples × features × points.

    Each row of `chances`, uniform in [0, 1), gives one start by k-means++.
    """
    labels = np.empty((len(samples), samples.shape[2]), np.int64)
    within = _lloyd(np.ascontiguousarray(samples), np.ascontiguousarray(chances[:, :k]), labels)
    return within / (samples.shape[2] * samples.var(axis=2).sum(axis=1)), labels


@kernel(fastmath={"reassoc", "nsz", "contract"})
def _lloyd(samples: FloatArray, chances: FloatArray, labels: IntArray) -> FloatArray:
    (n_samples, n_features, n), k = samples.shape, chances.shape[1]
    least = np.empty(n_samples)
    centers, nearest, squares = np.empty((k, n_features)), np.empty(n), np.empty(n)
    own = np.empty(n)
    for sample in range(n_samples):
        points, least[sample] = samples[sample], np.inf
        for start in range(len(chances)):
            total = previous = np.inf
            for iteration in range(1000):
                for cluster in range(k):
                    if iteration == 0:
                        # The next centre is a point, chosen by its squared distance from the rest.
                        i = int(chances[start, 0] * n)
                        if cluster:
                            i, left = 0, chances[start, cluster] * total - nearest[0]
                            while left > 0 and i < n - 1:
                                i += 1
                                left -= nearest[i]
                        for feature in range(n_features):
                            centers[cluster, feature] = points[feature, i]
                    for i in range(n):
                        squares[i] = 0.0
                    for feature in range(n_features):
                        center = centers[cluster, feature]
                        for i in range(n):
                            squares[i] += (points[feature, i] - center) ** 2
                    for i in range(0 if cluster else n):
                        own[i], nearest[i] = 0.0, squares[i]
                    total, label = 0.0, float(cluster)
                    for i in range(n):
                        own[i] = larger(own[i], label if squares[i] < nearest[i] else 0.0)
                        nearest[i] = square = -larger(-squares[i], -nearest[i])
                        total += square
                if total >= previous * (1 - _TOLERANCE):
                    break
                previous = total
                for cluster in range(k):
                    count = 0.0
                    for i in range(n):
                        squares[i] = 1.0 if own[i] == cluster else 0.0
                        count += squares[i]
                    for feature in range(n_features if count else 0):
                        side = 0.0
                        for i in range(n):
                            side += squares[i] * points[feature, i]
                        centers[cluster, feature] = side / count
            if total < least[sample]:
                least[sample] = total
                for i in range(n):
                    labels[sample, i] = int(own[i])
    return least


class Split(NamedTuple):
    """The best split in two, and its test."""

    members: BoolArray
    cluster_index: float
    null_median: float
    p_value: float


def standardised_split(features: FloatArray, n_draws: int, rng: np.random.Generator) -> Split:
    """Test the 2-means split of standardised rows against Gaussian draws standardised alike."""
    points, chances = _standardised(features.T[None]), rng.random((N_STARTS, 2))
    (index,), (labels,) = cluster_indices(points, 2, chances)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(points[0])))
    mixing = axes * np.sqrt(variances.clip(0))
    per_block, null = max(_VALUES_PER_BLOCK // points.size, 1), []
    for first in range(0, n_draws, per_block):
        draws = mixing @ rng.standard_normal((min(per_block, n_draws - first), *points.shape[1:]))
        null.append(cluster_indices(_standardised(draws), 2, chances)[0])
    indices = np.concatenate(null)
    return Split(
        labels == 0, float(index), float(np.median(indices)), permutation_p_value(-index, -indices)
    )


def _standardised(samples: FloatArray) -> FloatArray:
    centred = samples - samples.mean(axis=2, keepdims=True)
    return centred / np.sqrt(np.square(centred).mean(axis=2, keepdims=True))
