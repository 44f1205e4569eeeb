"""Turns a user's own functions of a spike train into columns of the interval statistics.

They come from the argument `statistics`. The interval analysis calls them for each unit in each
state, on a train from which the gaps in the observed time have been cut.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import neo
import numpy as np
import quantities as pq

from nwb_isi.arguments import convert_to_unit
from nwb_isi.declare.columns import RESERVED_NAMES, Column, Table
from nwb_isi.declare.stored_sentences import APPLIED
from nwb_isi.errors import ArgumentError
from nwb_isi.recording.keys import OBSERVED_FROM, TRIAL_CLOCKS
from nwb_isi.recording.observed import ObservedSpikes
from nwb_isi.recording.read_only import read_only

Statistic = Callable[[neo.SpikeTrain], object]
Statistics = Mapping[str, Statistic] | Iterable[Statistic] | Statistic | None

JOINED = "further statistics saw the stretches joined end to end"


class CustomStatistics:
    """A user's functions of a train, each of which gives one column.

    A function must return the same unit of measurement for every row.
    """

    def __init__(self, statistics: Statistics, table: Table) -> None:
        self.functions = _name_functions(statistics, table)
        self._units: dict[str, str] = {}
        added = (Column(name, "float", name) for name in self.functions)
        self.table = replace(table, columns=(*table.columns, *added))
        """The given table, with a column for each function."""

    def evaluate(
        self, source: neo.SpikeTrain, spikes: ObservedSpikes
    ) -> tuple[dict[str, float], list[str]]:
        """Call each function on one unit in one state, and return the values and any notes.

        `spikes` gives the times, and `source` the name, annotations and waveforms. A function that
        raises an exception gets a note in place of a value.
        """
        values = {}
        notes = [JOINED] if self.functions and len(spikes.epoch_bounds) > 1 else []
        for name, function in self.functions.items():
            # A train each, since a function may change the one that it is given.
            train = _join_epochs(source, spikes)
            try:
                result = function(train)
            except Exception as error:
                notes.append(f"{name} failed ({type(error).__name__}: {error})")
            else:
                values[name] = self._to_number(name, result)
        return values, notes

    def descriptions(self) -> dict[str, str]:
        """Return the description of each column, with the unit that its values came in."""
        by_column = {}
        for name, function in self.functions.items():
            origin = getattr(function, "__name__", type(function).__name__)
            origin = "A function given by the user" if origin == "<lambda>" else f"`{origin}`"
            unit = f" Unit: {self._units[name]}." if self._units.get(name) else ""
            by_column[name] = f"{origin}, {APPLIED}{unit}"
        return by_column

    def _to_number(self, name: str, result: Any) -> float:
        """Return a function's result as a float. Refuse a non-number, or a change of unit."""
        if not np.isscalar(result) and getattr(result, "shape", None) != ():
            raise _make_type_error(name, result)
        if np.asarray(result).dtype.kind not in "biuf":
            raise _make_type_error(name, result)
        value, unit = (
            _split_quantity(result) if isinstance(result, pq.Quantity) else (float(result), "")
        )
        if not math.isnan(value) and self._units.setdefault(name, unit) != unit:
            raise ArgumentError(
                f"The statistic {name!r} returned {self._units[name] or 'a plain number'} for one "
                f"train and {unit or 'a plain number'} for another. Make it return one dimension."
            )
        return value


def _make_type_error(name: str, result: object) -> ArgumentError:
    shape = getattr(result, "shape", ())
    of_shape = f" of shape {shape}" if shape else ""
    return ArgumentError(
        f"The statistic {name!r} returned {type(result).__name__}{of_shape}. "
        "Make it return one real number for a train, or NaN."
    )


def _split_quantity(result: pq.Quantity) -> tuple[float, str]:
    """Return a quantity's value and unit: s, Hz or mV where one fits, or else SI base units."""
    base = (1.0 * result).simplified
    for unit in ("dimensionless", "s", "Hz", "mV"):
        if base.dimensionality == pq.Quantity(1.0, unit).simplified.dimensionality:
            return float(convert_to_unit(result, unit, "The result")), unit.replace(
                "dimensionless", ""
            )
    return float(base.magnitude), base.dimensionality.string


def _name_functions(statistics: Statistics, table: Table) -> dict[str, Statistic]:
    """Return the functions by column name, refusing names that `table` can't take."""
    pairs: list[tuple[Any, Statistic]]
    if statistics is None:
        pairs = []
    elif isinstance(statistics, Mapping):
        pairs = list(statistics.items())
    else:
        functions = (
            statistics
            if isinstance(statistics, Iterable) and not isinstance(statistics, str)
            else [statistics]
        )
        pairs = [(getattr(function, "__name__", None), function) for function in functions]

    columns = table.names + [name for name, _ in pairs]
    reserved = RESERVED_NAMES | {f"{column}_index" for column in columns}
    remedy = "Name it in a mapping, such as statistics={'my_measure': function}."
    for name, function in pairs:
        if not callable(function):
            raise ArgumentError(f"statistics holds {function!r:.60}. Give functions of a train.")
        if not isinstance(name, str) or name in ("", ".", "<lambda>") or set(name) & set("/:\\"):
            raise ArgumentError(f"{name!r} can't be the name of a statistic's column. {remedy}")
        if name in reserved or columns.count(name) > 1:
            raise ArgumentError(f"The name of the statistic {name!r} is already taken. {remedy}")
    return dict(pairs)


def _join_epochs(source: neo.SpikeTrain, spikes: ObservedSpikes) -> neo.SpikeTrain:
    """Return the spikes in seconds with the gaps closed, so that counts and rates are right."""
    starts, stops = spikes.epoch_bounds.T
    gaps_before = np.r_[0.0, np.cumsum(starts[1:] - stops[:-1])]
    times = spikes.times - np.repeat(gaps_before, spikes.counts)
    train = neo.SpikeTrain(
        times,
        units=pq.s,
        t_start=min(starts[0], times.min()),
        t_stop=max(stops[-1] - gaps_before[-1], times.max()),
        name=source.name,
        sampling_rate=source.sampling_rate,
        left_sweep=source.left_sweep,
    )
    train.annotations.update(read_only(source.annotations))
    for outdated in ("obs_intervals", "invalid_times", "n_nan", OBSERVED_FROM, TRIAL_CLOCKS):
        train.annotations.pop(outdated, None)
    if source.waveforms is not None or source.array_annotations:
        given = convert_to_unit(source, "s", "The spike train")
        order = np.argsort(given, kind="stable")
        kept = order[np.searchsorted(given[order], spikes.times)]
        train.waveforms = None if source.waveforms is None else source.waveforms[kept]
        train.array_annotate(**source.array_annotations_at_index(kept))
    return train
