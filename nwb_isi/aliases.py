"""Names for the kinds of argument that many functions share: sources, trains, times and paths.

They are for annotations only. The objects of packages that we don't import, such as a
SpikeInterface sorting, are described by a protocol. The arrays' names are in `arrays`.
"""

import os
from collections.abc import Iterable, Mapping
from typing import Protocol, TypeAlias

import neo
import pandas as pd
import quantities as pq
from neo.io.proxyobjects import AnalogSignalProxy, SpikeTrainProxy
from numpy.typing import ArrayLike


class NwbObject(Protocol):
    """A `pynwb.NWBFile` or a `pynwb.misc.Units` table."""

    neurodata_type: str


class Sorting(Protocol):
    """A SpikeInterface sorting or sorting analyzer."""

    unit_ids: ArrayLike


class PynappleSpikes(Protocol):
    """A pynapple `TsGroup` or `Ts`."""

    time_support: object


FilePath: TypeAlias = str | os.PathLike[str]

Train: TypeAlias = neo.SpikeTrain | SpikeTrainProxy
"""One unit's spikes: in memory, or still in their file."""

Signal: TypeAlias = neo.AnalogSignal | AnalogSignalProxy
"""A sampled signal: in memory, or still in its file."""

Measure: TypeAlias = pq.Quantity | float
"""A time, rate or voltage: a quantity, or a plain number in the unit that the docstring gives."""

Source: TypeAlias = (
    FilePath
    | neo.Block
    | neo.Segment
    | neo.AnalogSignal
    | Train
    | NwbObject
    | Sorting
    | PynappleSpikes
    | Iterable[Train | ArrayLike]
    | Mapping[str, ArrayLike]
)
"""Whatever `analyse` takes: a path or URL, an object of Neo or another package, or arrays."""

SpikeTrains: TypeAlias = Source
"""One `neo.SpikeTrain` or several, or any other source of units."""

Epochs: TypeAlias = (
    neo.Epoch | pd.DataFrame | Iterable[neo.Epoch] | Mapping[str, ArrayLike | neo.Epoch] | None
)
"""Labelled epochs of time, in any form that `recording.epochs.as_epochs` takes."""
