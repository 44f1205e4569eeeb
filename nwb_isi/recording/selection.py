"""Chooses and groups units by the values of their columns: `--select` and `--group-by`.

Everything here works on a table with a row for each unit. The pipeline, the analyses that compare
groups, and the figures all use it, so a condition means the same everywhere.
"""

import ast
import operator
import warnings
from collections.abc import Callable, Sequence
from functools import reduce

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

_MAX_CHARACTERS = 2_000
_COMPARISONS: dict[type, Callable[..., pd.Series]] = {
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


def choose_group_columns(units: pd.DataFrame, group_by: Sequence[str]) -> tuple[str, ...]:
    """Return the columns by which units are grouped.

    They are those of `--group-by`, or by default the cell class, if most analysed units have one.
    """
    if group_by:
        return parse_group_by(group_by)
    if find_column_name(units, "cell_class") != "cell_class" or "status" not in units:
        return ()
    classes = units["cell_class"][units["status"] == OK]
    is_classed = classes.notna() & ~classes.isin(["", "unclassified"])
    return ("cell_class",) if 2 * is_classed.sum() > len(classes) else ()


def parse_group_by(group_by: Sequence[str]) -> tuple[str, ...]:
    """Return the columns that `--group-by` names. The word `none` stands for no column."""
    return () if tuple(group_by) == ("none",) else tuple(group_by)


def label_groups(units: pd.DataFrame, columns: Sequence[str], source: str) -> list[str]:
    """Return each unit's values in the columns, joined by " / "; `all` without columns."""
    if not columns:
        return [ALL] * len(units)
    cells = [get_unit_column(units, name, source) for name in columns]
    return [" / ".join(_format_label(value) for value in row) for row in zip(*cells, strict=True)]


def get_unit_column(units: pd.DataFrame, name: str, source: str) -> pd.Series:
    """Return a column of the units, or raise an error that names `source` and lists the columns."""
    if stored := find_column_name(units, name):
        return units[stored]
    known = ", ".join(column.removeprefix("source_") for column in units)
    raise InputError(f"{source}: its units have no column {name!r}. Choose from: {known}.")


def find_column_name(units: pd.DataFrame, name: str) -> str | None:
    """Return the name under which the table holds the column that a user means, or None."""
    # A column whose name NWB reserves, such as electrode_group, is stored with a prefix.
    spellings = (f"source_{name}", name, _SYNONYMS.get(name))
    return next((spelling for spelling in spellings if spelling in units), None)


def _format_label(value: object) -> str:
    if pd.isna(value) or value == "":
        return "unknown"
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


class Condition:
    """A condition of `--select`: comparisons of a column with a value, with `and`, `or` and `not`.

    The text is parsed, and never run as Python. `names` lists the columns that it uses.
    A comparison with a missing number is neither true nor false, so it selects no unit.

    >>> import numpy as np, pandas as pd
    >>> units = pd.DataFrame({"quality": ["good", "mua", "good"], "depth": [10, 20, np.nan]})
    >>> Condition('quality == "good" and not depth > 15').evaluate(units, "a.nwb").tolist()
    [True, False, False]
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: list[str] = []
        parts = text.strip().split("`")
        # A name in backticks may hold anything, so Python's parser gets a stand-in for it.
        self._quoted = {f"_quoted_{index}": parts[index] for index in range(1, len(parts), 2)}
        parts[1::2] = self._quoted
        try:
            if len(text) > _MAX_CHARACTERS:
                raise ValueError
            with warnings.catch_warnings(action="ignore"):
                self._test = self._compile(ast.parse("".join(parts), mode="eval").body)
        except (SyntaxError, ValueError, TypeError, OverflowError, RecursionError, MemoryError):
            raise ArgumentError(
                f"--select {text:.200} is not a condition. Compare columns with values, and put "
                """text in quotes: 'quality == "good" and firing_rate > 0.5'."""
            ) from None

    def evaluate(self, units: pd.DataFrame, source: str) -> BoolArray:
        """Return whether each unit meets the condition. An error message starts with `source`."""
        columns = {name: get_unit_column(units, name, source) for name in self.names}
        try:
            return self._test(columns).fillna(False).to_numpy(bool)
        except TypeError as error:
            raise InputError(f"{source}: --select {self.text}: {error}") from None

    def _compile(self, node: ast.expr) -> _Test:
        """Turn a parsed expression into a function of the columns, or raise a ValueError."""
        match node:
            case ast.BoolOp(op, values):
                join = operator.and_ if isinstance(op, ast.And) else operator.or_
                tests = [self._compile(value) for value in values]
                return lambda columns: reduce(join, (test(columns) for test in tests))
            case ast.UnaryOp(ast.Not(), operand):
                test = self._compile(operand)
                return lambda columns: ~test(columns)
            case ast.Name():
                return self._compile_comparison(node, ast.NotEq(), ast.Constant(0))
            case ast.Compare(left, [op], [right]):
                return self._compile_comparison(left, op, right)
            case ast.Compare(left, ops, rights):
                links = zip([left, *rights], ops, rights, strict=False)
                return self._compile(
                    ast.BoolOp(
                        ast.And(), [ast.Compare(low, [op], [high]) for low, op, high in links]
                    )
                )
        raise ValueError

    def _compile_comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> _Test:
        """Turn one comparison into a function of the columns. Either side may be the column."""
        is_mirrored, is_membership = isinstance(right, ast.Name), isinstance(op, ast.In | ast.NotIn)
        column, literal = (right, left) if is_mirrored else (left, right)
        value = ast.literal_eval(literal)
        values = list(value) if isinstance(value, list | tuple | set) else [value]
        if (
            not isinstance(column, ast.Name)
            or type(op) not in _COMPARISONS
            or is_membership != isinstance(value, list | tuple | set)
            or (is_membership and is_mirrored)
            or not all(isinstance(item, str) or abs(float(item)) < 1e300 for item in values)
        ):
            raise ValueError
        for item in values:
            str(item).encode()  # A lone surrogate is a ValueError here, and a crash in pandas.
        name, compare = self._quoted.get(column.id, column.id), _COMPARISONS[type(op)]
        self.names.append(name)

        def test(columns: dict[str, pd.Series]) -> pd.Series:
            cells = columns[name]
            is_text = cells.dtype.kind not in "biuf"
            if any(isinstance(item, str) != is_text for item in values):
                kind = "text, so put the value in quotes" if is_text else "numbers, not text"
                raise TypeError(f"the column {name} holds {kind}.")
            cells = cells if is_text else cells.astype(float)
            outcome = compare(value, cells) if is_mirrored else compare(cells, value)
            return outcome.astype("boolean").mask(cells.isna())

        return test


def blank_unselected(table: Table, rows: pd.DataFrame, left_out: BoolArray) -> pd.DataFrame:
    """Blank the rows of unselected units, or drop them if the table has no `status`.

    `left_out` has a truth value for each unit of the recording.
    """
    is_out = left_out[rows["unit"].to_numpy()]
    kept = {"unit", "unit_name", "state", *table.kept_if_unselected}
    if not is_out.any() or not table.is_selected:
        return rows
    if "status" not in rows:
        return rows[~is_out].reset_index(drop=True)
    blank = table.frame({"unit": 0, "status": NOT_SELECTED} for _ in range(len(rows)))
    changed = {name: rows[name].mask(is_out, blank.get(name)) for name in rows if name not in kept}
    return rows.assign(**changed)
