"""How a result table is declared. Schema, writer, reader and reference page follow from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:  # `--help` reads the declarations, and must not wait for pandas.
    import pandas as pd

Kind = Literal["int", "float", "bool", "text", "unit"]
Row = dict[Any, Any]
"""The cells of one row, by column."""

_DTYPES: dict[Kind, Any] = {
    "int": "int64",
    "float": "float64",
    "bool": "bool",
    "text": str,
    "unit": "int64",
}
_BLANKS: dict[Kind, Any] = {"int": 0, "float": float("nan"), "bool": False, "text": ""}

OK = "ok"
ALL = "all"
PASSED, FAILED, UNKNOWN = "passed", "failed", "unknown"

RESERVED_NAMES = frozenset(
    ("id", "name", "description", "colnames", "columns", "namespace", "neurodata_type", "object_id")
)
"""An NWB table keeps these for itself, so no column can have them."""

SHARED_NAMES = frozenset(
    {"unit", "unit_name", "state", "location", "n_intervals", "firing_rate"}
    | {"gamma_shape", "gamma_scale", "lognormal_mu", "lognormal_sigma"}
)
"""Wherever two tables have a column of such a name, it is the same, and is joined once."""

_FURTHER_KEYS = ("event", "n_components")
_KINDS: dict[str, Kind] = {"i": "int", "u": "int", "f": "float", "b": "bool"}


@dataclass(frozen=True)
class Column:
    """One column. A `ragged` cell is a 1-D array; the kind `unit` is a row of the Units table."""

    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    ragged: bool = False
    optional: bool = False

    @classmethod
    def infer(cls, name: str, cells: "pd.Series") -> "Column":
        """Return the declaration that fits some cells, for a column that nothing declares."""
        is_ragged = bool(len(cells) and getattr(cells.iloc[0], "ndim", 0))
        return cls(name, _KINDS.get(cells.dtype.kind, "text"), "", ragged=is_ragged)

    @property
    def dtype(self) -> Any:
        return _DTYPES[self.kind]

    @property
    def description(self) -> str:
        return f"{self.meaning} Unit: {self.unit}." if self.unit else self.meaning

    def series(self, cells: Iterable[Any]) -> "pd.Series":
        """Return the cells in this column's type. None is NaN, 0, False, "" or an empty array."""
        import numpy as np
        import pandas as pd

        if self.ragged:
            arrays = [np.asarray(() if cell is None else cell, self.dtype) for cell in cells]
            return pd.Series(arrays, dtype=object)
        if not isinstance(cells, np.ndarray | pd.Series):
            cells = [_BLANKS[self.kind] if cell is None else cell for cell in cells]
        return pd.Series(cells, dtype=self.dtype).reset_index(drop=True)


@dataclass(frozen=True)
class Table:
    """One table: its `name` under processing/`module`, and its neurodata type in ndx-isi.

    A table without a `type_name` is stored as a plain DynamicTable.
    """

    name: str
    module: Literal["ecephys", "icephys"]
    type_name: str
    meaning: str
    columns: tuple[Column, ...]
    kept_if_unselected: tuple[str, ...] = ()
    """The columns that a unit keeps when `--select` leaves it out, beside those that name it."""
    is_selected: bool = True
    """Whether `--select` takes values from it at all."""
    is_joined: bool = True
    """Whether its columns join the table with a row a unit, or only feed a figure."""
    is_pooled: bool = True
    """Whether they are also in the report's table, and among the units that `compare` pools."""
    max_pooled_rows: int | None = None
    """Of more rows than this in one file, `compare` reads a random sample."""
    given_when: str = ""
    """What a run needs to have rows in it, such as "with --events", for a figure's refusal."""
    known_for: tuple[str, ...] = ()
    """The columns for which a figure's refusal says how to get this table."""

    @classmethod
    def infer(cls, name: str, frame: "pd.DataFrame") -> "Table":
        """Return the declaration that fits a frame, as for a plugin that isn't installed."""
        columns = tuple(Column.infer(column, frame[column]) for column in frame)
        return cls(name, "ecephys", "", "", columns, is_joined="series" not in frame)

    @classmethod
    def of_units(cls, name: str, meaning: str, *columns: Column) -> "Table":
        """Return a plain table with a row for each unit in each state, and these columns."""
        return cls(name, "ecephys", "", meaning, (UNIT, UNIT_NAME, STATE, *columns))

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def further_key(self) -> str | None:
        """The column, such as `event`, for each of whose values a unit has a row."""
        return next((name for name in _FURTHER_KEYS if name in self.names), None)

    @property
    def is_timed(self) -> bool:
        """Whether a row is a stretch of time, so that the table extends TimeIntervals."""
        return {"start_time", "stop_time"} <= {column.name for column in self.columns}

    def blank(self) -> "pd.DataFrame":
        """Return every column, also the optional ones, without rows."""
        return self.frame([dict.fromkeys(self.names, 0)]).iloc[:0]

    def frame(self, rows: "Iterable[Mapping[str, Any]] | pd.DataFrame" = ()) -> "pd.DataFrame":
        """Return the rows with the declared columns, in their order and types.

        A cell that a row leaves out is blank. An optional column that no row has is left out.
        """
        import pandas as pd

        cells: Mapping[str, Any]
        if isinstance(rows, pd.DataFrame):
            cells, n_rows = dict(rows.items()), len(rows)
        else:
            records = list(rows)
            names = {name for record in records for name in record}
            cells = {name: [record.get(name) for record in records] for name in names}
            n_rows = len(records)
        if undeclared := set(cells) - {column.name for column in self.columns}:
            raise KeyError(f"{self.name} declares no column {sorted(undeclared)}")
        return pd.DataFrame(
            {
                column.name: column.series(cells.get(column.name, [None] * n_rows))
                for column in self.columns
                if column.name in cells or not column.optional
            }
        )


UNIT = Column("unit", "unit", "The unit's row in the Units table, counted from 0.")

UNIT_NAME = Column("unit_name", "text", "The unit's name, or its id where it has no name.")

STATE = Column("state", "text", "The state that the row covers; `all` is the whole recording.")

STATUS = Column("status", "text", "`ok`, or why the row has no values.")
