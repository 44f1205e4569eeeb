"""Chooses and groups units by the values of their columns: `--select` and `--group-by`."""

import ast
import operator
import warnings
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import pandas as pd

from nwb_isi.arrays import BoolArray
from nwb_isi.declare.columns import ALL, OK, Table
from nwb_isi.errors import ArgumentError, InputError

_SYNONYMS = {"region": "location"}

NOT_SELECTED = "not selected (--select)"
NO_GROUPS_OF_STATES = (
    "Each state is analysed by itself, and state_correlations compares them. "
    "Group by another column."
)

_LONGEST = 2_000
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda cells, values: cells.isin(values),
    ast.NotIn: lambda cells, values: ~cells.isin(values),
}
_Test = Callable[[dict[str, pd.Series]], pd.Series]


def grouping(units: pd.DataFrame, group_by: Sequence[str]) -> tuple[str, ...]:
    """Return the columns that `--group-by` means: by default the class, if most units have one."""
    if group_by:
        return named_columns(group_by)
    if stored_name(units, "cell_class") != "cell_class" or "status" not in units:
        return ()
    classes = units["cell_class"][units["status"] == OK]
    is_classed = classes.notna() & ~classes.isin(["", "unclassified"])
    return ("cell_class",) if 2 * is_classed.sum() > len(classes) else ()


def named_columns(group_by: Sequence[str]) -> tuple[str, ...]:
    return () if tuple(group_by) == ("none",) else tuple(group_by)


def group_labels(units: pd.DataFrame, columns: Sequence[str], source: str) -> list[str]:
    """Return each unit's values in the columns, joined by " / "; `all` without columns."""
    if not columns:
        return [ALL] * len(units)
    cells = [unit_column(units, name, source) for name in columns]
    return [" / ".join(_label(value) for value in row) for row in zip(*cells, strict=True)]


def unit_column(units: pd.DataFrame, name: str, source: str) -> pd.Series:
    """Return a column of the units, or refuse with the names that there are."""
    if stored := stored_name(units, name):
        return units[stored]
    known = ", ".join(column.removeprefix("source_") for column in units)
    raise InputError(f"{source}: its units have no column {name!r}. Choose from: {known}.")


def stored_name(units: pd.DataFrame, name: str) -> str | None:
    # A column whose name NWB reserves, such as electrode_group, is stored with a prefix.
    return next(
        (one for one in (f"source_{name}", name, _SYNONYMS.get(name)) if one in units), None
    )


def _label(value: Any) -> str:
    if pd.isna(value) or value == "":
        return "unknown"
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


class Condition:
    """Comparisons of a column with a value, joined by `and`, `or` and `not`.

    A comparison with a missing number is neither true nor false, so it selects no unit.

    >>> import numpy as np, pandas as pd
    >>> units = pd.DataFrame({"quality": ["good", "mua", "good"], "depth": [10, 20, np.nan]})
    >>> Condition('quality == "good" and not depth > 15').holds(units, "a.nwb").tolist()
    [True, False, False]
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: list[str] = []
        parts = text.strip().split("`")
        # A name in backticks may hold anything, so Python's parser gets a stand-in for it.
        self._quoted = {f"_quoted_{place}": parts[place] for place in range(1, len(parts), 2)}
        parts[1::2] = self._quoted
        try:
            if len(text) > _LONGEST:
                raise ValueError
            with warnings.catch_warnings(action="ignore"):
                self._test = self._compiled(ast.parse("".join(parts), mode="eval").body)
        except (SyntaxError, ValueError, TypeError, OverflowError, RecursionError, MemoryError):
            raise ArgumentError(
                f"--select {text:.200} is not a condition. Compare columns with values, and put "
                """text in quotes: 'quality == "good" and firing_rate > 0.5'."""
            ) from None

    def holds(self, units: pd.DataFrame, source: str) -> BoolArray:
        columns = {name: unit_column(units, name, source) for name in self.names}
        try:
            return self._test(columns).fillna(False).to_numpy(bool)
        except TypeError as error:
            raise InputError(f"{source}: --select {self.text}: {error}") from None

    def _compiled(self, node: ast.expr) -> _Test:
        match node:
            case ast.BoolOp(op, values):
                join = operator.and_ if isinstance(op, ast.And) else operator.or_
                tests = [self._compiled(value) for value in values]
                return lambda columns: reduce(join, (test(columns) for test in tests))
            case ast.UnaryOp(ast.Not(), operand):
                test = self._compiled(operand)
                return lambda columns: ~test(columns)
            case ast.Name():
                return self._comparison(node, ast.NotEq(), ast.Constant(0))
            case ast.Compare(left, [op], [right]):
                return self._comparison(left, op, right)
            case ast.Compare(left, ops, rights):
                links = zip([left, *rights], ops, rights, strict=False)
                return self._compiled(
                    ast.BoolOp(ast.And(), [ast.Compare(a, [o], [b]) for a, o, b in links])
                )
        raise ValueError

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> _Test:
        is_mirrored, is_membership = isinstance(right, ast.Name), isinstance(op, ast.In | ast.NotIn)
        column, literal = (right, left) if is_mirrored else (left, right)
        value = ast.literal_eval(literal)
        values = list(value) if isinstance(value, list | tuple | set) else [value]
        if (
            not isinstance(column, ast.Name)
            or type(op) not in _COMPARISONS
            or is_membership != isinstance(value, list | tuple | set)
            or (is_membership and is_mirrored)
            or not all(isinstance(one, str) or abs(float(one)) < 1e300 for one in values)
        ):
            raise ValueError
        for one in values:
            str(one).encode()  # A lone surrogate is a ValueError here, and a crash in pandas.
        name, compare = self._quoted.get(column.id, column.id), _COMPARISONS[type(op)]
        self.names.append(name)

        def test(columns: dict[str, pd.Series]) -> pd.Series:
            cells = columns[name]
            is_text = cells.dtype.kind not in "biuf"
            if any(isinstance(one, str) != is_text for one in values):
                kind = "text, so put the value in quotes" if is_text else "numbers, not text"
                raise TypeError(f"the column {name} holds {kind}.")
            cells = cells if is_text else cells.astype(float)
            outcome = compare(value, cells) if is_mirrored else compare(cells, value)
            return outcome.astype("boolean").mask(cells.isna())

        return test


def without_values(table: Table, rows: pd.DataFrame, left_out: BoolArray) -> pd.DataFrame:
    """Blank the rows of the units that are left out, or drop them if there is no `status`."""
    is_out = left_out[rows["unit"].to_numpy()]
    kept = {"unit", "unit_name", "state", *table.kept_if_unselected}
    if not is_out.any() or not table.is_selected:
        return rows
    if "status" not in rows:
        return rows[~is_out].reset_index(drop=True)
    blank = table.frame({"unit": 0, "status": NOT_SELECTED} for _ in range(len(rows)))
    changed = {name: rows[name].mask(is_out, blank.get(name)) for name in rows if name not in kept}
    return rows.assign(**changed)
