"""Refuses an argument of the wrong kind, and says what was given and what to give."""

import os
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from nwb_isi.arrays import Seed
from nwb_isi.errors import ArgumentError


def wrong_kind(value: object, name: str, remedy: str) -> ArgumentError:
    """Return the error for the argument `name`, without printing a large value."""
    if isinstance(value, os.PathLike):
        given = f"the path {os.fspath(value)!r}"
    elif value is None or isinstance(value, str | int | float | type):
        given = f"{value!r:.80}"
    else:
        given = f"of type {type(value).__name__}"
    return ArgumentError(f"{name} is {given}. {remedy}")


def as_table(table: object, name: str, stored_as: str, columns: Iterable[str] = ()) -> pd.DataFrame:
    """Return a DataFrame with the columns, or refuse. `stored_as` names a result that would do."""
    if isinstance(table, Mapping) and _share_an_index(list(table.values())):
        table = pd.DataFrame(dict(table))
    if not isinstance(table, pd.DataFrame):
        results = "load_results(path)" if isinstance(table, str | os.PathLike) else "results"
        raise wrong_kind(table, name, f"Give one DataFrame, such as {results}[{stored_as!r}].")
    if missing := [column for column in columns if column not in table]:
        raise ArgumentError(
            f"{name} has no column {', '.join(missing)}. Give a table like results[{stored_as!r}]."
        )
    return table


def _share_an_index(columns: list[object]) -> bool:
    series = [column for column in columns if isinstance(column, pd.Series)]
    return 0 < len(series) == len(columns) and all(s.index.equals(series[0].index) for s in series)


def require_one(value: object, name: str, remedy: str) -> None:
    """Refuse a list, an array or the like where one name or number is looked up."""
    try:
        hash(value)
    except TypeError:
        raise wrong_kind(value, name, remedy) from None


def require_features(features: object, name: str) -> None:
    """Refuse a path, all the results, or a table with text in place of the units' features."""
    remedy = "Give a row of numbers for each unit, such as statistics[['gamma_shape', 'cv']]."
    has_rows = isinstance(features, Iterable) and not isinstance(features, str | Mapping)
    if not (has_rows or hasattr(features, "shape") or hasattr(features, "__array__")):
        raise wrong_kind(features, name, remedy)
    if isinstance(features, pd.DataFrame):
        for column, cells in features.items():
            try:
                cells.dropna().to_numpy(np.float64)
            except (TypeError, ValueError):
                raise ArgumentError(
                    f"The column {column!r} of {name} doesn't hold numbers. {remedy}"
                ) from None


def as_generator(rng: Seed) -> np.random.Generator:
    """Return NumPy's generator for the argument `rng`."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        remedy = "Give None, a generator, or a whole number that is not negative."
        raise wrong_kind(rng, "rng", remedy) from None
