"""The one loop over units and states. Each unit is loaded and cleaned once."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import neo
import numpy as np
import pandas as pd

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import ALL, Row
from nwb_isi.recording import keys
from nwb_isi.recording.observed import TOO_FAST, Intervals, ObservedSpikes, observe
from nwb_isi.recording.plausibility import MAX_POSSIBLE_RATE, examine, exceeds_rate
from nwb_isi.recording.trains import load_train, unit_name, with_waveforms
from nwb_isi.threads import once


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
        ``spikes.stretches`` has that time as rows of start and stop.
    """

    position: int
    name: str
    state: str
    spikes: ObservedSpikes
    electrode: Electrode
    settings: Any
    order: tuple[int, int]
    """Tables list every unit for the whole recording, and then every unit for each state."""

    @property
    def train(self) -> neo.SpikeTrain:
        """The whole train, with its annotations."""
        return self.electrode.trains[self.position]

    @once
    def intervals(self) -> Intervals:
        """``intervals.values`` are in seconds. None spans a gap in the observed time."""
        return self.spikes.intervals(self.settings.min_isi)

    @once
    def all_intervals(self) -> Intervals:
        """Also those under `--min-isi`."""
        return self.spikes.intervals() if self.settings.min_isi else self.intervals

    @once
    def obstacle(self) -> str:
        """Why its intervals are not to be analysed, such as too few; empty if they are."""
        return self.spikes.obstacle(self.intervals, self.settings.min_intervals)

    @property
    def evidence(self) -> Row | None:
        """What `plausibility` judges it by. That is of the whole recording, so None in a state."""
        if self.state != ALL:
            return None
        is_drawn = keys.TRUE_GAMMA_SHAPE in self.train.annotations
        return examine(
            self.spikes, self.intervals, is_analysed=not self.obstacle, is_drawn=is_drawn
        )

    @property
    def key(self) -> Row:
        """The cells that name its row."""
        return {"unit": self.position, "unit_name": self.name, "state": self.state}


def loaded_group(trains: Mapping[int, Any], *, waveforms: bool) -> Electrode:
    load = with_waveforms if waveforms else load_train
    return Electrode({position: load(train) for position, train in trains.items()})


def units_on(
    electrode: Electrode, states: Mapping[str, FloatArray], settings: Any
) -> Iterator[Unit]:
    """Yield the trains of one electrode in each state. `settings` are those of the intervals."""
    for position, train in electrode.trains.items():
        whole = observe(train, sort_spikes=settings.sort_spikes)
        if not whole.fault and exceeds_rate(whole, MAX_POSSIBLE_RATE):
            whole = replace(whole, fault=TOO_FAST)
        for rank, state in enumerate((ALL, *states)):
            spikes, name = whole.in_state(state, states), unit_name(train, position)
            yield Unit(position, name, state, spikes, electrode, settings, (rank, position))


def groups_of(trains: Sequence[Any], *, by_electrode: bool) -> list[dict[int, Any]]:
    """Return the trains that are loaded together. One that names no electrode stands alone."""
    groups: dict[Hashable, dict[int, Any]] = {}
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
