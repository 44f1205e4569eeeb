"""A unit's autocorrelogram within its observed time, with CellExplorer's indices and fit.

`classes` uses the fit's rise time to tell wide-spiking interneurons from pyramidal cells.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.cells.autocorrelogram_fit import fit_rise
from nwb_isi.cells.settings import CellSettings
from nwb_isi.cells.tables import NARROW_LAGS, WIDE_LAGS
from nwb_isi.declare.columns import OK
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.kernels import loop
from nwb_isi.recording.observed import Intervals, ObservedSpikes, observe
from nwb_isi.spiketrains import as_train
from nwb_isi.text import Readable

MIN_PAIRS = 200
"""The pairs of spikes within 50 ms that a fit needs: two for each of its bins."""

# Lags are counted in fine bins. The narrow and wide bins, centred on their lags, are sums of these.
_FINE = 0.25e-3  # s
_N_FINE = 2002
_FRACTION_BITS = 44  # Times are counted in steps of 2**-44 of a fine bin.
_MAX_PAIRS = 200_000_000
_NARROW, _WIDE = np.array(NARROW_LAGS), np.array(WIDE_LAGS)


@dataclass(frozen=True, eq=False, repr=False)
class Autocorrelogram(Readable):
    """The firing rate at each lag after a spike, in hertz. What can't be measured is NaN.

    Attributes
    ----------
    status : str
        ``ok``, or why there is no fit.
    narrow_rates, wide_rates : numpy.ndarray
        The rates in hertz at `narrow_lags` (0.5, 1, … 50 ms) and `wide_lags` (1, 2, … 500 ms).
    burst_index : float
        The mean at 3 to 5 ms over that at 200 to 300 ms.
    theta_index : float
        (peak − trough) / (peak + trough), of the means at 100 to 140 ms and 50 to 70 ms.
    fit_rates : numpy.ndarray
        max(c (exp(−u / decay) − d exp(−u / rise)) + h exp(−u / burst) + asymptote, 0) at the narrow
        lags, where u = lag − refractory time.
    rise_time, decay_time, burst_time, refractory_time : float
        Of that fit, in seconds.
    r_squared : float
        The fraction of the narrow rates' variance that it explains.
    rise_evidence : float
        χ² of the best fit with a rise time up to 6 ms, less that of the best with a longer one.
        Above 3.84 the rise is clearly slow, and below −3.84 clearly fast.

    See Also
    --------
    autocorrelogram : Computes one from a spike train.
    nwb_isi.plots.plot_autocorrelogram : Draws it.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_isi.cells import autocorrelogram
    >>> acg = autocorrelogram(np.arange(0, 100, 0.125), time_unit="s")  # regular, at 8 Hz
    >>> round(float(acg.wide_lags[acg.wide_rates > 0][0]), 3)
    0.125
    """

    status: str
    narrow_rates: FloatArray = field(default_factory=lambda: np.empty(0))
    wide_rates: FloatArray = field(default_factory=lambda: np.empty(0))
    burst_index: float = math.nan
    theta_index: float = math.nan
    fit_rates: FloatArray = field(default_factory=lambda: np.empty(0))
    rise_time: float = math.nan
    decay_time: float = math.nan
    burst_time: float = math.nan
    refractory_time: float = math.nan
    r_squared: float = math.nan
    rise_evidence: float = math.nan

    @property
    def narrow_lags(self) -> FloatArray:
        """The lags of `narrow_rates` and `fit_rates`, in seconds."""
        return np.array(NARROW_LAGS)

    @property
    def wide_lags(self) -> FloatArray:
        """The lags of `wide_rates`, in seconds."""
        return np.array(WIDE_LAGS)


def autocorrelogram(
    spiketrain: SpikeTrains,
    *,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    time_unit: str | None = None,
) -> Autocorrelogram:
    """Return a train's autocorrelogram, with its indices and its fit.

    No pair of spikes spans a gap in the observed time, and each lag is scaled by the time in which
    it could be seen.

    Parameters
    ----------
    spiketrain : neo.SpikeTrain
        In any unit of time. Any other source of one unit that `analyse` takes will also do.
    sort_spikes : bool, default False
        Sort times that step backwards. Otherwise the `status` says that they do.
    time_unit : str, optional
        The unit of spike times that are given as a plain array, such as "s".

    Returns
    -------
    Autocorrelogram
        The rates up to 50 ms and 500 ms, the burst and theta indices, and the fit.

    See Also
    --------
    cell_properties : Classes cells by their waveform and this fit.
    nwb_isi.plots.plot_autocorrelogram : Draws the result.

    References
    ----------
    Petersen, Siegle, Steinmetz, Mahallati and Buzsáki (2021). CellExplorer: a framework for
    visualizing and characterizing single neurons. Neuron 109, 3594–3608.

    Examples
    --------
    A Poisson train at 20 Hz fires at that rate at every lag:

    >>> import numpy as np
    >>> from nwb_isi.cells import autocorrelogram
    >>> times = np.random.default_rng(0).exponential(0.05, 50_000).cumsum()
    >>> acg = autocorrelogram(times, time_unit="s")
    >>> round(float(acg.wide_rates.mean())), round(acg.burst_index, 1)
    (20, 1.0)
    """
    spikes = observe(as_train(spiketrain, time_unit), sort_spikes=sort_spikes)
    return compute_autocorrelogram(spikes, spikes.intervals(), CellSettings.slow_rise_time)


def compute_autocorrelogram(
    spikes: ObservedSpikes, intervals: Intervals, slow_rise_time: float
) -> Autocorrelogram:
    """Return the autocorrelogram of spikes that are already confined to their observed time.

    `intervals` are all their intervals, however short. `slow_rise_time` is in seconds.
    """
    if spikes.exclusion_reason or not len(intervals):
        return Autocorrelogram(spikes.exclusion_reason or "no intervals")
    fine, stride = _count_fine_bins(intervals)
    narrow, wide = fine[1:201].reshape(-1, 2).sum(axis=1), fine[2:].reshape(-1, 4).sum(axis=1)
    # Where spikes were binned, the intervals hold only one spike of each bin.
    n_references = (len(spikes.times) - spikes.n_shared) / stride
    rate_per_pair = 1 / (2 * _FINE * n_references * _measure_exposure(spikes, _NARROW))
    rates = (
        narrow * rate_per_pair,
        wide / (4 * _FINE * n_references * _measure_exposure(spikes, _WIDE)),
    )
    if spikes.clock.is_coarse:
        return Autocorrelogram("the clock is too coarse for a fit or the indices", *rates)
    indices = _compute_indices(rates[1])
    if narrow.sum() < MIN_PAIRS:
        reason = f"under {MIN_PAIRS} pairs of spikes within 50 ms, too few for a fit"
        return Autocorrelogram(reason, *rates, *indices)
    if np.isnan(rate_per_pair).any():
        return Autocorrelogram("the observed stretches are too short for a fit", *rates, *indices)
    tick = _get_coarse_tick(intervals)
    if tick > 1.01e-3:
        return Autocorrelogram("the clock is too coarse for a fit", *rates, *indices)
    # A clock that is about as coarse as the bins fills them unevenly.
    smoothed = np.convolve(np.pad(rates[0], 1, "reflect"), [0.25, 0.5, 0.25], "valid")
    fit = fit_rise(smoothed if tick else rates[0], float(rate_per_pair.mean()), slow_rise_time)
    return Autocorrelogram(OK, *rates, *indices, **fit._asdict())


def _count_fine_bins(intervals: Intervals) -> tuple[IntArray, int]:
    """Return the pairs of spikes in each fine bin of lag, and the stride of the reference spikes.

    In a very dense train only every n-th spike serves as a reference, to bound the time taken.
    """
    values = intervals.values
    n_pairs = len(values) * _N_FINE * _FINE / intervals.mean
    stride = int(n_pairs // _MAX_PAIRS) + 1
    n_times = 2 * len(values) + 1 - np.count_nonzero(intervals.adjacent)
    times, counts = np.empty(n_times, np.uint64), np.zeros(_N_FINE, np.int64)
    rounding = min(intervals.largest_tolerance, 1e-9)
    _count_lags(values, intervals.adjacent, rounding, stride, times, counts)
    return counts, stride


def _compute_indices(wide_rates: FloatArray) -> tuple[float, float]:
    """Return the burst index and the theta index. `wide_rates[i]` is the rate at i + 1 ms."""
    peak, trough = wide_rates[99:140].mean(), wide_rates[49:70].mean()
    late = wide_rates[199:300].mean()
    return (
        float(wide_rates[2:5].mean() / late) if late > 0 else math.nan,
        float((peak - trough) / (peak + trough)) if peak + trough > 0 else math.nan,
    )


def _measure_exposure(spikes: ObservedSpikes, lags: FloatArray) -> FloatArray:
    """Return, for each lag, the fraction of the observed time at which that lag could be seen.

    A spike that is nearer than the lag to the end of its epoch can have no partner there.
    """
    durations = np.sort(np.minimum(spikes.durations, 1e12))
    longer = np.searchsorted(durations, lags)
    left = np.append(durations[::-1].cumsum()[::-1], 0)[longer] - (len(durations) - longer) * lags
    return np.where(left > 0, left / durations.sum(), np.nan)


def _get_coarse_tick(intervals: Intervals) -> float:
    """Return the clock's tick if it is 0.2 ms or more, and 0 otherwise."""
    tick = max(intervals.min_difference, intervals.largest_tolerance)
    return tick if tick >= 0.199e-3 else 0.0


@loop
def _count_lags(
    values: FloatArray,
    adjacent: BoolArray,
    rounding: float,
    stride: int,
    times: np.ndarray,
    counts: IntArray,
) -> None:
    """Add the lag of each pair of spikes to `counts`, the fine bins.

    `values` are the intervals in seconds, and `adjacent` says whether the next follows without a
    gap. `rounding` is added to each lag, so that one on the edge of a bin always falls above it.
    Every `stride`-th spike is a reference.

    `times` is a buffer for each spike's time, and for a distant time that ends each run of
    intervals. They are whole numbers whose high bits count bins. If they wrap around, differences
    still hold.
    """
    n, steps_per_second, out_of_reach = (
        len(values),
        2.0**_FRACTION_BITS / _FINE,
        (_N_FINE + 1) * _FINE,
    )
    reach = np.uint64((_N_FINE - 1e-6) * 2.0**_FRACTION_BITS)
    times[0] = now = np.uint64(0)
    n_times = 1
    for i in range(n):
        now += np.uint64(min(values[i], out_of_reach) * steps_per_second + 0.5)
        times[n_times] = now
        n_times += 1
        if i == n - 1 or not adjacent[i]:
            now += np.uint64(out_of_reach * steps_per_second)
            times[n_times] = now
            n_times += 1
    first = until_next = 0
    for i in range(n):
        if not until_next:
            origin, later = (
                times[first] - np.uint64(rounding * steps_per_second),
                np.uint64(first + 1),
            )
            while times[later] - origin < reach:
                counts[(times[later] - origin) >> np.uint64(_FRACTION_BITS)] += 1
                later += np.uint64(1)
            until_next = stride
        until_next -= 1
        first += 1 if i < n - 1 and adjacent[i] else 2
