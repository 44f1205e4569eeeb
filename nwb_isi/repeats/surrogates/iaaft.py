"""Surrogates that keep the trace's exact values and nearly its spectrum.

`iaaft_surrogate` makes one. The test of repeats draws many from one `AmplitudeAdjustment`.
"""

import neo
import numpy as np
from scipy import fft

from nwb_isi.arrays import FloatArray, IntArray, Seed
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.repeats.surrogates.phase import PhaseShuffle
from nwb_isi.repeats.surrogates.settings import SurrogateSettings
from nwb_isi.repeats.surrogates.signals import read_samples, wrap_as_surrogate
from nwb_isi.threads import stop_if_abandoned

# The rounds end when one takes less than this fraction off the mismatch.
_MIN_GAIN = 0.01


@rename_in_errors(iaaft_iterations="max_iterations")
def iaaft_surrogate(
    vm: neo.AnalogSignal,
    *,
    rng: Seed = None,
    max_iterations: int = SurrogateSettings.iaaft_iterations,
) -> neo.AnalogSignal:
    """Return the samples of a membrane potential in a random order that keeps its spectrum.

    This is the iterated amplitude-adjusted Fourier transform. From a `phase_surrogate`, two steps
    alternate: give the samples the trace's values, rank for rank; give the Fourier components the
    trace's amplitudes. It ends on the first, so the distribution is exact and the spectrum close.

    Parameters
    ----------
    vm : neo.AnalogSignal
        One sweep; see `prepare_vm`. NaN marks blanked samples.
    rng : int or numpy.random.Generator, optional
        The seed of the random draws. By default each call gives a different result.
    max_iterations : int, default 100
        The largest number of rounds. They end sooner when one improves the match by under 1%.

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
    phase_surrogate : Keeps the spectrum alone.

    References
    ----------
    Schreiber and Schmitz (1996). Phys. Rev. Lett. 77, 635.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.repeats import iaaft_surrogate
    >>> from nwb_isi.simulate import coloured_noise
    >>> vm = coloured_noise(duration=10 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> bool(iaaft_surrogate(vm, rng=0).max() == vm.max())
    True
    """
    settings = SurrogateSettings(iaaft_iterations=max_iterations)
    adjustment = AmplitudeAdjustment(*read_samples(vm), settings.iaaft_iterations)
    return wrap_as_surrogate(adjustment.draw(np.random.default_rng(rng)), vm, "iaaft")


class AmplitudeAdjustment:
    """A trace's spectrum and sorted values, from which any number of surrogates are drawn."""

    def __init__(self, values: FloatArray, rate: float, max_iterations: int) -> None:
        """Prepare from a trace in millivolts, sampled at `rate` hertz."""
        self._shuffle = PhaseShuffle(values, rate)
        self._kept = np.flatnonzero(~np.isnan(values))
        self._sorted = np.sort(values[self._kept])
        self._trend = self._shuffle.trend[self._kept]
        self._max_iterations = max_iterations

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """Return the samples of one surrogate, in millivolts."""
        fluctuations = self._shuffle.draw_fluctuations(rng)
        ranked, previous_mismatch = np.empty_like(self._sorted), np.inf
        for _ in range(self._max_iterations):
            stop_if_abandoned()
            current = fluctuations[self._kept] + self._trend
            ranked[_argsort_quickly(current)] = self._sorted
            mismatch = float(np.std(ranked - current))
            if mismatch >= (1 - _MIN_GAIN) * previous_mismatch:
                break
            previous_mismatch = mismatch
            # Blanked samples and the padding have no values to match, and stay as they are.
            fluctuations[self._kept] = ranked - self._trend
            fluctuations = self._restore_amplitudes(fluctuations)
        values = np.full(len(self._shuffle.trend), np.nan)
        values[self._kept] = ranked
        return values

    def _restore_amplitudes(self, fluctuations: FloatArray) -> FloatArray:
        """Return the signal that has these fluctuations' phases and the trace's amplitudes."""
        spectrum = fft.rfft(fluctuations)
        moduli = np.abs(spectrum)
        spectrum *= np.divide(self._shuffle.amplitudes, moduli, out=moduli, where=moduli > 0)
        return fft.irfft(spectrum, len(fluctuations), overwrite_x=True)


def _argsort_quickly(values: FloatArray) -> IntArray:
    """Return the indices that sort the values, several times faster than `numpy.argsort`.

    Each value is scaled to an integer, with its index in the low bits, so a plain sort is enough.
    """
    index_bits = len(values).bit_length()
    scale = 2.0 ** (62 - index_bits) / (np.ptp(values) or 1.0)
    keys = ((values - values.min()) * scale).astype(np.int64) << index_bits
    keys |= np.arange(len(values))
    keys.sort()
    return keys & ((1 << index_bits) - 1)
