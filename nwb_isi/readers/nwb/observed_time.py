"""When each unit was observed, and which times the file marks as invalid."""

import math
from collections.abc import Sequence
from typing import Any

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import ABSURD
from nwb_isi.errors import InputError
from nwb_isi.readers.limits import MOST_INTERVALS, require_at_most
from nwb_isi.readers.notes import add_note
from nwb_isi.readers.nwb.dynamic_table import StoredTable
from nwb_isi.readers.nwb.tree import Tree, base_name

OF_SERIES = "invalid_times_of_series"
"""The table in which a new file keeps the invalid times of single series."""

_INVALID_TIMES = "/intervals/invalid_times"


def add_obs_intervals(
    rows: list[dict[str, Any]], table: StoredTable, ticks: float, block: neo.Block
) -> None:
    """Annotate the units with their `obs_intervals`, where the table has that column."""
    tree = table.tree
    if "obs_intervals" in table:
        n_empty = 0
        for row, cell in zip(rows, table.cells("obs_intervals"), strict=True):
            where = f"{tree.source}: obs_intervals of unit {row['id']}"
            intervals = _intervals(np.asarray(cell), ticks, where)
            if len(intervals):
                row["obs_intervals"] = intervals
            n_empty += not len(intervals)
        if n_empty:
            message = f"{n_empty:,} units have none, and are taken as observed throughout."
            add_note(block, "warning", "obs_intervals", message)


def add_invalid_times(tree: Tree, trains: Sequence[Any], signals: Sequence[Any]) -> None:
    """Annotate trains and signals with the file's `invalid_times`, where it has any."""
    if (trains or signals) and _INVALID_TIMES in tree:
        intervals = _intervals(_edges(tree, _INVALID_TIMES), 1.0, f"{tree.source}: invalid_times")
        for item in (*trains, *signals) if len(intervals) else ():
            item.annotations["invalid_times"] = intervals
    if signals and (path := f"/intervals/{OF_SERIES}") in tree:
        edges, names = _edges(tree, path), StoredTable(tree, path).cells("series").astype(str)
        for signal in signals:
            own = _intervals(edges[names == signal.name], 1.0, f"{tree.source}: {OF_SERIES}")
            if len(own):
                shared = signal.annotations.get("invalid_times", own[:0])
                signal.annotations["invalid_times"] = (
                    np.vstack([shared.magnitude, own.magnitude]) * pq.s
                )


def _edges(tree: Tree, path: str) -> np.ndarray:
    for name in ("start_time", "stop_time"):
        size = math.prod(tree.shape(f"{path}/{name}") or ())
        require_at_most(MOST_INTERVALS, size, f"intervals in {base_name(path)}", tree.source)
    table = StoredTable(tree, path)
    return np.column_stack([table.numbers("start_time"), table.numbers("stop_time")])


def _intervals(edges: np.ndarray, ticks: float, where: str) -> pq.Quantity:
    """Return start and stop times as n × 2, less any rows of NaN padding."""
    if edges.dtype.kind in "fiu" and (
        edges.shape[1:] == (2,) or (edges.ndim == 1 and edges.size % 2 == 0)
    ):
        pairs = edges.astype(np.float64).reshape(-1, 2) / ticks
        pairs = pairs[~np.isnan(pairs).all(axis=1)]
        if (np.abs(pairs) < ABSURD).all() and (pairs[:, 0] <= pairs[:, 1]).all():
            return pq.Quantity(pairs, pq.s)
    raise InputError(
        f"{where} has an interval that lacks a start or an end, or ends before it starts. "
        "Correct it in the file: without it, the observed time is unknown."
    )
