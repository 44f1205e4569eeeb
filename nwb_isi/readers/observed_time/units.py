"""Read the spikes and the observed time of units, and give them a new observed time.

The other modules of this folder reach the Neo trains through this one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import neo
import numpy as np
import quantities as pq
from neo.io.proxyobjects import SpikeTrainProxy

from nwb_isi.arguments import convert_to_unit, to_seconds
from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.declare.notes import Note
from nwb_isi.recording import keys
from nwb_isi.recording.epoch_bounds import intersect, merge, stack_epochs
from nwb_isi.recording.plausibility import OBSERVED_TIME
from nwb_isi.recording.trains import copy_with_annotations, load_if_proxy
from nwb_isi.recording.valid_time import read_bounds

Unit: TypeAlias = neo.SpikeTrain | SpikeTrainProxy

_MAX_POOLED = 1_000_000
_BURST = 0.1  # s; a unit's spikes within one bin of this width are one piece of evidence
# Of other formats, t_start and t_stop are only the first and the last spike.
_FORMATS_WITH_BOUNDS = ("plexon", "neo", None)


@dataclass(frozen=True, eq=False)
class Runs:
    """The first and last time of each rising run of a unit's spikes, in the stored order."""

    firsts: FloatArray
    lasts: FloatArray

    @classmethod
    def from_times(cls, times: FloatArray) -> "Runs":
        """Split spike times into runs wherever they step backwards."""
        steps = np.flatnonzero(times[1:] < times[:-1])
        return cls(np.append(times[:1], times[steps + 1]), np.append(times[steps], times[-1:]))

    def __len__(self) -> int:
        return len(self.firsts)


@dataclass(frozen=True, eq=False)
class PooledSpikes:
    """The spikes of all units, or an even sample of them, in order."""

    times: FloatArray
    leads: BoolArray
    """Marks one spike of each burst."""
    units: IntArray
    """The unit of each spike, numbered from 0."""
    n_units: int

    @classmethod
    def from_trains(cls, units: Sequence[FloatArray]) -> "PooledSpikes":
        """Pool each unit's spike times, in seconds. Units without spikes are not counted."""
        units = [times for times in units if len(times)]
        times = np.concatenate([np.empty(0), *units])
        with np.errstate(all="ignore"):  # A garbled time can be near the largest float.
            leads = [np.diff(train // _BURST, prepend=-np.inf) != 0 for train in units]
        owners = np.repeat(np.arange(len(units)), [len(train) for train in units])
        order = np.argsort(times)
        is_lead = np.concatenate([np.empty(0, bool), *leads])
        return cls(times[order], is_lead[order], owners[order], len(units))

    def without(self, is_left_out: BoolArray) -> "PooledSpikes":
        """Return the spikes of the units that are not marked."""
        kept = ~is_left_out[self.units]
        n_units = int((~is_left_out).sum())
        return PooledSpikes(self.times[kept], self.leads[kept], self.units[kept], n_units)

    def fraction_outside(self, epochs: FloatArray) -> float:
        """Return the fraction of the spikes that lie in none of the epochs."""
        return float(1 - self.counts(epochs).sum() / len(self.times)) if len(self.times) else 0.0

    def counts(self, epochs: FloatArray) -> IntArray:
        """Return the number of spikes in each epoch."""
        return np.diff(np.searchsorted(self.times, epochs), axis=1)[:, 0]


@dataclass(frozen=True, eq=False)
class Scan:
    """What one pass over the units shows. One unit is in memory at a time."""

    runs: list[Runs]
    pooled: PooledSpikes
    """Every `step`-th spike of the units that `is_pooled` accepts."""
    step: int
    first: float
    last: float

    @classmethod
    def from_units(cls, units: Sequence[Unit]) -> "Scan":
        """Load each unit in turn, and keep its runs and a sample of its spikes."""
        step = max(math.ceil(sum(unit.shape[0] for unit in units) / _MAX_POOLED), 1)
        runs, samples = [], []
        for unit in units:
            times = spike_times(unit)
            runs.append(Runs.from_times(times))
            if is_pooled(unit):
                samples.append(times[::step].copy())
        firing = [unit_runs for unit_runs in runs if len(unit_runs)]
        first = min((unit_runs.firsts.min() for unit_runs in firing), default=0.0)
        last = max((unit_runs.lasts.max() for unit_runs in firing), default=0.0)
        return cls(runs, PooledSpikes.from_trains(samples), step, first, last)


def spike_times(unit: Unit) -> FloatArray:
    """Return the finite times in seconds, in the stored order."""
    times = convert_to_unit(load_if_proxy(unit), "s", "spike times")
    is_finite = np.isfinite(times)
    return times if is_finite.all() else times[is_finite]


def is_pooled(unit: Unit) -> bool:
    """Whether the unit is to be analysed, and the file doesn't say when it was observed."""
    return not has_obs_intervals(unit) and keys.EXCLUSION not in unit.annotations


def has_obs_intervals(unit: Unit) -> bool:
    """Return whether the unit carries the epochs in which it was observed."""
    return unit.annotations.get(keys.OBS_INTERVALS) is not None


def obs_intervals(unit: Unit) -> FloatArray:
    """Return the unit's observed epochs as rows of start and stop in seconds, if it has any."""
    bounds = read_bounds(unit, keys.OBS_INTERVALS)
    return stack_epochs([]) if bounds is None else bounds


def limit_to(unit: Unit, epochs: FloatArray, origin: str, block: neo.Block) -> Unit:
    """Return a copy of the unit that is observed in the epochs, within its `obs_intervals`."""
    start, stop = to_seconds(unit.t_start, "t_start"), to_seconds(unit.t_stop, "t_stop")
    if has_obs_intervals(unit):
        if not (np.diff(from_file := obs_intervals(unit)) >= 0).all():
            return unit
        epochs = intersect(epochs, merge(from_file, touching=False))
    epochs = epochs[(epochs[:, 1] > start) & (epochs[:, 0] <= stop)]
    copy = copy_with_annotations(
        unit, {keys.OBSERVED_FROM: origin, keys.OBS_INTERVALS: epochs * pq.s}
    )
    if block.annotations.get(keys.FORMAT) not in _FORMATS_WITH_BOUNDS:
        copy.t_start = epochs.min(initial=start) * pq.s
        copy.t_stop = epochs.max(initial=stop) * pq.s
    return copy


def warn(notes: list[Note], message: str, subject: str = OBSERVED_TIME) -> None:
    """Add a warning, unless it is there already, as in a block from `read`."""
    if (note := Note("warning", subject, message)) not in notes:
        notes.append(note)
