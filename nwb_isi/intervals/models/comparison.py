"""Which distribution fits a train's intervals, and whether they break in two."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arrays import Seed
from nwb_isi.declare.options import passed_as
from nwb_isi.errors import ArgumentError
from nwb_isi.intervals.distributions import frozen, process_of
from nwb_isi.intervals.gamma import shared_gamma, shared_lognormal
from nwb_isi.intervals.models import single
from nwb_isi.intervals.models.catalogue import MIXTURE, MODELS
from nwb_isi.intervals.models.mixture import (
    MAX_COMPONENTS,
    GammaMixtureFit,
    LognormalMixtureFit,
    lognormal_mixtures_of,
    mixture_of,
)
from nwb_isi.intervals.models.settings import ModelSettings
from nwb_isi.intervals.one_train import DEFAULT_MIN_ISI, intervals_to_fit
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.recording.observed import Intervals
from nwb_isi.spiketrains import as_train
from nwb_isi.stats.resampling import fixed_seed

FEWEST_INTERVALS = 10
"""Two for each parameter of the mixture."""

_SINGLE_FITS = {
    "exponential": single.exponential,
    "refractory_exponential": single.refractory_exponential,
    "inverse_gaussian": single.inverse_gaussian,
    "weibull": single.weibull,
    "loglogistic": single.loglogistic,
}


@passed_as(
    mixture_starts="n_starts", mixture_min_weight="min_weight", mixture_max_shape="max_shape"
)
def compare_models(
    spiketrain: neo.SpikeTrain,
    *,
    rng: Seed = None,
    min_isi: pq.Quantity = DEFAULT_MIN_ISI,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    n_starts: int = ModelSettings.mixture_starts,
    min_weight: float = ModelSettings.mixture_min_weight,
    max_shape: float = ModelSettings.mixture_max_shape,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """Fit eight distributions to a train's intervals by maximum likelihood.

    With p parameters and n intervals, AIC = 2p − 2 ln L and BIC = p ln n − 2 ln L.
    The lowest BIC names the best of the eight, which need not be a good one.

    Parameters
    ----------
    spiketrain : neo.SpikeTrain
        In any unit of time.
    rng, min_isi, sort_spikes, n_starts, min_weight, max_shape
        As for `fit_gamma_mixture`.
    time_unit : str, optional
        That of plain arrays, such as "s". Any source that `analyse` takes will do for the spikes.

    Returns
    -------
    pandas.DataFrame
        A row each for `exponential`, `refractory_exponential`, `gamma`, `lognormal`,
        `inverse_gaussian`, `weibull`, `loglogistic` and `gamma_mixture`, with `model`,
        `log_likelihood` (of the intervals in seconds), `aic`, `bic`, `n_parameters`, and
        `parameters`: a dict, named like the columns of `isi_models`, with times in seconds.

    Raises
    ------
    AnalysisError
        If the train has under ten intervals, is perfectly regular, or steps backwards.

    References
    ----------
    Schwarz (1978). Estimating the dimension of a model. Annals of Statistics 6, 461-464.

    Examples
    --------
    >>> times = np.random.default_rng(0).lognormal(-2.0, 1.0, 5_000).cumsum()
    >>> models = compare_models(neo.SpikeTrain(times, units="s", t_stop=times[-1]), rng=0)
    >>> models.loc[models["bic"].idxmin(), "model"]
    'lognormal'
    """
    spiketrain = as_train(spiketrain, time_unit)
    settings = ModelSettings(
        mixture_starts=n_starts, mixture_min_weight=min_weight, mixture_max_shape=max_shape
    )
    intervals = intervals_to_fit(spiketrain, min_isi, sort_spikes, fewest=FEWEST_INTERVALS)
    mixture = mixture_of(intervals, settings, np.random.default_rng(rng))
    return pd.DataFrame(scored_models(intervals, mixture))


@passed_as(
    mixture_starts="n_starts", mixture_min_weight="min_weight", mixture_max_shape="max_shape"
)
def fit_gamma_mixture(
    spiketrain: neo.SpikeTrain,
    *,
    rng: Seed = None,
    min_isi: pq.Quantity = DEFAULT_MIN_ISI,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    n_starts: int = ModelSettings.mixture_starts,
    min_weight: float = ModelSettings.mixture_min_weight,
    max_shape: float = ModelSettings.mixture_max_shape,
    time_unit: str | None = None,
) -> GammaMixtureFit:
    """Fit w Gamma(k₁, θ₁) + (1 − w) Gamma(k₂, θ₂) to a train's intervals by maximum likelihood.

    Two components come back for any train: `compare_models` says whether they are needed.

    Parameters
    ----------
    spiketrain : neo.SpikeTrain
        In any unit of time.
    rng : int or numpy.random.Generator, optional
        Draws the starts of the EM algorithm.
    min_isi : quantities.Quantity
        Shorter intervals are dropped.
    sort_spikes : bool
        Sort times that step backwards, in place of refusing them.
    n_starts : int
        How many starts are tried.
    min_weight : float
        The least weight of a component.
    max_shape : float
        The largest shape of a component, or ten times the single gamma's if that is more.
    time_unit : str, optional
        That of plain arrays, such as "s". Any source that `analyse` takes will do for the spikes.

    Returns
    -------
    GammaMixtureFit

    Raises
    ------
    AnalysisError
        If the train has under ten intervals, is perfectly regular, or steps backwards.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> in_burst = rng.random(20_000) < 0.3
    >>> times = np.where(in_burst, rng.gamma(2, 0.005, 20_000), rng.gamma(10, 0.05, 20_000))
    >>> train = neo.SpikeTrain(times.cumsum(), units="s", t_stop=20_000)
    >>> fit = fit_gamma_mixture(train, rng=0)
    >>> fit.weights.round(1), round(fit.frequency, 1)
    (array([0.3, 0.7]), 2.0)
    """
    spiketrain = as_train(spiketrain, time_unit)
    settings = ModelSettings(
        mixture_starts=n_starts, mixture_min_weight=min_weight, mixture_max_shape=max_shape
    )
    intervals = intervals_to_fit(spiketrain, min_isi, sort_spikes, fewest=FEWEST_INTERVALS)
    return mixture_of(intervals, settings, np.random.default_rng(rng))


@passed_as(mixture_starts="n_starts")
def fit_lognormal_mixture(
    spiketrain: neo.SpikeTrain,
    n_components: int = 2,
    *,
    rng: Seed = None,
    min_isi: pq.Quantity = DEFAULT_MIN_ISI,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    n_starts: int = ModelSettings.mixture_starts,
    time_unit: str | None = None,
) -> LognormalMixtureFit:
    """Fit a mixture of log-normals to a train's intervals by maximum likelihood.

    That is a mixture of Gaussians in ln(interval). On real units BIC goes on adding components,
    so their number is no count of firing modes.

    Parameters
    ----------
    spiketrain : neo.SpikeTrain
        In any unit of time.
    n_components : int
        From 1 to 12.
    rng, min_isi, sort_spikes, time_unit
        As for `fit_gamma_mixture`.
    n_starts : int
        How many starts are tried for each component after the first.

    Raises
    ------
    AnalysisError
        If the train has too few intervals, is perfectly regular, or steps backwards.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> medians = np.where(rng.random(20_000) < 0.3, 0.01, 0.4)
    >>> times = (medians * rng.lognormal(0, 0.5, 20_000)).cumsum()
    >>> fit = fit_lognormal_mixture(times, time_unit="s", rng=0)
    >>> fit.weights.round(1), fit.medians.round(2), fit.ks_distance < 0.01
    (array([0.3, 0.7]), array([0.01, 0.4 ]), True)
    """
    if not isinstance(n_components, Integral) or not 1 <= n_components <= MAX_COMPONENTS:
        remedy = f"Give a whole number from 1 to {MAX_COMPONENTS}."
        raise ArgumentError(f"n_components is {n_components!r:.80}. {remedy}")
    settings, size = ModelSettings(mixture_starts=n_starts), int(n_components)
    fewest = max(FEWEST_INTERVALS, 2 * (3 * size - 1))
    train = as_train(spiketrain, time_unit)
    intervals = intervals_to_fit(train, min_isi, sort_spikes, fewest=fewest)
    return lognormal_mixtures_of(intervals, (size,), settings, fixed_seed(rng))[0]


@dataclass(frozen=True, repr=False)
class ModelFit:
    """One of the models of `compare_models`, fitted to a train.

    Attributes
    ----------
    model : str
    parameters : dict
        Named like the columns of `isi_models`, with times in seconds.
    log_likelihood, bic : float
    """

    model: str
    parameters: dict[str, float]
    log_likelihood: float
    bic: float

    @property
    def distribution(self) -> Any:
        """The frozen SciPy distribution of the intervals, in seconds."""
        return frozen(self.model, list(self.parameters.values()))

    def process(self, t_stop: pq.Quantity, t_start: pq.Quantity = 0 * pq.s) -> Any:
        """Return Elephant's generator of such trains, for the five models that it has."""
        return process_of(self.model, list(self.parameters.values()), t_start, t_stop)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.parameters.items())
        return f"ModelFit({self.model}: {values})"


def fit_model(spiketrain: neo.SpikeTrain, model: str | None = None, **options: Any) -> ModelFit:
    """Fit one of the models of `compare_models`; unless it is named, that with the lowest BIC.

    The options are those of `compare_models`.

    Examples
    --------
    >>> times = np.random.default_rng(0).lognormal(-2.0, 1.0, 5_000).cumsum()
    >>> fit = fit_model(times, time_unit="s", rng=0)
    >>> fit.model, round(float(fit.distribution.median()), 1)
    ('lognormal', 0.1)
    >>> null = fit.process(t_stop=60 * pq.s).generate_n_spiketrains(3)
    """
    if model not in (None, *MODELS):
        raise ArgumentError(f"model is {model!r:.80}. Give one of {', '.join(MODELS)}.")
    fits = compare_models(spiketrain, **options).set_index("model")
    name = model or str(fits["bic"].idxmin())
    return ModelFit(name, *fits.loc[name, ["parameters", "log_likelihood", "bic"]])


def scored_models(intervals: Intervals, mixture: GammaMixtureFit) -> list[dict[str, Any]]:
    """Return the rows of `compare_models`."""
    n = len(intervals)
    simple = {name: fit(intervals) for name, fit in _SINGLE_FITS.items()}
    fits = {name: (fit.parameters, n * fit.per_interval) for name, fit in simple.items()}
    gamma = shared_gamma(intervals)
    fits["gamma"] = (gamma.shape, gamma.scale), gamma.log_likelihood
    mu, sigma, likelihood = shared_lognormal(intervals)
    fits["lognormal"] = (mu, sigma), likelihood
    components = np.column_stack([mixture.weights, mixture.shapes, mixture.scales])
    fits[MIXTURE] = tuple(components.ravel().tolist()), mixture.log_likelihood
    rows = []
    for name, model in MODELS.items():
        values, likelihood = fits[name]
        rows.append(
            {
                "model": name,
                "log_likelihood": likelihood,
                "aic": 2 * model.n_parameters - 2 * likelihood,
                "bic": math.log(len(intervals)) * model.n_parameters - 2 * likelihood,
                "n_parameters": model.n_parameters,
                "parameters": dict(zip((c.name for c in model.columns), values, strict=True)),
            }
        )
    return rows
