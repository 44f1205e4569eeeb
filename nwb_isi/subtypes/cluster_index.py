"""The cluster index of a sample, and its distribution when there is only one Gaussian.

The index is the sum of squares within the two clusters of the best split, over the total, so lower
is tighter. `gaussian_null` compares it with its distribution to test whether there are subtypes.

A 2-means split is a cut by a plane. For centred points, if the m on one side sum to s, the sum of
squares between the sides is |s|^2 n / (m (n - m)), and the best split has the largest. The search
tries parallel cuts across each of a fan of directions, and improves the best few by Lloyd's
algorithm. Each step is linear in n.
"""

from itertools import combinations

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.kernels import kernel
from nwb_isi.threads import map_in_threads

# Along each direction, the points are binned in this many slabs, with a cut after each.
N_SLABS = 32
# So many of the best cuts are improved by Lloyd's algorithm.
N_REFINED = 3
# Without a tolerance, the number of Lloyd's iterations on a round cloud would grow with n.
TOLERANCE = 1e-6

# Sums may be reordered, which lets the compiler use vector instructions.
_vectorised = kernel(fastmath={"reassoc", "nsz", "contract"})
_inlined = kernel(inline="always")

# The directions in half a turn, and the random numbers that are held in memory for each thread.
N_DIRECTIONS = 16
VALUES_PER_BLOCK = 2**16


@_vectorised
def compute_split_indices(samples: FloatArray, directions: FloatArray) -> FloatArray:
    """Return within / total sum of squares for each sample, of shape (features, points).

    The samples are centred in place. `directions` has a unit vector in each row.
    """
    n_samples, n_features, n_points = samples.shape
    indices = np.empty(n_samples)
    heights, slabs = np.empty(n_points), np.empty(n_points, np.uint32)
    slab_counts, slab_sums = np.empty(N_SLABS), np.empty((n_features, N_SLABS))
    squares = np.empty(N_SLABS)
    betweens, counts = np.empty(len(directions)), np.empty(len(directions))
    sums = np.empty(directions.shape)
    for sample in range(n_samples):
        points = samples[sample]
        total = _center(points)
        for row in range(len(directions)):
            _project(points, directions, row, heights)
            _sum_below_cuts(points, heights, slabs, slab_counts, slab_sums)
            cut, betweens[row] = _find_best_cut(slab_counts, slab_sums, squares)
            counts[row] = slab_counts[cut]
            for feature in range(n_features):
                sums[row, feature] = slab_sums[feature, cut]
        max_between = 0.0
        for _ in range(N_REFINED):
            best = int(np.argmax(betweens))
            if betweens[best] <= 0:
                break
            max_between = max(max_between, _refine(points, sums, best, counts[best], heights))
            taken = betweens[best]
            for row in range(len(directions)):
                # Neighbouring directions often find one and the same split.
                if betweens[row] >= taken * (1 - 1e-12):
                    betweens[row] = 0.0
        indices[sample] = max(1 - max_between / total, 0.0)
    return indices


@_inlined
def _center(points: FloatArray) -> float:
    """Subtract the mean, and return the total sum of squares."""
    n_features, n_points = points.shape
    total = 0.0
    for feature in range(n_features):
        mean = 0.0
        for i in range(n_points):
            mean += points[feature, i]
        mean /= n_points
        for i in range(n_points):
            points[feature, i] -= mean
            total += points[feature, i] ** 2
    return total


@_inlined
def _project(points: FloatArray, vectors: FloatArray, row: int, heights: FloatArray) -> None:
    """Fill `heights` with each point's dot product with `vectors[row]`."""
    for i in range(len(heights)):
        heights[i] = 0.0
    for feature in range(len(points)):
        weight = vectors[row, feature]
        for i in range(len(heights)):
            heights[i] += weight * points[feature, i]


@_inlined
def _sum_below_cuts(
    points: FloatArray, heights: FloatArray, slabs: np.ndarray, counts: FloatArray, sums: FloatArray
) -> None:
    """Count and sum the points below each of evenly spaced cuts within 2 SD of the mean."""
    squares = 1e-300
    for i in range(len(heights)):
        squares += heights[i] ** 2
    scale = N_SLABS / (4 * np.sqrt(squares / len(heights)))
    for i in range(len(heights)):
        slabs[i] = np.int32(min(max(heights[i] * scale + N_SLABS / 2, 0.0), N_SLABS - 1.0))
    for slab in range(N_SLABS):
        counts[slab] = 0.0
    for i in range(len(heights)):
        counts[slabs[i]] += 1.0
    below = 0.0
    for slab in range(N_SLABS):
        below += counts[slab]
        counts[slab] = below
    for feature in range(len(points)):
        for slab in range(N_SLABS):
            sums[feature, slab] = 0.0
        for i in range(len(heights)):
            sums[feature, slabs[i]] += points[feature, i]
        below = 0.0
        for slab in range(N_SLABS):
            below += sums[feature, slab]
            sums[feature, slab] = below


@_inlined
def _find_best_cut(counts: FloatArray, sums: FloatArray, squares: FloatArray) -> tuple[int, float]:
    """Return the cut with the largest sum of squares between its sides, and that sum."""
    n_points = counts[N_SLABS - 1]
    for cut in range(N_SLABS):
        squares[cut] = 0.0
    for feature in range(len(sums)):
        for cut in range(N_SLABS):
            squares[cut] += sums[feature, cut] ** 2
    for cut in range(N_SLABS):
        pairs = counts[cut] * (n_points - counts[cut])
        squares[cut] = squares[cut] * n_points / pairs if pairs > 0 else 0.0
    best, max_between = 0, 0.0
    for cut in range(N_SLABS):
        if squares[cut] > max_between:
            best, max_between = cut, squares[cut]
    return best, max_between


@_inlined
def _refine(
    points: FloatArray, sums: FloatArray, row: int, count: float, heights: FloatArray
) -> float:
    """Improve a split by Lloyd's algorithm, and return the sum of squares between its sides.

    It starts from the side whose `count` points add up to `sums[row]`. `heights` is a buffer.
    """
    n_features, n_points = points.shape
    previous = 0.0
    while 0 < count < n_points:
        square = 0.0
        for feature in range(n_features):
            square += sums[row, feature] ** 2
        between = square * n_points / (count * (n_points - count))
        if not between > previous * (1 + TOLERANCE):
            return max(between, previous)
        previous = between
        # The two means are s / m and -s / (n - m); the new cut lies midway between them.
        midway = square * (1 / count - 1 / (n_points - count)) / 2
        _project(points, sums, row, heights)
        count = 0.0
        for i in range(n_points):
            heights[i] = 1.0 if heights[i] > midway else 0.0
            count += heights[i]
        for feature in range(n_features):
            side = 0.0
            for i in range(n_points):
                side += heights[i] * points[feature, i]
            sums[row, feature] = side
    return previous


def compute_cluster_index(points: FloatArray) -> float:
    """Return within-cluster / total sum of squares of the 2-means split of the rows."""
    scores = _rotate_to_principal_axes(points)
    return float(compute_split_indices(scores[None], _make_directions(scores.std(axis=1)))[0])


def draw_null_indices(
    points: FloatArray, n_draws: int, rng: np.random.Generator, threads: int = 1
) -> FloatArray:
    """Return the cluster index of samples from a Gaussian with the rows' number and covariance."""
    # The index ignores shifts and rotations, so the draws can be made on the principal axes.
    scores = _rotate_to_principal_axes(points)
    deviations = scores.std(axis=1)
    directions = _make_directions(deviations)
    per_block = max(VALUES_PER_BLOCK // scores.size, 1)

    def split_block(samples: FloatArray) -> FloatArray:
        samples *= deviations[:, None]
        return compute_split_indices(samples, directions)

    sizes = (min(per_block, n_draws - first) for first in range(0, n_draws, per_block))
    blocks = (rng.standard_normal((size, *scores.shape)) for size in sizes)
    return np.concatenate([np.empty(0), *map_in_threads(split_block, blocks, threads)])


def _rotate_to_principal_axes(points: FloatArray) -> FloatArray:
    """Return the points on their principal axes, with a row for each axis, the longest first."""
    centered = points - points.mean(axis=0)
    _, _, axes = np.linalg.svd(centered, full_matrices=False)
    return np.ascontiguousarray(axes @ centered.T)


def _make_directions(deviations: FloatArray) -> FloatArray:
    """Return the directions across which cuts are tried: half a turn in each plane of two axes.

    They crowd towards the long axes, as the line between the means of a good split does.
    """
    axes = np.diag(np.maximum(deviations / deviations[0], 1e-6))
    fans = [axes]
    for first, second in combinations(range(min(len(axes), 4)), 2):
        steps = np.setdiff1d(np.arange(1, N_DIRECTIONS), N_DIRECTIONS // 2)
        angles = np.pi * steps[:, None] / N_DIRECTIONS
        fans.append(np.cos(angles) * axes[first] + np.sin(angles) * axes[second])
    directions = np.vstack(fans)
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)
