"""Tests whether a gamma distribution fits a train's intervals.

The textbook Kolmogorov–Smirnov test is wrong here, because the gamma is fitted to the same
intervals and the recording's clock rounds them. So this module finds the clock's tick, bins the
intervals with `ks_bins`, and simulates the null distribution of the distance.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import neo
import numpy as np
import quantities as pq
from scipy import special

from nwb_isi.arrays import FloatArray, Seed
from nwb_isi.intervals.gamma import GammaFit, fit_gamma_once
from nwb_isi.intervals.models.ks_bins import MAX_BINS, Bins
from nwb_isi.intervals.models.ks_distance import ks_distance
from nwb_isi.intervals.models.settings import GoodnessSettings
from nwb_isi.intervals.one_train import DEFAULT_MIN_ISI, take_intervals_to_fit
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.kernels import loop, summing
from nwb_isi.recording.observed import Intervals
from nwb_isi.spiketrains import as_train
from nwb_isi.stats.elementary import larger
from nwb_isi.stats.resampling import as_integer_seed, permutation_p_value
from nwb_isi.text import Readable

# Many formats round to whole microseconds, which moves times off a clock such as 30 kHz.
_MICROSECOND = 1.01e-6
# In a sparse train, even the two most similar intervals may be several ticks apart.
_MAX_TICKS_APART = 32
# A tick must span this many tolerances, or any intervals would pass for its multiples.
_CLEARANCE = 12


MIN_INTERVALS = 20
# The total, the shape and the scale can match any three bins.
_MIN_BINS = 4
# A bin this unlikely has underflowed, and no longer pulls on the fit. No gamma would fill it.
_IMPOSSIBLE = 1e-200
# Up to here the exact distribution is quick; beyond, the corrected limit is within 1e-4 of it.
_MAX_EXACT_SIZE = 1000

# Where no tick is found, rounding still distorts intervals of up to about this many tolerances.
_BLURRED_TOLERANCES = 10


def find_clock_resolution(intervals: Intervals) -> float:
    """Return the longest tick, in seconds, of which all intervals are multiples; 0 if none."""
    ordered = intervals.distinct[0]
    rounding = intervals.largest_tolerance
    for tolerance in (rounding + _MICROSECOND, rounding):
        if tick := _find_common_divisor(ordered, tolerance):
            return tick
    return 0.0


def _find_common_divisor(ordered: FloatArray, tolerance: float) -> float:
    """Return the longest tick that divides all the sorted intervals to within rounding, or 0."""
    error = 2 * tolerance
    steps = np.diff(ordered, prepend=0.0)
    multiples = np.sort(np.concatenate([steps[steps > error], ordered]))
    for ticks in range(1, _MAX_TICKS_APART + 1):
        if multiples[0] / ticks < _CLEARANCE * tolerance:
            break
        if tick := _refine_tick(multiples, float(ticks), error):
            return tick
    return 0.0


@loop
def _refine_tick(multiples: FloatArray, ticks: float, error: float) -> float:
    """Return the tick, if the first multiple is `ticks` long and the rest agree; otherwise 0.

    A tick known from a short multiple counts the ticks in longer ones, which fix it better.
    """
    tick, i = multiples[0] / ticks, 0
    while i < len(multiples):
        countable, first, count = ticks * tick * (tick / (2 * error) - 1), i, 0.0
        while i < len(multiples) and (i == first or multiples[i] < countable):
            count = np.rint(multiples[i] / tick)
            if abs(multiples[i] - count * tick) > error * (1 + count / ticks):
                return 0.0
            i += 1
        ticks, tick = count, multiples[i - 1] / count
    for i in range(len(multiples)):
        if not abs(multiples[i] - np.rint(multiples[i] / tick) * tick) <= 2 * error:
            return 0.0
    return tick


def _run_textbook_test(intervals: Intervals, fit: GammaFit) -> tuple[float, float]:
    """Return the distance of the intervals from `fit`, and its p-value were `fit` known."""
    n, distance = len(intervals), ks_distance(intervals, "gamma", (fit.shape, fit.scale))
    if n <= _MAX_EXACT_SIZE:
        return distance, exact_ks_tail(distance, n)
    x = distance * math.sqrt(n)
    return distance, float(special.kolmogorov(x + 1 / (6 * math.sqrt(n)) + (x - 1) / (4 * n)))


def exact_ks_tail(distance: float, n: int) -> float:
    """Return `scipy.stats.kstwo.sf`, whose import takes longer than a small run.

    The matrix is that of Marsaglia, Tsang and Wang (2003, J. Statistical Software 8, 18).
    """
    if distance >= 0.5 or n * distance**2 >= 4:
        # The data then hardly ever stray that far on both sides.
        return min(2 * float(special.smirnov(n, distance)), 1.0)
    k = int(n * distance) + 1
    size, h = 2 * k - 1, k - n * distance
    steps = np.subtract.outer(np.arange(size), np.arange(size)) + 1
    matrix, powers = (steps >= 0).astype(float), h ** np.arange(1, size + 1)
    matrix[:, 0] -= powers
    matrix[-1] -= powers[::-1]
    matrix[-1, 0] += max(2 * h - 1, 0) ** size
    # Divided by e, its powers stay near 1.
    matrix *= np.exp(-special.gammaln(steps.clip(0) + 1) - 1)
    scale = math.exp(math.lgamma(n + 1) - n * math.log(n) + n)
    return min(max(1 - scale * float(np.linalg.matrix_power(matrix, n)[k - 1, k - 1]), 0.0), 1.0)


def _simulate_p_value(
    ordered: FloatArray, fit: GammaFit, bins: Bins, *, draws: int, seed: int
) -> float:
    """Return the p-value of the distance at the bins' edges, or NaN if too few can be told apart.

    The null is the large-sample limit of the parametric bootstrap: Gaussian noise in the bins'
    counts, less the part that refitting would absorb (Durbin 1973).
    """
    counts = bins.counts(ordered)
    n = counts.sum()
    if len(counts) < _MIN_BINS or n < MIN_INTERVALS:
        return math.nan
    expected, scores = bins.fit(counts, fit)
    if expected[counts > 0].min() < _IMPOSSIBLE:
        return 1 / (1 + draws)
    observed = math.sqrt(n) * np.abs(np.cumsum(counts / n - expected)).max()

    spread = np.sqrt(expected)[:, None]
    absorbed = np.linalg.qr(np.hstack([spread, spread * scores.T]))[0]
    noise = _draw_noise(draws, seed)[: len(counts)]
    weights = np.hstack([spread, spread * absorbed]).astype(np.float32)
    running, null = np.zeros((2, draws), np.float32)
    _find_largest_excursions(noise, weights, absorbed.T.astype(np.float32) @ noise, running, null)
    return permutation_p_value(observed, null)


@summing
def _find_largest_excursions(
    noise: np.ndarray,
    weights: np.ndarray,
    fitted: np.ndarray,
    running: np.ndarray,
    largest: np.ndarray,
) -> None:
    """Write each draw's largest cumulative noise into `largest`, less what refitting absorbs.

    `noise` is bins × draws. A row of `weights` has the bin's SD, and then its part in each of the
    three fitted directions: the total, the shape and the scale. `fitted` has each draw's noise
    along those directions, and `running` is a buffer of zeros.
    """
    for row in range(len(noise)):
        spread, first, second = weights[row, 0], weights[row, 1], weights[row, 2]
        third = weights[row, 3]
        for i in range(len(running)):
            absorbed = first * fitted[0, i] + second * fitted[1, i] + third * fitted[2, i]
            running[i] = value = running[i] + (spread * noise[row, i] - absorbed)
            largest[i] = larger(abs(value), largest[i])


@lru_cache(maxsize=2)
def _draw_noise(draws: int, seed: int) -> np.ndarray:
    """Return the draws that all units use, with a row for each bin."""
    noise = np.random.default_rng(seed).standard_normal((MAX_BINS, draws)).astype(np.float32)
    noise.flags.writeable = False
    return noise


@dataclass(frozen=True, repr=False)
class GammaFitTest(Readable):
    """The outcome of `gamma_fit_test`.

    Attributes
    ----------
    distance : float
        The Kolmogorov–Smirnov distance from the gamma of `fit_gamma`.
    p_value : float
        The p-value that allows for the fit and the clock. It is at least 1 / (ks_draws + 1), and
        NaN if the clock is too coarse for a test.
    textbook_p_value : float
        The p-value if that gamma had been known beforehand, and the clock were exact.
    clock_resolution : float
        The tick found, in seconds; 0 if none.

    See Also
    --------
    gamma_fit_test : Makes this test.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi.intervals import gamma_fit_test
    >>> times = np.random.default_rng(0).gamma(2.0, 0.05, 2000).cumsum()
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> gamma_fit_test(train).distance < 0.03
    True
    """

    distance: float
    p_value: float
    textbook_p_value: float
    clock_resolution: float


def gamma_fit_test(
    spiketrain: neo.SpikeTrain,
    *,
    ks_draws: int = GoodnessSettings.ks_draws,
    min_isi: pq.Quantity = DEFAULT_MIN_ISI,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    rng: Seed = 0,
    time_unit: str | None = None,
) -> GammaFitTest:
    """Test whether a train's intervals are independent draws from some gamma distribution.

    The statistic is max |F_n − F| at up to 128 quantiles, where F is the likeliest gamma as the
    clock and `min_isi` would show it. Its null is simulated, and allows for F being fitted.

    Parameters
    ----------
    spiketrain : neo.SpikeTrain
        One unit's spikes, in any unit of time, or any source of one unit that `analyse` takes.
    ks_draws : int, default 1999
        The number of random draws from the null distribution.
    min_isi : quantities.Quantity, default 0 s
        Shorter intervals are dropped.
    sort_spikes : bool, default False
        Sort spike times that step backwards, instead of refusing them.
    rng : int, numpy.random.Generator or None, default 0
        The seed, or a generator to draw one from.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    GammaFitTest
        The distance, its p-values, and the tick of the clock.

    Raises
    ------
    AnalysisError
        If the train has under 20 intervals, is perfectly regular, or steps backwards.

    See Also
    --------
    fit_gamma : The fit that is tested.
    compare_models : Whether another model fits better.

    References
    ----------
    Durbin (1973). Weak convergence of the sample distribution function when parameters are
    estimated. Annals of Statistics 1, 279–290.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi.intervals import gamma_fit_test
    >>> times = np.random.default_rng(0).lognormal(-2, 1, 2000).cumsum().round(4)
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> test = gamma_fit_test(train)
    >>> test.p_value, round(test.clock_resolution, 9)
    (0.0005, 0.0001)
    """
    spiketrain = as_train(spiketrain, time_unit)
    settings = GoodnessSettings(ks_draws=ks_draws)
    intervals = take_intervals_to_fit(spiketrain, min_isi, sort_spikes, min_intervals=MIN_INTERVALS)
    return assess_gamma_fit(intervals, settings, as_integer_seed(rng))


def assess_gamma_fit(intervals: Intervals, settings: GoodnessSettings, seed: int) -> GammaFitTest:
    """Return the test of `gamma_fit_test`, for intervals that are not all equal."""
    ordered = intervals.ordered
    fit = fit_gamma_once(intervals)
    tick = find_clock_resolution(intervals)
    # Where min_isi has dropped some, the shortest that is left marks the cut.
    cut = float(ordered[0]) if intervals.n_short else 0.0
    shortest = max(
        cut - tick / 2, 0.0 if tick else _BLURRED_TOLERANCES * intervals.largest_tolerance
    )
    bins = Bins.from_fit(fit, shortest, float(ordered[-1]), tick)
    p_value = _simulate_p_value(ordered, fit, bins, draws=settings.ks_draws, seed=seed)
    distance, textbook_p_value = _run_textbook_test(intervals, fit)
    return GammaFitTest(distance, p_value, textbook_p_value, tick)
