"""The least-squares fit of three exponentials to the first 50 ms of an autocorrelogram.

Its eight parameters overlap, so one fit can end almost anywhere. Here there is a fit for each side
of the rise time that decides the class, and their difference says whether the data tell.
Inside, times are in milliseconds, and the bounds are those of CellExplorer.
"""

import math
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.cells.tables import NARROW_LAGS
from nwb_isi.kernels import loop, summing
from nwb_isi.stats.newton import make_climber

_BIN, _N = 0.5, len(NARROW_LAGS)
# ln decay, ln rise, ln burst time, refractory time, c, d, h, asymptote
_LOWER = np.array([0.0, math.log(0.1), math.log(0.1), 0, 0, 0, 0, -30])
_UPPER = np.array([math.log(500), math.log(50), math.log(5), 20, 500, 15, 100, 50])
# `curves` has ten rows: the slope in each parameter, and these two. It is flat, and so the compiler
# knows that they lie apart.
_MISSES, _FITTED = 8, 9


class RiseFit(NamedTuple):
    """The fields of `Autocorrelogram`, in their order."""

    fit_rates: FloatArray
    rise_time: float
    decay_time: float
    burst_time: float
    refractory_time: float
    r_squared: float
    rise_evidence: float


def fit_rise(rates: FloatArray, rate_of_a_pair: float, slow_rise_time: float) -> RiseFit:
    """Fit rates in hertz. `rate_of_a_pair` is what one pair of spikes adds to a bin."""
    rates = np.r_[0.0, rates[1:]]  # No sorter sees the first bin rightly.
    top, tail = np.convolve(rates, np.ones(4) / 4, "valid").max(), rates[-20:].mean()
    onset = _BIN * max(int(np.argmax(rates > 0.2 * top)), 1)
    limit = min(max(math.log(slow_rise_time * 1e3), _LOWER[1]), _UPPER[1])
    sides, curves, newton = [], np.empty(10 * _N), np.empty((3, 9, 8))
    for low, high, rises in ((_LOWER[1], limit, (0.5, 1.5, 4)), (limit, _UPPER[1], (7, 12, 25))):
        bounds = np.stack([_LOWER, _UPPER])
        bounds[:, 1] = low, high
        starts = np.array(
            [
                [math.log(decay), math.log(rise), 0.4, onset, top, 1 + tail / 2 / top, 1, tail / 2]
                for decay, rise in zip((8, 25, 80), rises, strict=True)
            ]
            + [[3.0, math.log(rises[0]), 1.0, onset, top, 1.5, top, tail]]
        ).clip(*bounds)
        squares = np.array([_descend(rates, start, bounds, curves, newton) for start in starts])
        sides.append((squares.min(), starts[squares.argmin()]))
    least, point = min(sides, key=lambda side: side[0])
    _minus_squares(rates, point, curves)
    # What the fit leaves over is noise, but never less than that of counting.
    noise = max(least / (len(rates) - len(point)), rate_of_a_pair * rates.mean())
    decay, rise, burst = np.exp(point[:3]) / 1e3
    explained = 1 - least / (len(rates) * rates.var())
    evidence = (sides[0][0] - sides[1][0]) / noise
    return RiseFit(
        curves[_FITTED * _N :].copy(), rise, decay, burst, point[3] / 1e3, explained, evidence
    )


@summing
def _minus_squares(rates: FloatArray, point: FloatArray, curves: FloatArray) -> float:
    """Return minus the sum of squares, and leave the exponentials in the first rows of `curves`."""
    c, d, h, asymptote = point[4], point[5], point[6], point[7]
    for k in range(3):
        row, pace = curves[k * _N :], math.exp(-point[k])
        row[0], step, known = math.exp((point[3] - _BIN) * pace), math.exp(-_BIN * pace), 1
        while known < _N:
            later = row[known:]
            for i in range(min(known, _N - known)):
                # The floor keeps the numbers from becoming denormal, and slow.
                value = row[i] * step
                later[i] = value if value > 1e-30 else 1e-30
            step, known = step * step, 2 * known
    total = 0.0
    for i in range(_N):
        value = c * (curves[i] - d * curves[_N + i]) + h * curves[2 * _N + i] + asymptote
        curves[_FITTED * _N + i] = value = value if value > 0 else 0.0
        curves[_MISSES * _N + i] = miss = rates[i] - value
        total += miss * miss
    return -total


@summing
def _gauss_newton(
    _rates: FloatArray, point: FloatArray, curves: FloatArray, equations: FloatArray
) -> None:
    """Turn what `_minus_squares` left into the slopes, and those into the equations of a step."""
    refractory, c, d, h = point[3], point[4], point[5], point[6]
    to_decay, to_rise, to_burst = math.exp(-point[0]), math.exp(-point[1]), math.exp(-point[2])
    for i in range(_N):
        u, on = _BIN * np.int32(i + 1) - refractory, 1.0 if curves[_FITTED * _N + i] > 0 else 0.0
        decay, rise, burst = on * curves[i], on * curves[_N + i], on * curves[2 * _N + i]
        pulls = c * decay * to_decay, -c * d * rise * to_rise, h * burst * to_burst
        curves[i], curves[_N + i], curves[2 * _N + i] = pulls[0] * u, pulls[1] * u, pulls[2] * u
        curves[3 * _N + i], curves[4 * _N + i] = pulls[0] + pulls[1] + pulls[2], decay - d * rise
        curves[5 * _N + i], curves[6 * _N + i], curves[7 * _N + i] = -c * rise, burst, on
    for j in range(_MISSES + 1):
        for k in range(0, min(j + 1, _MISSES), 4):
            s0 = s1 = s2 = s3 = 0.0
            for i in range(_N):
                own = curves[j * _N + i]
                s0, s1 = s0 + own * curves[k * _N + i], s1 + own * curves[(k + 1) * _N + i]
                s2, s3 = s2 + own * curves[(k + 2) * _N + i], s3 + own * curves[(k + 3) * _N + i]
            equations[j, k], equations[j, k + 1] = s0, s1
            equations[j, k + 2], equations[j, k + 3] = s2, s3


_climb = make_climber(
    _minus_squares,
    _gauss_newton,
    dampings=(0.1, 0.0, 1e9),
    factors=(4.0, 5.0),
    max_steps=150,
    is_tolerance_relative=True,
)


@loop
def _descend(
    rates: FloatArray, point: FloatArray, bounds: FloatArray, curves: FloatArray, newton: FloatArray
) -> float:
    """Move a point to the nearest minimum, and return the sum of squares there."""
    return -_climb(rates, point, curves, bounds, 1e-5, newton)
