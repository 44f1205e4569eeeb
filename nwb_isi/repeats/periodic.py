"""Tells whether a trace has events on a fixed period, which suggests a stimulus.

A repeated stimulus makes repeats, and not every file stores its stimulus. `step` puts the warning
from here into `vm_series` and the run's notes.
"""

import numpy as np

from nwb_isi.arrays import FloatArray

# Events within this many seconds of the one before are one burst. Each gap is tried in turn.
_BURST_GAPS = (0.3, 1.0, 3.0, 10.0)
# Three spikes within this time are a burst, such as a stimulus evokes.
_THREE_SPIKES_SECONDS = 0.05
_MIN_INTERVALS = 5
_MIN_AGREEING_FRACTION = 0.8
# As a fraction of the period. Intervals of the most regular pacemakers vary by a few percent.
_TOLERANCE = 0.01
_MAX_SKIPPED_BEATS = 4
# A swing is a change over four blocks, of this many robust SDs of all such changes.
_SWING_SDS = 6.0
_BLOCK_SECONDS = 0.005
_SD_PER_MEDIAN_DEVIATION = 1.4826


def describe_periodic_events(spike_times: FloatArray, values: FloatArray, rate: float) -> str:
    """Return a warning if the spikes or the largest swings keep a period, or an empty string.

    `spike_times` are in seconds, and `values` is the prepared trace at `rate` Hz.
    """
    # Evoked bursts may lie among spikes that keep no time.
    in_bursts = spike_times[:-2][spike_times[2:] - spike_times[:-2] <= _THREE_SPIKES_SECONDS]
    candidates = {"its spikes": spike_times, "bursts of its spikes": in_bursts} | {
        f"large {name}": times for name, times in _find_swings(values, rate).items()
    }
    for name, times in candidates.items():
        for gap in _BURST_GAPS:
            onsets = times[np.diff(times, prepend=-np.inf) > gap]
            if (period := find_fixed_period(onsets)) is not None:
                bursts = " in bursts" if name == "its spikes" and len(times) > len(onsets) else ""
                apart = f"{period:,.1f}" if period >= 10 else f"{period:.2f}"
                return (
                    f"{name} come{bursts} {apart} s apart ({len(onsets):,} times). So fixed a "
                    "period suggests a stimulus, and a repeated stimulus makes repeats."
                )
    return ""


def find_fixed_period(onsets: FloatArray) -> float | None:
    """Return the period that most intervals keep, or None. Some beats may be skipped."""
    intervals = np.diff(onsets)
    if len(intervals) < _MIN_INTERVALS:
        return None
    # Below the median, because skipped beats only ever lengthen an interval.
    period = float(np.quantile(intervals, 0.4, method="nearest"))
    beats = np.rint(intervals / period).clip(1, _MAX_SKIPPED_BEATS + 1)
    agrees = np.abs(intervals - beats * period) <= _TOLERANCE * period
    if agrees.sum() < max(_MIN_INTERVALS, _MIN_AGREEING_FRACTION * len(intervals)):
        return None
    return float(intervals[agrees].sum() / beats[agrees].sum())


def _find_swings(values: FloatArray, rate: float) -> dict[str, FloatArray]:
    """Return the times at which the trace rises, and falls, far faster than it usually does."""
    block = max(round(_BLOCK_SECONDS * rate), 1)
    means = values[: len(values) // block * block].reshape(-1, block).mean(axis=1)
    steps = means[4:] - means[:-4]
    known = steps[~np.isnan(steps)]
    if not len(known):
        return {}
    limit = _SWING_SDS * _SD_PER_MEDIAN_DEVIATION * np.median(np.abs(known))
    return {
        "depolarisations": np.flatnonzero(steps > limit) * block / rate,
        "hyperpolarisations": np.flatnonzero(steps < -limit) * block / rate,
    }
