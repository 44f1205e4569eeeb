"""Read MAT files of version 7.3, which are HDF5 files with every shape reversed.

`file` calls `read_variables`. Links, cycles and sizes that the file can't hold are never followed,
as the file may be damaged.
"""

import math
from functools import cache, partial
from typing import TYPE_CHECKING

import h5py
import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.readers.matlab.values import (
    COMPLEX,
    EMPTY,
    FUNCTION,
    MAX_NESTING,
    OBJECT,
    Cells,
    DamagedError,
    Numbers,
    Opaque,
    Struct,
    Value,
)
from nwb_isi.text import as_text

if TYPE_CHECKING:
    from scipy.sparse import csc_array

# No stream of zlib unpacks to more than 1,032 times its size.
_MAX_COMPRESSION_RATIO = 1_040
_PLAIN_CLASSES = {
    *("", "double", "single", "logical", "char", "cell", "struct", "canonical empty"),
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}
Ancestors = tuple[h5py.h5g.GroupID | h5py.h5d.DatasetID, ...]
"""The HDF5 objects that a value lies within."""


def read_variables(file: h5py.File) -> Struct:
    """List the file's variables, each of which is opened when it is first used."""
    names = tuple(name for name in map(as_text, file) if not name.startswith("#"))
    return Struct(names, cache(partial(_open_member, file, ())))


def _open_member(group: h5py.Group, ancestors: Ancestors, name: str) -> Value:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return Opaque("a link, which is not followed")
    return _convert(group[name], ancestors)


def _convert(node: h5py.HLObject, ancestors: Ancestors) -> Value:
    """Return an HDF5 group or dataset as a `Value`, without reading its numbers."""
    if node.id in ancestors:
        raise DamagedError("a variable contains itself")
    if len(ancestors) > MAX_NESTING:
        raise DamagedError(f"it is nested more than {MAX_NESTING} deep")
    ancestors = (*ancestors, node.id)
    attributes = dict(node.attrs.items()) if isinstance(node, h5py.Dataset) else node.attrs
    kind = as_text(attributes.get("MATLAB_class"))
    if kind not in _PLAIN_CLASSES or not isinstance(node, h5py.Group | h5py.Dataset):
        return FUNCTION if kind == "function_handle" else OBJECT
    if isinstance(node, h5py.Group):
        return (
            _convert_sparse(node)
            if "MATLAB_sparse" in attributes
            else _convert_struct(node, ancestors)
        )
    if attributes.get("MATLAB_empty") or not node.size:
        return "" if kind == "char" else EMPTY
    _require_stored(node)
    shape = _get_matlab_shape(node)
    if node.dtype == h5py.ref_dtype:
        references = node[...].ravel()
        return Cells(shape, lambda index: _convert(node.file[references[index]], ancestors))
    if node.dtype.kind not in "biuf":
        return COMPLEX if node.dtype.names else OBJECT
    if kind == "char":
        rows = node[...].astype("<u2").reshape(-1, shape[0]).T
        lines = [row.tobytes().decode("utf-16-le", "replace").rstrip(" \0") for row in rows]
        return Cells((len(lines), 1), lines.__getitem__) if len(lines) > 1 else lines[0]
    # Thousands of open datasets would each keep their buffers.
    return Numbers(shape, partial(_read, node.file, node.ref))


def _get_matlab_shape(dataset: h5py.Dataset) -> tuple[int, ...]:
    """Return the shape as MATLAB has it: reversed, and with at least two axes."""
    return (*dataset.shape[::-1], 1, 1)[: max(dataset.ndim, 2)]


def _require_stored(dataset: h5py.Dataset) -> None:
    """Refuse a dataset whose values lie in another file, or are more than its bytes can hold."""
    if dataset.is_virtual or dataset.external:
        raise DamagedError("an array's numbers lie in another file")
    stored = min(dataset.id.get_storage_size(), dataset.file.id.get_filesize())
    if dataset.size * dataset.dtype.itemsize > _MAX_COMPRESSION_RATIO * stored:
        raise DamagedError(f"an array states {dataset.size:,} values, which the file can't hold")


def _read(file: h5py.File, reference: h5py.Reference, start: int, stop: int) -> FloatArray:
    """Return the values from `start` to `stop` in MATLAB's order, reading only their rows."""
    dataset = file[reference]
    stop = min(stop, dataset.size)
    if dataset.ndim == 0 or stop - start == dataset.size:
        return np.asarray(dataset[...], dtype=np.float64).ravel()[start:stop]
    step = math.prod(dataset.shape[1:])
    first, last = start // step, -(-stop // step)
    if dataset.ndim == 2 and last - first == 1:
        values = dataset[first, start - first * step : stop - first * step]
    else:
        values = dataset[first:last].ravel()[start - first * step : stop - first * step]
    return np.asarray(values, dtype=np.float64)


def _convert_struct(group: h5py.Group, ancestors: Ancestors) -> Value:
    """Return a group as one struct, or as an array of structs."""
    names = tuple(map(as_text, group))
    is_hard = all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in names)
    # In an array of structs, each field is an array of references that has no class of its own.
    if not (names and is_hard and all(_is_field_of_array(group[name]) for name in names)):
        return Struct(names, cache(partial(_open_member, group, ancestors)))
    fields = cache(lambda name: _open_member(group, ancestors, name))

    def struct_at(index: int) -> Struct:
        return Struct(names, lambda name: fields(name).at(index))  # type: ignore[union-attr]

    shapes = {_get_matlab_shape(group[name]) for name in names}
    if len(shapes) > 1:
        raise DamagedError("the fields of an array of structs differ in size")
    _require_stored(group[names[0]])
    shape = shapes.pop()
    return struct_at(0) if math.prod(shape) == 1 else Cells(shape, struct_at, "()")


def _is_field_of_array(node: h5py.HLObject) -> bool:
    return (
        isinstance(node, h5py.Dataset)
        and node.dtype == h5py.ref_dtype
        and bool(node.size)
        and "MATLAB_class" not in node.attrs
    )


def _convert_sparse(group: h5py.Group) -> Value:
    """Return the group that MATLAB stores a sparse matrix in as `Numbers`."""
    from scipy.sparse import csc_array

    parts = [
        _open_member(group, (), name) if name in group else EMPTY for name in ("data", "ir", "jc")
    ]
    data, rows, starts = parts
    if not (
        isinstance(data, Numbers) and isinstance(rows, Numbers) and isinstance(starts, Numbers)
    ):
        return COMPLEX
    shape = int(group.attrs["MATLAB_sparse"]), max(starts.size - 1, 0)

    def read_matrix() -> "csc_array":
        indices = (part.read_flat().astype(np.int64) for part in (rows, starts))
        array = csc_array((data.read_flat(), *indices), shape=shape)
        array.check_format(full_check=True)
        return array

    return Numbers.from_sparse(shape, read_matrix)
