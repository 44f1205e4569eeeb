"""Checks the dimension of a quantity and strips it: seconds, hertz and millivolts inside."""

from typing import Any

import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.errors import ArgumentError

_factors: dict[tuple[str, str], float] = {}


def in_units(value: Any, unit: str, name: str) -> FloatArray:
    """Return `value` as float64 in `unit`, perhaps without a copy. `name` is for the error."""
    if not isinstance(value, pq.Quantity):
        shown = f"{value!s} * pq.{unit}" if np.isscalar(value) else f"values * pq.{unit}"
        raise ArgumentError(
            f"{name} has no unit, and none is guessed. Pass a quantity, such as {shown} "
            "(import quantities as pq)."
        )
    found = value.dimensionality.string
    try:
        factor = _factor(value, found, unit)
    except ValueError:
        raise ArgumentError(
            f"{name} is in {found}, which doesn't convert to {unit}. Check its units."
        ) from None
    # Widened first: rescaling float32 times in place would round them.
    magnitude = np.asarray(value.magnitude, dtype=np.float64)
    return magnitude if factor == 1.0 else magnitude * factor


def is_time(value: pq.Quantity) -> bool:
    return bool(value.dimensionality.simplified == pq.s.dimensionality)


def seconds(value: Any, name: str) -> float:
    """Return one time in seconds."""
    return scalar(value, "s", name)


def hertz(value: Any, name: str) -> float:
    """Return one frequency in hertz."""
    return scalar(value, "Hz", name)


def millivolts(value: Any, name: str) -> float:
    """Return one voltage in millivolts."""
    return scalar(value, "mV", name)


def scalar(value: Any, unit: str, name: str) -> float:
    """Return one value in `unit`."""
    magnitude = in_units(value, unit, name)
    if magnitude.size != 1:
        raise ArgumentError(f"{name} holds {magnitude.size} values. Pass one.")
    return float(magnitude.reshape(()))


def _factor(value: pq.Quantity, source: str, target: str) -> float:
    if (source, target) not in _factors:
        # From the unit itself: parsing the name of a compound unit would lose its number.
        one = pq.Quantity(1.0, value.dimensionality)
        _factors[source, target] = float(one.rescale(target).magnitude)
    return _factors[source, target]
