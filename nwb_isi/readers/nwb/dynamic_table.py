"""Reads the columns of an NWB DynamicTable, such as the units, the trials or our results.

A plain column has one value for each row. A ragged column has the values of all rows end to end,
and a second dataset, `<name>_index`, that says where each row ends.
"""

import itertools
import math
from typing import Any

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray, blank_fill_values
from nwb_isi.errors import InputError
from nwb_isi.readers.nwb.tree import Selection, Tree
from nwb_isi.text import as_text


def read_index(tree: Tree, path: str, selection: Selection = ()) -> IntArray:
    """Return the positions at which the rows of a ragged column end."""
    ends = tree.read(path, selection).ravel()
    if ends.dtype.kind in "fiu":
        with np.errstate(invalid="ignore"):
            whole = ends.astype(np.int64)
        if (whole == ends).all() and (whole >= 0).all():
            return whole
    raise InputError(
        f"{tree.source}: {path} is damaged: it doesn't hold positions in its column. "
        "Export the file again from its source."
    )


class StoredTable:
    """A table in a file, whose columns are read when asked for."""

    def __init__(self, tree: Tree, path: str) -> None:
        self.tree = tree
        self.path = path
        self.n_rows = self._read_length("id")

    @property
    def column_names(self) -> list[str]:
        """The columns that the table lists and really has, in their order."""
        listed = self.tree.attribute(self.path, "colnames")
        names = [] if listed is None else [as_text(name) for name in np.ravel(listed)]
        return [name for name in names if name and name in self]

    def __contains__(self, name: str) -> bool:
        return bool(self.tree.shape(f"{self.path}/{name}"))

    def is_ragged(self, name: str) -> bool:
        """Return whether the column has an index, and so any number of values in each row."""
        # A column of its own, such as burst_index, can end in _index too.
        index = f"{self.path}/{name}_index"
        return f"{name}_index" in self and self.tree.read_type(index) in ("VectorIndex", "")

    def is_scalar(self, name: str) -> bool:
        """Return whether the column has one number or one text for each row."""
        path = f"{self.path}/{name}"
        is_flat = len(self.tree.shape(path) or ()) == 1 and not self.is_ragged(name)
        return is_flat and self.tree.dtype(path).kind in "biufOSU"

    def n_values(self, name: str) -> int:
        """Return how many values the column holds in all, without reading them."""
        return math.prod(self.tree.shape(f"{self.path}/{name}") or ())

    def bounds(self, name: str) -> IntArray:
        """Return the n_rows + 1 positions that cut a column into its rows."""
        length = self._read_length(name)
        if not self.is_ragged(name):
            if length != self.n_rows:
                raise self.make_damage_error(
                    f"{name} has {length:,} values for {self.n_rows:,} rows"
                )
            return np.arange(length + 1)
        bounds = np.append(0, read_index(self.tree, f"{self.path}/{name}_index"))
        if len(bounds) != self.n_rows + 1 or (np.diff(bounds) < 0).any() or bounds[-1] != length:
            raise self.make_damage_error(
                f"{name}_index doesn't divide the {length:,} values of {name} "
                f"among {self.n_rows:,} rows"
            )
        return bounds

    def cells(self, name: str) -> Any:
        """Return a column: an array with a value for each row, or a list of arrays if ragged."""
        bounds = self.bounds(name)
        values = self.tree.read(f"{self.path}/{name}")
        if not self.is_ragged(name):
            return values
        return [values[start:stop] for start, stop in itertools.pairwise(bounds)]

    def numbers(self, name: str) -> FloatArray:
        """Return a column that must have one number for each row. Fill values become NaN."""
        cells = self.cells(name)
        if not self.is_scalar(name) or cells.dtype.kind not in "fiu":
            raise self.make_damage_error(f"{name} is not one column of numbers")
        return blank_fill_values(cells.astype(np.float64))

    def _read_length(self, name: str) -> int:
        shape = self.tree.shape(f"{self.path}/{name}")
        if not shape:
            raise self.make_damage_error(f"it has no column {name}")
        return shape[0]

    def make_damage_error(self, reason: str) -> InputError:
        """Return the error to raise for this table, with the reason in its message."""
        return InputError(
            f"{self.tree.source}: the table {self.path} is damaged: {reason}. "
            "Export the file again from its source."
        )
