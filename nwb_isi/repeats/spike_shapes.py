"""Finds action potentials by their shape, and constant fills that only look like a recording.

`detection` applies these rules to each chunk of a raw trace. A *fill* is a run of one value, mostly
zero, that an acquisition program wrote where it had no data.
"""

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.recording.epoch_bounds import find_runs
from nwb_isi.repeats.settings import PreparationSettings
from nwb_isi.repeats.trace import CHUNK_SAMPLES, Trace

REACH = 0.05
"""The seconds on either side of a peak in which its troughs are sought."""

PEAK = np.dtype([("peak", "i8"), ("voltage", "f8"), ("is_spike", "?"), ("is_wide", "?")])
"""A peak's record: its sample, its mV, and whether it is a spike and outlasts its blank.

A peak is no spike if its rise was not recorded. It is blanked all the same.
"""

_RISE_SECONDS = 0.01
# Noise is estimated from the steps between samples this far apart.
_NOISE_LAG_SECONDS = 0.0005
# White noise spans about 7 SDs within reach of a peak.
_NOISE_SDS = 10.0
# In a fast train the spikes inflate the estimate of noise, so its effect is capped.
_MAX_NOISE_LIMIT_MV = 25.0
# The SD of Gaussian white noise over the median size of its steps: 1 / (0.6745 × √2).
_SD_PER_MEDIAN_STEP = 1.048
_UNRECORDED = -1e9

_MIN_FILL_SECONDS, _MIN_FILL_SAMPLES = 0.01, 10
# At the very end of a trace, this many zeros are a fill already.
_MIN_FINAL_ZEROS = 3
# A final run of another value is a fill only if noise turns the trace this often just before it.
_MIN_TURNS, _SAMPLES_BEFORE_FILL = 10, 100


def count_blanked_samples(settings: PreparationSettings, rate: float) -> tuple[int, int]:
    """Return the number of samples that are blanked before a peak, and the number after it."""
    return int(settings.blank_before * rate + 1e-6), int(settings.blank_after * rate + 1e-6)


def find_spike_peaks(
    values: FloatArray, rate: float, min_voltage: float, settings: PreparationSettings
) -> np.ndarray:
    """Return the peaks of `min_voltage` mV or more that rise steeply and stand out on both sides.

    `values` are in mV at `rate` Hz, with NaN where nothing was recorded. The result has a `PEAK`
    record for each. A peak beside a gap needs to stand out on one side only.
    """
    if not (values >= min_voltage).any():
        return np.empty(0, PEAK)
    from scipy.signal import find_peaks, peak_prominences  # A run on spikes alone has no need.

    reach, hysteresis = max(round(REACH * rate), 2), settings.spike_hysteresis
    before, after = count_blanked_samples(settings, rate)
    pad = max(reach, before, after) + 1
    padded = np.pad(values, pad, constant_values=np.nan)
    # What was not recorded counts as a trough at first, so that a cut spike is found too.
    filled = np.nan_to_num(padded, nan=_UNRECORDED)
    tops = find_peaks(filled, height=min_voltage, plateau_size=(1, reach))[1]["left_edges"]
    prominences, lefts, rights = peak_prominences(filled, tops, wlen=2 * reach + 1)
    peaks: list[tuple[int, float, bool, bool]] = []
    for top, left, right in np.column_stack([tops, lefts, rights])[
        prominences >= hysteresis
    ].tolist():
        voltage, rising, falling = padded[top], padded[left : top + 1], padded[top : right + 1]
        needed = max(hysteresis, _estimate_noise_limit(padded[top - reach : top + reach], rate))
        has_rise = _measure_steepest_rise(rising, max(round(_RISE_SECONDS * rate), 1)) >= needed
        has_fall = voltage - np.nanmin(falling) >= needed
        is_cut = np.isnan(padded[top - after - 1 : top + after + 2]).any()
        if not ((has_rise and has_fall) or (is_cut and (has_rise or has_fall))):
            continue
        # Two equal tops each stand out, however shallow the dip between them.
        if peaks and top - (previous := peaks[-1][0] + pad) <= reach:
            dip = min(voltage, padded[previous]) - filled[previous:top].min()
            if dip < needed:
                continue
        half = (voltage + max(np.nanmin(rising), np.nanmin(falling))) / 2
        sides = padded[top - before - 1 : top], padded[top + 1 : top + after + 2]
        is_wide = any(bool(side.min() >= max(half, min_voltage)) for side in sides)
        peaks.append((top - pad, voltage, has_rise, is_wide))
    return np.array(peaks, PEAK)


def _measure_steepest_rise(rising: FloatArray, width: int) -> float:
    """Return the largest rise within `width` samples."""
    from scipy.ndimage import minimum_filter1d

    known = rising[~np.isnan(rising)]
    troughs = minimum_filter1d(known, width + 1, mode="nearest", origin=width // 2)
    return float((known - troughs).max())


def _estimate_noise_limit(around: FloatArray, rate: float) -> float:
    """Return how far a peak must stand out so as not to be the noise around it."""
    lag = max(round(_NOISE_LAG_SECONDS * rate), 1)
    steps = np.abs(around[lag:] - around[:-lag])
    steps = steps[~np.isnan(steps)]
    sd = _SD_PER_MEDIAN_STEP * np.median(steps) if len(steps) else 0.0
    return min(_NOISE_SDS * sd, _MAX_NOISE_LIMIT_MV)


def count_min_fill_samples(rate: float) -> int:
    """Return how many equal samples in a row it takes to make a fill, at `rate` Hz."""
    return max(round(_MIN_FILL_SECONDS * rate), _MIN_FILL_SAMPLES)


def find_zero_fills(values: FloatArray, rate: float) -> IntArray:
    """Return the start and stop of each long run of exact zeros."""
    zeros = find_runs(values == 0).reshape(-1, 2)
    return zeros[zeros[:, 1] - zeros[:, 0] >= count_min_fill_samples(rate)]


def find_end_of_data(trace: Trace) -> int:
    """Return where a constant fill begins that lasts to the end, or else the trace's length."""
    stop, size = trace.n_samples, count_min_fill_samples(trace.rate)
    tail = trace.read(max(stop - size, 0))
    if len(tail) < size or ((tail != tail[-1]).any() and tail[-_MIN_FINAL_ZEROS:].any()):
        return stop
    while stop > 0:
        start = max(stop - CHUNK_SAMPLES, 0)
        if len(differing := np.flatnonzero(trace.read(start, stop) != tail[-1])):
            end = start + int(differing[-1]) + 1
            # A simulation without noise may well end at rest.
            steps = np.diff(trace.read(max(end - _SAMPLES_BEFORE_FILL, 0), end))
            turns = np.count_nonzero(np.diff(np.sign(steps[np.abs(steps) > 0])))
            return end if tail[-1] == 0 or turns >= _MIN_TURNS else trace.n_samples
        stop = start
    return trace.n_samples
