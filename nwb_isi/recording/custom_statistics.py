"""Custom statistics: a caller's functions of a train, turned into columns."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import neo
import numpy as np
import quantities as pq

from nwb_isi.arguments import in_units
from nwb_isi.declare.columns import RESERVED_NAMES, Column, Table
from nwb_isi.declare.stored_sentences import APPLIED
from nwb_isi.errors import ArgumentError
from nwb_isi.recording.keys import OBSERVED_FROM, TRIAL_CLOCKS
from nwb_isi.recording.observed import ObservedSpikes
from nwb_isi.recording.read_only import read_only

Statistic = Callable[[neo.SpikeTrain], Any]
Statistics = Mapping[str, Statistic] | Iterable[Statistic] | Statistic | None

JOINED = "further statistics saw the stretches joined end to end"


class CustomStatistics:
    """Calls the functions, and holds each to one unit of measurement over all rows."""

    def __init__(self, statistics: Statistics, table: Table) -> None:
        self.functions = _by_name(statistics, table)
        self._units: dict[str, str] = {}
        added = (Column(name, "float", name) for name in self.functions)
        self.table = replace(table, columns=(*table.columns, *added))
        """The given table, with a column for each function."""

    def evaluate(
        self, source: neo.SpikeTrain, spikes: ObservedSpikes
    ) -> tuple[dict[str, float], list[str]]:
        """Return the values for one row, and what its note should say of them."""
        values = {}
        notes = [JOINED] if self.functions and len(spikes.stretches) > 1 else []
        for name, function in self.functions.items():
            # A train each, since a function may change the one that it is given.
            train = _joined_train(source, spikes)
            try:
                result = function(train)
            except Exception as error:
                notes.append(f"{name} failed ({type(error).__name__}: {error})")
            else:
                values[name] = self._number(name, result)
        return values, notes

    def descriptions(self) -> dict[str, str]:
        """Return the description of each column, with the unit that its values came in."""
        described = {}
        for name, function in self.functions.items():
            origin = getattr(function, "__name__", type(function).__name__)
            origin = "A function given by the user" if origin == "<lambda>" else f"`{origin}`"
            unit = f" Unit: {self._units[name]}." if self._units.get(name) else ""
            described[name] = f"{origin}, {APPLIED}{unit}"
        return described

    def _number(self, name: str, result: Any) -> float:
        if not np.isscalar(result) and getattr(result, "shape", None) != ():
            raise _not_a_number(name, result)
        if np.asarray(result).dtype.kind not in "biuf":
            raise _not_a_number(name, result)
        value, unit = _stripped(result) if isinstance(result, pq.Quantity) else (float(result), "")
        if not math.isnan(value) and self._units.setdefault(name, unit) != unit:
            raise ArgumentError(
                f"The statistic {name!r} returned {self._units[name] or 'a plain number'} for one "
                f"train and {unit or 'a plain number'} for another. Make it return one dimension."
            )
        return value


def _not_a_number(name: str, result: Any) -> ArgumentError:
    shape = f" of shape {result.shape}" if getattr(result, "shape", ()) else ""
    return ArgumentError(
        f"The statistic {name!r} returned {type(result).__name__}{shape}. "
        "Make it return one real number for a train, or NaN."
    )


def _stripped(result: pq.Quantity) -> tuple[float, str]:
    """Return a quantity in s, Hz or mV where one of them fits, and otherwise in SI base units."""
    base = (1.0 * result).simplified
    for unit in ("dimensionless", "s", "Hz", "mV"):
        if base.dimensionality == pq.Quantity(1.0, unit).simplified.dimensionality:
            return float(in_units(result, unit, "The result")), unit.replace("dimensionless", "")
    return float(base.magnitude), base.dimensionality.string


def _by_name(statistics: Statistics, table: Table) -> dict[str, Statistic]:
    pairs: list[tuple[Any, Any]]
    if statistics is None:
        pairs = []
    elif isinstance(statistics, Mapping):
        pairs = list(statistics.items())
    else:
        several = isinstance(statistics, Iterable) and not isinstance(statistics, str)
        functions: Any = statistics if several else [statistics]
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


def _joined_train(source: neo.SpikeTrain, spikes: ObservedSpikes) -> neo.SpikeTrain:
    """Return the spikes in seconds with the gaps closed, so that counts and rates are right."""
    starts, stops = spikes.stretches.T
    closed = np.r_[0.0, np.cumsum(starts[1:] - stops[:-1])]
    times = spikes.times - np.repeat(closed, spikes.counts)
    train = neo.SpikeTrain(
        times,
        units=pq.s,
        t_start=min(starts[0], times.min()),
        t_stop=max(stops[-1] - closed[-1], times.max()),
        name=source.name,
        sampling_rate=source.sampling_rate,
        left_sweep=source.left_sweep,
    )
    train.annotations.update(read_only(source.annotations))
    for spent in ("obs_intervals", "invalid_times", "n_nan", OBSERVED_FROM, TRIAL_CLOCKS):
        train.annotations.pop(spent, None)
    if source.waveforms is not None or source.array_annotations:
        given = in_units(source, "s", "The spike train")
        order = np.argsort(given, kind="stable")
        kept = order[np.searchsorted(given[order], spikes.times)]
        train.waveforms = None if source.waveforms is None else source.waveforms[kept]
        train.array_annotate(**source.array_annotations_at_index(kept))
    return train
