"""The test of clusters against one Gaussian population, for two clusters or the jump method's K.

A split in two misses three clusters in a row. So the index is also taken for the K that the jump
method chooses, each as a z-score of its own null, and the lower one counts. The draws go through
the same choice, or it would flatter the data.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.kernels import kernel
from nwb_isi.stats.kmeans import N_STARTS, cluster_indices
from nwb_isi.subtypes.cluster_index import cluster_index, null_cluster_indices
from nwb_isi.subtypes.cosine_kmeans import jumps, lloyd_on_arc
from nwb_isi.threads import in_threads

# The choice of K costs ten splits in two, so a tenth of the draws go through it, and stand for all.
_SHARE_CHOOSING, _FEWEST_CHOOSING = 10, 999
_FOR_MOMENTS = 99
_JUMP_STARTS = 8
_VALUES_PER_BLOCK = 2**16


class ClusterTest(NamedTuple):
    """`cluster_index` and `null` are those of the split in two."""

    cluster_index: float
    null: FloatArray
    jump_index: float
    p_value: float


def cluster_test(
    logs: FloatArray,
    jump_k: int,
    *,
    max_clusters: int,
    jump_power: float | None,
    n_draws: int,
    rng: np.random.Generator,
    threads: int = 1,
) -> ClusterTest:
    """Test rows of log features. Without `jump_power`, the draws take their tightest K."""
    index, null = cluster_index(logs), null_cluster_indices(logs, n_draws, rng, threads)
    sizes = range(3, min(max_clusters, len(logs) // 3) + 1)
    score_of_two = _scorer(null)
    observed, jump_index, n_further = score_of_two(index), np.nan, 0.0
    if sizes and n_draws > 2:
        chances = rng.random((N_STARTS, sizes[-1]))
        typical = _draws(logs, _FOR_MOMENTS, rng)
        scorers = in_threads(
            lambda k: _scorer(cluster_indices(typical, k, chances)[0]), sizes, threads
        )
        scores = dict(zip(sizes, scorers, strict=True))
        if jump_k in sizes:
            jump_index = float(cluster_indices(logs.T[None], jump_k, chances)[0][0])
            observed = min(observed, scores[jump_k](jump_index))
        n_choosing = min(max(n_draws // _SHARE_CHOOSING, _FEWEST_CHOOSING), n_draws)
        per_block = max(_VALUES_PER_BLOCK // logs.size, 1)

        def block_from(first: int) -> tuple[FloatArray, list[IntArray]]:
            draws = _draws(logs, min(per_block, n_choosing - first), rng)
            return draws, _jump_starts(draws, max_clusters, rng) if jump_power is not None else []

        def n_tight_beyond_two(block: tuple[FloatArray, list[IntArray]]) -> int:
            draws, chosen = block[0], _jump_choices(*block, jump_power)
            is_tight = np.zeros(len(draws), bool)
            for k in sizes:
                own = (chosen == k) | (chosen == 0)
                is_tight[own] |= scores[k](cluster_indices(draws[own], k, chances)[0]) <= observed
            # Those that are tight in two are counted below.
            return sum(score_of_two(cluster_index(one.T)) > observed for one in draws[is_tight])

        blocks = map(block_from, range(0, n_choosing, per_block))
        n_further = sum(in_threads(n_tight_beyond_two, blocks, threads)) * (n_draws / n_choosing)
    n_tight = np.count_nonzero(score_of_two(null) <= observed + 1e-9) + n_further
    return ClusterTest(index, null, jump_index, min(float(1 + n_tight) / (1 + n_draws), 1.0))


def _scorer(null: FloatArray) -> Callable[[Any], Any]:
    """Return the function that gives the z-score of an index's logarithm."""
    logs = np.log(null + 1e-300)
    centre, spread = logs.mean(), logs.std() or 1.0
    return lambda index: (np.log(index + 1e-300) - centre) / spread


def _draws(logs: FloatArray, n_draws: int, rng: np.random.Generator) -> FloatArray:
    """Return draws × features × units from the Gaussian of the rows."""
    variances, axes = np.linalg.eigh(np.cov(logs.T, bias=True))
    noise = rng.standard_normal((n_draws, *logs.T.shape))
    return (axes * np.sqrt(variances.clip(0))) @ noise + logs.mean(axis=0)[:, None]


def _jump_starts(draws: FloatArray, max_clusters: int, rng: np.random.Generator) -> list[IntArray]:
    """Return, for K = 1, 2, …, the places of each draw's first centres in each of a few starts."""
    n, starts = draws.shape[2], []
    for k in range(1, min(max_clusters, n - 1) + 1):
        shape = (len(draws), _JUMP_STARTS if k > 1 else 1, k)
        # Sorted draws with replacement from n − k + 1, spread out, are k different places.
        starts.append(np.sort(rng.integers(n - k + 1, size=shape), axis=2) + np.arange(k))
    return starts


def _jump_choices(draws: FloatArray, starts: list[IntArray], power: float | None) -> IntArray:
    """Return the jump method's K for each draw; 0 stands for any K."""
    if power is None:
        return np.zeros(len(draws), np.int64)
    angles = np.sort(np.arctan(np.exp(draws[:, 1] - draws[:, 0])), axis=1)
    angles -= angles.mean(axis=1, keepdims=True)
    distortions = [_mean_distortions(angles, own) for own in starts]
    return jumps(np.column_stack(distortions), power).argmax(axis=1) + 1


@kernel()
def _mean_distortions(angles: FloatArray, starts: IntArray) -> FloatArray:
    means = np.zeros(len(angles))
    for draw in range(len(angles)):
        for distortion in lloyd_on_arc(angles[draw], starts[draw])[0]:
            means[draw] += distortion / starts.shape[1]
    return means
