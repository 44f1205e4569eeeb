"""Measures the widths of a mean waveform, on a spline through its samples.

`classes` uses them to tell narrow spikes from wide ones.
"""

from dataclasses import dataclass, field

import numpy as np
import scipy

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import OK
from nwb_isi.declare.stored_sentences import NO_WAVEFORM
from nwb_isi.recording.waveforms import MeanWaveform

NO_RATE = "the waveform's sampling rate is unknown; pass --waveform-rate"

_MIN_SAMPLES = 8
_STEPS_PER_SAMPLE = 100
_STORED_POINTS = 64
# Filters can make the rebound larger than the spike, so the earlier extreme is favoured.
_MIN_LEADING_FRACTION = 2 / 3
# A rise before a trough of about its size is the first phase of an ordinary spike, not the spike.
_MIN_BIPHASIC_RATIO = 0.9


@dataclass(frozen=True, eq=False)
class Widths:
    """The widths of one waveform, in seconds. They are NaN where `status` gives a reason.

    `outline` is the waveform scaled to a largest excursion of 1, in at most 64 points that span
    `duration`. `half_width` is the time from the trough to halfway up to the peak.
    """

    status: str
    outline: FloatArray = field(default_factory=lambda: np.empty(0))
    duration: float = np.nan
    trough_to_peak: float = np.nan
    half_width: float = np.nan
    at_least: float = np.nan
    """A lower bound on the trough-to-peak time, where the waveform ends before its peak."""


def measure_widths(waveform: MeanWaveform | None, default_rate: float | None = None) -> Widths:
    """Return the widths on the largest channel. A spike that points up is turned over.

    `default_rate` is the sampling rate in hertz for a waveform that has none of its own.
    """
    if waveform is None or not np.isfinite(waveform.values).any():
        return Widths(NO_WAVEFORM)
    trace = _select_largest_channel(waveform.values)
    if np.isnan(trace).any():
        return Widths("the waveform has missing samples within it")
    if len(trace) < _MIN_SAMPLES:
        return Widths(f"the waveform has under {_MIN_SAMPLES} samples")
    if not np.ptp(trace):
        return Widths("the waveform is flat")

    trace = trace - np.median(trace[: max(3, len(trace) // 8)])
    trace /= np.abs(trace).max()
    last = len(trace) - 1
    spline = scipy.interpolate.make_interp_spline(np.arange(len(trace)), trace, k=5)
    outline = spline(np.linspace(0, last, min(len(trace), _STORED_POINTS)))
    rate = waveform.rate or default_rate
    if rate is None:
        return Widths(NO_RATE, outline)

    return _measure_rise(trace, spline, outline, rate)


def _measure_rise(
    trace: FloatArray, spline: "scipy.interpolate.BSpline", outline: FloatArray, rate: float
) -> Widths:
    """Find the trough and the following peak between the samples, and time the rise."""
    last = len(trace) - 1
    sign = _find_polarity(trace)
    trough = int((sign * trace).argmin())
    if trough in (0, last):
        return Widths("the trough is at the waveform's edge", outline, last / rate)
    peak = trough + int((sign * trace[trough:]).argmax())
    fine = sign * spline(np.arange(last * _STEPS_PER_SAMPLE + 1) / _STEPS_PER_SAMPLE)
    step = 1 / (_STEPS_PER_SAMPLE * rate)
    start = _refine_maximum(-fine, trough)
    if trace[peak] == trace[last]:
        bound = ((peak - 1) * _STEPS_PER_SAMPLE - start) * step
        return Widths("the waveform ends before its peak", outline, last / rate, at_least=bound)
    rise = fine[start : max(start, _refine_maximum(fine, peak)) + 1]
    halfway = int(np.argmax(rise >= (rise[0] + rise[-1]) / 2))
    if not halfway:
        return Widths("the waveform has no peak after its trough", outline, last / rate)
    return Widths(OK, outline, last / rate, (len(rise) - 1) * step, halfway * step)


def _select_largest_channel(values: FloatArray) -> FloatArray:
    """Return the channel of the greatest height, without the padding at its ends."""
    values = np.where(np.isfinite(values), values, np.nan)
    trace: FloatArray = values[:, np.nanargmax(np.fmax.reduce(values) - np.fmin.reduce(values))]
    known = np.flatnonzero(~np.isnan(trace))
    return trace[known[0] : known[-1] + 1]


def _find_polarity(trace: FloatArray) -> float:
    """Return 1 for a spike that points down from a baseline of 0, and -1 for one that points up."""
    first, second = trace[np.sort([trace.argmin(), trace.argmax()])]
    # A window that opens on an extreme has caught the end of a wave that precedes the spike.
    fraction = 1.0 if first == trace[0] else _MIN_LEADING_FRACTION
    if first > 0 and -second >= _MIN_BIPHASIC_RATIO * first:
        return 1.0
    spike = first if abs(first) >= fraction * abs(second) else second
    return 1.0 if spike < 0 else -1.0


def _refine_maximum(fine: FloatArray, sample: int) -> int:
    """Return the index of the upsampled trace's maximum within one sample of `sample`."""
    start = (sample - 1) * _STEPS_PER_SAMPLE
    return start + int(fine[start : start + 2 * _STEPS_PER_SAMPLE + 1].argmax())
