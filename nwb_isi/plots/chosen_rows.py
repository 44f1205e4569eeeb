"""Finds the stored rows that a figure is asked for, or says why there are none.

Every figure is wrapped in `make_figure`, which checks its arguments and turns its input into tables
by name. The figure then picks its rows with `require_table`, `select_matching_rows` and the like.
"""

import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from types import MappingProxyType
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import pandas as pd
from matplotlib.axes import Axes

from nwb_isi.arguments import as_table, make_type_error, require_single_value
from nwb_isi.declare.analysis import DECLARED
from nwb_isi.declare.columns import OK, Table
from nwb_isi.declare.report import Tables
from nwb_isi.declare.results import ANALYSED_STATES
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.plots.canvas import DEFAULT_LOOK, LOOK_DOCSTRING, Look, require_look

Input = TypeVar("Input")
Arguments = ParamSpec("Arguments")

_GIVE_RESULTS = (
    "Give the tables by name, as annotate, load_results(path) or compare returns them, "
    "or as in {'isi_statistics': table}."
)


def make_figure(
    convert: Callable[[Any], Tables],
) -> Callable[
    [Callable[Concatenate[Input, Arguments], Axes]], Callable[Concatenate[object, Arguments], Axes]
]:
    """Return a decorator that makes `plot(results, *, ..., **look)` a public figure.

    The figure's signature and docstring gain the arguments of `Look`, which are checked first.
    A user may pass what the figure's analysis takes or returns, in place of the results: `convert`
    turns that into tables by name, so that the decorated function only ever sees those.
    """

    def decorate(plot: Callable[..., Axes]) -> Callable[..., Axes]:
        signature = _add_look_to_signature(inspect.signature(plot))

        @wraps(plot)
        def check_and_plot(results: object, **options: object) -> Axes:
            if unknown := [name for name in options if name not in signature.parameters]:
                raise TypeError(
                    f"{plot.__name__}() has no argument {unknown[0]!r}. "
                    f"It takes {', '.join(signature.parameters)}."
                )
            require_look(cast(Look, options))
            return plot(convert(results) if _needs_conversion(results) else results, **options)

        check_and_plot.__signature__ = signature  # type: ignore[attr-defined]
        check_and_plot.__doc__ = _document_look(inspect.getdoc(plot) or "")
        return check_and_plot

    return decorate


def _needs_conversion(results: object) -> bool:
    """Say whether a figure's input is other than tables by name. Refuse what no figure takes."""
    is_nested = isinstance(results, list) and any(isinstance(item, dict) for item in results)
    if results is None or is_nested or isinstance(results, str | os.PathLike):
        _require_results(results)
    is_tables = isinstance(results, dict) and (
        not results or any(isinstance(value, pd.DataFrame) for value in results.values())
    )
    return not (is_tables or isinstance(results, MappingProxyType))


def _add_look_to_signature(signature: inspect.Signature) -> inspect.Signature:
    """Replace the last parameter, `**look`, by a keyword for each argument of `Look`."""
    keywords = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=default,
            annotation=Look.__annotations__[name],
        )
        for name, default in DEFAULT_LOOK.items()
    ]
    return signature.replace(parameters=[*list(signature.parameters.values())[:-1], *keywords])


def _document_look(docstring: str) -> str:
    """Add the arguments of `Look` to a figure's docstring, under "Other Parameters"."""
    heading = "Other Parameters\n----------------\n"
    # NumPy's order of sections puts these after it.
    later = re.search(r"^(Raises|Warns|See Also|Notes|References|Examples)\n---", docstring, re.M)
    split = later.start() if later else len(docstring)
    before, after = docstring[:split].rstrip(), docstring[split:]
    separator = "\n" if heading in before else f"\n\n{heading}"
    return f"{before}{separator}{LOOK_DOCSTRING}\n{after}".rstrip()


def accept_only_results(value: object) -> Tables:
    """Refuse anything but tables by name: the `convert` of a figure that takes nothing else."""
    return _require_results(value)


def wrap_as_results(value: object, name: str, columns: Iterable[str], **blanks: object) -> Tables:
    """Return the DataFrame of a public function as results that hold it under `name`.

    It must have `columns`. `blanks` are values for the columns that only the stored table has.
    """
    table = as_table(value, "results", name, columns)
    return {name: table.assign(**{key: cell for key, cell in blanks.items() if key not in table})}


def require_table(results: Tables, name: str) -> pd.DataFrame:
    """Return the table of this name. If it has no rows, raise AnalysisError with how to get it."""
    if not has_rows(results, name):
        raise explain_missing_table(results, name)
    return results[name]


def explain_missing_table(results: Tables, name: str) -> AnalysisError:
    """Return the error for a table without rows, which names the analysis that gives it."""
    analyses = [
        analysis.choice
        for analysis in DECLARED.values()
        if any(table.name == name for table in analysis.gives)
    ]
    origin = f"The analysis `{analyses[0]}` of annotate" if analyses else "`compare`"
    if name == ANALYSED_STATES.name:
        origin = "annotate"
    if analyses and (has_rows(results, "units") or has_rows(results, "repeat_recordings")):
        alternative = ", or a dict of several by name" if name.startswith("vm_") else ""
        return AnalysisError(
            f"This figure needs rows in {name}, which the analysis `{analyses[0]}` gives for each "
            f"file and compare doesn't keep. Pass one file's load_results(path){alternative}."
        )
    when = next((table.given_when for table in list_declared_tables() if table.name == name), "")
    condition = f", {when}" if when else ""
    present = list_choices(table_name for table_name in results if has_rows(results, table_name))
    return AnalysisError(
        f"This figure needs rows in {name}. {origin} gives them{condition}. "
        f"The results have: {present}."
    )


def list_declared_tables() -> list[Table]:
    """Return the declarations of the tables of all analyses that have been imported."""
    return [
        ANALYSED_STATES,
        *(table for analysis in DECLARED.values() for table in analysis.tables),
    ]


def has_rows(results: Tables, name: str) -> bool:
    """Say whether the results hold a table of this name with at least one row."""
    _require_results(results)
    table = results.get(name)
    return isinstance(table, pd.DataFrame) and not table.empty


def select_matching_rows(rows: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    """Return the rows that have the wanted value in each column. None accepts any value.

    If no row has a value, ArgumentError lists those that there are.
    """
    for column, value in wanted.items():
        if value is None:
            continue
        require_single_value(value, column, "Give one plain name or number, as the tables hold it.")
        matches = rows[rows[column].isin([value])]
        if matches.empty:
            known = list_choices(map(repr, rows[column].drop_duplicates().tolist()))
            raise ArgumentError(f"There is no {column} {value!r} to draw. Choose from: {known}.")
        rows = matches
    return rows


def select_filled_rows(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the rows in which `column`, which holds an array in each row, is not empty."""
    return rows[rows[column].map(len).to_numpy() > 0]


def require_drawable_rows(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the rows whose array in `column` is not empty.

    If there are none, raise AnalysisError with the reason that the first row's status gives.
    """
    with_values = select_filled_rows(rows, column)
    if with_values.empty:
        raise AnalysisError(f"There is nothing to draw: {rows['status'].iloc[0].rstrip('.')}.")
    return with_values


def get_analysed_units(results: Tables) -> pd.DataFrame:
    """Return the rows of interval statistics that have values, of one file or of a comparison."""
    _require_results(results)
    table = require_table(results, "units" if "units" in results else "isi_statistics")
    return table[table["status"] == OK] if "status" in table else table


def select_unit_rows(rows: pd.DataFrame, unit: int | str | None) -> pd.DataFrame:
    """Return the rows of a unit that is given by its row in the Units table, or by its name."""
    return select_matching_rows(rows, **{"unit_name" if isinstance(unit, str) else "unit": unit})


def _require_results(results: object) -> Tables:
    """Return `results` if they are tables by name, and raise ArgumentError otherwise."""
    if not isinstance(results, Mapping):
        raise make_type_error(results, "results", _GIVE_RESULTS)
    if results and not any(isinstance(table, pd.DataFrame) for table in results.values()):
        raise ArgumentError(f"No value of results is a DataFrame. {_GIVE_RESULTS}")
    return results


def list_choices(values: Iterable[object], max_shown: int = 40) -> str:
    """Return the first values joined by commas, for an error message, or "none"."""
    names = [str(value) for value in values]
    ellipsis = ", ..." if len(names) > max_shown else ""
    return ", ".join(names[:max_shown]) + ellipsis or "none"
