"""A unit's autocorrelogram inside its observed time, with CellExplorer's indices and fit."""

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

FEWEST_PAIRS = 200
"""Two for each bin of the fit."""

# Both sets of bins are centred on their lags, and are sums of these.
_FINE = 0.25e-3
_N_FINE = 2002
_FRACTION_BITS = 44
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
        At `narrow_lags` (0.5, 1, … 50 ms) and `wide_lags` (1, 2, … 500 ms).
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
        The share of the narrow rates' variance that it explains.
    rise_evidence : float
        χ² of the best fit with a rise time up to 6 ms, less that of the best with a longer one.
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
        """In seconds."""
        return np.array(NARROW_LAGS)

    @property
    def wide_lags(self) -> FloatArray:
        """In seconds."""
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
        In any unit of time.
    sort_spikes : bool
        Sort times that step backwards. Otherwise the `status` says that they do.
    time_unit : str, optional
        That of plain arrays, such as "s". Any source that `analyse` takes will do for the spikes.

    References
    ----------
    Petersen, Siegle, Steinmetz, Mahallati and Buzsáki (2021). CellExplorer: a framework for
    visualizing and characterizing single neurons. Neuron 109, 3594–3608.

    Examples
    --------
    >>> times = np.random.default_rng(0).exponential(0.05, 50_000).cumsum()
    >>> found = autocorrelogram(times, time_unit="s")
    >>> round(float(found.wide_rates.mean())), round(found.burst_index, 1)
    (20, 1.0)
    """
    spikes = observe(as_train(spiketrain, time_unit), sort_spikes=sort_spikes)
    return autocorrelogram_of(spikes, spikes.intervals(), CellSettings.slow_rise_time)


def autocorrelogram_of(
    spikes: ObservedSpikes, intervals: Intervals, slow_rise_time: float
) -> Autocorrelogram:
    """`intervals` are all those of the spikes, however short."""
    if spikes.fault or not len(intervals):
        return Autocorrelogram(spikes.fault or "no intervals")
    values = intervals.values
    # Of a very dense train, only some spikes serve as references.
    n_pairs = len(values) * _N_FINE * _FINE / intervals.mean
    stride = int(n_pairs // _MAX_PAIRS) + 1
    n_times = 2 * len(values) + 1 - np.count_nonzero(intervals.adjacent)
    times, fine = np.empty(n_times, np.uint64), np.zeros(_N_FINE, np.int64)
    _count_lags(
        values, intervals.adjacent, min(intervals.largest_tolerance, 1e-9), stride, times, fine
    )
    narrow, wide = fine[1:201].reshape(-1, 2).sum(axis=1), fine[2:].reshape(-1, 4).sum(axis=1)
    # The intervals know only one spike of each bin.
    n_references = (len(spikes.times) - spikes.n_shared) / stride
    per_count = 1 / (2 * _FINE * n_references * _visible(spikes, _NARROW))
    rates = narrow * per_count, wide / (4 * _FINE * n_references * _visible(spikes, _WIDE))
    if spikes.clock.is_coarse:
        return Autocorrelogram("the clock is too coarse for a fit or the indices", *rates)
    peak, trough = rates[1][99:140].mean(), rates[1][49:70].mean()
    late = rates[1][199:300].mean()
    indices = (
        float(rates[1][2:5].mean() / late) if late > 0 else math.nan,
        float((peak - trough) / (peak + trough)) if peak + trough > 0 else math.nan,
    )
    if narrow.sum() < FEWEST_PAIRS:
        reason = f"under {FEWEST_PAIRS} pairs of spikes within 50 ms, too few for a fit"
        return Autocorrelogram(reason, *rates, *indices)
    if np.isnan(per_count).any():
        return Autocorrelogram("the observed stretches are too short for a fit", *rates, *indices)
    tick = _coarse_tick(intervals)
    if tick > 1.01e-3:
        return Autocorrelogram("the clock is too coarse for a fit", *rates, *indices)
    # A clock that is about as coarse as the bins fills them unevenly.
    even = np.convolve(np.pad(rates[0], 1, "reflect"), [0.25, 0.5, 0.25], "valid")
    fit = fit_rise(even if tick else rates[0], float(per_count.mean()), slow_rise_time)
    return Autocorrelogram(OK, *rates, *indices, **fit._asdict())


def _visible(spikes: ObservedSpikes, lags: FloatArray) -> FloatArray:
    """Return the share of the observed time that is followed by each lag's worth more."""
    durations = np.sort(np.minimum(spikes.durations, 1e12))
    longer = np.searchsorted(durations, lags)
    left = np.append(durations[::-1].cumsum()[::-1], 0)[longer] - (len(durations) - longer) * lags
    return np.where(left > 0, left / durations.sum(), np.nan)


def _coarse_tick(intervals: Intervals) -> float:
    """Return the clock's tick if it is 0.2 ms or more, and 0 otherwise."""
    tick = max(intervals.least_difference, intervals.largest_tolerance)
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
    """`times` is room for each spike, and for a far time that ends each run of intervals.

    They are whole numbers, whose high bits count bins. If they wrap around, differences still hold.
    """
    n, gain, beyond = len(values), 2.0**_FRACTION_BITS / _FINE, (_N_FINE + 1) * _FINE
    reach = np.uint64((_N_FINE - 1e-6) * 2.0**_FRACTION_BITS)
    times[0] = now = np.uint64(0)
    n_times = 1
    for i in range(n):
        now += np.uint64(min(values[i], beyond) * gain + 0.5)
        times[n_times] = now
        n_times += 1
        if i == n - 1 or not adjacent[i]:
            now += np.uint64(beyond * gain)
            times[n_times] = now
            n_times += 1
    first = until_next = 0
    for i in range(n):
        if not until_next:
            origin, later = times[first] - np.uint64(rounding * gain), np.uint64(first + 1)
            while times[later] - origin < reach:
                counts[(times[later] - origin) >> np.uint64(_FRACTION_BITS)] += 1
                later += np.uint64(1)
            until_next = stride
        until_next -= 1
        first += 1 if i < n - 1 and adjacent[i] else 2
