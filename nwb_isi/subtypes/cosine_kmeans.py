"""k-means with cosine distance, and the jump method that chooses its number of clusters K.

Cosine distance sees only the direction of a feature vector. With two features that is an angle,
which has a much faster kernel. The distortion is the mean distance from a point to its cluster's
centre. `search` puts these steps together.
"""

import math

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.kernels import kernel
from nwb_isi.threads import map_in_threads

# Lloyd's algorithm ends by itself. The limit only guards against a cycle of rounding errors.
MAX_ITERATIONS = 10_000

# Directions closer than this many radians differ by rounding alone.
SAME_DIRECTION = 1e-12


# Both kernels take a row of `starts` for each run: the rows of the points that are its first
# centres, in rising order. They return each run's distortion and the centres of the best run.
# A centre that loses all its points stays where it is.
@kernel()
def lloyd_on_arc(  # noqa: C901  (the hot loop, whose steps work in the same buffers)
    angles: FloatArray, starts: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Cluster sorted angles that span less than a half turn, in O(K log n) an iteration.

    A cluster is a run of neighbouring angles, so bisection finds its ends, and a difference of
    prefix sums gives its resultant vector.
    """
    n_points, (n_starts, n_clusters) = len(angles), starts.shape
    # Sums of 1 - cos keep the digits that sums of cos would lose on a narrow arc.
    versines, sines = np.zeros(n_points + 1), np.zeros(n_points + 1)
    for i in range(n_points):
        versines[i + 1] = versines[i] + 2 * math.sin(angles[i] / 2) ** 2
        sines[i + 1] = sines[i] + math.sin(angles[i])

    distortions, min_total = np.empty(n_starts), np.inf
    centers, best = np.empty(n_clusters), np.empty(n_clusters)
    edges = np.zeros(n_clusters + 1, np.int64)
    edges[n_clusters] = n_points
    for start in range(n_starts):
        for k in range(n_clusters):
            centers[k] = angles[starts[start, k]]
        for iteration in range(MAX_ITERATIONS):
            moved = iteration == 0
            for k in range(1, n_clusters):
                edge = _count_up_to(angles, (centers[k - 1] + centers[k]) / 2)
                moved |= edge != edges[k]
                edges[k] = edge
            if not moved:
                break
            for k in range(n_clusters):
                low, high = edges[k], edges[k + 1]
                if high > low:
                    cosine = high - low - (versines[high] - versines[low])
                    centers[k] = math.atan2(sines[high] - sines[low], cosine)
        total = 0.0
        for k in range(n_clusters):
            low, high = edges[k], edges[k + 1]
            total += _sum_distances(
                high - low, versines[high] - versines[low], sines[high] - sines[low]
            )
        distortions[start] = total / n_points
        if total < min_total:
            min_total = total
            for k in range(n_clusters):
                best[k] = centers[k]
    return distortions, best


@kernel()
def _count_up_to(ordered: FloatArray, value: float) -> int:
    """Bisect without a branch: `np.searchsorted(ordered, value, "right")`."""
    low, size = 0, len(ordered)
    while size > 1:
        half = size >> 1
        low += half * (ordered[low + half - 1] <= value)
        size -= half
    return low + (ordered[low] <= value)


@kernel()
def _sum_distances(count: int, versine: float, sine: float) -> float:
    """Return a cluster's summed cosine distance, count - |resultant|, without cancellation."""
    if count < 2:
        return 0.0
    resultant = math.sqrt((count - versine) ** 2 + sine**2)
    return max(versine * (2 * count - versine) - sine**2, 0.0) / (count + resultant)


@kernel()
def lloyd_on_sphere(points: FloatArray, starts: IntArray) -> tuple[FloatArray, FloatArray]:
    """Cluster unit vectors of any dimension, in O(K n) an iteration."""
    (n_points, n_features), (n_starts, n_clusters) = points.shape, starts.shape
    distortions, min_total = np.empty(n_starts), np.inf
    best = np.empty((n_clusters, n_features))
    labels = np.zeros(n_points, np.int64)
    for start in range(n_starts):
        centers = points[starts[start]]
        for iteration in range(MAX_ITERATIONS):
            moved, total = iteration == 0, 0.0
            sums = np.zeros((n_clusters, n_features))
            for i in range(n_points):
                label, distance = _find_nearest(points, i, centers)
                moved |= label != labels[i]
                labels[i] = label
                total += distance
                for feature in range(n_features):
                    sums[label, feature] += points[i, feature]
            if not moved:
                break
            _move_centers(centers, sums)
        distortions[start] = total / n_points
        if total < min_total:
            min_total, best = total, centers
    return distortions, best


@kernel(inline="always")
def _find_nearest(points: FloatArray, i: int, centers: FloatArray) -> tuple[int, float]:
    """Return the centre nearest to point `i`, and 1 - cos, which is half the squared chord."""
    label, min_chord = 0, np.inf
    for k in range(len(centers)):
        chord = 0.0
        for feature in range(points.shape[1]):
            chord += (points[i, feature] - centers[k, feature]) ** 2
        if chord < min_chord:
            label, min_chord = k, chord
    return label, min_chord / 2


@kernel()
def _move_centers(centers: FloatArray, sums: FloatArray) -> None:
    """Point each centre along the sum of its points, unless it has none."""
    for k in range(len(centers)):
        squares = 0.0
        for value in sums[k]:
            squares += value**2
        if squares > 0:
            for feature in range(centers.shape[1]):
                centers[k, feature] = sums[k, feature] / math.sqrt(squares)


def to_unit_vectors(rows: FloatArray) -> FloatArray:
    """Return the rows scaled to unit length."""
    return np.ascontiguousarray(rows / np.hypot.reduce(rows, axis=1, keepdims=True))


def compute_centers(features: FloatArray, labels: IntArray) -> FloatArray:
    """Return the centre of cluster 0, 1, ... as a unit vector."""
    points = to_unit_vectors(features)
    return to_unit_vectors(
        np.array([points[labels == k].mean(axis=0) for k in range(labels.max() + 1)])
    )


def compute_cosine_distances(features: FloatArray, centers: FloatArray) -> FloatArray:
    """Return 1 - cos of the angle between each row and each unit vector in `centers`."""
    points = to_unit_vectors(features)
    return np.column_stack([((points - center) ** 2).sum(axis=1) / 2 for center in centers])


def find_nearest_center(features: FloatArray, centers: FloatArray) -> IntArray:
    """Return, for each row, the unit vector in `centers` at the least cosine distance."""
    return compute_cosine_distances(features, centers).argmin(axis=1)


class Directions:
    """The directions of positive feature vectors, ready for k-means.

    `points` has them as unit vectors, in an order that doesn't depend on that of the rows given.
    `distinct` has the index in `points` of each different direction.
    """

    def __init__(self, features: FloatArray) -> None:
        points = to_unit_vectors(features)
        if features.shape[1] == 2:
            self.points = points[np.argsort(np.arctan2(points[:, 1], points[:, 0]))]
        else:
            self.points = points[np.lexsort(points.round(9).T)]
        steps = np.linalg.norm(np.diff(self.points, axis=0), axis=1)
        self.distinct = np.flatnonzero(np.r_[True, steps > SAME_DIRECTION])

    def draw_starts(self, n_clusters: int, n_starts: int, rng: np.random.Generator) -> IntArray:
        """Draw, for each start, the sorted indices of `n_clusters` points that all differ."""
        # Floyd's sampling without replacement, whose cost doesn't grow with the number of points.
        chosen = np.empty((n_starts, n_clusters), np.int64)
        for k, top in enumerate(range(len(self.distinct) - n_clusters, len(self.distinct))):
            drawn = rng.integers(top + 1, size=n_starts)
            taken = (chosen[:, :k] == drawn[:, None]).any(axis=1)
            chosen[:, k] = np.where(taken, top, drawn)
        return self.distinct[np.sort(chosen, axis=1)]

    def run_kmeans(self, starts: IntArray) -> tuple[FloatArray, FloatArray]:
        """Run k-means from each start, and return their distortions and the best one's centres."""
        if starts.shape[1] == len(self.distinct):
            return np.zeros(len(starts)), self.points[self.distinct]
        if self.points.shape[1] > 2:
            return lloyd_on_sphere(self.points, starts)
        angles = np.sort(np.arctan2(self.points[:, 1], self.points[:, 0]))
        middle = angles.mean()
        distortions, centers = lloyd_on_arc(angles - middle, starts)
        return distortions, np.column_stack([np.cos(centers + middle), np.sin(centers + middle)])


def partition_into(features: FloatArray, n_clusters: int, n_starts: int, seed: int) -> IntArray:
    """Return each row's cluster, for `n_clusters` clusters or as many as there can be."""
    directions = Directions(features)
    n_clusters = min(n_clusters, len(directions.distinct))
    starts = directions.draw_starts(n_clusters, n_starts, np.random.default_rng(seed))
    return find_nearest_center(features, directions.run_kmeans(starts)[1])


def compute_distortion_curve(
    directions: Directions,
    max_clusters: int,
    n_starts: int,
    rng: np.random.Generator,
    threads: int = 1,
) -> tuple[FloatArray, list[FloatArray]]:
    """Return, for K = 1, 2, ..., the mean distortion over starts and the best start's centres."""
    # A cluster for every unit would have no distortion, and so always the largest jump.
    largest = min(max_clusters, len(directions.distinct), len(directions.points) - 1)
    starts = (
        directions.draw_starts(k, n_starts if k > 1 else 1, rng) for k in range(1, largest + 1)
    )
    fits = list(map_in_threads(directions.run_kmeans, starts, threads))
    return np.array([distortions.mean() for distortions, _ in fits]), [
        centers for _, centers in fits
    ]


def compute_jumps(distortions: FloatArray, power: float) -> FloatArray:
    """Return d(K)^-power - d(K - 1)^-power for K = 1, 2, ...; the term for K = 0 is 0.

    The first K without distortion has an infinite jump, and any later one has none.
    """
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        steps = np.diff(distortions**-power, prepend=0.0)
    return np.where(np.isnan(steps), 0.0, steps)
