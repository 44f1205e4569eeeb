"""The common parts of tests by resampling: seeds, p-values, blocks and effective sample sizes.

Neighbouring intervals or samples are correlated, so a series is resampled in blocks of consecutive
values.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nwb_isi.arguments import as_generator
from nwb_isi.arrays import FloatArray, IntArray, Seed

_MAX_BLOCKS = 100


def as_integer_seed(rng: Seed) -> int:
    """Return an integer seed that every unit can start from: `rng` itself, or one drawn from it."""
    generator = as_generator(rng)
    return int(rng if isinstance(rng, int | np.integer) else generator.integers(2**63))


def count_blocks(n: int) -> int:
    """Return into how many blocks a series of n values is cut for a bootstrap."""
    return min(round(n ** (2 / 3)), _MAX_BLOCKS)


def block_edges(n: int) -> IntArray:
    """Return the index at which each bootstrap block of n values starts, followed by n."""
    n_blocks = count_blocks(n)
    return np.arange(n_blocks + 1) * n // n_blocks


def resample_block_means(
    series: Sequence[FloatArray], n_resamples: int, seed: int
) -> list[FloatArray]:
    """Return each series' mean in each resample of blocks. All take the same blocks."""
    edges = block_edges(len(series[0]))
    picked = _draw_block_counts(len(edges) - 1, n_resamples, seed)
    sums = np.array([np.diff(edges), *(np.add.reduceat(values, edges[:-1]) for values in series)])
    count, *totals = sums @ picked.T
    return [total / count for total in totals]


@lru_cache(maxsize=4)
def _draw_block_counts(n_blocks: int, n_resamples: int, seed: int) -> FloatArray:
    """Return how often each resample has each block. Most units have the same number of blocks."""
    picks = np.random.default_rng(seed).integers(n_blocks, size=(n_resamples, n_blocks))
    picks += n_blocks * np.arange(n_resamples)[:, None]
    return np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape).astype(float)


def permutation_p_value(observed: float, draws: ArrayLike) -> float:
    """Return (1 + draws at least as large) ÷ (1 + draws). Ties count, to within rounding.

    A draw that is NaN counts as large, so it can't make a result significant.
    """
    null = np.asarray(draws, np.float64)
    if math.isnan(observed) or not null.size:
        return math.nan
    n_smaller = np.count_nonzero(null < observed * (1 - math.copysign(1e-12, observed)))
    return float((1 + null.size - n_smaller) / (1 + null.size))


def effective_size(series: FloatArray) -> float:
    """Return how many independent values a correlated series is worth.

    That is n ÷ (1 + 2 Σ autocorrelation), summed up to the first lag where it is not positive.
    """
    if series.size < 2 or np.ptp(series) == 0:
        return float(min(series.size, 1))
    covariance = autocovariance(series)
    end = np.argmax(covariance <= 0)
    return float(series.size / (1 + 2 * covariance[1:end].sum() / covariance[0]))


def autocovariance(series: FloatArray) -> FloatArray:
    """Return the summed products about the mean, at each lag from 0, along the last axis."""
    length = series.shape[-1]
    size = scipy.fft.next_fast_len(2 * length, real=True)
    spectrum = scipy.fft.rfft(series - series.mean(axis=-1, keepdims=True), size)
    return scipy.fft.irfft(np.abs(spectrum) ** 2, size)[..., :length]
