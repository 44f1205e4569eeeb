"""One pass over a raw trace: its spikes, its gaps, and whether it is a membrane potential."""

from dataclasses import dataclass, field, replace

import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.errors import AnalysisError
from nwb_isi.recording.channels import Channel, factor_to
from nwb_isi.recording.voltage_level import correction
from nwb_isi.repeats import spike_shapes
from nwb_isi.repeats.settings import PreparationSettings
from nwb_isi.repeats.spike_shapes import zero_fills
from nwb_isi.repeats.trace import Trace

EMPTY = "it has no samples, or all are NaN."
FLAT = "it is flat."

# No cell goes beyond the first. Amperes labelled as volts stay within the second.
_LARGEST_MV, _SMALLEST_MV = 250.0, 1e-3
_SHARE_OF_ARTEFACTS = 0.01
_MARGINAL_MV = 2.0
# No synaptic potential rises and falls by this much as fast as a spike does.
_UNMISTAKABLE_MV = 40.0
_LEVELS_A_PIECE = 1000


@dataclass(frozen=True, eq=False)
class Detection:
    """What a trace holds. Positions are samples of the raw trace."""

    n_samples: int
    """Up to a constant fill at its end."""
    peaks: IntArray
    peak_voltages: FloatArray
    blanks: IntArray
    """Rows of start and stop: around each spike, also one that is cut off, and of each fill."""
    recorded: IntArray
    """Rows of start and stop of the stretches without NaN or a fill."""
    is_flat: bool
    fault: str
    """Why the trace can't be a membrane potential; empty if it can."""
    implausible: str
    """Why its level is unlike a cell's; empty if it is like one."""
    too_wide: str
    """A warning of spikes that outlast their blanks, or nothing."""
    doubtful: str
    """A warning of spikes that barely reach the threshold or miss it, or nothing."""


def detect(trace: Trace, settings: PreparationSettings) -> Detection:
    """Find each peak above the threshold that has the shape of a spike."""
    rate, threshold = trace.rate, settings.spike_threshold
    trace = replace(trace, n_samples=spike_shapes.end_of_data(trace))
    before, after = spike_shapes.blank_reach(settings, rate)
    margin = 3 * (round(spike_shapes.REACH * rate) + spike_shapes.shortest_fill(rate))
    peaks, edges = [np.empty(0, spike_shapes.PEAK)], [np.empty(0, np.int64)]
    fills = [np.empty((0, 2), np.int64)]
    levels, was_blank, n_missed = _Levels(settings.vm_range), True, 0
    for first, own, wide in trace.pieces(margin + before + after):
        levels.add_range(wide[own])
        fills.append(first + (zeros := spike_shapes.zero_fills(wide, rate)))
        for start, stop in zeros:
            wide[start:stop] = np.nan
        is_blank = np.isnan(wide[own])
        edges.append(first + own.start + np.flatnonzero(np.diff(is_blank, prepend=was_blank)))
        was_blank = is_blank[-1]
        level = levels.add(wide[own][~is_blank])
        if levels.n_huge > _SHARE_OF_ARTEFACTS * trace.n_samples:
            continue  # It will be refused, and every ripple of it would pass for a spike.
        found = _within(own, spike_shapes.spike_peaks(wide, rate, threshold, settings))
        found["peak"] += first
        peaks.append(found)
        if not len(found) and level + _UNMISTAKABLE_MV < threshold:
            tall = PreparationSettings(spike_hysteresis=_UNMISTAKABLE_MV)
            low = _within(own, spike_shapes.spike_peaks(wide, rate, level + _UNMISTAKABLE_MV, tall))
            n_missed += int(low["is_spike"].sum())
    if not was_blank:
        edges.append(np.array([trace.n_samples]))

    found = np.concatenate(peaks)
    blanks = np.column_stack([found["peak"] - before, found["peak"] + after + 1])
    spikes = found[found["is_spike"]]
    is_flat = levels.lowest == levels.highest
    return Detection(
        n_samples=trace.n_samples,
        peaks=spikes["peak"],
        peak_voltages=spikes["voltage"],
        blanks=np.concatenate([blanks, *([] if is_flat else fills)]),
        recorded=np.concatenate(edges).reshape(-1, 2),
        is_flat=is_flat,
        fault=levels.fault(),
        implausible=levels.implausible(),
        too_wide=_too_wide(spikes["is_wide"]),
        doubtful=_doubtful(spikes["voltage"], n_missed, threshold),
    )


def _within(own: slice, found: np.ndarray) -> np.ndarray:
    return found[(found["peak"] >= own.start) & (found["peak"] < own.stop)]


def _too_wide(is_wide: BoolArray) -> str:
    if not is_wide.any():
        return ""
    return (
        f"{is_wide.sum():,} of {len(is_wide):,} spikes are wider than what is blanked, and what "
        "is left can make repeats. Raise --blank-before or --blank-after."
    )


def _doubtful(voltages: FloatArray, n_missed: int, threshold: float) -> str:
    if n_missed:
        return (
            f"peaks with the shape of a spike stay below the threshold of {threshold:g} mV, and "
            f"are not counted ({n_missed:,} or more). Lower --spike-threshold, or correct an "
            "offset with --vm-offset."
        )
    marginal = np.count_nonzero(voltages < threshold + _MARGINAL_MV)
    if not marginal:
        return ""
    return (
        f"{marginal:,} of {len(voltages):,} spikes peak within {_MARGINAL_MV:g} mV of the "
        f"threshold of {threshold:g} mV, so others may be missed. Check --spike-threshold."
    )


@dataclass
class _Levels:
    """Counts where the samples lie."""

    usual: tuple[float, float]
    n_finite: int = 0
    n_unusual: int = 0
    n_huge: int = 0
    lowest: float = np.inf
    highest: float = -np.inf
    sample: list[FloatArray] = field(default_factory=list)

    def add_range(self, values: FloatArray) -> None:
        self.lowest = float(np.fmin.reduce(values, initial=self.lowest))
        self.highest = float(np.fmax.reduce(values, initial=self.highest))

    def add(self, recorded: FloatArray) -> float:
        """Count the samples, and return about their median."""
        if not len(recorded):
            return np.nan
        self.n_finite += len(recorded)
        is_unusual = (recorded < self.usual[0]) | (recorded > self.usual[1])
        self.n_unusual += int(np.count_nonzero(is_unusual))
        largest = max(_LARGEST_MV, *map(abs, self.usual))
        self.n_huge += int(np.count_nonzero(np.abs(recorded) > largest))
        self.sample.append(recorded[:: 1 + len(recorded) // _LEVELS_A_PIECE].copy())
        return float(np.median(self.sample[-1]))

    def fault(self) -> str:
        if self.lowest > self.highest:
            return EMPTY
        is_tiny = 0 < max(-self.lowest, self.highest) < _SMALLEST_MV
        if is_tiny or self.n_huge > _SHARE_OF_ARTEFACTS * self.n_finite:
            remedy = self._remedy() or (
                "Is it a current labelled as volts? Correct its unit or conversion, or give "
                "--vm-scale."
            )
            span = f"{_millivolts(self.lowest)} to {_millivolts(self.highest)} mV"
            return f"it runs from {span}, as no membrane potential does. {remedy}"
        return ""

    def implausible(self) -> str:
        if 2 * self.n_unusual <= self.n_finite:
            return ""
        return (
            f"most of it lies outside {self.usual[0]:g} to {self.usual[1]:g} mV, which is not "
            f"plausible for a membrane potential (--vm-range sets the limits). {self._remedy()}"
        ).rstrip()

    def _remedy(self) -> str:
        if not self.sample:
            return ""
        low, level, high = np.percentile(np.concatenate(self.sample), [0.1, 50, 99.9])
        if (found := correction(level, high - low)) is None:
            return ""
        return f"It lies near {_millivolts(level)} mV: {found[0]}. If so, pass {found[1]}."


def _millivolts(value: float) -> str:
    return f"{value:,.0f}" if 10 <= abs(value) < 1e9 else f"{value:.2g}"


def trace_of(channel: Channel, scale: float = 1.0, offset: float = 0.0) -> Trace:
    """Return a channel's trace, times `scale` and then plus `offset` millivolts."""
    factor = factor_to(channel.signal, "mV")
    if factor is None:
        raise AnalysisError("it is not in a unit of voltage.")
    factor, stored = factor * scale, channel.valid_samples

    def shifted(start: int, stop: int) -> np.ndarray:
        # A fill of zeros is no voltage, and must stay recognisable.
        values = np.array(stored(start, stop), np.float64)
        fills = zero_fills(values, channel.rate)
        values += offset / factor
        for first, last in fills:
            values[first:last] = 0
        return values

    samples = shifted if offset else stored
    return Trace(samples, factor, channel.n_samples, channel.rate, channel.t_start)
