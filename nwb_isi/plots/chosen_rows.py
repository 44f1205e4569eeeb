"""Finding the stored rows that a figure is asked for."""

import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from types import MappingProxyType
from typing import Any, TypeVar, cast

import pandas as pd

from nwb_isi.arguments import as_table, require_one, wrong_kind
from nwb_isi.declare.analysis import DECLARED
from nwb_isi.declare.columns import OK, Table
from nwb_isi.declare.report import Tables
from nwb_isi.declare.results import ANALYSED_STATES
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.plots.canvas import DEFAULT_LOOK, LOOK_DOCSTRING, Look, require_look

Plot = TypeVar("Plot", bound=Callable[..., Any])

_GIVE_RESULTS = (
    "Give the tables by name, as annotate, load_results(path) or compare returns them, "
    "or as in {'isi_statistics': table}."
)


def figure_of(convert: Callable[[Any], Tables]) -> Callable[[Plot], Plot]:
    """Make a function a figure: it takes the arguments of `Look`, and more than the results.

    `convert` makes tables of what the figure's analysis takes or returns.
    """

    def decorate(plot: Plot) -> Plot:
        own = inspect.signature(plot)
        shared = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=default,
                annotation=Look.__annotations__[name],
            )
            for name, default in DEFAULT_LOOK.items()
        ]
        signature = own.replace(parameters=[*list(own.parameters.values())[:-1], *shared])

        @wraps(plot)
        def drawing(results: Any, **options: Any) -> Any:
            if unknown := [name for name in options if name not in signature.parameters]:
                raise TypeError(
                    f"{plot.__name__}() has no argument {unknown[0]!r}. "
                    f"It takes {', '.join(signature.parameters)}."
                )
            require_look(cast(Look, options))
            is_mapping = isinstance(results, dict) and (
                not results or any(isinstance(one, pd.DataFrame) for one in results.values())
            )
            is_nested = isinstance(results, list) and any(isinstance(one, dict) for one in results)
            if results is None or is_nested or isinstance(results, str | os.PathLike):
                _require_results(results)
            is_converted = not (is_mapping or isinstance(results, MappingProxyType))
            return plot(convert(results) if is_converted else results, **options)

        drawing.__signature__ = signature  # type: ignore[attr-defined]
        drawing.__doc__ = _document_look(inspect.getdoc(plot) or "")
        return cast(Plot, drawing)

    return decorate


def _document_look(docstring: str) -> str:
    """Add the arguments of `Look` to a figure's docstring, under "Other Parameters"."""
    heading = "Other Parameters\n----------------\n"
    # NumPy's order of sections puts these after it.
    later = re.search(r"^(Raises|Warns|See Also|Notes|References|Examples)\n---", docstring, re.M)
    split = later.start() if later else len(docstring)
    before, after = docstring[:split].rstrip(), docstring[split:]
    separator = "\n" if heading in before else f"\n\n{heading}"
    return f"{before}{separator}{LOOK_DOCSTRING}\n{after}".rstrip()


def only_results(value: Any) -> Tables:
    """Refuse anything but the results, for a figure that takes nothing else."""
    _require_results(value)
    return value


def one_table(value: Any, name: str, columns: Iterable[str], **blanks: Any) -> Tables:
    """Return a function's DataFrame as the stored table, with the columns that only that has."""
    table = as_table(value, "results", name, columns)
    return {name: table.assign(**{key: cell for key, cell in blanks.items() if key not in table})}


def stored(results: Tables, name: str) -> pd.DataFrame:
    """Return a table that has rows, or raise AnalysisError with how to get it."""
    if not has(results, name):
        raise missing(results, name)
    return results[name]


def missing(results: Tables, name: str) -> AnalysisError:
    """Return the error for a table without rows, which names the analysis that gives it."""
    givers = [
        analysis.choice
        for analysis in DECLARED.values()
        if any(table.name == name for table in analysis.gives)
    ]
    giver = f"The analysis `{givers[0]}` of annotate" if givers else "`compare`"
    if name == ANALYSED_STATES.name:
        giver = "annotate"
    if givers and (has(results, "units") or has(results, "repeat_recordings")):
        several = ", or a dict of several by name" * name.startswith("vm_")
        return AnalysisError(
            f"This figure needs rows in {name}, which the analysis `{givers[0]}` gives for each "
            f"file and compare doesn't keep. Pass one file's load_results(path){several}."
        )
    when = next((table.given_when for table in declared_tables() if table.name == name), "")
    present = listed(other for other in results if has(results, other))
    return AnalysisError(
        f"This figure needs rows in {name}. {giver} gives them{when and ', '}{when}. "
        f"The results have: {present}."
    )


def declared_tables() -> list[Table]:
    return [
        ANALYSED_STATES,
        *(table for analysis in DECLARED.values() for table in analysis.tables),
    ]


def has(results: Tables, name: str) -> bool:
    _require_results(results)
    table = results.get(name)
    return isinstance(table, pd.DataFrame) and not table.empty


def matching(rows: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    """Return the rows with the wanted value in each column; None accepts any."""
    for column, value in wanted.items():
        if value is None:
            continue
        require_one(value, column, "Give one plain name or number, as the tables hold it.")
        found = rows[rows[column].isin([value])]
        if found.empty:
            known = listed(map(repr, rows[column].drop_duplicates().tolist()))
            raise ArgumentError(f"There is no {column} {value!r} to draw. Choose from: {known}.")
        rows = found
    return rows


def filled(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the rows in which a ragged column has values."""
    return rows[rows[column].map(len).to_numpy() > 0]


def drawable(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return `filled` rows, or raise AnalysisError with the stored reason that there are none."""
    found = filled(rows, column)
    if found.empty:
        raise AnalysisError(f"There is nothing to draw: {rows['status'].iloc[0].rstrip('.')}.")
    return found


def analysed(results: Tables) -> pd.DataFrame:
    """Return the rows of interval statistics that have values, of one file or of a comparison."""
    _require_results(results)
    table = stored(results, "units" if "units" in results else "isi_statistics")
    return table[table["status"] == OK] if "status" in table else table


def of_unit(rows: pd.DataFrame, unit: int | str | None) -> pd.DataFrame:
    """Return the rows of a unit that is given by its row in the Units table, or by its name."""
    return matching(rows, **{"unit_name" if isinstance(unit, str) else "unit": unit})


def _require_results(results: object) -> None:
    if not isinstance(results, Mapping):
        raise wrong_kind(results, "results", _GIVE_RESULTS)
    if results and not any(isinstance(table, pd.DataFrame) for table in results.values()):
        raise ArgumentError(f"No value of results is a DataFrame. {_GIVE_RESULTS}")


def listed(values: Iterable[object], most: int = 40) -> str:
    names = [str(value) for value in values]
    return ", ".join(names[:most]) + ", ..." * (len(names) > most) or "none"
