"""Checks what the public functions of the validation are given."""

from collections.abc import Iterator

import numpy as np
import quantities as pq
from numpy.typing import ArrayLike

from nwb_isi.arrays import IntArray
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.intervals.observed import Intervals
from nwb_isi.intervals.one_train import intervals_to_fit
from nwb_isi.intervals.trains import SpikeTrains, as_trains, unit_name


def as_labels(labels: ArrayLike, n_units: int | None = None) -> IntArray:
    """Return one whole number for each unit; a negative one means no subtype."""
    values = np.asarray(labels)
    if values.ndim != 1 or values.dtype.kind not in "iu" or n_units not in (None, values.size):
        raise ArgumentError(
            f"The labels are {values.dtype} of shape {values.shape}. Give one whole number for "
            "each unit, in the units' order, and -1 for a unit without a subtype."
        )
    return values.astype(np.int64)


def count_subtypes(labels: IntArray) -> int:
    """Return the number of subtypes, which must be several and numbered without a gap."""
    found = np.unique(labels[labels >= 0])
    if len(found) < 2:
        raise AnalysisError("There are fewer than two subtypes, so there is nothing to compare.")
    if found[-1] != len(found) - 1:
        raise ArgumentError(f"No unit has some of the labels 0 to {found[-1]}. Renumber them.")
    return len(found)


def intervals_of(
    spiketrains: SpikeTrains, min_isi: pq.Quantity, sort_spikes: bool
) -> Iterator[Intervals]:
    """Yield each train's intervals, and refuse a train that has no gamma shape."""
    for position, train in enumerate(as_trains(spiketrains)):
        name = f"Unit {unit_name(train, position)}"
        yield intervals_to_fit(train, min_isi, sort_spikes, name=name)
