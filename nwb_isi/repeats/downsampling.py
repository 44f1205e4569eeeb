"""Blanks and downsamples a trace, so that nothing blanked enters the anti-alias filter."""

import math
from fractions import Fraction

import numpy as np
from scipy.signal import firwin, resample_poly

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.repeats.trace import PIECE, Trace, bridged

_LARGEST_DENOMINATOR = 10_000
# The cutoff is a share of the new Nyquist frequency, and the reach is in new samples.
_CUTOFF, _REACH, _KAISER_BETA = 0.8, 12, 7.0
# Read on either side of a piece, so that a blank at its end is bridged as any other is.
_MARGIN_SECONDS = 0.1


def downsample(trace: Trace, blanks: IntArray, rate: float) -> tuple[FloatArray, float]:
    """Return the samples, with NaN in the blanks, and their exact rate. None is upsampled."""
    largest = max(_LARGEST_DENOMINATOR, math.ceil(trace.rate / rate))
    up, down = Fraction(rate / trace.rate).limit_denominator(largest).as_integer_ratio()
    if up >= down or trace.n_samples < 2:
        return _blanked(trace, blanks, 0, trace.n_samples), trace.rate

    taps = _anti_alias_filter(up, down)
    # Every `down` raw samples, a new sample falls on a raw one. Pieces start there.
    margin = down * math.ceil((_REACH * down / up + _MARGIN_SECONDS * trace.rate) / down)
    step = down * math.ceil(PIECE / down)
    result = np.empty((trace.n_samples - 1) * up // down + 1)
    for start in range(0, trace.n_samples, step):
        first = max(start - margin, 0)
        piece = _resampled(_blanked(trace, blanks, first, start + step + margin), up, down, taps)
        part = result[start * up // down : (start + step) * up // down]
        part[:] = piece[(start - first) * up // down :][: len(part)]
    reached = trace.rate * up / down
    return result, rate if math.isclose(reached, rate, rel_tol=1e-13) else reached


def _blanked(trace: Trace, blanks: IntArray, start: int, stop: int) -> FloatArray:
    values = trace.read(start, stop)
    for first, last in blanks[(blanks[:, 1] > start) & (blanks[:, 0] < stop)] - start:
        values[max(first, 0) : last] = np.nan
    return values


def _anti_alias_filter(up: int, down: int) -> FloatArray:
    taps = firwin(2 * _REACH * down + 1, _CUTOFF / down, window=("kaiser", _KAISER_BETA))
    # Unless all phases have the same gain, the resting potential becomes a ripple, which repeats.
    phase = np.arange(len(taps)) % up
    return taps / (up * np.bincount(phase, taps)[phase])


def _resampled(values: FloatArray, up: int, down: int, taps: FloatArray) -> FloatArray:
    """Bridge the NaN by straight lines, filter, and blank the new sample nearest to each NaN."""
    blank = np.flatnonzero(np.isnan(values))
    if len(blank) == len(values):
        return np.full(math.ceil(len(values) * up / down), np.nan)
    result = resample_poly(bridged(values), up, down, window=taps, padtype="antireflect")
    nearest = (2 * blank * up + down) // (2 * down)
    result[np.minimum(nearest, (len(values) - 1) * up // down)] = np.nan
    return result
