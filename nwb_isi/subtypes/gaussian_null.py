"""The test of clusters against one Gaussian population, for two clusters or the jump method's K.

A split in two misses three clusters in a row. So the index is also taken for the K that the jump
method chooses, each as a z-score of its own null, and the lower one counts. The draws go through
the same choice, or it would flatter the data. `search` and `ISICA` accept subtypes only if this
test is significant.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.kernels import kernel
from nwb_isi.stats.kmeans import N_STARTS, compute_cluster_indices
from nwb_isi.subtypes.cluster_index import compute_cluster_index, draw_null_indices
from nwb_isi.subtypes.cosine_kmeans import compute_jumps, lloyd_on_arc
from nwb_isi.threads import map_in_threads

# The choice of K costs ten splits in two, so a tenth of the draws go through it, and stand for all.
_DRAWS_PER_CHOICE, _MIN_CHOOSING_DRAWS = 10, 999
# The draws that give the mean and SD of the index for each K above 2.
_N_DRAWS_FOR_MOMENTS = 99
# The starts of k-means with which each draw chooses its K.
_JUMP_STARTS = 8
_VALUES_PER_BLOCK = 2**16


class ClusterTest(NamedTuple):
    """The outcome of the test against one Gaussian.

    `compute_cluster_index` is that of the split in two, and `null` the same for each draw.
    `jump_index` is the index for the jump method's K, or NaN unless that is 3 or more.
    """

    cluster_index: float
    null: FloatArray
    jump_index: float
    p_value: float


def run_cluster_test(
    logs: FloatArray,
    jump_k: int,
    *,
    max_clusters: int,
    jump_power: float | None,
    n_draws: int,
    rng: np.random.Generator,
    threads: int = 1,
) -> ClusterTest:
    """Test whether the rows of log features cluster more tightly than one Gaussian does.

    `jump_k` is the K that the jump method chose for them. Each draw chooses its own K with
    `jump_power`, or takes its tightest K if that is None.
    """
    index, null = compute_cluster_index(logs), draw_null_indices(logs, n_draws, rng, threads)
    cluster_counts = range(3, min(max_clusters, len(logs) // 3) + 1)
    score_of_two = _make_scorer(null)
    observed, jump_index, n_tight_beyond_two = score_of_two(index), np.nan, 0.0
    if cluster_counts and n_draws > 2:
        start_draws = rng.random((N_STARTS, cluster_counts[-1]))
        reference_draws = _draw_gaussian(logs, _N_DRAWS_FOR_MOMENTS, rng)
        scorers = map_in_threads(
            lambda k: _make_scorer(compute_cluster_indices(reference_draws, k, start_draws)[0]),
            cluster_counts,
            threads,
        )
        scores = dict(zip(cluster_counts, scorers, strict=True))
        if jump_k in cluster_counts:
            jump_index = float(compute_cluster_indices(logs.T[None], jump_k, start_draws)[0][0])
            observed = min(observed, scores[jump_k](jump_index))
        n_choosing = min(max(n_draws // _DRAWS_PER_CHOICE, _MIN_CHOOSING_DRAWS), n_draws)
        per_block = max(_VALUES_PER_BLOCK // logs.size, 1)

        def draw_block(first: int) -> tuple[FloatArray, list[IntArray]]:
            draws = _draw_gaussian(logs, min(per_block, n_choosing - first), rng)
            starts = [] if jump_power is None else _draw_jump_starts(draws, max_clusters, rng)
            return draws, starts

        def count_tight_beyond_two(block: tuple[FloatArray, list[IntArray]]) -> int:
            """Count the draws that are as tight as the data in their own K, but not in two."""
            draws, chosen = block[0], _choose_by_jump(*block, jump_power)
            is_tight = np.zeros(len(draws), bool)
            for k in cluster_counts:
                takes_k = (chosen == k) | (chosen == 0)
                is_tight[takes_k] |= (
                    scores[k](compute_cluster_indices(draws[takes_k], k, start_draws)[0])
                    <= observed
                )
            # Those that are tight in two are counted below.
            scores_in_two = (
                score_of_two(compute_cluster_index(draw.T)) for draw in draws[is_tight]
            )
            return sum(bool(score > observed) for score in scores_in_two)

        blocks = map(draw_block, range(0, n_choosing, per_block))
        n_tight_beyond_two = sum(map_in_threads(count_tight_beyond_two, blocks, threads))
        n_tight_beyond_two *= n_draws / n_choosing
    n_tight = np.count_nonzero(score_of_two(null) <= observed + 1e-9) + n_tight_beyond_two
    return ClusterTest(index, null, jump_index, min(float(1 + n_tight) / (1 + n_draws), 1.0))


def _make_scorer(null: FloatArray) -> Callable[[FloatArray | float], FloatArray]:
    """Return the function that gives the z-score of an index's logarithm."""
    logs = np.log(null + 1e-300)
    centre, spread = logs.mean(), logs.std() or 1.0
    return lambda index: (np.log(index + 1e-300) - centre) / spread


def _draw_gaussian(logs: FloatArray, n_draws: int, rng: np.random.Generator) -> FloatArray:
    """Return draws × features × units from the Gaussian of the rows."""
    variances, axes = np.linalg.eigh(np.cov(logs.T, bias=True))
    noise = rng.standard_normal((n_draws, *logs.T.shape))
    return (axes * np.sqrt(variances.clip(0))) @ noise + logs.mean(axis=0)[:, None]


def _draw_jump_starts(
    draws: FloatArray, max_clusters: int, rng: np.random.Generator
) -> list[IntArray]:
    """Draw, for K = 1, 2, …, the indices of the first centres, as draws × starts × K."""
    n_units, starts = draws.shape[2], []
    for k in range(1, min(max_clusters, n_units - 1) + 1):
        shape = (len(draws), _JUMP_STARTS if k > 1 else 1, k)
        # Sorted draws with replacement from n_units − k + 1, spread out, all differ.
        starts.append(np.sort(rng.integers(n_units - k + 1, size=shape), axis=2) + np.arange(k))
    return starts


def _choose_by_jump(draws: FloatArray, starts: list[IntArray], power: float | None) -> IntArray:
    """Return the jump method's K for each draw; 0 stands for any K."""
    if power is None:
        return np.zeros(len(draws), np.int64)
    angles = np.sort(np.arctan(np.exp(draws[:, 1] - draws[:, 0])), axis=1)
    angles -= angles.mean(axis=1, keepdims=True)
    distortions = [_average_distortions(angles, starts_for_k) for starts_for_k in starts]
    return compute_jumps(np.column_stack(distortions), power).argmax(axis=1) + 1


@kernel()
def _average_distortions(angles: FloatArray, starts: IntArray) -> FloatArray:
    """Return the mean distortion over its starts for each draw, a row of sorted `angles`."""
    means = np.zeros(len(angles))
    for draw in range(len(angles)):
        for distortion in lloyd_on_arc(angles[draw], starts[draw])[0]:
            means[draw] += distortion / starts.shape[1]
    return means
