"""How a result table is declared. The schema, writer, reader and reference page follow from it.

Each analysis declares its tables in its `tables.py`. This module imports pandas only when a frame
is made, because `--help` reads the declarations.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:  # `--help` reads the declarations, and must not wait for pandas.
    import pandas as pd

Kind = Literal["int", "float", "bool", "text", "unit"]
Row = dict[Any, Any]
"""The cells of one row, by column."""

_DTYPES: dict[Kind, str | type[str]] = {
    "int": "int64",
    "float": "float64",
    "bool": "bool",
    "text": str,
    "unit": "int64",
}
_BLANKS: dict[Kind, object] = {"int": 0, "float": float("nan"), "bool": False, "text": ""}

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
    """One column of a result table.

    Parameters
    ----------
    name : str
        In small letters, digits and underscores.
    kind : {"int", "float", "bool", "text", "unit"}
        The type of its cells. The kind "unit" is a row of the Units table.
    meaning : str
        A sentence that is stored as its description.
    unit : str, default ""
        Its unit of measurement, such as "s".
    ragged : bool, default False
        Whether each cell is a 1-D array.
    optional : bool, default False
        Whether a table may lack it, as in files of earlier releases.

    See Also
    --------
    Table : The table that it is part of.

    Examples
    --------
    >>> from nwb_isi import Column
    >>> Column("latency", "float", "The time to the first spike.", "s").description
    'The time to the first spike. Unit: s.'
    """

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
    def dtype(self) -> str | type[str]:
        """The type of its cells in NumPy and pandas."""
        return _DTYPES[self.kind]

    @property
    def description(self) -> str:
        """Its meaning with its unit, as the NWB file stores it."""
        return f"{self.meaning} Unit: {self.unit}." if self.unit else self.meaning

    def series(self, cells: Iterable[object]) -> "pd.Series":
        """Return some cells in this column's type.

        Parameters
        ----------
        cells : iterable
            None stands for a blank: NaN, 0, False, "" or an empty array.

        Returns
        -------
        pandas.Series
        """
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
    """One result table: where it is stored in an NWB file, and its columns.

    Parameters
    ----------
    name : str
        Its name in the results, and under ``processing/<module>``.
    module : {"ecephys", "icephys"}
        The processing module: for units, or for membrane potentials.
    type_name : str
        Its neurodata type in ndx-isi. With "", as for a plugin, it is a plain DynamicTable.
    meaning : str
        A sentence that is stored as its description.
    columns : tuple of Column
        In their order.

    Other Parameters
    ----------------
    kept_if_unselected : tuple of str
        The columns that a unit keeps when ``--select`` leaves it out, beside those that name it.
    is_selected : bool, default True
        Whether ``--select`` takes values from it at all.
    is_joined : bool, default True
        Whether its columns join the table with a row a unit, or only feed a figure.
    is_pooled : bool, default True
        Whether they are also in the report's table, and among the units that `compare` pools.
    max_pooled_rows : int, optional
        Of more rows than this in one file, `compare` reads a random sample.
    given_when : str
        What a run needs to have rows in it, such as "with --events", for a figure's refusal.
    known_for : tuple of str
        The columns for which a figure's refusal says how to get this table.

    See Also
    --------
    Column : One of its columns.
    Analysis : What gives it.

    Examples
    --------
    >>> from nwb_isi import Column, Table
    >>> table = Table.of_units("counts", "Spike counts.", Column("n", "int", "The spikes."))
    >>> table.names
    ['unit', 'unit_name', 'state', 'n']
    """

    name: str
    module: Literal["ecephys", "icephys"]
    type_name: str
    meaning: str
    columns: tuple[Column, ...]
    kept_if_unselected: tuple[str, ...] = ()
    is_selected: bool = True
    is_joined: bool = True
    is_pooled: bool = True
    max_pooled_rows: int | None = None
    given_when: str = ""
    known_for: tuple[str, ...] = ()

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
        """The names of its columns, in their order."""
        return [column.name for column in self.columns]

    @property
    def further_key(self) -> str | None:
        """The column, such as `event`, for each of whose values a unit has a row."""
        return next((name for name in _FURTHER_KEYS if name in self.names), None)

    @property
    def is_timed(self) -> bool:
        """Whether a row is an epoch of time, so that the table extends TimeIntervals."""
        return {"start_time", "stop_time"} <= {column.name for column in self.columns}

    def blank(self) -> "pd.DataFrame":
        """Return the table without rows, but with every column, also the optional ones.

        Returns
        -------
        pandas.DataFrame
        """
        return self.frame([dict.fromkeys(self.names, 0)]).iloc[:0]

    def frame(self, rows: "Iterable[Mapping[str, object]] | pd.DataFrame" = ()) -> "pd.DataFrame":
        """Return some rows with the declared columns, in their order and types.

        Parameters
        ----------
        rows : iterable of dict, or pandas.DataFrame
            A cell that a row leaves out is blank.

        Returns
        -------
        pandas.DataFrame
            An optional column that no row has is left out.

        Raises
        ------
        KeyError
            If a row has a column that is not declared.
        """
        import pandas as pd

        cells: Mapping[str, Iterable[object]]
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
