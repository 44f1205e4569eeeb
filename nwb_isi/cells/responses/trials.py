"""A unit's spikes around events."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import neo
import numpy as np

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import in_units
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.columns import Row
from nwb_isi.errors import ArgumentError
from nwb_isi.recording.observed import ObservedSpikes, observe
from nwb_isi.recording.stretches import merge, ranges
from nwb_isi.recording.trains import unit_name
from nwb_isi.spiketrains import as_trains
from nwb_isi.text import as_text

Window = tuple[float, float]

NO_EVENTS = "no event has its windows in the unit's observed time"
SILENT_BASELINE = "no spikes in the baseline"

# Times from an event are rounded to a nanosecond, so that a spike on the edge of a window stays
# on the same side of it whatever the clock's origin and unit.
DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Trials:
    """Each spike's time from its event, and the number of that event, in order of both."""

    offsets: FloatArray
    trial: IntArray
    n: int

    def within(self, window: Window) -> "Trials":
        inside = (self.offsets >= window[0]) & (self.offsets < window[1])
        return Trials(self.offsets[inside], self.trial[inside], self.n)

    def rate(self, window: Window) -> float:
        return len(self.within(window).offsets) / (self.n * (window[1] - window[0]))


def align(spikes: ObservedSpikes, onsets: FloatArray, span: Window) -> Trials:
    """Return the trials of the events whose whole span was observed."""
    stretches = merge(spikes.stretches, touching=True)
    slack = 10.0**-DECIMALS
    stretch = np.searchsorted(stretches[:, 0], onsets + span[0] + slack, side="right")
    onsets = onsets[onsets + span[1] - slack <= np.r_[-np.inf, stretches[:, 1]][stretch]]
    begin = np.searchsorted(spikes.times, onsets + span[0] - slack)
    end = np.searchsorted(spikes.times, onsets + span[1] + slack)
    trial = np.repeat(np.arange(len(onsets)), end - begin)
    offsets = np.round(spikes.times[ranges(begin, end)] - onsets[trial], DECIMALS)
    return Trials(offsets, trial, len(onsets)).within(span)


def spaced(onsets: FloatArray, span: Window) -> FloatArray:
    """Return the events without those whose span overlaps that of the last one kept."""
    kept: list[float] = []
    for onset in onsets.tolist():
        if not kept or onset - kept[-1] >= span[1] - span[0] - 10.0**-DECIMALS:
            kept.append(onset)
    return np.array(kept, np.float64)


def onsets_of(event: neo.Event) -> FloatArray:
    """Return the distinct, finite times in seconds, in order."""
    if not isinstance(event, neo.Event):
        raise ArgumentError(
            f"A neo.Event is needed, not {type(event).__name__}. Pass neo.Event(times * pq.s)."
        )
    times = in_units(event.times, "s", "The event")
    return np.unique(times[np.isfinite(times)])


def window_in_seconds(window: Any, name: str) -> Window:
    """Return a window that is given as a quantity of two times, or as two quantities."""
    ends = window if isinstance(window, tuple | list) else [window]
    times = [float(time) for end in ends for time in in_units(end, "s", name).ravel()]
    if len(times) != 2:
        raise ArgumentError(f"{name} is not a start and a stop. Pass, say, [0, 0.5] * pq.s.")
    return round(times[0], DECIMALS), round(times[1], DECIMALS)


def unit_rows(
    spiketrains: SpikeTrains, event: neo.Event, measure: Callable[[ObservedSpikes], Row]
) -> Iterator[Row]:
    """Yield what `measure` finds in each unit, or the fault of its train."""
    for unit, train in enumerate(as_trains(spiketrains)):
        spikes = observe(train)
        fault = spikes.fault_on_the_clock
        row = {"status": fault} if fault else measure(spikes)
        yield row | {
            "unit": unit,
            "unit_name": unit_name(train, unit),
            "event": as_text(event.name),
        }
