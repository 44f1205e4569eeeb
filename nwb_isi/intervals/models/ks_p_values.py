"""Kolmogorov–Smirnov tests of a gamma whose parameters come from the intervals tested."""

import math
from functools import lru_cache

import numpy as np
from scipy import special, stats

from nwb_isi.arrays import FloatArray
from nwb_isi.intervals.gamma import GammaFit
from nwb_isi.intervals.models.ks_cells import MAX_CELLS, Cells
from nwb_isi.stats.resampling import permutation_p_value

FEWEST_INTERVALS = 20
# The total, the shape and the scale can match any three cells.
_FEWEST_CELLS = 4
# A cell this unlikely has underflowed, and no longer pulls on the fit. No gamma would fill it.
_IMPOSSIBLE = 1e-200
# Up to here the exact distribution is quick; beyond, the corrected limit is within 1e-4 of it.
_EXACT_UP_TO = 1000


def textbook_test(ordered: FloatArray, fit: GammaFit) -> tuple[float, float]:
    """Return the distance of sorted intervals from `fit`, and its p-value were `fit` known."""
    n = len(ordered)
    excess = special.gammainc(fit.shape, ordered / fit.scale) - np.arange(n) / n
    distance = float(max(excess.max(), 1 / n - excess.min()))
    if n <= _EXACT_UP_TO:
        return distance, float(stats.kstwo.sf(distance, n))
    x = distance * math.sqrt(n)
    return distance, float(special.kolmogorov(x + 1 / (6 * math.sqrt(n)) + (x - 1) / (4 * n)))


def calibrated_p_value(
    ordered: FloatArray, fit: GammaFit, cells: Cells, *, draws: int, seed: int
) -> float:
    """Return the p-value of the distance at the cells' edges, or NaN if too few can be told apart.

    The null is the large-sample limit of the parametric bootstrap: Gaussian noise in the cells'
    counts, less the part that refitting would absorb (Durbin 1973).
    """
    counts = cells.count(ordered)
    n = counts.sum()
    if len(counts) < _FEWEST_CELLS or n < FEWEST_INTERVALS:
        return math.nan
    parameters = cells.fit(counts, fit)
    expected = cells.probabilities(parameters)
    if expected[counts > 0].min() < _IMPOSSIBLE:
        return 1 / (1 + draws)
    observed = math.sqrt(n) * np.abs(np.cumsum(counts / n - expected)).max()

    spread = np.sqrt(expected)[:, None]
    absorbed = np.linalg.qr(np.hstack([spread, spread * cells.scores(parameters)]))[0]
    to_distances = np.cumsum(spread * (np.eye(len(counts)) - absorbed @ absorbed.T), axis=0)
    null = np.abs(to_distances.astype(np.float32) @ _noise(draws, seed)[: len(counts)]).max(axis=0)
    return permutation_p_value(observed, null)


@lru_cache(maxsize=2)
def _noise(draws: int, seed: int) -> np.ndarray:
    """Return the draws that all units share, a row for each cell."""
    noise = np.random.default_rng(seed).standard_normal((MAX_CELLS, draws)).astype(np.float32)
    noise.flags.writeable = False
    return noise
