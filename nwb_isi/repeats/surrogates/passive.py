"""The passive surrogate: a model cell under random synaptic input, fitted to a recording.

`fit_passive` fits the cell of `passive_model`, and the test of repeats draws many surrogates from
the `PassiveFit` that it returns. `passive_surrogate` fits and draws in one call.
"""

from dataclasses import dataclass, field

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import BoolArray, FloatArray, Seed
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.errors import AnalysisError
from nwb_isi.repeats.surrogates.passive_annealing import anneal_cell
from nwb_isi.repeats.surrogates.passive_model import (
    Bands,
    Cell,
    measure_ks_distance,
    simulate_cell,
    sort_samples,
)
from nwb_isi.repeats.surrogates.settings import PassiveSettings
from nwb_isi.repeats.trace import Trace
from nwb_isi.text import Readable

_MIN_SECONDS = 2.0
_MIN_SAMPLES = 256
_N_CHECKS = 3  # draws over which the errors of a fit are averaged


@dataclass(frozen=True, eq=False, repr=False)
class PassiveFit(Readable):
    """A passive cell fitted to a membrane potential.

    Attributes
    ----------
    distribution_error : float
        The Kolmogorov-Smirnov distance between the voltages of the trace and of a draw, 0 to 1.
    spectrum_error : float
        The RMS difference of their spectra over half-octave bands, in decibels. Both errors are
        means over three draws that had no part in the fit.

    See Also
    --------
    fit_passive : Returns this.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi import repeats, simulate
    >>> vm = simulate.coloured_noise(duration=10 * pq.s, rate=500 * pq.Hz, rng=0)
    >>> len(repeats.fit_passive(vm, n_steps=100, rng=0).parameters)
    7
    """

    distribution_error: float
    spectrum_error: float
    _cell: Cell = field(repr=False)
    _mean: float = field(repr=False)
    _sd: float = field(repr=False)
    _rate: float = field(repr=False)
    _blank: BoolArray = field(repr=False)

    @property
    def parameters(self) -> dict[str, float]:
        """The seven parameters, in mV, Hz and seconds; conductances per capacitance, in 1/s.

        Quite different values give much the same voltage: they are no measurement of the cell.
        """
        values = self._cell._asdict()
        del values["current_noise"], values["recording_noise"]
        return values | {"leak_reversal": self._mean + self._sd * self._cell.leak_reversal}

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """Return a new trace in millivolts, with the length and the blanks of the fitted one.

        Threads may draw at once, each with a generator of its own.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of the random input.

        Returns
        -------
        numpy.ndarray
            The voltages, with NaN at the blanks.
        """
        values = _simulate_scores(self._cell, self._blank, self._rate, rng)
        values *= self._sd
        values += self._mean
        return values


@rename_in_errors(passive_steps="n_steps")
def fit_passive(
    vm: neo.AnalogSignal, *, rng: Seed = None, n_steps: int = PassiveSettings.passive_steps
) -> PassiveFit:
    """Fit a passive cell to the distribution and the spectrum of a membrane potential.

    The model is ``dV/dt = g_l (V_l - V) + g_e (V_e - V) + g_i (V_i - V) + white noise``, where
    g_e and g_i are each ten Poisson trains through an alpha kernel. Simulated annealing sets V_l,
    g_l, the excitatory rate, both kernels' peaks and time constants, and the levels of noise.
    V_e and V_i lie 15 SDs above and 5 below the trace's mean, so gain and offset have no effect.

    Parameters
    ----------
    vm : neo.AnalogSignal
        One channel of voltage without spikes, as from `prepare_vm`. NaN marks blanked samples.
    rng : int or numpy.random.Generator, optional
        The seed of the random draws. By default each call gives a different result.
    n_steps : int, default 10,000
        The number of steps of each annealing run. Fewer give a quicker and rougher fit.

    Returns
    -------
    PassiveFit
        Draws surrogates, and says how well they match.

    Raises
    ------
    AnalysisError
        If the trace is flat, or under 2 s or 256 samples of it are not blank.

    See Also
    --------
    passive_surrogate : Fits, and draws one surrogate as a signal.

    References
    ----------
    Kolb et al. (2018). Evidence for long-timescale patterns of synaptic inputs in CA1 of awake
    behaving mice. J. Neurosci. 38, 1821.

    Examples
    --------
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi.repeats import fit_passive
    >>> from nwb_isi.simulate import coloured_noise
    >>> fit = fit_passive(coloured_noise(duration=60 * pq.s, rate=1 * pq.kHz, rng=0), rng=0)
    >>> fit.distribution_error < 0.1, fit.spectrum_error < 2
    (True, True)
    >>> fit.draw(np.random.default_rng(1)).shape
    (60000,)
    """
    n_steps = PassiveSettings(passive_steps=n_steps).passive_steps
    trace = Trace.from_signal(vm, "vm")
    scores = trace.read()
    is_blank = np.isnan(scores)
    mean, sd = _measure_mean_and_sd(scores[~is_blank], trace.rate, vm.name or "The trace")
    scores -= mean
    scores /= sd
    generator = np.random.default_rng(rng)
    bands = Bands.for_length(scores.size, trace.rate)
    cell = anneal_cell(scores, bands, n_steps, generator)
    distribution_error, spectrum_error = _measure_fit_errors(cell, scores, bands, generator)
    return PassiveFit(distribution_error, spectrum_error, cell, mean, sd, trace.rate, is_blank)


def passive_surrogate(
    vm: neo.AnalogSignal, *, rng: Seed = None, n_steps: int = PassiveSettings.passive_steps
) -> neo.AnalogSignal:
    """Return the voltage of a passive cell that is fitted to `vm`, under new random input.

    For many surrogates, call `fit_passive` once and draw from the fit.

    Parameters
    ----------
    vm : neo.AnalogSignal
        One channel of voltage without spikes, as from `prepare_vm`. NaN marks blanked samples.
    rng : int or numpy.random.Generator, optional
        The seed of the random draws. By default each call gives a different result.
    n_steps : int, default 10,000
        The number of steps of each annealing run; see `fit_passive`.

    Returns
    -------
    neo.AnalogSignal
        In millivolts, with the start, rate, length and blanks of `vm`. The annotations
        `distribution_error` and `spectrum_error` are those of the fit.

    Raises
    ------
    AnalysisError
        If the trace is flat, or under 2 s or 256 samples of it are not blank.

    See Also
    --------
    fit_passive : Describes the model, and returns a fit to draw from.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.repeats import passive_surrogate
    >>> from nwb_isi.simulate import coloured_noise
    >>> vm = coloured_noise(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> passive_surrogate(vm, rng=0).shape
    (30000, 1)
    """
    generator = np.random.default_rng(rng)
    fit = fit_passive(vm, rng=generator, n_steps=n_steps)
    return neo.AnalogSignal(
        fit.draw(generator),
        units=pq.mV,
        sampling_rate=vm.sampling_rate,
        t_start=vm.t_start,
        name=vm.name,
        description="A passive surrogate (nwb-isi). Not a real recording.",
        surrogate="passive",
        distribution_error=fit.distribution_error,
        spectrum_error=fit.spectrum_error,
    )


def _measure_mean_and_sd(kept: FloatArray, rate: float, name: str) -> tuple[float, float]:
    """Return the samples' mean and SD, or refuse a trace that is too short or flat."""
    if kept.size < max(_MIN_SAMPLES, _MIN_SECONDS * rate):
        raise AnalysisError(
            f"{name} has {kept.size:,} samples ({kept.size / rate:.3g} s) that are not blank: too "
            f"few to fit the passive model. Give at least {_MIN_SECONDS:g} s and "
            f"{_MIN_SAMPLES} samples."
        )
    if kept.min() == kept.max():
        raise AnalysisError(
            f"{name} is flat, so the passive model has nothing to fit. Check the channel."
        )
    return float(kept.mean()), float(kept.std())


def _simulate_scores(
    cell: Cell, is_blank: BoolArray, rate: float, rng: np.random.Generator
) -> FloatArray:
    """Simulate the cell in SDs from the trace's mean, with the trace's blanks."""
    scores = simulate_cell(cell, is_blank.size, rate, rng)
    scores[is_blank] = np.nan
    return scores


def _measure_fit_errors(
    cell: Cell, scores: FloatArray, bands: Bands, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the mean errors of fresh draws: in the distribution, and in the spectrum."""
    is_blank = np.isnan(scores)
    ascending, spectrum = sort_samples(scores), bands.measure_spectrum(scores)
    distribution_errors, spectrum_errors = [], []
    for _ in range(_N_CHECKS):
        drawn = _simulate_scores(cell, is_blank, bands.rate, rng)
        distribution_errors.append(measure_ks_distance(ascending, sort_samples(drawn)))
        spectrum_errors.append(np.sqrt(np.mean((bands.measure_spectrum(drawn) - spectrum) ** 2)))
    return float(np.mean(distribution_errors)), float(np.mean(spectrum_errors))
