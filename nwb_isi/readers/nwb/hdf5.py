"""Gives the NWB reader access to a file that is stored as HDF5.

It implements `Tree` with h5py, and turns h5py's errors into messages that name the file.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nwb_isi.errors import InputError
from nwb_isi.locks import open_hdf5
from nwb_isi.readers.nwb.tree import Selection, Tree
from nwb_isi.text import as_text

_MAX_OPEN_DATASETS = 16


class Hdf5Tree(Tree):
    """A `Tree` over a file opened read-only. It pickles as its path, for other processes."""

    backend = "hdf5"

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self._open(str(path), path)

    def _open(self, source: str, file: Path | io.RawIOBase) -> None:
        self.source = source
        self._datasets: dict[str, h5py.Dataset] = {}
        self._targets: dict[h5py.HLObject, str] = {}
        with suppress(ImportError):
            import hdf5plugin  # noqa: F401  (HDF5 knows its filters only once it is imported)
        try:
            self._file = open_hdf5(file)
        except OSError as error:
            raise InputError(f"{source}: {_explain_open_error(error)}") from error

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._path,)

    def __contains__(self, path: str) -> bool:
        return self._get(path) is not None

    def children(self, path: str) -> list[str]:
        """Return the names in a group; none for a dataset or a missing path."""
        group = self._get(path)
        with self._explain_damage(path):
            return [as_text(name) for name in group] if isinstance(group, h5py.Group) else []

    def link(self, path: str) -> str:
        """Return the target of a soft link, `file:path` for an external one, or else ""."""
        parent, _, name = path.rpartition("/")
        group = self._get(parent)
        with self._explain_damage(path):
            link = group.get(name, getlink=True) if isinstance(group, h5py.Group) else None
        if isinstance(link, h5py.ExternalLink):
            return f"{link.filename}:{link.path}"
        return link.path if isinstance(link, h5py.SoftLink) else ""

    def attribute(self, path: str, name: str) -> Any:
        """Return an attribute, or None if it is missing or empty. A reference becomes a path."""
        node = self._get(path)
        with self._explain_damage(path):
            value = None if node is None else node.attrs.get(name)
            if isinstance(value, h5py.Reference):
                return self._resolve_reference(node, value)
            return None if isinstance(value, h5py.Empty) else value

    def shape(self, path: str) -> tuple[int, ...] | None:
        """Return a dataset's shape, or None for anything else."""
        node = self._get(path)
        return node.shape if isinstance(node, h5py.Dataset) else None

    def dtype(self, path: str) -> np.dtype[np.generic]:
        """Return a dataset's type as stored."""
        with self._explain_damage(path):
            return self._open_dataset(path).dtype

    def read(self, path: str, selection: Selection = ()) -> np.ndarray:
        """Return part of a dataset, with text as str and references as paths."""
        with self._check_size(path, selection), self._explain_damage(path):
            dataset = self._open_dataset(path)
            values = np.asarray(dataset[selection])
            if "timeseries" in (values.dtype.names or ()):
                cells = [
                    self._resolve_reference(dataset, reference)
                    for reference in values["timeseries"].ravel()
                ]
            elif h5py.check_ref_dtype(dataset.dtype):
                cells = [
                    self._resolve_reference(dataset, reference) for reference in values.ravel()
                ]
            elif h5py.check_string_dtype(dataset.dtype):
                cells = [as_text(value) for value in values.ravel()]
            else:
                return values
        return np.array(cells, dtype=object).reshape(values.shape)

    def close(self) -> None:
        """Close the file and its open datasets."""
        self._datasets.clear()
        self._file.close()

    def _get(self, path: str) -> h5py.HLObject | None:
        """Return the group or dataset at the path, or None if there is none."""
        with self._explain_damage(path):
            try:
                return self._file.get(path or "/")
            except RuntimeError as error:
                # Links that go round in a circle lead nowhere too.
                if "too many links" in str(error):
                    return None
                raise

    def _open_dataset(self, path: str) -> h5py.Dataset:
        # Kept open, because a dataset's cache of decompressed chunks goes when it closes.
        if path not in self._datasets:
            if len(self._datasets) >= _MAX_OPEN_DATASETS:
                del self._datasets[next(iter(self._datasets))]
            self._datasets[path] = self._file[path]
        return self._datasets[path]

    def _resolve_reference(self, holder: h5py.HLObject, reference: h5py.Reference) -> str:
        """Return the path that a reference in `holder` points at, or "" for a null reference."""
        if not reference:
            return ""
        target = holder.file[reference]
        # HDF5 finds the name by searching the whole file, so it is asked once an object.
        if target not in self._targets:
            self._targets[target] = target.name or ""
        return self._targets[target]

    @contextmanager
    def _explain_damage(self, path: str) -> Iterator[None]:
        """Turn whatever h5py raises while it reads `path` into an `InputError`."""
        try:
            yield
        except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
            raise InputError(
                f"{self.source}: {path} can't be read ({error}). The file is damaged, or "
                "compressed with a filter that needs `pip install hdf5plugin`. "
                "Copy or download it again."
            ) from error


def _explain_open_error(error: OSError) -> str:
    """Return the reason why HDF5 can't open a file, and what the user can do about it."""
    text = str(error)
    if "truncated" in text:
        return (
            "the file is truncated: it is shorter than its header says. Copy or download it again."
        )
    if "signature not found" in text:
        return "this is not an NWB file: it is not HDF5. Check that it is the file you meant."
    if "lock" in text.replace("block", "") or "already open" in text:
        return "the file is open for writing in another program. Close it there, and try again."
    return f"the file is damaged or can't be opened ({text}). Copy or download it again."
