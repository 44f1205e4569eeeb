"""From a raw membrane potential to its spikes, and to the trace that is searched."""

import warnings
from dataclasses import replace

import neo
import quantities as pq

from nwb_isi.dimensions import hertz, millivolts, seconds
from nwb_isi.errors import AnalysisError, NwbIsiWarning
from nwb_isi.intervals.stated_time import stated_bounds, without_invalid
from nwb_isi.proxies import loaded
from nwb_isi.repeats.detection import Detection, detect
from nwb_isi.repeats.downsampling import downsample
from nwb_isi.repeats.settings import PreparationSettings
from nwb_isi.repeats.trace import Trace

_SPIKE_THRESHOLD = PreparationSettings.spike_threshold * pq.mV
_SPIKE_HYSTERESIS = PreparationSettings.spike_hysteresis * pq.mV
_BLANK_BEFORE = PreparationSettings.blank_before * pq.s
_BLANK_AFTER = PreparationSettings.blank_after * pq.s
_RATE = PreparationSettings.vm_rate * pq.Hz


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

    Blanks are bridged by straight lines before the anti-alias filter and are NaN after it, so no
    blanked sample has any effect on the result. NaN in the signal stays blank, and so are the
    stretches in its annotation `invalid_times`.

    Parameters
    ----------
    signal : neo.AnalogSignal
        One channel of one sweep, in any unit of voltage. It is not changed.
    spike_threshold : quantities.Quantity
        A spike is an upward crossing of this, and is timed at its peak.
    spike_hysteresis : quantities.Quantity
        A spike lasts until the trace is this far below the threshold, so that noise on its slow
        fall is not counted again.
    blank_before, blank_after : quantities.Quantity
        What is blanked around each peak.
    rate : quantities.Quantity
        A faster signal is downsampled to this. A slower one keeps its rate.

    Returns
    -------
    vm : neo.AnalogSignal
        In millivolts, with the signal's start, name and annotations.
    spikes : neo.SpikeTrain
        In seconds. The array annotation `peak_voltage` has each spike's peak.

    Warns
    -----
    NwbIsiWarning
        When spikes are wider than the blank or barely reach the threshold, and when the signal's
        level is unlike a cell's.

    References
    ----------
    Kolb et al. (2018). Evidence for long-timescale patterns of synaptic inputs in CA1 of awake
    behaving mice. J. Neurosci. 38, 1821.

    Examples
    --------
    >>> import numpy as np
    >>> values = np.full(10_000, -65.0)
    >>> values[4_999:5_002] = -10, 30, 0
    >>> vm, spikes = prepare_vm(neo.AnalogSignal(values, "mV", sampling_rate=10 * pq.kHz))
    >>> spikes.magnitude, len(vm), int(np.isnan(vm.magnitude).sum())
    (array([0.5]), 2000, 13)
    """
    settings = PreparationSettings(
        spike_threshold=millivolts(spike_threshold, "spike_threshold"),
        spike_hysteresis=millivolts(spike_hysteresis, "spike_hysteresis"),
        blank_before=seconds(blank_before, "blank_before"),
        blank_after=seconds(blank_after, "blank_after"),
        vm_rate=hertz(rate, "rate"),
    )
    signal = loaded(signal)
    trace = Trace.of(signal, "signal")
    invalid = stated_bounds(signal, "invalid_times")
    trace = replace(trace, stored=without_invalid(trace.stored, invalid, trace.t_start, trace.rate))
    name = signal.name or "The signal"
    detection = detect(trace, settings)
    if detection.fault:
        raise AnalysisError(f"{name}: {detection.fault}")
    for warning in filter(None, [detection.implausible, detection.too_wide, detection.doubtful]):
        warnings.warn(f"{name}: {warning}", NwbIsiWarning, 2)
    vm, spikes = prepare(trace, detection, settings)
    vm.name = spikes.name = signal.name
    vm.annotations.update(signal.annotations)
    return vm, spikes


def prepare(
    trace: Trace, detection: Detection, settings: PreparationSettings
) -> tuple[neo.AnalogSignal, neo.SpikeTrain]:
    """Return what `prepare_vm` does, for a trace whose spikes have been found."""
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
