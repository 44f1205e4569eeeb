"""The loop over units and states, which loads and cleans each unit once.

The pipeline and the public functions group the trains with `group_trains`, load one group at a
time, and get from `iterate_units` the `Unit` objects that an analysis's `per_unit` takes.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import neo
import numpy as np
import pandas as pd

from nwb_isi.aliases import Train
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL, Row
from nwb_isi.recording import keys
from nwb_isi.recording.observed import TOO_FAST, Intervals, ObservedSpikes, observe
from nwb_isi.recording.plausibility import MAX_POSSIBLE_RATE, exceeds_rate, measure_plausibility
from nwb_isi.recording.trains import get_unit_name, load_train, load_with_waveforms
from nwb_isi.threads import computed_once


class CleaningSettings(Protocol):
    """What a unit needs of `intervals.settings.IntervalSettings`, a layer above this."""

    @property
    def min_isi(self) -> float:
        """Intervals shorter than this many seconds are dropped."""

    @property
    def min_intervals(self) -> int:
        """A unit with fewer intervals than this is not analysed."""

    @property
    def sort_spikes(self) -> bool:
        """Whether times that step backwards are sorted, rather than refused."""


@dataclass(frozen=True, eq=False)
class Electrode:
    """The trains that were sorted together, by position. They are in memory at the same time."""

    trains: dict[int, neo.SpikeTrain]
    memo: dict[str, Any] = field(default_factory=dict)
    """For what is computed once for all of them."""


@dataclass(frozen=True, eq=False)
class Unit:
    """One unit in one state, as an analysis gets it.

    Attributes
    ----------
    position : int
        Its row in the Units table.
    name, state : str
        The state ``all`` is the whole recording.
    spikes
        ``spikes.times`` are its spikes in the observed part of the state, in seconds, and
        `spikes.epoch_bounds` has that time as rows of start and stop.
    """

    position: int
    name: str
    state: str
    spikes: ObservedSpikes
    electrode: Electrode
    settings: CleaningSettings
    order: tuple[int, int]
    """The key that sorts rows: every unit for the whole recording, and then for each state."""

    @property
    def train(self) -> neo.SpikeTrain:
        """The whole train, with its annotations."""
        return self.electrode.trains[self.position]

    @computed_once
    def intervals(self) -> Intervals:
        """Its interspike intervals, with `values` in seconds. None spans a gap."""
        return self.spikes.intervals(self.settings.min_isi)

    @computed_once
    def all_intervals(self) -> Intervals:
        """Its intervals, including those under `--min-isi`."""
        return self.spikes.intervals() if self.settings.min_isi else self.intervals

    @computed_once
    def skip_reason(self) -> str:
        """Why its intervals are not to be analysed, such as too few; empty if they are."""
        return self.spikes.find_skip_reason(self.intervals, self.settings.min_intervals)

    @property
    def obstacle(self) -> str:
        """The name under which plugins first knew `skip_reason`."""
        return self.skip_reason

    @property
    def evidence(self) -> Row | None:
        """Its row for the checks of `plausibility`. They judge whole trains, so None in a state."""
        if self.state != ALL:
            return None
        is_drawn = keys.TRUE_GAMMA_SHAPE in self.train.annotations
        return measure_plausibility(
            self.spikes, self.intervals, is_analysed=not self.skip_reason, is_drawn=is_drawn
        )

    @property
    def key(self) -> Row:
        """The cells that identify its row in a result table."""
        return {"unit": self.position, "unit_name": self.name, "state": self.state}


def load_group(trains: Mapping[int, Train], *, waveforms: bool) -> Electrode:
    """Load the trains of one group, with each spike's waveform if `waveforms` is set."""
    load = load_with_waveforms if waveforms else load_train
    return Electrode({position: load(train) for position, train in trains.items()})


def iterate_units(
    electrode: Electrode, states: Mapping[str, FloatArray], settings: CleaningSettings
) -> Iterator[Unit]:
    """Yield each train of an electrode as a `Unit`: for the whole recording, then in each state."""
    for position, train in electrode.trains.items():
        whole = observe(train, sort_spikes=settings.sort_spikes)
        if not whole.exclusion_reason and exceeds_rate(whole, MAX_POSSIBLE_RATE):
            whole = replace(whole, exclusion_reason=TOO_FAST)
        for rank, state in enumerate((ALL, *states)):
            spikes, name = whole.select_state(state, states), get_unit_name(train, position)
            yield Unit(position, name, state, spikes, electrode, settings, (rank, position))


def group_trains(trains: Sequence[Train], *, by_electrode: bool) -> list[dict[int, Train]]:
    """Return the groups of trains that are loaded together, each by position in `trains`.

    With `by_electrode`, a group is the trains that were sorted on one electrode. Otherwise, or if a
    train names no electrode, it stands alone.
    """
    groups: dict[Hashable, dict[int, Train]] = {}
    for position, train in enumerate(trains):
        if not by_electrode:
            groups[position] = {position: train}
            continue
        channel = train.annotations.get(keys.CHANNEL, train.annotations.get(keys.ELECTRODES))
        is_named = np.size(channel) and not np.any(pd.isna(channel)) and str(channel)
        # Channels may be numbered afresh on each probe.
        key = (train.file_origin, str(train.annotations.get(keys.ELECTRODE_GROUP)), str(channel))
        groups.setdefault(key if is_named else position, {})[position] = train
    return list(groups.values())
