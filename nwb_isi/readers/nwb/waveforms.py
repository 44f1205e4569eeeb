"""Reads the waveforms of a Units table: each unit's mean, and those of single spikes.

Files disagree on whether samples or channels come first, so much of this module tells the two axes
apart. `units` attaches the waveforms to the spike trains.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import IntArray, blank_fill_values
from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.nwb.dynamic_table import StoredTable, read_index
from nwb_isi.readers.nwb.series import parse_unit
from nwb_isi.readers.nwb.tree import Tree

_MAX_CHANNELS_KEPT = 16  # Only the largest channels of a mean waveform are kept.
_MIN_SAMPLES = 10  # A shorter axis than this is one of channels.
_VALUES_PER_READ = 1 << 21
_N_UNITS_INSPECTED = 32  # The first units, from whose waveforms the order of the axes is judged.
_MAX_SPIKES_AVERAGED = 1000
_MIN_REBOUND = 0.02  # as a fraction of the peak

WaveformReader = Callable[[], pq.Quantity]
_MISMATCH = "there is not one waveform of one size for each spike. Export the file again."


class Peak(NamedTuple):
    """The index of a waveform's largest channel, and its channels with and without padding."""

    channel: int
    n_channels: int
    n_filled: int


def read_mean_waveforms(
    table: StoredTable, block: neo.Block
) -> list[tuple[dict[str, np.ndarray], Peak | None]]:
    """Return the annotations and the peak of each unit; none where the waveform is all padding."""
    path = f"{table.path}/waveform_mean"
    n_axes = len(table.tree.shape(path) or ()) - (not table.is_ragged("waveform_mean"))
    if n_axes not in (1, 2) or table.tree.dtype(path).kind not in "fiu":
        raise InputError("this column is not numbers by sample and channel.")
    is_transposed = n_axes == 2 and _is_channels_first(table)
    if is_transposed:
        add_note(block, "note", path, "this column is read as channels × samples.")
    return [
        _describe_mean(cell.T if is_transposed else cell)
        for cell in _iterate_means(table, table.n_rows)
    ]


def _iterate_means(table: StoredTable, n_units: int) -> Iterator[np.ndarray]:
    """Yield the first units' waveforms as matrices, reading a few megabytes at a time."""
    path = f"{table.path}/waveform_mean"
    bounds = table.bounds("waveform_mean")[: n_units + 1]
    is_ragged = table.is_ragged("waveform_mean")
    step = max(_VALUES_PER_READ * table.n_rows // max(table.n_values("waveform_mean"), 1), 1)
    for first in range(0, len(bounds) - 1, step):
        edges = bounds[first : first + step + 1]
        values = table.tree.read(path, slice(edges[0], edges[-1]))
        for cell in np.split(values, edges[1:-1] - edges[0]) if is_ragged else values:
            yield cell.reshape(len(cell), math.prod(cell.shape[1:])).astype(np.float64)


def _is_channels_first(table: StoredTable) -> bool:
    """Return whether the mean waveforms are stored as channels × samples.

    The axes are told apart by their lengths, by the number of electrodes, or else by the shape of
    the spikes.
    """
    cells = [
        np.nan_to_num(cell, posinf=0, neginf=0)
        for cell in _iterate_means(table, _N_UNITS_INSPECTED)
    ]
    cells = [cell for cell in cells if cell.any()]
    if not cells:
        return False
    first, second = np.max([cell.shape for cell in cells], axis=0).tolist()
    if min(first, second) < _MIN_SAMPLES:
        return first < second
    counts = _count_electrodes(table)
    if (first in counts) != (second in counts):
        return first in counts
    down, across = np.median([_measure_rebounds(cell) for cell in cells], axis=0)
    # A ragged column has a row a channel, as in the Allen Institute's files; others follow NWB.
    if table.is_ragged("waveform_mean"):
        return bool(down <= 2 * across)
    return bool(across > 2 * down)


def _count_electrodes(table: StoredTable) -> set[int]:
    """Return the likely numbers of channels: the most that a unit lists, and the file's total."""
    counts = set(table.tree.shape("/general/extracellular_ephys/electrodes/id") or ())
    if "electrodes" in table and table.is_ragged("electrodes"):
        ends = read_index(table.tree, f"{table.path}/electrodes_index")
        counts.add(int(np.diff(ends, prepend=0).max(initial=0)))
    return counts


def _measure_rebounds(cell: np.ndarray) -> tuple[float, float]:
    """Return the largest swing opposite to the peak along each axis, as a fraction of the peak.

    A spike reverses its sign over time but hardly across channels, so the larger marks the axis of
    time.
    """
    row, column = np.unravel_index(np.abs(cell).argmax(), cell.shape)
    against = -cell / cell[row, column]
    return max(against[:, column].max(), 0.0), max(against[row].max(), 0.0)


def _describe_mean(waveform: np.ndarray) -> tuple[dict[str, np.ndarray], Peak | None]:
    """Return the annotations and the peak of one mean waveform, given as samples × channels.

    NaN padding is trimmed, and only the largest channels are kept.
    """
    known = np.isfinite(waveform)
    samples, channels = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
    if not channels.size:
        return {}, None
    waveform = waveform[samples[0] : samples[-1] + 1]
    with np.errstate(over="ignore"):
        heights = (np.fmax.reduce(waveform) - np.fmin.reduce(waveform))[channels]
    kept = np.sort(channels[np.argsort(-heights, kind="stable")[:_MAX_CHANNELS_KEPT]])
    peak = None
    if heights.max() > 0:
        n_filled = int(channels[heights > 0][-1]) + 1
        peak = Peak(int(channels[heights.argmax()]), waveform.shape[1], n_filled)
    if len(kept) == waveform.shape[1]:
        return {"waveform_mean": waveform}, peak
    return {"waveform_mean": waveform[:, kept], "waveform_channels": kept}, peak


def make_waveform_readers(
    table: StoredTable, n_spikes: IntArray, n_electrodes: Sequence[int]
) -> list[WaveformReader | None]:
    """Return for each unit a function that reads its spikes × channels × samples, or None."""
    tree, path = table.tree, f"{table.path}/waveforms"
    n_axes = len(tree.shape(path) or ())
    if n_axes > 3 or tree.dtype(path).kind not in "fiu":
        raise InputError("this column is not numbers by spike, channel and sample.")
    is_doubly_indexed = "waveforms_index_index" in table
    bounds = table.bounds("waveforms_index" if is_doubly_indexed else "waveforms")
    read = _read_doubly_indexed if is_doubly_indexed else _read_singly_indexed
    readers: list[WaveformReader | None] = []
    for start, stop, count, n_listed in zip(
        bounds[:-1], bounds[1:], n_spikes, n_electrodes, strict=True
    ):
        if start == stop or not count:
            readers.append(None)
            continue
        if is_doubly_indexed:
            fits = (
                stop - start == count
                or (np.diff(_read_edges(tree, path, start, stop)) == count).all()
            )
        else:
            fits = stop - start == count and n_axes > 1
        if not fits or n_axes + is_doubly_indexed > 3:
            raise InputError(_MISMATCH)
        readers.append(
            partial(
                _read_waveforms, tree, path, partial(read, start=start, stop=stop), count, n_listed
            )
        )
    return readers


def _read_waveforms(
    tree: Tree, path: str, read: Callable[..., np.ndarray], n_spikes: int, n_electrodes: int
) -> pq.Quantity:
    """Return one unit's waveforms as spikes × channels × samples, in mV if the unit is known."""
    waveforms = read(tree, path)
    # Some files index a unit's electrodes first, and their spikes second.
    if len(waveforms) != n_spikes:
        waveforms = waveforms.swapaxes(0, 1)
    scale = parse_unit(tree.text_attribute(path, "unit") or "volts")
    values = waveforms.astype(np.result_type(waveforms.dtype, np.float32), copy=False)
    with np.errstate(over="ignore"):
        values *= scale.factor
    values = blank_fill_values(values)
    if _has_samples_first(values, n_electrodes):
        values = values.swapaxes(1, 2)
    return pq.Quantity(values, scale.unit)


def _has_samples_first(waveforms: np.ndarray, n_electrodes: int) -> bool:
    """Return whether spikes are samples × channels, as in pynwb's manual but not in the schema."""
    _, first, second = waveforms.shape
    if min(first, second) < _MIN_SAMPLES:
        return bool(second < first)
    if (first == n_electrodes) != (second == n_electrodes):
        return bool(second == n_electrodes)
    total = np.asarray(np.nansum(waveforms[:_MAX_SPIKES_AVERAGED], axis=0, dtype=np.float64))
    if not total.any():
        return False
    down, across = _measure_rebounds(total)
    return bool(down > max(2 * across, _MIN_REBOUND))


def _read_singly_indexed(tree: Tree, path: str, start: int, stop: int) -> np.ndarray:
    """Read one unit's waveforms from a column that has a row for each spike."""
    values = tree.read(path, slice(start, stop))
    if values.ndim == 2:
        return values[:, None]
    # The schema has no such layout, so the shorter axis is the likelier for the channels.
    return values if values.shape[1] <= values.shape[2] else values.swapaxes(1, 2)


def _read_doubly_indexed(tree: Tree, path: str, start: int, stop: int) -> np.ndarray:
    """Read one unit's waveforms from a column with one index of units and another of spikes."""
    edges = _read_edges(tree, path, start, stop)
    widths = np.diff(edges)
    is_even = len(widths) == stop - start and (widths == widths[0]).all() and widths[0] > 0
    if not is_even or edges[0] < 0 or edges[-1] > (tree.shape(path) or (0,))[0]:
        raise InputError(f"{tree.source}: {path}: {_MISMATCH}")
    values = tree.read(path, slice(edges[0], edges[-1]))
    if values.ndim == 1:
        return values.reshape(len(widths), 1, widths[0])
    return values.reshape(len(widths), widths[0], values.shape[1])


def _read_edges(tree: Tree, path: str, start: int, stop: int) -> IntArray:
    """Return the positions in the data that bound the inner index's rows `start` up to `stop`."""
    ends = read_index(tree, f"{path}_index", slice(max(start - 1, 0), stop))
    return ends if start else np.append(0, ends)
