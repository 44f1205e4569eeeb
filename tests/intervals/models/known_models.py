"""Simulated trains from each model, and SciPy's fit of each single one."""

import neo
import numpy as np
from scipy import stats

SINGLES = {
    "exponential": stats.expon(scale=0.1),
    "refractory_exponential": stats.expon(0.01, 0.1),
    "gamma": stats.gamma(3, scale=0.05),
    "lognormal": stats.lognorm(1.0, scale=0.1),
    "inverse_gaussian": stats.invgauss(1.5, scale=0.1),
    "weibull": stats.weibull_min(2.5, scale=0.1),
    "loglogistic": stats.fisk(3, scale=0.1),
}
WEIGHTS, SHAPES, SCALES = np.array([[0.4, 0.6], [1.2, 12.0], [0.02, 0.03]])


def draw(model, n, rng):
    if model in SINGLES:
        return SINGLES[model].rvs(n, random_state=rng)
    component = rng.choice(2, n, p=WEIGHTS)
    return rng.gamma(SHAPES[component], SCALES[component])


def train_of(intervals, tick=None):
    times = np.r_[0, np.cumsum(intervals)]
    if tick:
        times = np.round(times / tick) * tick
    return neo.SpikeTrain(times, units="s", t_stop=times[-1])


def scipy_log_likelihood(model, intervals):
    family = SINGLES[model].dist
    fixed = {} if model == "refractory_exponential" else {"floc": 0}
    return family.logpdf(intervals, *family.fit(intervals, **fixed)).sum()


def best(models):
    return models["model"][models["bic"].idxmin()]


def density(x, model, *parameters):
    """Return SciPy's density, given the parameters in the order of the model's columns."""
    if model not in SINGLES:
        return sum(w * stats.gamma.pdf(x, k, 0, s) for w, k, s in np.reshape(parameters, (2, 3)))
    first, last = parameters[0], parameters[-1]
    arguments = {
        "exponential": (0, last),
        "refractory_exponential": (first, last),
        "inverse_gaussian": (first / last, 0, last),
    }.get(model, (first, 0, last))
    if model == "lognormal":
        arguments = (last, 0, np.exp(first))
    return SINGLES[model].dist.pdf(x, *arguments)
