"""Turns a raw membrane potential into its spikes and the trace that is searched for repeats.

`prepare_vm` does it all for a user's signal. The pipeline finds the spikes first, and calls
`prepare` only when a later step asks for the trace.
"""

import math
import warnings
from dataclasses import replace
from fractions import Fraction

import neo
import numpy as np
import quantities as pq
from scipy.signal import firwin, resample_poly

from nwb_isi.arguments import to_hertz, to_millivolts, to_seconds
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.errors import AnalysisError, NwbIsiWarning
from nwb_isi.recording import keys
from nwb_isi.recording.trains import load_if_proxy
from nwb_isi.recording.valid_time import blank_invalid_times, read_bounds
from nwb_isi.repeats.detection import Detection, detect
from nwb_isi.repeats.settings import PreparationSettings
from nwb_isi.repeats.trace import CHUNK_SAMPLES, Trace, bridge_blanks

# The ratio of the two rates is rounded to a fraction, whose denominator sets the filter's length.
_MAX_DENOMINATOR = 10_000
# The filter's cutoff is a fraction of the new Nyquist frequency, and its reach is in new samples.
_CUTOFF, _REACH, _KAISER_BETA = 0.8, 12, 7.0
# Read on either side of a chunk, so that a blank at its end is bridged as any other is.
_MARGIN_SECONDS = 0.1

_SPIKE_THRESHOLD = PreparationSettings.spike_threshold * pq.mV
_SPIKE_HYSTERESIS = PreparationSettings.spike_hysteresis * pq.mV
_BLANK_BEFORE = PreparationSettings.blank_before * pq.s
_BLANK_AFTER = PreparationSettings.blank_after * pq.s
_RATE = PreparationSettings.vm_rate * pq.Hz


def downsample(trace: Trace, blanks: IntArray, rate: float) -> tuple[FloatArray, float]:
    """Return the trace at about `rate` Hz, with NaN in the blanks, and the exact rate reached.

    `blanks` has rows of start and stop, in raw samples. A slower trace keeps its rate.
    """
    max_denominator = max(_MAX_DENOMINATOR, math.ceil(trace.rate / rate))
    up, down = Fraction(rate / trace.rate).limit_denominator(max_denominator).as_integer_ratio()
    if up >= down or trace.n_samples < 2:
        return _read_with_blanks(trace, blanks, 0, trace.n_samples), trace.rate

    taps = _design_anti_alias_filter(up, down)
    # Every `down` raw samples, a new sample falls on a raw one. Chunks start there.
    margin = down * math.ceil((_REACH * down / up + _MARGIN_SECONDS * trace.rate) / down)
    step = down * math.ceil(CHUNK_SAMPLES / down)
    result = np.empty((trace.n_samples - 1) * up // down + 1)
    for start in range(0, trace.n_samples, step):
        first = max(start - margin, 0)
        chunk = _resample(
            _read_with_blanks(trace, blanks, first, start + step + margin), up, down, taps
        )
        part = result[start * up // down : (start + step) * up // down]
        part[:] = chunk[(start - first) * up // down :][: len(part)]
    reached = trace.rate * up / down
    return result, rate if math.isclose(reached, rate, rel_tol=1e-13) else reached


def _read_with_blanks(trace: Trace, blanks: IntArray, start: int, stop: int) -> FloatArray:
    """Read the samples from `start` to `stop`, with NaN in the blanks."""
    values = trace.read(start, stop)
    for first, last in blanks[(blanks[:, 1] > start) & (blanks[:, 0] < stop)] - start:
        values[max(first, 0) : last] = np.nan
    return values


def _design_anti_alias_filter(up: int, down: int) -> FloatArray:
    """Return the taps of the low-pass filter for resampling by `up` / `down`."""
    taps = firwin(2 * _REACH * down + 1, _CUTOFF / down, window=("kaiser", _KAISER_BETA))
    # Unless all phases have the same gain, the resting potential becomes a ripple, which repeats.
    phase = np.arange(len(taps)) % up
    return taps / (up * np.bincount(phase, taps)[phase])


def _resample(values: FloatArray, up: int, down: int, taps: FloatArray) -> FloatArray:
    """Bridge the NaN by straight lines, filter, and blank the new sample nearest to each NaN."""
    blank = np.flatnonzero(np.isnan(values))
    if len(blank) == len(values):
        return np.full(math.ceil(len(values) * up / down), np.nan)
    result = resample_poly(bridge_blanks(values), up, down, window=taps, padtype="antireflect")
    nearest = (2 * blank * up + down) // (2 * down)
    result[np.minimum(nearest, (len(values) - 1) * up // down)] = np.nan
    return result


@rename_in_errors(vm_rate="rate")
def prepare_vm(
    signal: neo.AnalogSignal,
    *,
    spike_threshold: pq.Quantity = _SPIKE_THRESHOLD,
    spike_hysteresis: pq.Quantity = _SPIKE_HYSTERESIS,
    blank_before: pq.Quantity = _BLANK_BEFORE,
    blank_after: pq.Quantity = _BLANK_AFTER,
    rate: pq.Quantity = _RATE,
) -> tuple[neo.AnalogSignal, neo.SpikeTrain]:
    """Find the spikes of a membrane potential, blank them, and downsample what is left.

    To blank a sample is to set it to NaN. Blanks are bridged by straight lines before the
    anti-alias filter and are NaN again after it, so no blanked sample has any effect on the result.
    NaN in the signal stays blank. So do the epochs in its annotation `invalid_times`, and long runs
    of exact zeros. A constant fill at its end is cut off.

    Parameters
    ----------
    signal : neo.AnalogSignal
        One channel of one sweep, in any unit of voltage. It is not changed.
    spike_threshold : quantities.Quantity, default -20 mV
        A spike peaks at or above this, and is timed at its peak.
    spike_hysteresis : quantities.Quantity, default 10 mV
        A spike stands out by this much from the troughs within 50 ms on both sides, and rises by it
        within 10 ms. In a noisy trace more is asked, so that a flank is not counted again.
    blank_before, blank_after : quantities.Quantity, default 1.5 ms and 4.5 ms
        The time that is blanked before and after each peak.
    rate : quantities.Quantity, default 2 kHz
        A faster signal is downsampled to this. A slower one keeps its rate.

    Returns
    -------
    vm : neo.AnalogSignal
        In millivolts, with the signal's start, name and annotations.
    spikes : neo.SpikeTrain
        In seconds. The array annotation `peak_voltage` has each spike's peak.

    Raises
    ------
    ArgumentError
        If the signal is not one evenly sampled channel of voltage.
    AnalysisError
        If it is empty, or has voltages that no membrane potential has.

    Warns
    -----
    NwbIsiWarning
        When spikes are wider than the blank or barely reach or miss the threshold, and when the
        signal's level is unlike a cell's.

    See Also
    --------
    check_inclusion : Test the result against the inclusion rules.
    find_repeats : Search the prepared trace.

    References
    ----------
    Kolb et al. (2018). Evidence for long-timescale patterns of synaptic inputs in CA1 of awake
    behaving mice. J. Neurosci. 38, 1821.

    Examples
    --------
    A second at 10 kHz with one spike becomes 2,000 samples, of which 13 are blanked:

    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi import prepare_vm
    >>> values = np.full(10_000, -65.0)
    >>> values[4_999:5_002] = -10, 30, 0
    >>> vm, spikes = prepare_vm(neo.AnalogSignal(values, "mV", sampling_rate=10 * pq.kHz))
    >>> spikes.magnitude, len(vm), int(np.isnan(vm.magnitude).sum())
    (array([0.5]), 2000, 13)
    """
    settings = PreparationSettings(
        spike_threshold=to_millivolts(spike_threshold, "spike_threshold"),
        spike_hysteresis=to_millivolts(spike_hysteresis, "spike_hysteresis"),
        blank_before=to_seconds(blank_before, "blank_before"),
        blank_after=to_seconds(blank_after, "blank_after"),
        vm_rate=to_hertz(rate, "rate"),
    )
    signal = load_if_proxy(signal)
    trace = Trace.from_signal(signal, "signal")
    invalid = read_bounds(signal, keys.INVALID_TIMES)
    trace = replace(
        trace, stored=blank_invalid_times(trace.stored, invalid, trace.t_start, trace.rate)
    )
    name = signal.name or "The signal"
    detection = detect(trace, settings)
    if detection.refusal_reason:
        raise AnalysisError(f"{name}: {detection.refusal_reason}")
    for warning in filter(None, [detection.implausible, detection.too_wide, detection.doubtful]):
        warnings.warn(f"{name}: {warning}", NwbIsiWarning, 2)
    vm, spikes = prepare(trace, detection, settings)
    vm.name = spikes.name = signal.name
    vm.annotations.update(signal.annotations)
    return vm, spikes


def prepare(
    trace: Trace, detection: Detection, settings: PreparationSettings
) -> tuple[neo.AnalogSignal, neo.SpikeTrain]:
    """Return the blanked, downsampled trace and the spike train, once `detect` has run."""
    trace = replace(trace, n_samples=detection.n_samples)
    values, rate = downsample(trace, detection.blanks, settings.vm_rate)
    t_start = trace.t_start * pq.s
    vm = neo.AnalogSignal(values, units=pq.mV, sampling_rate=rate * pq.Hz, t_start=t_start)
    spikes = neo.SpikeTrain(
        trace.times(detection.peaks),
        units=pq.s,
        t_start=t_start,
        t_stop=(trace.t_start + trace.duration) * pq.s,
        array_annotations={"peak_voltage": detection.peak_voltages * pq.mV},
        obs_intervals=trace.times(detection.recorded) * pq.s,
    )
    return vm, spikes
