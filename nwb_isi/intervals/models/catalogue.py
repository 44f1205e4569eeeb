"""The eight models: their names, the columns of their parameters, and their distributions.

The tables, the fits and the figures all read `MODELS`, so they agree on the order of parameters.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING

from nwb_isi.declare.columns import Column

if TYPE_CHECKING:
    from nwb_isi.arrays import FloatArray

    Parameter = float | FloatArray  # one value, or one for each interval

MIXTURE = "gamma_mixture"


@dataclass(frozen=True)
class Model:
    """A family of distributions: the columns that hold its parameters, and its cumulative function.

    `cdf` takes an array of seconds, and then the parameters in the order of `columns`.
    `n_constraints` counts the parameters that the others fix, as a mixture's weights sum to 1.
    """

    columns: tuple[Column, ...]
    cdf: Callable[..., FloatArray]
    n_constraints: int = 0

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, which AIC and BIC penalise."""
        return len(self.columns) - self.n_constraints


def _declare_parameter(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "float", meaning, unit)


def _declare_component(number: int, which: str) -> tuple[Column, ...]:
    whose = f"the mixture's gamma with the {which} mean interval."
    return (
        _declare_parameter(f"mixture_weight_{number}", f"Share of the intervals from {whose}"),
        _declare_parameter(f"mixture_shape_{number}", f"Shape k of {whose}"),
        _declare_parameter(f"mixture_scale_{number}", f"Scale of {whose}", "s"),
    )


def _import_special() -> ModuleType:
    from scipy import special  # `--help` reads the columns, and must not wait for SciPy.

    return special


def _gamma_cdf(x: FloatArray, shape: Parameter, scale: Parameter) -> FloatArray:
    return _import_special().gammainc(shape, x / scale)


def _exponential_cdf(x: FloatArray, dead_time: Parameter, scale: Parameter) -> FloatArray:
    return -_import_special().expm1((dead_time - x).clip(max=0) / scale)


def _log(x: FloatArray) -> FloatArray:
    return _import_special().xlogy(1, x)


def _inverse_gaussian_cdf(x: FloatArray, mean: Parameter, shape: Parameter) -> FloatArray:
    special, root = _import_special(), (shape / x) ** 0.5
    tail = math.e ** (2 * shape / mean + special.log_ndtr(-root * (x / mean + 1)))
    return special.ndtr(root * (x / mean - 1)) + tail


def _mixture_cdf(x: FloatArray, *parameters: Parameter) -> FloatArray:
    weighted = (
        weight * _gamma_cdf(x, shape, scale)
        for weight, shape, scale in (parameters[:3], parameters[3:])
    )
    first, second = weighted
    return first + second


MODELS = {
    "exponential": Model(
        (_declare_parameter("exponential_scale", "Mean of the exponential.", "s"),),
        lambda x, scale: _exponential_cdf(x, 0.0, scale),
    ),
    "refractory_exponential": Model(
        (
            _declare_parameter(
                "refractory_period", "Dead time of the refractory exponential.", "s"
            ),
            _declare_parameter("refractory_scale", "Mean wait after that dead time.", "s"),
        ),
        _exponential_cdf,
    ),
    "gamma": Model(
        (
            _declare_parameter("gamma_shape", "Shape k of the gamma."),
            _declare_parameter("gamma_scale", "Scale of the gamma.", "s"),
        ),
        _gamma_cdf,
    ),
    "lognormal": Model(
        (
            _declare_parameter("lognormal_mu", "Mean of ln(interval in seconds)."),
            _declare_parameter("lognormal_sigma", "SD of ln(interval in seconds)."),
        ),
        lambda x, mu, sigma: _import_special().ndtr((_log(x) - mu) / sigma),
    ),
    "inverse_gaussian": Model(
        (
            _declare_parameter("inverse_gaussian_mean", "Mean of the inverse Gaussian.", "s"),
            _declare_parameter(
                "inverse_gaussian_shape", "Its shape lambda: mean^3 / variance.", "s"
            ),
        ),
        _inverse_gaussian_cdf,
    ),
    "weibull": Model(
        (
            _declare_parameter("weibull_shape", "Shape of the Weibull."),
            _declare_parameter("weibull_scale", "Scale of the Weibull.", "s"),
        ),
        lambda x, shape, scale: (
            -_import_special().expm1(-(math.e ** (shape * _log(x / scale)).clip(max=7)))
        ),
    ),
    "loglogistic": Model(
        (
            _declare_parameter("loglogistic_shape", "Shape of the log-logistic."),
            _declare_parameter("loglogistic_scale", "Scale of the log-logistic: its median.", "s"),
        ),
        lambda x, shape, scale: _import_special().expit(shape * _log(x / scale)),
    ),
    MIXTURE: Model(
        (*_declare_component(1, "shorter"), *_declare_component(2, "longer")),
        _mixture_cdf,
        n_constraints=1,
    ),
}
