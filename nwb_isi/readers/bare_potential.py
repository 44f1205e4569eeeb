"""Make signals of a membrane potential that is saved as bare numbers.

Text tables and MAT files often give no unit and no rate. Their readers use these functions to find
the unit from the level, and the sweeps and the rate from a vector of times.
"""

import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError

_VOLTAGES = {"mv": pq.mV, "millivolt": pq.mV, "v": pq.V, "volt": pq.V, "uv": pq.uV, "µv": pq.uV}
_LEVELS = ((pq.mV, "millivolts", 1.0), (pq.V, "volts", 1e-3))
_RESTING_MV = (-120.0, -15.0)


class SampledRun(NamedTuple):
    """A run of evenly spaced samples: its rows, its start in seconds and its rate in Hz."""

    rows: slice
    t_start: float
    rate: float


def parse_voltage_unit(word: str) -> pq.Quantity | None:
    """Return the unit that `mV`, `Volts` and the like spell, or None for any other word."""
    return _VOLTAGES.get(re.sub(r"s$", "", word.strip().lower().replace("μ", "µ")))


def split_into_runs(times: FloatArray, path: Path, title: str) -> list[SampledRun]:
    """Return the sweeps in a column of seconds, which is cut where it jumps or starts again.

    `path` and `title` name the file and the column in the error for uneven times.
    """
    steps = np.diff(times)
    typical = np.median(steps) if len(steps) else np.nan
    edges = np.r_[0, np.flatnonzero(~(np.abs(steps - typical) < 0.51 * typical)) + 1, len(times)]
    if not typical > 0 or np.diff(edges).min() < 2 or len(edges) > 2 + len(times) / 100:
        raise InputError(
            f"{path}: {title} is not evenly spaced, as the times of samples are. "
            "Give the rate with --sampling-rate HZ."
        )
    return [
        SampledRun(
            slice(start, stop),
            float(times[start]),
            float(f"{(stop - start - 1) / (times[stop - 1] - times[start]):.9g}"),
        )
        for start, stop in pairwise(edges)
    ]


def infer_voltage_unit(values: FloatArray, name: str, path: Path, notes: list[Note]) -> pq.Quantity:
    """Return millivolts or volts, whichever puts the trace where a cell rests."""
    finite = values[np.isfinite(values)]
    level = np.median(finite) if len(finite) else np.nan
    for unit, word, scale in _LEVELS:
        if _RESTING_MV[0] * scale <= level <= _RESTING_MV[1] * scale:
            message = f"it states no unit and lies near {level:.3g}, so it is read as {word}."
            notes.append(Note("note", name, message))
            return unit
    raise InputError(
        f"{path}: {name} states no unit and lies near {level:.3g}, which is no membrane potential "
        "in volts or in millivolts. Save it in millivolts, or name another with --vm-channel."
    )


def add_sweeps(block: neo.Block, sweeps: list[list[neo.AnalogSignal]]) -> None:
    """Give each sweep's signals a segment, starting with the one that the block may have."""
    for number, signals in enumerate(sweeps):
        if number >= len(block.segments):
            block.segments.append(neo.Segment())
        block.segments[number].analogsignals.extend(signals)


def build_sweep(
    values: FloatArray, unit: pq.Quantity, run: SampledRun, name: str
) -> neo.AnalogSignal:
    """Return the values in one run as a signal with that unit and name."""
    return neo.AnalogSignal(
        values[run.rows],
        units=unit,
        sampling_rate=run.rate * pq.Hz,
        t_start=run.t_start * pq.s,
        name=name,
    )
