"""Surrogates with the trace's spectrum and random phases.

`phase_surrogate` makes one. The test of repeats, the iaaft surrogate and the planted control draw
from a `PhaseShuffle`.
"""

import neo
import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from nwb_isi.arrays import BoolArray, FloatArray, Seed
from nwb_isi.repeats.surrogates.signals import read_samples, wrap_as_surrogate
from nwb_isi.repeats.trace import bridge_blanks

_TAPERED_FRACTION = 0.1  # of an epoch, both ends together
# A line across a longer blank would add slow power that the trace doesn't have.
_MAX_BRIDGE_SECONDS = 0.1


def phase_surrogate(vm: neo.AnalogSignal, *, rng: Seed = None) -> neo.AnalogSignal:
    """Return a Gaussian signal with the spectrum of a membrane potential.

    The least-squares line is taken out, each Fourier component gets a uniform random phase, and
    the line is put back. The ends are tapered for the spectrum's estimate, so that a jump between
    them doesn't leak into it; the surrogate itself is not tapered.

    Parameters
    ----------
    vm : neo.AnalogSignal
        One sweep; see `prepare_vm`. NaN marks blanked samples.
    rng : int or numpy.random.Generator, optional
        The seed of the random draws. By default each call gives a different result.

    Returns
    -------
    neo.AnalogSignal
        With the length, unit, clock and blanks of `vm`.

    Raises
    ------
    AnalysisError
        If the trace is flat or wholly blanked.

    See Also
    --------
    iaaft_surrogate : Keeps the distribution of the voltages too.

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.repeats import phase_surrogate
    >>> from nwb_isi.simulate import coloured_noise
    >>> vm = coloured_noise(duration=10 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> phase_surrogate(vm, rng=0).shape
    (10000, 1)
    """
    values = PhaseShuffle(*read_samples(vm)).draw(np.random.default_rng(rng))
    return wrap_as_surrogate(values, vm, "phase")


class PhaseShuffle:
    """A trace as a line and a spectrum, from which any number of surrogates are drawn."""

    def __init__(self, values: FloatArray, rate: float) -> None:
        """Take the trend and spectrum of a trace in millivolts, at `rate` hertz."""
        self.is_blank = np.isnan(values)
        self.trend = _fit_trend(values)
        # A prime length would make each transform several times slower.
        self.size = fft.next_fast_len(len(values), real=True)
        taper = _make_taper(self.is_blank, _MAX_BRIDGE_SECONDS * rate)
        spectrum = fft.rfft(taper * bridge_blanks(values - self.trend), self.size)
        self.amplitudes = np.abs(spectrum) * np.sqrt(self.size / np.square(taper).sum())
        self.amplitudes[0] = 0

    def draw_fluctuations(self, rng: np.random.Generator) -> FloatArray:
        """Return a signal with the trace's Fourier amplitudes and random phases, in millivolts.

        It has no trend and no blanks. Its length is `size`, which may be a little over the trace's.
        """
        # Sines are many times faster in single precision, which is ample for a random angle.
        phases = rng.random(len(self.amplitudes), dtype=np.float32) * np.float32(2 * np.pi)
        spectrum = np.empty(len(phases), np.complex128)
        spectrum.real, spectrum.imag = np.cos(phases), np.sin(phases)
        if self.size % 2 == 0:
            spectrum[-1] = np.copysign(1, spectrum[-1].real)  # The Nyquist term is real.
        spectrum *= self.amplitudes
        return fft.irfft(spectrum, self.size, overwrite_x=True)

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """Return one surrogate in millivolts, with the trace's trend and blanks."""
        values = self.draw_fluctuations(rng)[: len(self.trend)] + self.trend
        values[self.is_blank] = np.nan
        return values


def _fit_trend(values: FloatArray) -> FloatArray:
    """Return the least-squares line through the samples that are not blanked."""
    kept = np.flatnonzero(~np.isnan(values))
    middle, level = kept.mean(), values[kept].mean()
    slope = np.sum((kept - middle) * (values[kept] - level)) / np.square(kept - middle).sum()
    return level + slope * (np.arange(len(values)) - middle)


def _make_taper(is_blank: BoolArray, max_bridge: float) -> FloatArray:
    """Return weights that fall to 0 at the trace's ends and on either side of a long blank.

    A blank is long if it has over `max_bridge` samples.
    """
    kept = np.flatnonzero(~is_blank)
    weights = np.zeros(len(is_blank))
    for epoch in np.split(kept, 1 + np.flatnonzero(np.diff(kept) - 1 > max_bridge)):
        first, stop = epoch[0], epoch[-1] + 1
        weights[first:stop] = tukey(stop - first + 2, _TAPERED_FRACTION)[1:-1]
    return weights
