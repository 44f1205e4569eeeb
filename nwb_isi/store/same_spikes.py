"""Tells whether the rows of a Units table hold the spikes that some results were computed from.

`Results.add_to` links results to a file's units only if so. Ids are not enough, as different
sortings number their units alike.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from nwb_isi.arrays import BoolArray, FloatArray
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.results import RunTables
from nwb_isi.readers.settings import ReadSettings

if TYPE_CHECKING:
    from pynwb.misc import Units

# Converting between units of time moves a spike by a few parts in 1e16.
_MAX_RELATIVE_ERROR = 1e-14
_MAX_CV_ERROR = 1e-9
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class SpikeSums(NamedTuple):
    """A checksum of spike times that, unlike a hash, survives a change of their unit."""

    n_spikes: int
    total: float
    weighted_total: float

    @classmethod
    def from_times(cls, times: FloatArray) -> "SpikeSums":
        """Return the checksum of spike times in seconds. Their order doesn't matter."""
        times = np.sort(times[np.isfinite(times)], kind="stable")
        # These weights never repeat, so spikes that move in opposite directions don't cancel.
        weights = np.arange(1, len(times) + 1) * _GOLDEN_RATIO
        weights -= np.floor(weights)
        return cls(len(times), float(np.abs(times).sum()), float((times * weights).sum()))

    def matches(self, other: "SpikeSums") -> bool:
        """Return whether both checksums are of the same spikes, up to rounding."""
        error = max(abs(self.total - other.total), abs(self.weighted_total - other.weighted_total))
        return self.n_spikes == other.n_spikes and error <= _MAX_RELATIVE_ERROR * self.total


def holds_same_spikes(
    units: "Units", results: RunTables, identities: pd.DataFrame, sums: Sequence[SpikeSums] | None
) -> bool:
    """Return whether each row of a Units table is known to be the analysed unit of that row.

    Results that were loaded from a file have no `sums`. The spikes are then compared with the
    results themselves.
    """
    if len(units) != len(identities) or "spike_times" not in units.colnames:
        return False
    # A table that was read with --time-unit still has its times in that unit.
    settings = results.recorded("setting")
    clock: dict[str, Any] = {name: settings.get(name) for name in ("time_unit", "sampling_rate")}
    for ticks_per_second in {1.0, ReadSettings(**clock).ticks_per_second()}:
        trains = _read_trains(units, ticks_per_second)
        if sums is None:
            if _agree_with_results(trains, results, np.equal(units.id[:], identities.index)):
                return True
        elif all(map(SpikeSums.matches, sums, map(SpikeSums.from_times, trains))):
            return True
    return False


def _read_trains(units: "Units", ticks_per_second: float) -> Iterator[FloatArray]:
    """Yield each unit's finite spike times, in seconds."""
    start = 0
    for stop in map(int, units.spike_times_index.data[:]):
        times = np.asarray(units.spike_times.data[start:stop], np.float64).ravel()
        yield times[np.isfinite(times)] / ticks_per_second
        start = stop


def _agree_with_results(
    trains: Iterator[FloatArray], results: RunTables, has_same_id: BoolArray
) -> bool:
    """Return whether each train has the count, first spikes and CV that the results give it."""
    if (statistics := results.get("isi_statistics")) is None:
        return False
    overall = statistics[statistics["state"] == ALL].sort_values("unit")
    if overall["unit"].tolist() != list(range(len(has_same_id))):
        return False
    counts = overall[["n_spikes", "n_duplicates", "n_unobserved"]].sum(axis=1).tolist()
    activity = results.get("unit_activity", pd.DataFrame(columns=["unit", "raster_times"]))
    rasters = dict(zip(activity["unit"], activity["raster_times"], strict=True))
    only_counted = []
    for row, count, times in zip(overall.to_dict("records"), counts, trains, strict=True):
        if len(times) != count:
            return False
        checks = list(_compare_with_results(np.unique(times), row, rasters.get(row["unit"], ())))
        if not all(checks):
            return False
        if count and not checks:
            only_counted.append(row["unit"])
    # Of a unit that was left out, only the count is stored. Its id must tell it from its equals.
    n_with_count = Counter(counts[unit] for unit in only_counted)
    return len(only_counted) < max(int(np.count_nonzero(counts)), 1) and all(
        has_same_id[unit] or n_with_count[counts[unit]] == 1 for unit in only_counted
    )


def _compare_with_results(
    times: FloatArray, row: Mapping[str, float], first_spikes: FloatArray
) -> Iterator[bool]:
    """Yield whether sorted times agree with the stored first spikes, and with the CV.

    `row` is the unit's row of `isi_statistics`. A check that can't be made yields nothing.
    """
    if len(first_spikes):
        margin = _MAX_RELATIVE_ERROR * np.abs(first_spikes)
        before = times.searchsorted(first_spikes - margin)
        yield bool((times.searchsorted(first_spikes + margin, "right") > before).all())
    if row["n_intervals"] == len(times) - 1 > 1 and np.isfinite(row["cv"]):
        intervals = np.diff(times)
        yield bool(abs(intervals.std() / intervals.mean() - row["cv"]) <= _MAX_CV_ERROR)
