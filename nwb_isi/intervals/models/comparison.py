"""The public functions that fit models to one train's intervals, and rank them by BIC.

They check their arguments and call the fits in `single` and `mixture`. The pipeline's step uses
`score_models` alone.
"""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, TypedDict, Unpack

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arrays import Seed
from nwb_isi.declare.columns import Row
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.errors import ArgumentError
from nwb_isi.intervals.distributions import make_distribution, make_process
from nwb_isi.intervals.gamma import fit_gamma_once, fit_lognormal_once
from nwb_isi.intervals.models import single
from nwb_isi.intervals.models.catalogue import MIXTURE, MODELS
from nwb_isi.intervals.models.mixture import (
    MAX_COMPONENTS,
    GammaMixtureFit,
    LognormalMixtureFit,
    fit_lognormals,
    fit_two_gammas,
)
from nwb_isi.intervals.models.settings import ModelSettings
from nwb_isi.intervals.one_train import DEFAULT_MIN_ISI, take_intervals_to_fit
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.recording.observed import Intervals
from nwb_isi.spiketrains import as_train
from nwb_isi.stats.resampling import as_integer_seed

if TYPE_CHECKING:
    from elephant.spike_train_generation import AbstractPointProcess
    from scipy.stats.distributions import rv_frozen

MIN_INTERVALS = 10
"""Models are compared on at least two intervals for each parameter of the gamma mixture."""

_SINGLE_FITS = {
    "exponential": single.fit_exponential,
    "refractory_exponential": single.fit_refractory_exponential,
    "inverse_gaussian": single.fit_inverse_gaussian,
    "weibull": single.fit_weibull,
    "loglogistic": single.fit_loglogistic,
}


@rename_in_errors(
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
        One unit's spikes, in any unit of time, or any source of one unit that `analyse` takes.
    rng : int or numpy.random.Generator, optional
        The seed for the random starting points of the mixture's fit.
    min_isi : quantities.Quantity, default 0 s
        Shorter intervals are dropped.
    sort_spikes : bool, default False
        Sort spike times that step backwards, instead of refusing them.
    n_starts : int, default 16
        How many starting points are tried for the mixture of two gammas.
    min_weight : float, default 0.02
        The smallest fraction of the intervals that a component may have.
    max_shape : float, default 1000
        The largest shape of a component, or ten times the single gamma's if that is more.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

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

    See Also
    --------
    nwb_isi.intervals.fit_model : One of these fits, with its SciPy distribution.
    nwb_isi.intervals.gamma_fit_test : Test whether the gamma fits at all.

    References
    ----------
    Schwarz (1978). Estimating the dimension of a model. Annals of Statistics 6, 461-464.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi import compare_models
    >>> times = np.random.default_rng(0).lognormal(-2.0, 1.0, 5_000).cumsum()
    >>> models = compare_models(neo.SpikeTrain(times, units="s", t_stop=times[-1]), rng=0)
    >>> models.loc[models["bic"].idxmin(), "model"]
    'lognormal'
    """
    spiketrain = as_train(spiketrain, time_unit)
    settings = ModelSettings(
        mixture_starts=n_starts, mixture_min_weight=min_weight, mixture_max_shape=max_shape
    )
    intervals = take_intervals_to_fit(spiketrain, min_isi, sort_spikes, min_intervals=MIN_INTERVALS)
    mixture = fit_two_gammas(intervals, settings, np.random.default_rng(rng))
    return pd.DataFrame(score_models(intervals, mixture))


@rename_in_errors(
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
        One unit's spikes, in any unit of time, or any source of one unit that `analyse` takes.
    rng : int or numpy.random.Generator, optional
        The seed for the random starting points of the mixture's fit.
    min_isi : quantities.Quantity, default 0 s
        Shorter intervals are dropped.
    sort_spikes : bool, default False
        Sort spike times that step backwards, instead of refusing them.
    n_starts : int, default 16
        How many starting points are tried for the mixture of two gammas.
    min_weight : float, default 0.02
        The smallest fraction of the intervals that a component may have.
    max_shape : float, default 1000
        The largest shape of a component, or ten times the single gamma's if that is more.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    GammaMixtureFit
        The weights, shapes and scales, in the order of rising mean interval.

    Raises
    ------
    AnalysisError
        If the train has under ten intervals, is perfectly regular, or steps backwards.

    See Also
    --------
    fit_gamma : A single gamma.
    fit_lognormal_mixture : A mixture with any number of components.

    References
    ----------
    Li et al. (2018). Spike-timing pattern operates as gamma-distribution across cell types,
    regions and animal species and is essential for naturally-occurring cognitive states.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi import fit_gamma_mixture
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
    intervals = take_intervals_to_fit(spiketrain, min_isi, sort_spikes, min_intervals=MIN_INTERVALS)
    return fit_two_gammas(intervals, settings, np.random.default_rng(rng))


@rename_in_errors(mixture_starts="n_starts")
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
        One unit's spikes, in any unit of time, or any source of one unit that `analyse` takes.
    n_components : int, default 2
        The number of log-normals, from 1 to 12.
    rng : int or numpy.random.Generator, optional
        The seed for the random starting points of the mixture's fit.
    min_isi : quantities.Quantity, default 0 s
        Shorter intervals are dropped.
    sort_spikes : bool, default False
        Sort spike times that step backwards, instead of refusing them.
    n_starts : int, default 16
        How many starting points are tried for each component after the first.
    time_unit : str, optional
        The unit of spike times that are given as plain arrays, such as "s".

    Returns
    -------
    LognormalMixtureFit
        The weights, medians and widths, in the order of rising median.

    Raises
    ------
    AnalysisError
        If the train has too few intervals, is perfectly regular, or steps backwards.

    See Also
    --------
    fit_gamma_mixture : A mixture of two gammas.
    compare_models : Other models, with a comparable BIC.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_isi import fit_lognormal_mixture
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
    min_intervals = max(MIN_INTERVALS, 2 * (3 * size - 1))
    train = as_train(spiketrain, time_unit)
    intervals = take_intervals_to_fit(train, min_isi, sort_spikes, min_intervals=min_intervals)
    return fit_lognormals(intervals, (size,), settings, as_integer_seed(rng))[0]


@dataclass(frozen=True, repr=False)
class ModelFit:
    """One of the models of `compare_models`, fitted to a train.

    Attributes
    ----------
    model : str
        The model's name, such as "gamma".
    parameters : dict of str to float
        Named like the columns of `isi_models`, with times in seconds.
    log_likelihood : float
        The log-likelihood of the intervals, taken in seconds.
    bic : float
        The Bayesian information criterion; lower is better.

    See Also
    --------
    fit_model : Makes this fit.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> from nwb_isi.intervals import fit_model
    >>> times = np.random.default_rng(0).gamma(2.0, 0.05, 2000).cumsum()
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> list(fit_model(train, "weibull", rng=0).parameters)
    ['weibull_shape', 'weibull_scale']
    """

    model: str
    parameters: dict[str, float]
    log_likelihood: float
    bic: float

    @property
    def distribution(self) -> "rv_frozen":
        """The frozen SciPy distribution of the intervals, in seconds."""
        return make_distribution(self.model, list(self.parameters.values()))

    def process(
        self, t_stop: pq.Quantity, t_start: pq.Quantity = 0 * pq.s
    ) -> "AbstractPointProcess":
        """Return Elephant's generator of trains with these intervals, to serve as a null model.

        Parameters
        ----------
        t_stop : quantities.Quantity
            When the generated trains end.
        t_start : quantities.Quantity, default 0 s
            When they begin.

        Returns
        -------
        elephant.spike_train_generation.AbstractPointProcess
            Its ``generate_spiketrain()`` draws a train with the fitted distribution of intervals.

        Raises
        ------
        AnalysisError
            For the Weibull, the log-logistic and the mixture, which Elephant lacks.
        """
        return make_process(self.model, list(self.parameters.values()), t_start, t_stop)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.parameters.items())
        return f"ModelFit({self.model}: {values})"


class _FitOptions(TypedDict, total=False):
    """The keywords of `compare_models`, which `fit_model` passes on."""

    rng: Seed
    min_isi: pq.Quantity
    sort_spikes: bool
    n_starts: int
    min_weight: float
    max_shape: float
    time_unit: str | None


def fit_model(
    spiketrain: neo.SpikeTrain, model: str | None = None, **options: Unpack[_FitOptions]
) -> ModelFit:
    """Fit one of the models of `compare_models` to a train's intervals.

    Parameters
    ----------
    spiketrain : neo.SpikeTrain
        One unit's spikes, in any unit of time, or any source of one unit that `analyse` takes.
    model : str, optional
        The model's name, such as "weibull". By default, the model with the lowest BIC.
    **options
        The keywords of `compare_models`.

    Returns
    -------
    ModelFit
        The parameters, with the model as a SciPy distribution and as a generator of trains.

    Raises
    ------
    AnalysisError
        If the train has under ten intervals, is perfectly regular, or steps backwards.

    See Also
    --------
    compare_models : All eight fits, as a table.

    Examples
    --------
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi.intervals import fit_model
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


def score_models(intervals: Intervals, mixture: GammaMixtureFit) -> list[Row]:
    """Fit the models other than `mixture`, and return the rows of `compare_models` for all."""
    n = len(intervals)
    simple = {name: fit(intervals) for name, fit in _SINGLE_FITS.items()}
    fits = {name: (fit.parameters, n * fit.per_interval) for name, fit in simple.items()}
    gamma = fit_gamma_once(intervals)
    fits["gamma"] = (gamma.shape, gamma.scale), gamma.log_likelihood
    mu, sigma, likelihood = fit_lognormal_once(intervals)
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
                "parameters": dict(
                    zip((column.name for column in model.columns), values, strict=True)
                ),
            }
        )
    return rows
