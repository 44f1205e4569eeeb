"""What the passive model must match: a trace's distribution and spectrum, as a few numbers."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.hermite_e import hermevander
from scipy.fft import next_fast_len, rfft
from scipy.signal import get_window
from scipy.special import ndtri

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.repeats.trace import bridged

N_SHAPE = 3

_LEVELS = (np.arange(200) + 0.5) / 200
_TO_HERMITE = np.linalg.pinv(hermevander(ndtri(_LEVELS), N_SHAPE))[1:]
_SEGMENT_DURATION = 8.0
_SHORTEST_SEGMENT = 32
_SEGMENTS_AT_ONCE = 32
_BANDS_PER_OCTAVE = 2
# Above this share of the sampling rate, a spectrum shows the anti-alias filter.
_HIGHEST_FREQUENCY = 0.4
_LEAST_DENSITY = 1e-16


@dataclass(frozen=True, eq=False)
class Bands:
    """Half-octave bands of Welch's spectrum, with Hann segments that overlap by half."""

    rate: float
    segment: int
    edges: IntArray
    """In Fourier bins."""

    @classmethod
    def of(cls, n_samples: int, rate: float) -> "Bands":
        """Return the bands that a trace of this length resolves."""
        wanted = min(round(_SEGMENT_DURATION * rate), n_samples // 4)
        segment = next_fast_len(max(wanted, _SHORTEST_SEGMENT), real=True)
        top = _HIGHEST_FREQUENCY * segment
        edges = np.geomspace(2, top, round(_BANDS_PER_OCTAVE * np.log2(top / 2)) + 1)
        return cls(rate, segment, np.unique(edges.round().astype(np.int64)))

    @property
    def frequencies(self) -> FloatArray:
        """The centre of each band, in hertz."""
        return np.sqrt(self.edges[:-1] * (self.edges[1:] - 1)) * self.rate / self.segment

    def decibels(self, values: FloatArray) -> FloatArray:
        """Return the mean one-sided density in each band. Straight lines bridge the blanks."""
        blank = np.isnan(values)
        window = get_window("hann", self.segment)
        segments = sliding_window_view(bridged(values), self.segment)[:: self.segment // 2]
        power = np.zeros(self.segment // 2 + 1)
        # scipy.signal.welch would hold every segment's transform at once.
        for start in range(0, len(segments), _SEGMENTS_AT_ONCE):
            spectra = rfft(segments[start : start + _SEGMENTS_AT_ONCE] * window)
            power += (spectra.real**2 + spectra.imag**2).sum(axis=0)
        power *= 2 / (self.rate * (window**2).sum() * len(segments) * (1 - blank.mean()))
        density = np.add.reduceat(power, self.edges)[:-1] / np.diff(self.edges)
        return 10 * np.log10(np.maximum(density, _LEAST_DENSITY))


def ordered(values: FloatArray) -> FloatArray:
    """Return the samples that are not blank, from the lowest up."""
    return np.sort(values[~np.isnan(values)])


def features(values: FloatArray, bands: Bands) -> FloatArray:
    """Return the distribution's width, skew and tails, and then the spectrum in decibels.

    The first three are the coefficients of z, z² - 1 and z³ - 3z when quantiles are regressed on
    their normal scores z. Unlike moments, they are barely moved by an artefact.
    """
    rising = ordered(values)
    shape = _TO_HERMITE @ rising[(_LEVELS * rising.size).astype(np.int64)]
    # Annealing would amplify the rounding errors that come with another gain or offset.
    return np.concatenate([shape.round(3), bands.decibels(values).round(1)])


def ks_distance(first: FloatArray, second: FloatArray) -> float:
    """Return the Kolmogorov-Smirnov distance of two sorted samples, to within 0.0005."""
    points = np.concatenate([one[:: max(1, one.size // 4000)] for one in (first, second)])
    below = [np.searchsorted(one, points, side="right") / one.size for one in (first, second)]
    return float(np.abs(below[0] - below[1]).max())
