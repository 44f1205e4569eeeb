"""Tests of whether a distribution has more than one mode, by its excess mass.

The excess mass is the most that two intervals hold above a level of density, less the most that
one does, at the level where that gain is largest. `dip_test` takes it exactly, for independent
values without ties: Hartigan's dip is half of it (Müller and Sawitzki 1991). `assess_bimodality`
takes it from a histogram, for long series with ties.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nwb_isi.arrays import FloatArray, IntArray, Seed
from nwb_isi.errors import AnalysisError
from nwb_isi.kernels import inner, kernel, loop
from nwb_isi.stats.resampling import permutation_p_value

N_BINS = 64
N_DRAWS = 999
_TAIL = 0.005  # the fraction of the values that the histogram leaves out at each end
_MIN_VALUES = 4
_LEVELS = np.geomspace(1e-3, 1, 128)  # as fractions of the highest bin


@dataclass(frozen=True, eq=False)
class Modes:
    """The evidence that a distribution has two modes, as `assess_bimodality` returns it.

    `split` is the value at the deepest trough, or NaN where there is none. `edges` are those of the
    histogram, and `shares` has the fraction of the values in each bin.
    """

    excess_mass: float
    p_value: float
    split: float
    edges: FloatArray
    shares: FloatArray


def assess_bimodality(
    values: ArrayLike,
    *,
    n_independent: float | None = None,
    n_draws: int = N_DRAWS,
    rng: Seed = None,
) -> Modes:
    """Test one mode against more, by the excess mass of a histogram of the central 99%.

    As in Hartigan's dip test, it is compared with uniform samples, which is conservative.
    Skew and long tails don't count as a mode. Values that are not finite are left out.

    Parameters
    ----------
    values : array_like
        The sample.
    n_independent : float, optional
        How many independent values it is worth, where it is a time series: see `effective_size`.
    n_draws : int
        The number of uniform samples.
    rng : int, Generator or None
        Seed.

    Returns
    -------
    Modes
        The excess mass, its p-value, the trough between the modes, and the histogram.

    Raises
    ------
    AnalysisError
        When the values are too few or don't vary.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=400)
    >>> assess_bimodality(noise + np.repeat([0, 6], 200), rng=0).p_value
    0.001
    """
    sample = np.asarray(values, np.float64)
    sample = sample[np.isfinite(sample)]
    size = sample.size if n_independent is None else min(sample.size, round(n_independent))
    if size < _MIN_VALUES:
        raise AnalysisError(f"fewer than {_MIN_VALUES} independent values")
    low, high = np.quantile(sample, [_TAIL, 1 - _TAIL])
    if low == high:
        raise AnalysisError("the values hardly vary")
    edges = np.linspace(low, high, N_BINS + 1)
    # Tied values are spread to their neighbours, or a converter's steps would each be a mode.
    levels, counts = np.unique(sample, return_counts=True)
    fractions = np.diff(np.interp(edges, levels, counts.cumsum() - counts / 2))
    fractions /= fractions.sum()
    uniform = np.random.default_rng(rng).multinomial(size, np.full(N_BINS, 1 / N_BINS), n_draws)
    mass = excess_mass(fractions)
    p_value = permutation_p_value(mass, [excess_mass(draw / size) for draw in uniform])
    return Modes(mass, p_value, _find_trough(edges, fractions), edges, fractions)


def excess_mass(fractions: FloatArray) -> float:
    """Return the excess mass of a histogram, given the fraction of the values in each bin.

    That is the largest gain of two runs of bins over one, over a grid of levels.
    """
    return _find_largest_gain(fractions, np.zeros(fractions.size), _LEVELS * fractions.max())


@loop
def _find_largest_gain(fractions: FloatArray, gaps: FloatArray, levels: FloatArray) -> float:
    largest = 0.0
    for i in range(len(levels)):
        largest = max(largest, _measure_gain(levels[i], fractions, 1.0, gaps)[0])
    return largest


@inner
def _measure_gain(
    level: float, masses: FloatArray, width: float, gaps: FloatArray
) -> tuple[float, int, int]:
    """Return the gain of two intervals over one, and the best one's first and last index.

    Each mass is spread over `width`, and has an empty gap before it.
    """
    best_single = best_pair = single_to_here = pair_to_here = 0.0
    start = first = last = 0
    for i in range(len(masses)):
        excess, cost = masses[i] - level * width, level * gaps[i]
        pair_to_here = excess + max(pair_to_here - cost, best_single)
        if single_to_here <= cost:
            start, single_to_here = i, cost
        single_to_here += excess - cost
        if single_to_here > best_single:
            best_single, first, last = single_to_here, start, i
        best_pair = max(best_pair, pair_to_here)
    return best_pair - best_single, first, last


def _find_trough(edges: FloatArray, fractions: FloatArray) -> float:
    """Return the value where the smoothed histogram lies deepest below the peaks on both sides."""
    smooth = scipy.ndimage.gaussian_filter1d(fractions, 2.0)
    rim = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
    depth = rim - smooth
    if depth.max() <= 1e-12:
        return math.nan
    deepest = np.flatnonzero(depth >= depth.max() - 1e-12)
    middle = deepest[deepest.size // 2]
    return float(edges[middle : middle + 2].mean())


def measure_weakest_gap(points: FloatArray, labels: IntArray, rng: np.random.Generator) -> float:
    """Return the largest p-value of a dip between neighbouring clusters; NaN for one cluster.

    Neighbours are those that the shortest tree over the centres joins. Each pair is tested along
    the line through its centres.
    """
    members = [points[labels == k] for k in range(labels.max() + 1)]
    centers = [cluster.mean(axis=0) for cluster in members]
    joined, p_values = [0], []
    while remaining := [k for k in range(len(members)) if k not in joined]:
        a, b = min(
            product(joined, remaining), key=lambda pair: math.dist(*(centers[k] for k in pair))
        )
        along = np.vstack([members[a], members[b]]) @ (centers[a] - centers[b])
        p_values.append(dip_test(along, rng)[1])
        joined.append(b)
    return max(p_values, default=math.nan)


def dip_test(values: FloatArray, rng: np.random.Generator) -> tuple[float, float]:
    """Return the dip, and its p-value against uniform samples of the same size."""
    n, observed = len(values), dip(np.sort(values))
    blocks = np.array_split(np.arange(N_DRAWS), min(1 + n // 100, N_DRAWS))
    null = [_measure_dips(np.sort(rng.random((len(block), n)))) for block in blocks]
    return observed, permutation_p_value(observed, np.concatenate(null))


@kernel()
def _measure_dips(samples: FloatArray) -> FloatArray:
    dips = np.empty(len(samples))
    for row in range(len(samples)):
        dips[row] = dip(samples[row])
    return dips


@kernel()
def dip(ordered: FloatArray) -> float:
    """Return the dip of sorted values.

    An interval of m points and length L holds m − level × L, a line in the level. The gain peaks
    where the best line changes, and each such level is found as the crossing of two known lines.
    """
    n, largest_gain = len(ordered), 1.0
    masses, gaps = np.empty(n), np.empty(n)
    for i in range(n):
        masses[i], gaps[i] = 1.0, ordered[i] - ordered[max(i - 1, 0)]
    waiting = [(float(n), ordered[-1] - ordered[0], 1.0, 0.0)]
    while waiting:
        wide_count, wide_length, narrow_count, narrow_length = waiting.pop()
        if not wide_length > narrow_length:
            continue
        level = (wide_count - narrow_count) / (wide_length - narrow_length)
        gain, first, last = _measure_gain(level, masses, 0.0, gaps)
        largest_gain, count, length = (
            max(largest_gain, gain),
            last - first + 1.0,
            ordered[last] - ordered[first],
        )
        if narrow_count < count < wide_count:
            waiting.append((wide_count, wide_length, count, length))
            waiting.append((count, length, narrow_count, narrow_length))
    return largest_gain / (2 * n)
