"""Checks the labels and trains that the public functions of the validation are given.

Above all, it sees that each label reaches the unit that it belongs to, or warns that it may not.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import ArrayLike

from nwb_isi.aliases import SpikeTrains
from nwb_isi.arguments import make_type_error
from nwb_isi.arrays import IntArray
from nwb_isi.errors import AnalysisError, ArgumentError, NwbIsiWarning
from nwb_isi.intervals.one_train import take_intervals_to_fit
from nwb_isi.recording.observed import Intervals
from nwb_isi.recording.trains import get_unit_name
from nwb_isi.spiketrains import as_trains


def as_labels(labels: ArrayLike, n_units: int | None = None) -> IntArray:
    """Return one whole number for each unit; a negative one means no subtype."""
    try:
        values = np.asarray(labels)
    except ValueError:
        raise make_type_error(labels, "labels", "Give one whole number for each unit.") from None
    if values.ndim != 1 or values.dtype.kind not in "iu" or n_units not in (None, values.size):
        raise ArgumentError(
            f"The labels are {values.dtype} of shape {values.shape}. Give one whole number for "
            "each unit, in the units' order, and -1 for a unit without a subtype."
        )
    return values.astype(np.int64)


def align_labels(units: pd.Index, labels: pd.Series) -> pd.Series:
    """Return the labels in the order of `units`, or as they are, with a warning, if in doubt.

    Indexes with nothing in common are taken for row numbers, as of two states in one table, and
    leave the order as it is. That is, unless they have one name, such as `unit`.
    """
    if labels.index.equals(units):
        return labels
    of_units, of_labels = set(units), set(labels.index)
    if of_units == of_labels and units.is_unique and labels.index.is_unique:
        return labels.reindex(units)
    if of_units.isdisjoint(of_labels) and (units.name is None or units.name != labels.index.name):
        return labels
    _warn_of_pairing(
        f"The two indexes don't name the same units once each: they have {len(units)} and "
        f"{len(labels)} rows, with {len(of_units & of_labels)} values in common.",
        "select the same units in both",
    )
    return labels


def match_labels(units: pd.Index, labels: ArrayLike) -> ArrayLike:
    """Return the labels of the given rows of features, or trains. A Series goes by its index."""
    if not isinstance(labels, pd.Series) or labels.index.equals(units):
        return labels
    # pd.Series(model.labels_) is numbered 0, 1, ... whichever rows the model was fitted to.
    if labels.index.name is not None or not labels.index.equals(pd.RangeIndex(len(labels))):
        return align_labels(units, labels)
    if set(units) == set(labels.index):
        _warn_of_pairing(
            "The labels are indexed 0, 1, ... and the units in another order, so they could be "
            "paired in two ways.",
            "pass labels.loc[units.index]",
        )
    return labels


def _warn_of_pairing(cause: str, remedy: str) -> None:
    message = (
        f"{cause} They are paired by position. If that is meant, pass labels.to_numpy(); "
        f"if not, {remedy}."
    )
    warnings.warn(message, NwbIsiWarning, stacklevel=4)


def count_subtypes(labels: IntArray) -> int:
    """Return the number of subtypes, which must be several and numbered without a gap."""
    subtypes = np.unique(labels[labels >= 0])
    if len(subtypes) < 2:
        raise AnalysisError("There are fewer than two subtypes, so there is nothing to compare.")
    if subtypes[-1] != len(subtypes) - 1:
        raise ArgumentError(f"No unit has some of the labels 0 to {subtypes[-1]}. Renumber them.")
    return len(subtypes)


def iterate_intervals(
    spiketrains: SpikeTrains, min_isi: pq.Quantity, sort_spikes: bool
) -> Iterator[Intervals]:
    """Yield each train's intervals, and refuse a train that has no gamma shape."""
    for position, train in enumerate(as_trains(spiketrains)):
        name = f"Unit {get_unit_name(train, position)}"
        yield take_intervals_to_fit(train, min_isi, sort_spikes, name=name)
