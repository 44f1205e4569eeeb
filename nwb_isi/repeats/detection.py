"""Surveys a raw trace in one pass: its spikes, its gaps, and whether it is a cell's voltage.

`prepare_vm` and the step in `spikes` call `detect`, and hand the `Detection` on to `preparation`.
What counts as a spike is decided in `spike_shapes`.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.errors import AnalysisError
from nwb_isi.recording.channels import Channel, find_conversion_factor
from nwb_isi.recording.voltage_level import suggest_voltage_correction
from nwb_isi.repeats import spike_shapes
from nwb_isi.repeats.settings import PreparationSettings
from nwb_isi.repeats.spike_shapes import find_zero_fills
from nwb_isi.repeats.trace import Trace

EMPTY = "it has no samples, or all are NaN."
FLAT = "it is flat."

# No cell goes beyond this, though artefacts may for a small fraction of the samples.
_MAX_MV = 250.0
_MAX_ARTEFACT_FRACTION = 0.01
# A current in amperes that is labelled as volts stays within this of zero.
_MIN_MV = 1e-3
# Spikes that peak this near the threshold suggest that others miss it.
_MARGINAL_MV = 2.0
# No synaptic potential rises and falls by this much as fast as a spike does.
_UNMISTAKABLE_MV = 40.0
# About this many samples of each chunk are kept, to estimate the level of the trace.
_LEVELS_PER_CHUNK = 1000


@dataclass(frozen=True, eq=False)
class Detection:
    """What `detect` learnt of a trace. Positions are samples of the raw trace."""

    n_samples: int
    """The length of the trace, without any constant fill at its end."""
    peaks: IntArray
    peak_voltages: FloatArray
    """In millivolts."""
    blanks: IntArray
    """Rows of start and stop: around each spike, also one that is cut off, and of each fill."""
    recorded: IntArray
    """Rows of start and stop of the parts without NaN or a fill."""
    is_flat: bool
    refusal_reason: str
    """Why the trace can't be a membrane potential; empty if it can."""
    implausible: str
    """Why its level is unlike a cell's; empty if it is like one."""
    too_wide: str
    """A warning of spikes that outlast their blanks, or nothing."""
    doubtful: str
    """A warning of spikes that barely reach the threshold or miss it, or nothing."""


def detect(trace: Trace, settings: PreparationSettings) -> Detection:
    """Find the spikes and the gaps of a trace, and judge whether it is a membrane potential.

    A spike is a peak above the threshold that has the shape of one. The trace is read a chunk at a
    time, so a long one needs little memory.
    """
    rate, threshold = trace.rate, settings.spike_threshold
    trace = replace(trace, n_samples=spike_shapes.find_end_of_data(trace))
    before, after = spike_shapes.count_blanked_samples(settings, rate)
    margin = 3 * (round(spike_shapes.REACH * rate) + spike_shapes.count_min_fill_samples(rate))
    peaks, edges = [np.empty(0, spike_shapes.PEAK)], [np.empty(0, np.int64)]
    fills = [np.empty((0, 2), np.int64)]
    levels, was_blank, n_missed = _Levels(settings.vm_range), True, 0
    for first, core, values in trace.read_chunks(margin + before + after):
        levels.add_range(values[core])
        zeros = spike_shapes.find_zero_fills(values, rate)
        fills.append(first + zeros)
        for start, stop in zeros:
            values[start:stop] = np.nan
        is_blank = np.isnan(values[core])
        edges.append(first + core.start + np.flatnonzero(np.diff(is_blank, prepend=was_blank)))
        was_blank = is_blank[-1]
        level = levels.add(values[core][~is_blank])
        if levels.n_huge > _MAX_ARTEFACT_FRACTION * trace.n_samples:
            continue  # It will be refused, and every ripple of it would pass for a spike.
        chunk_peaks = _drop_margins(
            core, spike_shapes.find_spike_peaks(values, rate, threshold, settings)
        )
        chunk_peaks["peak"] += first
        peaks.append(chunk_peaks)
        if not len(chunk_peaks) and level + _UNMISTAKABLE_MV < threshold:
            n_missed += _count_missed_spikes(values, core, rate, level)
    if not was_blank:
        edges.append(np.array([trace.n_samples]))

    all_peaks = np.concatenate(peaks)
    blanks = np.column_stack([all_peaks["peak"] - before, all_peaks["peak"] + after + 1])
    spikes = all_peaks[all_peaks["is_spike"]]
    is_flat = levels.lowest == levels.highest
    return Detection(
        n_samples=trace.n_samples,
        peaks=spikes["peak"],
        peak_voltages=spikes["voltage"],
        blanks=np.concatenate([blanks, *([] if is_flat else fills)]),
        recorded=np.concatenate(edges).reshape(-1, 2),
        is_flat=is_flat,
        refusal_reason=levels.explain_refusal(),
        implausible=levels.explain_implausible(),
        too_wide=_warn_of_wide_spikes(spikes["is_wide"]),
        doubtful=_warn_of_threshold(spikes["voltage"], n_missed, threshold),
    )


def _count_missed_spikes(values: FloatArray, core: slice, rate: float, level: float) -> int:
    """Count the unmistakable spikes that rise from a chunk's `level`, whatever the threshold."""
    tall = PreparationSettings(spike_hysteresis=_UNMISTAKABLE_MV)
    peaks = spike_shapes.find_spike_peaks(values, rate, level + _UNMISTAKABLE_MV, tall)
    return int(_drop_margins(core, peaks)["is_spike"].sum())


def _drop_margins(core: slice, peaks: np.ndarray) -> np.ndarray:
    """Return the peaks that lie in a chunk itself, and not in its margins."""
    return peaks[(peaks["peak"] >= core.start) & (peaks["peak"] < core.stop)]


def _warn_of_wide_spikes(is_wide: BoolArray) -> str:
    """Return a warning if any spike outlasts its blank, or else an empty string."""
    if not is_wide.any():
        return ""
    return (
        f"{is_wide.sum():,} of {len(is_wide):,} spikes are wider than what is blanked, and what "
        "is left can make repeats. Raise --blank-before or --blank-after."
    )


def _warn_of_threshold(voltages: FloatArray, n_missed: int, threshold: float) -> str:
    """Return a warning if spikes miss the threshold or barely reach it, or else an empty string."""
    if n_missed:
        return (
            f"peaks with the shape of a spike stay below the threshold of {threshold:g} mV, and "
            f"are not counted ({n_missed:,} or more). Lower --spike-threshold, or correct an "
            "offset with --vm-offset."
        )
    n_marginal = np.count_nonzero(voltages < threshold + _MARGINAL_MV)
    if not n_marginal:
        return ""
    return (
        f"{n_marginal:,} of {len(voltages):,} spikes peak within {_MARGINAL_MV:g} mV of the "
        f"threshold of {threshold:g} mV, so others may be missed. Check --spike-threshold."
    )


@dataclass
class _Levels:
    """A running tally of a trace's voltages, in mV, to tell whether they can be a cell's."""

    usual: tuple[float, float]
    """The range in which most samples of a cell lie."""
    n_finite: int = 0
    n_unusual: int = 0
    n_huge: int = 0
    lowest: float = np.inf
    highest: float = -np.inf
    sample: list[FloatArray] = field(default_factory=list)

    def add_range(self, values: FloatArray) -> None:
        """Widen `lowest` and `highest` to take in these values."""
        self.lowest = float(np.fmin.reduce(values, initial=self.lowest))
        self.highest = float(np.fmax.reduce(values, initial=self.highest))

    def add(self, recorded: FloatArray) -> float:
        """Tally the recorded samples of a chunk, and return an estimate of their median."""
        if not len(recorded):
            return np.nan
        self.n_finite += len(recorded)
        is_unusual = (recorded < self.usual[0]) | (recorded > self.usual[1])
        self.n_unusual += int(np.count_nonzero(is_unusual))
        largest = max(_MAX_MV, *map(abs, self.usual))
        self.n_huge += int(np.count_nonzero(np.abs(recorded) > largest))
        self.sample.append(recorded[:: 1 + len(recorded) // _LEVELS_PER_CHUNK].copy())
        return float(np.median(self.sample[-1]))

    def explain_refusal(self) -> str:
        """Return why the trace can't be a membrane potential, or an empty string if it can."""
        if self.lowest > self.highest:
            return EMPTY
        is_tiny = 0 < max(-self.lowest, self.highest) < _MIN_MV
        if is_tiny or self.n_huge > _MAX_ARTEFACT_FRACTION * self.n_finite:
            remedy = self._suggest_remedy() or (
                "Is it a current labelled as volts? Correct its unit or conversion, or give "
                "--vm-scale."
            )
            extent = f"{_format_millivolts(self.lowest)} to {_format_millivolts(self.highest)} mV"
            return f"it runs from {extent}, as no membrane potential does. {remedy}"
        return ""

    def explain_implausible(self) -> str:
        """Return a warning if most samples lie outside the usual range, or an empty string."""
        if 2 * self.n_unusual <= self.n_finite:
            return ""
        return (
            f"most of it lies outside {self.usual[0]:g} to {self.usual[1]:g} mV, which is not "
            f"plausible for a membrane potential (--vm-range sets the limits). "
            f"{self._suggest_remedy()}"
        ).rstrip()

    def _suggest_remedy(self) -> str:
        """Advise a scale or offset that would give the trace a cell's level, if there is one."""
        if not self.sample:
            return ""
        low, level, high = np.percentile(np.concatenate(self.sample), [0.1, 50, 99.9])
        if (guess := suggest_voltage_correction(level, high - low)) is None:
            return ""
        explanation, flags = guess
        return f"It lies near {_format_millivolts(level)} mV: {explanation}. If so, pass {flags}."


def _format_millivolts(value: float) -> str:
    return f"{value:,.0f}" if 10 <= abs(value) < 1e9 else f"{value:.2g}"


def make_trace(channel: Channel, scale: float = 1.0, offset: float = 0.0) -> Trace:
    """Return a channel's trace in mV, multiplied by `scale` and then shifted by `offset` mV."""
    factor = find_conversion_factor(channel.signal, "mV")
    if factor is None:
        raise AnalysisError("it is not in a unit of voltage.")
    factor, stored = factor * scale, channel.valid_samples

    def read_with_offset(start: int, stop: int) -> np.ndarray:
        # A fill of zeros is no voltage, and must stay recognisable.
        values = np.array(stored(start, stop), np.float64)
        fills = find_zero_fills(values, channel.rate)
        values += offset / factor
        for first, last in fills:
            values[first:last] = 0
        return values

    samples = read_with_offset if offset else stored
    return Trace(samples, factor, channel.n_samples, channel.rate, channel.t_start)
