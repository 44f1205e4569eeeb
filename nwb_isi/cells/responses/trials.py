"""Cuts a unit's spikes into trials around events.

The measures of responses to stimuli, light and drugs all start from here.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import neo
import numpy as np

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import convert_to_unit
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.columns import Row
from nwb_isi.errors import ArgumentError
from nwb_isi.recording.epoch_bounds import concatenate_ranges, merge
from nwb_isi.recording.observed import ObservedSpikes, observe
from nwb_isi.recording.trains import get_unit_name
from nwb_isi.spiketrains import as_trains
from nwb_isi.text import as_text

Window = tuple[float, float]
"""A start and a stop, in seconds from an event."""

NO_EVENTS = "no event has its windows in the unit's observed time"
SILENT_BASELINE = "no spikes in the baseline"

# Times from an event are rounded to a nanosecond, so that a spike on the edge of a window stays
# on the same side of it whatever the clock's origin and unit.
DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Trials:
    """A unit's spikes around `n` events, ordered by trial and then by time.

    `offsets` has each spike's time from its event in seconds, and `trial` the index of that event.
    """

    offsets: FloatArray
    trial: IntArray
    n: int

    def select(self, window: Window) -> "Trials":
        """Return the same trials with only the spikes in a window, whose stop is left out."""
        inside = (self.offsets >= window[0]) & (self.offsets < window[1])
        return Trials(self.offsets[inside], self.trial[inside], self.n)

    def compute_rate(self, window: Window) -> float:
        """Return the mean firing rate in a window over all trials, in hertz."""
        return len(self.select(window).offsets) / (self.n * (window[1] - window[0]))


def align_to_events(spikes: ObservedSpikes, onsets: FloatArray, window: Window) -> Trials:
    """Return a trial for each event whose whole window lies in the unit's observed time."""
    epochs = merge(spikes.epoch_bounds, touching=True)
    slack = 10.0**-DECIMALS
    epoch_index = np.searchsorted(epochs[:, 0], onsets + window[0] + slack, side="right")
    onsets = onsets[onsets + window[1] - slack <= np.r_[-np.inf, epochs[:, 1]][epoch_index]]
    begin = np.searchsorted(spikes.times, onsets + window[0] - slack)
    end = np.searchsorted(spikes.times, onsets + window[1] + slack)
    trial = np.repeat(np.arange(len(onsets)), end - begin)
    offsets = np.round(spikes.times[concatenate_ranges(begin, end)] - onsets[trial], DECIMALS)
    return Trials(offsets, trial, len(onsets)).select(window)


def drop_overlapping(onsets: FloatArray, window: Window) -> FloatArray:
    """Return the onsets without those whose window overlaps that of the last one kept."""
    kept: list[float] = []
    for onset in onsets.tolist():
        if not kept or onset - kept[-1] >= window[1] - window[0] - 10.0**-DECIMALS:
            kept.append(onset)
    return np.array(kept, np.float64)


def get_onsets(event: neo.Event) -> FloatArray:
    """Return an event's distinct, finite times in seconds, in order."""
    if not isinstance(event, neo.Event):
        raise ArgumentError(
            f"A neo.Event is needed, not {type(event).__name__}. Pass neo.Event(times * pq.s)."
        )
    times = convert_to_unit(event.times, "s", "The event")
    return np.unique(times[np.isfinite(times)])


def convert_window(window: object, name: str) -> Window:
    """Return a window in seconds, from a quantity of two times or from two quantities.

    `name` is the argument that gave it, for the error.
    """
    ends = window if isinstance(window, tuple | list) else [window]
    times = [float(time) for end in ends for time in convert_to_unit(end, "s", name).ravel()]
    if len(times) != 2:
        raise ArgumentError(f"{name} is not a start and a stop. Pass, say, [0, 0.5] * pq.s.")
    return round(times[0], DECIMALS), round(times[1], DECIMALS)


def measure_each_unit(
    spiketrains: SpikeTrains, event: neo.Event, measure: Callable[[ObservedSpikes], Row]
) -> Iterator[Row]:
    """Yield the row that `measure` gives for each unit, or the reason that it can't be measured."""
    for unit, train in enumerate(as_trains(spiketrains)):
        spikes = observe(train)
        reason = spikes.reason_not_aligned
        row = {"status": reason} if reason else measure(spikes)
        yield row | {
            "unit": unit,
            "unit_name": get_unit_name(train, unit),
            "event": as_text(event.name),
        }
