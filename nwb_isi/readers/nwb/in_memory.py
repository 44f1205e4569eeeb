"""Gives the NWB reader access to a pynwb `NWBFile` or `Units` table.

An unchanged object is read from the file that pynwb has open. Any other is laid out as pynwb would
write it, so that analysing an object gives the same results as analysing its file.
"""

import warnings
from typing import Any

import h5py
import numpy as np
import pynwb
from hdmf.build import (
    Builder,
    BuildManager,
    DatasetBuilder,
    GroupBuilder,
    LinkBuilder,
    ReferenceBuilder,
)

from nwb_isi.errors import ArgumentError, InputError
from nwb_isi.readers.nwb.hdf5 import Hdf5Tree
from nwb_isi.readers.nwb.tree import Selection, Tree
from nwb_isi.text import as_text

_NAME = "the NWBFile"


def wrap_nwb_object(root: pynwb.NWBFile | pynwb.misc.Units) -> Tree:
    """Return the tree of an `NWBFile`, or of a table that belongs to none. Nothing is changed."""
    reader = root.get_read_io()
    if reader is not None and not getattr(reader, "is_open", lambda: True)():
        raise ArgumentError(
            f"The file of this {type(root).__name__} is closed, so its data can't be read. Use it "
            "within `with NWBHDF5IO(...)`, or pass the file's path."
        )
    if isinstance(file := getattr(reader, "_file", None), h5py.File) and not root.modified:
        return _OpenFileTree(file)
    types = pynwb.get_type_map() if reader is None else reader.manager.type_map
    try:
        with warnings.catch_warnings(action="ignore"):
            # Unless it exports, hdmf skips whatever was read from a file and is unchanged.
            built = BuildManager(types).build(
                root, source=root.container_source, export=reader is not None, root=True
            )
    except Exception as error:  # hdmf raises anything at all on a container that is unfinished.
        raise ArgumentError(f"pynwb can't lay out this {type(root).__name__}: {error}") from error
    return _BuilderTree(
        built if isinstance(root, pynwb.NWBFile) else GroupBuilder("root", groups={"units": built})
    )


class _OpenFileTree(Hdf5Tree):
    """The file that pynwb has open, which may be streamed. It stays the caller's to close."""

    def __init__(self, file: h5py.File) -> None:
        self.source, self._file = _NAME, file
        self._datasets, self._targets = {}, {}

    def close(self) -> None:
        self._datasets.clear()


class _BuilderTree(Tree):
    """The layout that pynwb would write. Data that lies in a file stays there."""

    source, backend = _NAME, "memory"

    def __init__(self, root: GroupBuilder) -> None:
        self._root = root
        self._arrays: dict[str, np.ndarray | h5py.Dataset] = {}

    def __contains__(self, path: str) -> bool:
        return self._get(path) is not None

    def children(self, path: str) -> list[str]:
        return sorted(_list_members(self._get(path)))

    def link(self, path: str) -> str:
        parent, _, name = path.rpartition("/")
        node = _list_members(self._get(parent)).get(name)
        return _get_path(node.builder) if isinstance(node, LinkBuilder) else ""

    def attribute(self, path: str, name: str) -> Any:
        value = None if (node := self._get(path)) is None else node.attributes.get(name)
        return _get_path(value.builder) if isinstance(value, ReferenceBuilder) else value

    def shape(self, path: str) -> tuple[int, ...] | None:
        return self._get_data(path).shape if isinstance(self._get(path), DatasetBuilder) else None

    def dtype(self, path: str) -> np.dtype[np.generic]:
        return np.dtype(self._get_data(path).dtype)

    def read(self, path: str, selection: Selection = ()) -> np.ndarray:
        with self._check_size(path, selection):
            values = np.array(self._get_data(path)[selection])
        if values.dtype.kind not in "OSUT":
            return values
        return np.array([as_text(value) for value in values.ravel()], object).reshape(values.shape)

    def close(self) -> None:
        self._arrays.clear()

    def _get(self, path: str) -> Builder:
        """Return hdmf's builder at the path, following links, or None if there is none."""
        node = self._root
        for name in filter(None, path.split("/")):
            node = _list_members(node).get(name)
            node = node.builder if isinstance(node, LinkBuilder) else node
        return node

    def _get_data(self, path: str) -> np.ndarray | h5py.Dataset:
        """Return a dataset's values as something that can be sliced, without hdmf's wrappers."""
        if path not in self._arrays:
            data = self._get(path).data
            while hasattr(data, "io_settings") or type(data).__name__ == "TermSetWrapper":
                data = getattr(data, "value", None) if hasattr(data, "termset") else data.data
            if hasattr(data, "recommended_chunk_shape"):
                raise InputError(
                    f"{_NAME}: {path} is an iterator, which only writing may use up. "
                    "Analyse the written file."
                )
            is_array = hasattr(data, "shape") and isinstance(getattr(data, "dtype", None), np.dtype)
            if not is_array or (isinstance(data, np.ndarray) and data.dtype == object):
                data = np.array(_replace_references(data))
            self._arrays[path] = data
        return self._arrays[path]


def _list_members(node: Builder | None) -> dict[str, Builder]:
    return node.groups | node.datasets | node.links if isinstance(node, GroupBuilder) else {}


def _get_path(builder: Builder) -> str:
    return "/" + str(builder.path).partition("/")[2]


def _replace_references(value: Any) -> object:
    """Return a value, or nested lists of values, with paths in place of references.

    Of a reference to part of a series, only the series' path is kept.
    """
    if isinstance(value, ReferenceBuilder):
        return _get_path(value.builder)
    if (
        isinstance(value, str | bytes)
        or not hasattr(value, "__len__")
        or getattr(value, "ndim", 1) == 0
    ):
        return value
    if isinstance(value, tuple) and value and isinstance(value[-1], ReferenceBuilder):
        return _replace_references(value[-1])
    return [_replace_references(item) for item in value]
