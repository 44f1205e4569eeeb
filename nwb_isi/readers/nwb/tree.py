"""Defines `Tree`, the view of an NWB file through which the reader sees every kind of storage.

Groups, datasets and attributes are addressed by path. `hdf5`, `zarr_tree` and `in_memory` implement
it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from nwb_isi.readers.limits import explain_memory_errors, require_at_most
from nwb_isi.text import as_text

# A chunked dataset stores only what was written, so a tiny file can state any size.
_MAX_VALUES_READ_WHOLE = 250_000_000
_MAX_TEXTS = 100_000

Selection = slice | tuple[slice, ...]
"""The part of a dataset to read, as a slice for each axis. The empty tuple means all of it."""


class Tree(ABC):
    """What the NWB reader needs of a storage backend. Paths are absolute: `/units/id`."""

    source: str
    """The file's name, for messages."""
    backend: str
    """How the file is stored: "hdf5" or "zarr"."""

    @abstractmethod
    def __contains__(self, path: str) -> bool:
        """Whether there is an object at the path. A link that leads nowhere is none."""

    @abstractmethod
    def children(self, path: str) -> list[str]:
        """Return the names in a group; none for a dataset or a missing path."""

    @abstractmethod
    def link(self, path: str) -> str:
        """Return where a link points, as `file:path` for another file; "" for anything else."""

    @abstractmethod
    def attribute(self, path: str, name: str) -> Any:
        """Return an attribute, or None. A reference comes back as the path that it points at."""

    @abstractmethod
    def shape(self, path: str) -> tuple[int, ...] | None:
        """Return a dataset's shape, or None for anything else."""

    @abstractmethod
    def dtype(self, path: str) -> np.dtype[np.generic]:
        """Return a dataset's type as stored."""

    @abstractmethod
    def read(self, path: str, selection: Selection = ()) -> np.ndarray:
        """Return part of a dataset. Text comes back as str, and references as paths.

        Of a reference to part of a series, only the series' path comes back.
        """

    @abstractmethod
    def close(self) -> None:
        """Close the file."""

    def text_attribute(self, path: str, name: str) -> str:
        """Return an attribute as text, or "" if it is missing. Of several values, the first."""
        values = np.ravel(self.attribute(path, name))
        return as_text(values[0]) if values.size and values[0] is not None else ""

    def number_attribute(self, path: str, name: str, default: float = np.nan) -> float:
        """Return an attribute as a number: `default` if missing, NaN if it isn't one number."""
        if (value := self.attribute(path, name)) is None:
            return default
        try:
            # As a Python value, a complex number is a TypeError; NumPy's would lose a part of it.
            (number,) = set(np.ravel(value).tolist())
            return float(number)
        except (TypeError, ValueError, OverflowError):
            return np.nan

    def number(self, path: str) -> float:
        """Return the value of a dataset that holds one number, or else NaN."""
        if self.shape(path) not in ((), (1,)) or self.dtype(path).kind not in "fiu":
            return np.nan
        return float(self.read(path).item())

    def texts(self, path: str) -> list[str]:
        """Return the non-empty values of a small dataset as text; none where it is missing."""
        if (shape := self.shape(path)) is None:
            return []
        require_at_most(_MAX_TEXTS, math.prod(shape), f"values in {path}", self.source)
        return [text for value in self.read(path).ravel() if (text := as_text(value))]

    def read_type(self, path: str) -> str:
        """Return an object's neurodata type, such as "Units", or "" if it has none."""
        return self.text_attribute(path, "neurodata_type")

    def walk_groups(self, path: str, depth: int) -> Iterator[str]:
        """Yield the groups down to `depth` levels below the path, each before its subgroups."""
        for name in self.children(path):
            child = f"{path}/{name}"
            if child in self and self.shape(child) is None:
                yield child
                if depth > 1:
                    yield from self.walk_groups(child, depth - 1)

    @contextmanager
    def _check_size(self, path: str, selection: Selection) -> Iterator[None]:
        """Refuse a dataset too large to be read whole, and any part that memory can't hold."""
        if isinstance(selection, tuple) and not selection:
            size = math.prod(self.shape(path) or ())
            require_at_most(_MAX_VALUES_READ_WHOLE, size, f"values in {path}", self.source)
        with explain_memory_errors(path, self.source):
            yield


def base_name(path: str) -> str:
    """Return the last part of a path within a file."""
    return path.rpartition("/")[2]
