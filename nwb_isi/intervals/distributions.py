"""Turns fitted models into frozen SciPy distributions and Elephant's generators of spike trains.

The `distribution` and `process` of the fit classes call these. SciPy's statistics and Elephant are
slow to import, so they are imported only when needed.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import quantities as pq

from nwb_isi.arguments import to_seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.errors import AnalysisError

if TYPE_CHECKING:
    from elephant.spike_train_generation import AbstractPointProcess
    from scipy.stats.distributions import rv_frozen


def make_distribution(model: str, parameters: Sequence[float]) -> "rv_frozen":
    """Return the frozen SciPy distribution of one of the models of `compare_models`.

    `parameters` are in the order of the model's columns in `catalogue.MODELS`.
    """
    from scipy import stats

    first, *rest = parameters
    match model:
        case "exponential":
            return stats.expon(scale=first)
        case "refractory_exponential":
            return stats.expon(first, rest[0])
        case "lognormal":
            return stats.lognorm(rest[0], scale=math.exp(first))
        case "inverse_gaussian":
            return stats.invgauss(first / rest[0], scale=rest[0])
        case "gamma_mixture":
            # Each component has three parameters: its weight, shape and scale.
            gammas = [
                make_distribution("gamma", parameters[1:3]),
                make_distribution("gamma", parameters[4:6]),
            ]
            return mix_distributions(parameters[::3], gammas)
    family = {"gamma": stats.gamma, "weibull": stats.weibull_min, "loglogistic": stats.fisk}[model]
    return family(first, scale=rest[0])


def mix_distributions(
    weights: Sequence[float] | FloatArray, parts: Sequence["rv_frozen"]
) -> "rv_frozen":
    """Return the frozen distribution of a weighted mixture of frozen distributions."""
    from scipy import stats

    def sum_weighted(method: str, value: FloatArray | int) -> FloatArray | float:
        return sum(
            weight * getattr(part, method)(value)
            for weight, part in zip(weights, parts, strict=True)
        )

    class Mixture(stats.rv_continuous):
        def _pdf(self, x: FloatArray) -> FloatArray | float:
            return sum_weighted("pdf", x)

        def _cdf(self, x: FloatArray) -> FloatArray | float:
            return sum_weighted("cdf", x)

        def _munp(self, order: int) -> FloatArray | float:
            return sum_weighted("moment", order)

        def _rvs(
            self, size: tuple[int, ...], random_state: np.random.Generator | np.random.RandomState
        ) -> FloatArray:
            chosen = random_state.choice(len(parts), size, p=weights)
            return np.choose(chosen, [part.rvs(size, random_state) for part in parts])

    return Mixture(a=0, name="mixture")()


def make_process(
    model: str, parameters: Sequence[float], t_start: pq.Quantity, t_stop: pq.Quantity
) -> "AbstractPointProcess":
    """Return Elephant's stationary process with these intervals, or refuse if it has none."""
    from elephant import spike_train_generation as elephant

    distribution = make_distribution(model, parameters)
    limits = {
        name: to_seconds(value, name) * pq.s
        for name, value in (("t_start", t_start), ("t_stop", t_stop))
    }
    rate = pq.Hz / distribution.mean()
    match model:
        case "exponential":
            return elephant.StationaryPoissonProcess(rate, **limits)
        case "refractory_exponential":
            return elephant.StationaryPoissonProcess(
                rate, refractory_period=parameters[0] * pq.s, **limits
            )
        case "gamma":
            return elephant.StationaryGammaProcess(rate, parameters[0], **limits)
        case "lognormal":
            return elephant.StationaryLogNormalProcess(rate, parameters[1], **limits)
        case "inverse_gaussian":
            return elephant.StationaryInverseGaussianProcess(
                rate, distribution.std() / distribution.mean(), **limits
            )
    raise AnalysisError(
        f"Elephant has no process for {model}. Draw intervals with .distribution.rvs()."
    )
