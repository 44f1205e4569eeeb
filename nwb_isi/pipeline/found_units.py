"""Makes a unit of the spikes that were found in the series of one electrode."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.pipeline.series import Series, trace_of
from nwb_isi.readers.notes import Note
from nwb_isi.readers.recording import Recording
from nwb_isi.repeats.tables import VM_SPIKES
from nwb_isi.store.containers import object_name

# The column of the Units table that names a unit's series. No such name holds a slash.
_COLUMN, _SEPARATOR = "vm_series", " / "
_GAP_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class FoundUnit:
    """An electrode's train, and a row of `vm_spikes` for each of its sweeps."""

    train: neo.SpikeTrain
    sweeps: list[dict[str, Any]]


def found_units(recording: Recording, series: Sequence[Series]) -> list[FoundUnit]:
    """Return a unit for each electrode with spikes, unless the recording has that unit already."""
    electrodes: dict[str, list[Series]] = {}
    for one in series:
        if one.detection is not None:
            electrodes.setdefault(one.channel.source, []).append(one)
    stored = {
        name
        for unit in recording.units
        for name in str(unit.annotations.get(_COLUMN, "")).split(_SEPARATOR)
    }
    found = []
    for electrode, sweeps in electrodes.items():
        if any(object_name(sweep.channel.name) in stored for sweep in sweeps):
            message = "its spikes are a unit of the file already, which is analysed as it is."
            recording.notes.append(Note("note", electrode, message))
        elif any(sweep.n_spikes for sweep in sweeps):
            found.append(_unit(recording, sweeps))
    ids = [unit.annotations.get("id") for unit in recording.units]
    if ids and all(isinstance(one, Integral) for one in ids):
        for number, unit in enumerate(found, start=int(max(ids)) + 1):
            unit.train.annotate(id=number)
    return found


def spikes_table(found: Sequence[FoundUnit], first_row: int) -> pd.DataFrame:
    """Return `vm_spikes`, for units that follow `first_row` others."""
    return VM_SPIKES.frame(
        {"unit": row, **sweep}
        for row, unit in enumerate(found, start=first_row)
        for sweep in unit.sweeps
    )


def _unit(recording: Recording, sweeps: list[Series]) -> FoundUnit:
    first = sweeps[0].channel
    rows, times, observed = [], [], []
    for sweep, shift in _placed(sweeps):
        assert sweep.detection is not None
        trace = trace_of(sweep.channel)
        spikes = trace.times(sweep.detection.peaks)
        times.append(spikes + shift)
        observed.append(trace.times(sweep.detection.recorded) + shift)
        rows.append(
            {
                "series": sweep.channel.name,
                "series_start": trace.t_start,
                "duration": trace.duration,
                "spike_times": spikes,
                "peak_voltages": sweep.detection.peak_voltages,
                "clock_shift": shift,
            }
        )
    edges = np.concatenate(observed)
    train = neo.SpikeTrain(
        np.concatenate(times),
        units=pq.s,
        t_start=edges.min(),
        t_stop=edges.max(),
        name=first.source,
        location=recording.location_of(first),
        resolution=1 / min(sweep.channel.rate for sweep in sweeps),
        obs_intervals=edges * pq.s,
    )
    train.annotations[_COLUMN] = _SEPARATOR.join(object_name(one.channel.name) for one in sweeps)
    if any(row["clock_shift"] for row in rows):
        message = "its sweeps' clocks overlap, so its unit has them end to end; see vm_spikes."
        recording.notes.append(Note("note", first.source, message))
    return FoundUnit(train, rows)


def _placed(sweeps: list[Series]) -> list[tuple[Series, float]]:
    """Return the sweeps in the order of time, each with the shift that clears the one before."""
    placed, end = [], -np.inf
    for sweep in sorted(sweeps, key=lambda one: one.channel.t_start):
        channel = sweep.channel
        overlap = end - channel.t_start
        shift = overlap + _GAP_SECONDS if overlap > 4 * np.spacing(abs(channel.t_start)) else 0.0
        placed.append((sweep, shift))
        end = channel.t_start + channel.duration + shift
    return placed
