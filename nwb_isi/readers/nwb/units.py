"""From a Units table to spike trains."""

from functools import partial
from typing import Any

import neo
import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.errors import InputError
from nwb_isi.readers.lazy import LazySpikeTrain
from nwb_isi.readers.limits import require_within_limits
from nwb_isi.readers.names import made_unique
from nwb_isi.readers.nwb.contents import left_out_if_damaged
from nwb_isi.readers.nwb.dynamic_table import StoredTable
from nwb_isi.readers.nwb.mean_waveforms import read_mean_waveforms
from nwb_isi.readers.nwb.observed_time import add_obs_intervals
from nwb_isi.readers.nwb.spike_waveforms import WaveformReader, waveform_readers
from nwb_isi.readers.nwb.tree import Tree
from nwb_isi.readers.nwb.unit_columns import unit_annotations
from nwb_isi.readers.nwb.unit_sizes import (
    require_short_index,
    require_small_mean_waveforms,
    require_table_within_limits,
)
from nwb_isi.readers.nwb.unit_tables import choose_table
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.spike_span import SpikeSpan

_SCAN_LENGTH = 1 << 21


def read_units(tree: Tree, settings: ReadSettings, block: neo.Block) -> list[LazySpikeTrain]:
    """Return a lazy train for each row of the file's Units table, and note that table's path."""
    path = choose_table(tree, settings.units_table, block)
    if path is None:
        return []
    block.annotations["units_table"] = path
    table = StoredTable(tree, path)
    require_table_within_limits(table)
    bounds = _spike_bounds(table)
    require_within_limits(np.diff(bounds).tolist(), tree.source)
    ticks = settings.ticks_per_second()
    read_times = partial(_read_times, tree, f"{path}/spike_times", ticks)
    span = SpikeSpan.of(
        read_times(start, start + _SCAN_LENGTH) for start in range(0, bounds[-1], _SCAN_LENGTH)
    )
    if settings.time_unit is None:
        span.warn_unless_seconds(block)

    rows = unit_annotations(table, block)
    add_obs_intervals(rows, table, ticks, block)
    read_waveforms = _add_waveforms(rows, table, np.diff(bounds), block)
    trains = []
    for row, (name, annotations) in enumerate(zip(_names(rows), rows, strict=True)):
        edges = np.asarray(annotations.get("obs_intervals", ()))
        trains.append(
            LazySpikeTrain(
                partial(read_times, bounds[row], bounds[row + 1]),
                n_spikes=int(bounds[row + 1] - bounds[row]),
                t_start=edges.min(initial=span.first),
                t_stop=edges.max(initial=span.last),
                name=name,
                file_origin=tree.source,
                annotations=annotations,
                read_waveforms=read_waveforms[row],
            )
        )
    return trains


def _spike_bounds(table: StoredTable) -> np.ndarray:
    path = f"{table.path}/spike_times"
    shape = table.tree.shape(path) or ()
    if table.tree.dtype(path).kind not in "fiu" or shape[1:] not in ((), (1,)):
        raise InputError(
            f"{table.tree.source}: {path} is not one column of numbers. "
            "Export the file again from its source."
        )
    return table.bounds("spike_times")


def _read_times(tree: Tree, path: str, ticks: float, start: int, stop: int) -> FloatArray:
    times = tree.read(path, slice(start, stop)).ravel().astype(np.float64, copy=False)
    return times if ticks == 1 else times / ticks


def _names(rows: list[dict[str, Any]]) -> list[str]:
    return made_unique([str(row.get("unit_name", "")) or str(row["id"]) for row in rows])


def _add_waveforms(
    rows: list[dict[str, Any]], table: StoredTable, n_spikes: np.ndarray, block: neo.Block
) -> list[WaveformReader | None]:
    """Annotate each unit with its mean waveform, and return what reads those of its spikes."""
    tree = table.tree
    readers: list[WaveformReader | None] = [None] * table.n_rows
    stated: dict[str, Any] = {}
    # The mean comes last, so that its unit and rate prevail.
    for name in filter(table.__contains__, ("waveforms", "waveform_mean")):
        path = f"{table.path}/{name}"
        with left_out_if_damaged(tree, path, block):
            if name == "waveforms":
                is_doubly_indexed = "waveforms_index_index" in table
                require_short_index(table, "waveforms_index" if is_doubly_indexed else name)
                readers = waveform_readers(table, n_spikes)
            else:
                require_small_mean_waveforms(table)
                for row, mean in zip(rows, read_mean_waveforms(table, block), strict=True):
                    row.update(mean)
            stated["waveform_unit"] = tree.text_attribute(path, "unit") or "volts"
            if 0 < (rate := tree.number_attribute(path, "sampling_rate")) < np.inf:
                stated["waveform_rate"] = rate
    for row in rows:
        row.update(stated | row)
    return readers
