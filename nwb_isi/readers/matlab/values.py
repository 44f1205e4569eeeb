"""MATLAB's values, in one form for every version of the file.

`version5` and `version73` make these, and the rest of the reader works on them alone. Each is read
from the file only when it is asked for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from nwb_isi.arrays import FloatArray

if TYPE_CHECKING:
    from scipy.sparse import csc_array

MAX_NESTING = 32


class DamagedError(Exception):
    """The file breaks its format. The message is the reason alone, without the file's name."""


@dataclass(frozen=True)
class Numbers:
    """A real or logical array. `read(start, stop)` counts down the columns, as MATLAB does."""

    shape: tuple[int, ...]
    read: Callable[[int, int], FloatArray]
    sparse: Callable[[], "csc_array"] | None = None
    """Returns the SciPy matrix, if the array is sparse."""

    @classmethod
    def from_array(cls, array: np.ndarray) -> "Numbers":
        """Wrap an array that is already in memory."""
        read_flat = array.ravel(order="F")
        return cls(array.shape, lambda start, stop: read_flat[start:stop].astype(np.float64))

    @classmethod
    def from_sparse(cls, shape: tuple[int, ...], matrix: Callable[[], "csc_array"]) -> "Numbers":
        """Wrap a sparse array, which `matrix` returns when it is needed."""

        def read(start: int, stop: int) -> FloatArray:
            cells = matrix().tocoo()
            indices = cells.col.astype(np.int64) * shape[0] + cells.row
            inside = (indices >= start) & (indices < stop)
            values = np.zeros(min(stop, math.prod(shape)) - start)
            values[indices[inside] - start] = cells.data[inside]
            return values

        return cls(shape, read, matrix)

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        """Whether the array is empty, or longer than 1 along at most one axis."""
        return self.size == 0 or max(self.shape, default=1) == self.size

    def read_flat(self) -> FloatArray:
        """Return all values as one vector, column after column."""
        return self.read(0, self.size) if self.size else np.empty(0)

    def read_array(self) -> FloatArray:
        """Return all values in the array's shape."""
        return self.read_flat().reshape(self.shape, order="F")

    def select_column(self, index: int) -> "Numbers":
        """Return one column, counted from 0, without reading it yet."""
        n_rows, first = self.shape[0], index * self.shape[0]
        return Numbers(
            (n_rows, 1), lambda start, stop: self.read(first + start, first + min(stop, n_rows))
        )


@dataclass(frozen=True)
class Cells:
    """A cell array, or an array of several structs.

    `at(index)` returns an element, counting from 0 down the columns. `brackets` are those that
    MATLAB indexes it with: `{}` for cells and `()` for structs.
    """

    shape: tuple[int, ...]
    at: Callable[[int], "Value"]
    brackets: str = "{}"

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self.shape)


@dataclass(frozen=True)
class Struct:
    """One struct, or the variables of a file. `field(name)` reads one of `fields`."""

    fields: tuple[str, ...]
    field: Callable[[str], "Value"]


@dataclass(frozen=True)
class Opaque:
    """What only MATLAB itself can interpret. It is never looked into."""

    kind: str


Value: TypeAlias = Numbers | Cells | Struct | Opaque | str
EMPTY = Numbers.from_array(np.empty((0, 0)))
OBJECT, FUNCTION = Opaque("a MATLAB object"), Opaque("a function handle")
COMPLEX = Opaque("an array of complex numbers")


def lookup(value: Value | None, path: str) -> Value | None:
    """Return what lies at a path of fields such as `general.states`, if anything does."""
    for name in path.split("."):
        if not isinstance(value, Struct) or name not in value.fields:
            return None
        value = value.field(name)
    return value


def read_numbers(value: Value | None, path: str) -> FloatArray:
    """Return the numbers at a path as a vector, which is empty if there are none."""
    array = lookup(value, path)
    return array.read_flat() if isinstance(array, Numbers) else np.empty(0)


def read_positive(value: Value | None, *paths: str) -> float | None:
    """Return the number at the first of the paths that holds one positive number, or None."""
    for array in (lookup(value, path) for path in paths):
        if isinstance(array, Numbers) and array.size == 1 and 0 < array.read_flat()[0] < np.inf:
            return float(array.read_flat()[0])
    return None


def list_elements(value: Value | None) -> list[Value]:
    """Return the elements of a cell array. Anything else is its own only element."""
    if isinstance(value, Cells):
        return [value.at(index) for index in range(value.size)]
    return [] if value is None else [value]


def describe_value(value: Value) -> str:
    """Return the kind and the size, as `whos` would give them."""
    if isinstance(value, Numbers | Cells):
        kind = "numbers" if isinstance(value, Numbers) else "cells"
        is_structs = isinstance(value, Cells) and value.brackets == "()"
        return f"{'×'.join(map(str, value.shape))} {'structs' if is_structs else kind}"
    if isinstance(value, Opaque):
        return value.kind
    return "a struct" if isinstance(value, Struct) else "text"
