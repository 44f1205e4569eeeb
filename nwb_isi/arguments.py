"""Checks the arguments of public functions, and turns quantities into plain numbers.

A public function calls these once, at its start. From there on, times are in seconds, frequencies
in hertz and voltages in millivolts.
"""

import os
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arrays import FloatArray, Seed
from nwb_isi.errors import ArgumentError

_factors: dict[tuple[str, str], float] = {}


def convert_to_unit(value: object, unit: str, name: str) -> FloatArray:
    """Return a quantity as a plain float64 array in `unit`, perhaps without a copy.

    A value without a unit, or with one that doesn't convert, is refused under the argument's
    `name`.
    """
    if not isinstance(value, pq.Quantity):
        shown = f"{value!s} * pq.{unit}" if np.isscalar(value) else f"values * pq.{unit}"
        raise ArgumentError(
            f"{name} has no unit, and none is guessed. Pass a quantity, such as {shown} "
            "(import quantities as pq)."
        )
    given_unit = value.dimensionality.string
    try:
        factor = _get_conversion_factor(value, given_unit, unit)
    except ValueError:
        raise ArgumentError(
            f"{name} is in {given_unit}, which doesn't convert to {unit}. Check its units."
        ) from None
    # Widened first: rescaling float32 times in place would round them.
    magnitude = np.asarray(value.magnitude, dtype=np.float64)
    return magnitude if factor == 1.0 else magnitude * factor


def is_time(value: pq.Quantity) -> bool:
    """Say whether a quantity is a time, in whatever unit."""
    return bool(value.dimensionality.simplified == pq.s.dimensionality)


def to_seconds(value: object, name: str) -> float:
    """Return one time in seconds."""
    return to_scalar(value, "s", name)


def to_hertz(value: object, name: str) -> float:
    """Return one frequency in hertz."""
    return to_scalar(value, "Hz", name)


def to_millivolts(value: object, name: str) -> float:
    """Return one voltage in millivolts."""
    return to_scalar(value, "mV", name)


def to_scalar(value: object, unit: str, name: str) -> float:
    """Return one value in `unit`."""
    magnitude = convert_to_unit(value, unit, name)
    if magnitude.size != 1:
        raise ArgumentError(f"{name} holds {magnitude.size} values. Pass one.")
    return float(magnitude.reshape(()))


def _get_conversion_factor(value: pq.Quantity, source: str, target: str) -> float:
    """Return the factor to the unit `target`. It is remembered, as rescaling is slow."""
    if (source, target) not in _factors:
        # From the unit itself: parsing the name of a compound unit would lose its number.
        unit = pq.Quantity(1.0, value.dimensionality)
        _factors[source, target] = float(unit.rescale(target).magnitude)
    return _factors[source, target]


def make_type_error(value: object, name: str, remedy: str) -> ArgumentError:
    """Return the error for an argument of the wrong kind, without printing a large value."""
    if isinstance(value, os.PathLike):
        given = f"the path {os.fspath(value)!r}"
    elif value is None or isinstance(value, str | int | float | type):
        given = f"{value!r:.80}"
    else:
        given = f"of type {type(value).__name__}"
    return ArgumentError(f"{name} is {given}. {remedy}")


def is_instance_from(value: object, package: str, *classes: str) -> bool:
    """Say whether a value is of one of a package's classes, which need not be installed."""
    return any(
        kind.__name__ in classes and kind.__module__.partition(".")[0] == package
        for kind in type(value).__mro__
    )


def as_table(table: object, name: str, stored_as: str, columns: Iterable[str] = ()) -> pd.DataFrame:
    """Return a DataFrame with the columns, or refuse. `stored_as` names a result that would do."""
    if isinstance(table, Mapping) and _have_same_index(list(table.values())):
        table = pd.DataFrame(dict(table))
    if not isinstance(table, pd.DataFrame):
        results = "load_results(path)" if isinstance(table, str | os.PathLike) else "results"
        raise make_type_error(table, name, f"Give one DataFrame, such as {results}[{stored_as!r}].")
    if missing := [column for column in columns if column not in table]:
        raise ArgumentError(
            f"{name} has no column {', '.join(missing)}. Give a table like results[{stored_as!r}]."
        )
    return table


def _have_same_index(columns: list[object]) -> bool:
    series = [column for column in columns if isinstance(column, pd.Series)]
    return 0 < len(series) == len(columns) and all(
        column.index.equals(series[0].index) for column in series
    )


def require_single_value(value: object, name: str, remedy: str) -> None:
    """Refuse a list, an array or the like where one name or number is looked up."""
    try:
        hash(value)
    except TypeError:
        raise make_type_error(value, name, remedy) from None


def require_features(features: object, name: str) -> None:
    """Refuse a path, all the results, or a table with text in place of the units' features."""
    remedy = "Give a row of numbers for each unit, such as statistics[['gamma_shape', 'cv']]."
    has_rows = isinstance(features, Iterable) and not isinstance(features, str | Mapping)
    if not (has_rows or hasattr(features, "shape") or hasattr(features, "__array__")):
        raise make_type_error(features, name, remedy)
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
        raise make_type_error(rng, "rng", remedy) from None
