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
from nwb_isi.repeats.surrogates.signals import as_surrogate, samples_of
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
    rng : int, Generator or None
        Seed.
    max_iterations : int
        The most rounds. They end sooner when one improves the match by under 1%.

    Returns
    -------
    neo.AnalogSignal
        With the length, unit, clock and blanks of `vm`.

    See Also
    --------
    phase_surrogate

    References
    ----------
    Schreiber and Schmitz (1996). Phys. Rev. Lett. 77, 635.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.simulate import coloured_noise
    >>> vm = coloured_noise(duration=10 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> bool(iaaft_surrogate(vm, rng=0).max() == vm.max())
    True
    """
    settings = SurrogateSettings(iaaft_iterations=max_iterations)
    maker = AmplitudeAdjustment(*samples_of(vm), settings.iaaft_iterations)
    return as_surrogate(maker.draw(np.random.default_rng(rng)), vm, "iaaft")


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
        fluctuations = self._shuffle.fluctuations(rng)
        ranked, previous = np.empty_like(self._sorted), np.inf
        for _ in range(self._max_iterations):
            stop_if_abandoned()
            current = fluctuations[self._kept] + self._trend
            ranked[_fast_argsort(current)] = self._sorted
            mismatch = float(np.std(ranked - current))
            if mismatch >= (1 - _MIN_GAIN) * previous:
                break
            previous = mismatch
            # Blanked samples and the padding have no values to match, and stay as they are.
            fluctuations[self._kept] = ranked - self._trend
            fluctuations = self._restore_amplitudes(fluctuations)
        values = np.full(len(self._shuffle.trend), np.nan)
        values[self._kept] = ranked
        return values

    def _restore_amplitudes(self, fluctuations: FloatArray) -> FloatArray:
        spectrum = fft.rfft(fluctuations)
        moduli = np.abs(spectrum)
        spectrum *= np.divide(self._shuffle.amplitudes, moduli, out=moduli, where=moduli > 0)
        return fft.irfft(spectrum, len(fluctuations), overwrite_x=True)


def _fast_argsort(values: FloatArray) -> IntArray:
    """Return what `argsort` does, several times faster: each position is sorted with its value."""
    bits = len(values).bit_length()
    scale = 2.0 ** (62 - bits) / (np.ptp(values) or 1.0)
    keys = ((values - values.min()) * scale).astype(np.int64) << bits
    keys |= np.arange(len(values))
    keys.sort()
    return keys & ((1 << bits) - 1)
