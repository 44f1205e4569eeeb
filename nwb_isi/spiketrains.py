"""Lets a function of spike trains take any source: Neo's trains, a path, a sorting or arrays.

This is the analyses' only way to the readers, which are loaded only if a source needs them.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, ValuesView
from typing import Any

import neo
from neo.core.spiketrainlist import SpikeTrainList
from neo.io.proxyobjects import SpikeTrainProxy

from nwb_isi.aliases import Epochs, SpikeTrains, Train
from nwb_isi.declare.columns import Row
from nwb_isi.errors import ArgumentError
from nwb_isi.progress import Progress, track_progress
from nwb_isi.recording.epochs import merge_epochs_by_state
from nwb_isi.recording.trains import is_proxy, load_train
from nwb_isi.recording.units import Unit, group_trains, iterate_units, load_group


def as_trains(spiketrains: SpikeTrains, time_unit: str | None = None) -> list[Train]:
    """Return the units of any source as a list of trains, with proxies left unloaded."""
    if isinstance(spiketrains, Iterator | SpikeTrainList | ValuesView | list | tuple):
        trains = spiketrains = list(spiketrains)  # An iterator can be read only once.
    else:
        trains = [spiketrains]
    if all(isinstance(train, neo.SpikeTrain) or _stands_for_a_train(train) for train in trains):
        return trains
    from nwb_isi.readers.assembling import open_trains

    return open_trains(spiketrains, time_unit)


def _stands_for_a_train(item: object) -> bool:
    """Say whether it is Neo's proxy or the user's. SpikeInterface's objects have a `load` too."""
    package = type(item).__module__.partition(".")[0]
    return isinstance(item, SpikeTrainProxy) or (
        is_proxy(item) and package not in ("neo", "spikeinterface", "pynapple", "pynwb")
    )


def as_train(spiketrain: SpikeTrains, time_unit: str | None = None) -> neo.SpikeTrain:
    """Return the one unit of any source, loaded."""
    trains = as_trains(spiketrain, time_unit)
    if len(trains) != 1:
        raise ArgumentError(
            f"One spike train is needed, and this has {len(trains):,}. Pick one of them."
        )
    return load_train(trains[0])


def measure_each_unit_in_states(
    spiketrains: SpikeTrains,
    epochs: Epochs,
    settings: Any,
    measure: Callable[[Unit], Row],
    *,
    waveforms: bool = False,
    progress: Progress | None = None,
) -> list[Row]:
    """Return what `measure` gives for each unit in each state, for a function of spike trains."""
    states, trains = merge_epochs_by_state(epochs), as_trains(spiketrains)

    def rows_of(group: Mapping[int, Train]) -> list[tuple[tuple[int, int], Row]]:
        units = iterate_units(load_group(group, waveforms=waveforms), states, settings)
        return [(unit.order, unit.key | measure(unit)) for unit in units]

    groups = track_progress(group_trains(trains, by_electrode=waveforms), progress)
    return sort_rows(row for group in groups for row in rows_of(group))


def sort_rows(rows: Iterable[tuple[tuple[int, int], Row]]) -> list[Row]:
    """Return the rows in the order of the tables: by state, and then by unit."""
    return [row for _, row in sorted(rows, key=lambda pair: pair[0])]
