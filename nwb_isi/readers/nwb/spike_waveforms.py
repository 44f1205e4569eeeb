"""The waveform of each spike, left in the file until it is asked for."""

from collections.abc import Callable
from functools import partial

import numpy as np
import quantities as pq

from nwb_isi.arrays import IntArray, without_absurd
from nwb_isi.errors import InputError
from nwb_isi.readers.nwb.dynamic_table import StoredTable, read_index
from nwb_isi.readers.nwb.series import scale_of
from nwb_isi.readers.nwb.tree import Tree

WaveformReader = Callable[[], pq.Quantity]
_MISMATCH = "there is not one waveform of one size for each spike. Export the file again."


def waveform_readers(table: StoredTable, n_spikes: IntArray) -> list[WaveformReader | None]:
    """Return for each unit what reads its spikes × channels × samples, if it has any."""
    tree, path = table.tree, f"{table.path}/waveforms"
    n_axes = len(tree.shape(path) or ())
    if n_axes > 3 or tree.dtype(path).kind not in "fiu":
        raise InputError("this column is not numbers by spike, channel and sample.")
    is_doubly_indexed = "waveforms_index_index" in table
    bounds = table.bounds("waveforms_index" if is_doubly_indexed else "waveforms")
    read = _read_doubly_indexed if is_doubly_indexed else _read_singly_indexed
    readers: list[WaveformReader | None] = []
    for start, stop, count in zip(bounds[:-1], bounds[1:], n_spikes, strict=True):
        if start == stop or not count:
            readers.append(None)
            continue
        if is_doubly_indexed:
            fits = (
                stop - start == count or (np.diff(_edges(tree, path, start, stop)) == count).all()
            )
        else:
            fits = stop - start == count and n_axes > 1
        if not fits or n_axes + is_doubly_indexed > 3:
            raise InputError(_MISMATCH)
        readers.append(
            partial(_with_unit, tree, path, partial(read, start=start, stop=stop), count)
        )
    return readers


def _with_unit(
    tree: Tree, path: str, read: Callable[..., np.ndarray], n_spikes: int
) -> pq.Quantity:
    waveforms = read(tree, path)
    # Some files index a unit's electrodes first, and their spikes second.
    if len(waveforms) != n_spikes:
        waveforms = waveforms.swapaxes(0, 1)
    scale = scale_of(tree.text_attribute(path, "unit") or "volts")
    values = waveforms.astype(np.result_type(waveforms.dtype, np.float32), copy=False)
    with np.errstate(over="ignore"):
        values *= scale.factor
    return pq.Quantity(without_absurd(values), scale.unit)


def _read_singly_indexed(tree: Tree, path: str, start: int, stop: int) -> np.ndarray:
    values = tree.read(path, slice(start, stop))
    if values.ndim == 2:
        return values[:, None]
    # The schema has no such layout, so the shorter axis is taken for the channels.
    return values if values.shape[1] <= values.shape[2] else values.swapaxes(1, 2)


def _read_doubly_indexed(tree: Tree, path: str, start: int, stop: int) -> np.ndarray:
    edges = _edges(tree, path, start, stop)
    widths = np.diff(edges)
    is_even = len(widths) == stop - start and (widths == widths[0]).all() and widths[0] > 0
    if not is_even or edges[0] < 0 or edges[-1] > (tree.shape(path) or (0,))[0]:
        raise InputError(f"{tree.source}: {path}: {_MISMATCH}")
    values = tree.read(path, slice(edges[0], edges[-1]))
    if values.ndim == 1:
        return values.reshape(len(widths), 1, widths[0])
    return values.reshape(len(widths), widths[0], values.shape[1])


def _edges(tree: Tree, path: str, start: int, stop: int) -> IntArray:
    ends = read_index(tree, f"{path}_index", slice(max(start - 1, 0), stop))
    return ends if start else np.append(0, ends)
