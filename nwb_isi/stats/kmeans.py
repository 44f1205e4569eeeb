"""Euclidean k-means, compiled for the thousands of small samples that a test of clusters draws.

The tests of subtypes, firing types and cell classes use it to compare how tightly the data cluster
with how tightly Gaussian samples do.
"""

from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.kernels import kernel
from nwb_isi.stats.elementary import larger
from nwb_isi.stats.resampling import permutation_p_value

N_STARTS = 4
_TOLERANCE = 1e-4  # A start has converged when its sum of squares falls by less than this fraction.
_MAX_ITERATIONS = 1000
_VALUES_PER_BLOCK = 2**17  # Null samples are drawn in blocks of this size, to bound the memory.


def compute_cluster_indices(
    samples: FloatArray, k: int, draws_for_starts: FloatArray
) -> tuple[FloatArray, IntArray]:
    """Split each sample into k clusters, and return its cluster index and its points' labels.

    `samples` is samples × features × points. The cluster index is the sum of squares within
    clusters over the total, so tight clusters give a small one. Each row of `draws_for_starts`,
    uniform in [0, 1), gives one start by k-means++.
    """
    labels = np.empty((len(samples), samples.shape[2]), np.int64)
    within = _run_lloyd(
        np.ascontiguousarray(samples), np.ascontiguousarray(draws_for_starts[:, :k]), labels
    )
    return within / (samples.shape[2] * samples.var(axis=2).sum(axis=1)), labels


# One function, so that its short inner loops are vectorised together and their sums keep one order.
@kernel(fastmath={"reassoc", "nsz", "contract"})
def _run_lloyd(samples: FloatArray, draws_for_starts: FloatArray, labels: IntArray) -> FloatArray:  # noqa: C901
    """Run Lloyd's algorithm from each start, and return each sample's smallest sum of squares.

    The clusters of that best start are written into `labels`.
    """
    (n_samples, n_features, n), k = samples.shape, draws_for_starts.shape[1]
    best_within = np.empty(n_samples)
    centers, nearest, squares = np.empty((k, n_features)), np.empty(n), np.empty(n)
    assigned = np.empty(n)
    for sample in range(n_samples):
        points, best_within[sample] = samples[sample], np.inf
        for start in range(len(draws_for_starts)):
            total = previous = np.inf
            for iteration in range(_MAX_ITERATIONS):
                # Assign each point to its nearest centre.
                for cluster in range(k):
                    if iteration == 0:
                        # The next centre is a point, chosen by its squared distance from the rest.
                        i = int(draws_for_starts[start, 0] * n)
                        if cluster:
                            i, remaining = 0, draws_for_starts[start, cluster] * total - nearest[0]
                            while remaining > 0 and i < n - 1:
                                i += 1
                                remaining -= nearest[i]
                        for feature in range(n_features):
                            centers[cluster, feature] = points[feature, i]
                    for i in range(n):
                        squares[i] = 0.0
                    for feature in range(n_features):
                        center = centers[cluster, feature]
                        for i in range(n):
                            squares[i] += (points[feature, i] - center) ** 2
                    for i in range(0 if cluster else n):
                        assigned[i], nearest[i] = 0.0, squares[i]
                    total, label = 0.0, float(cluster)
                    for i in range(n):
                        assigned[i] = larger(assigned[i], label if squares[i] < nearest[i] else 0.0)
                        nearest[i] = square = -larger(-squares[i], -nearest[i])
                        total += square
                if total >= previous * (1 - _TOLERANCE):
                    break
                previous = total
                # Move each centre to the mean of its points. `squares` now marks the members.
                for cluster in range(k):
                    count = 0.0
                    for i in range(n):
                        squares[i] = 1.0 if assigned[i] == cluster else 0.0
                        count += squares[i]
                    for feature in range(n_features if count else 0):
                        feature_sum = 0.0
                        for i in range(n):
                            feature_sum += squares[i] * points[feature, i]
                        centers[cluster, feature] = feature_sum / count
            if total < best_within[sample]:
                best_within[sample] = total
                for i in range(n):
                    labels[sample, i] = int(assigned[i])
    return best_within


class Split(NamedTuple):
    """The best split of some points into two clusters, and its test.

    `members` marks the first cluster. `null_median` is the median cluster index of Gaussian
    samples, and `p_value` the probability that one of them splits as tightly as the points do.
    """

    members: BoolArray
    cluster_index: float
    null_median: float
    p_value: float


def split_standardised(features: FloatArray, n_draws: int, rng: np.random.Generator) -> Split:
    """Split the rows of `features` in two by k-means, and test that against a single Gaussian.

    Each column is standardised first, and so is each of the `n_draws` Gaussian samples.
    """
    points, draws_for_starts = _standardise(features.T[None]), rng.random((N_STARTS, 2))
    (index,), (labels,) = compute_cluster_indices(points, 2, draws_for_starts)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(points[0])))
    mixing = axes * np.sqrt(variances.clip(0))
    per_block, null = max(_VALUES_PER_BLOCK // points.size, 1), []
    for first in range(0, n_draws, per_block):
        draws = mixing @ rng.standard_normal((min(per_block, n_draws - first), *points.shape[1:]))
        null.append(compute_cluster_indices(_standardise(draws), 2, draws_for_starts)[0])
    indices = np.concatenate(null)
    return Split(
        labels == 0, float(index), float(np.median(indices)), permutation_p_value(-index, -indices)
    )


def _standardise(samples: FloatArray) -> FloatArray:
    centred = samples - samples.mean(axis=2, keepdims=True)
    return centred / np.sqrt(np.square(centred).mean(axis=2, keepdims=True))
