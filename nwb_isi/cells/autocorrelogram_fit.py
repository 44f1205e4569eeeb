"""The least-squares fit of three exponentials to the first 50 ms of an autocorrelogram.

Its eight parameters overlap, so a single fit can end almost anywhere. `fit_rise` therefore fits
twice: with a rise time below the limit that decides the cell's class, and with one above it. The
difference between the two says whether the data can tell. `Autocorrelogram` gives the formula.

Inside this module times are in milliseconds, and the bounds are those of CellExplorer.
"""

import math
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.cells.tables import NARROW_LAGS
from nwb_isi.kernels import loop, summing
from nwb_isi.stats.newton import make_climber

_BIN = 0.5  # ms
_N = len(NARROW_LAGS)
# The parameters, in order: ln decay, ln rise, ln burst time, refractory time, c, d, h, asymptote
_LOWER = np.array([0.0, math.log(0.1), math.log(0.1), 0, 0, 0, 0, -30])
_UPPER = np.array([math.log(500), math.log(50), math.log(5), 20, 500, 15, 100, 50])
# The buffer `curves` has ten rows of _N values: the model's derivative by each parameter, and these
# two. It is one flat array, so that the compiler knows that the rows don't overlap.
_RESIDUALS, _FITTED = 8, 9


class RiseFit(NamedTuple):
    """The fitted curve and its parameters: the fields of `Autocorrelogram`, in their order."""

    fit_rates: FloatArray
    rise_time: float
    decay_time: float
    burst_time: float
    refractory_time: float
    r_squared: float
    rise_evidence: float


def fit_rise(rates: FloatArray, rate_of_a_pair: float, slow_rise_time: float) -> RiseFit:
    """Fit the narrow autocorrelogram, and weigh a slow rise against a fast one.

    `rates` are in hertz, and `rate_of_a_pair` is what one pair of spikes adds to a bin.
    `slow_rise_time` is the limit between fast and slow, in seconds.
    """
    rates = np.r_[0.0, rates[1:]]  # No sorter sees the first bin rightly.
    peak_rate, tail_rate = np.convolve(rates, np.ones(4) / 4, "valid").max(), rates[-20:].mean()
    onset = _BIN * max(int(np.argmax(rates > 0.2 * peak_rate)), 1)
    limit = min(max(math.log(slow_rise_time * 1e3), _LOWER[1]), _UPPER[1])
    sides, curves, newton = [], np.empty(10 * _N), np.empty((3, 9, 8))
    for low, high, rises in ((_LOWER[1], limit, (0.5, 1.5, 4)), (limit, _UPPER[1], (7, 12, 25))):
        bounds = np.stack([_LOWER, _UPPER])
        bounds[:, 1] = low, high
        # Four starting points on each side, as the sum of squares has local minima.
        starts = np.array(
            [
                [
                    math.log(decay),
                    math.log(rise),
                    0.4,
                    onset,
                    peak_rate,
                    1 + tail_rate / 2 / peak_rate,
                    1,
                    tail_rate / 2,
                ]
                for decay, rise in zip((8, 25, 80), rises, strict=True)
            ]
            + [[3.0, math.log(rises[0]), 1.0, onset, peak_rate, 1.5, peak_rate, tail_rate]]
        ).clip(*bounds)
        squares = np.array([_descend(rates, start, bounds, curves, newton) for start in starts])
        sides.append((squares.min(), starts[squares.argmin()]))
    min_squares, parameters = min(sides, key=lambda side: side[0])
    _evaluate_model(rates, parameters, curves)
    # What the fit leaves over is noise, but never less than that of counting.
    noise = max(min_squares / (len(rates) - len(parameters)), rate_of_a_pair * rates.mean())
    decay, rise, burst = np.exp(parameters[:3]) / 1e3
    explained = 1 - min_squares / (len(rates) * rates.var())
    evidence = (sides[0][0] - sides[1][0]) / noise
    return RiseFit(
        curves[_FITTED * _N :].copy(), rise, decay, burst, parameters[3] / 1e3, explained, evidence
    )


@summing
def _evaluate_model(rates: FloatArray, parameters: FloatArray, curves: FloatArray) -> float:
    """Return minus the sum of squared residuals, and fill the buffer `curves`.

    Its first three rows get the exponentials, and its last two the residuals and the fitted rates.
    """
    c, d, h, asymptote = parameters[4], parameters[5], parameters[6], parameters[7]
    for k in range(3):
        row, decay_rate = curves[k * _N :], math.exp(-parameters[k])
        row[0], step, n_filled = (
            math.exp((parameters[3] - _BIN) * decay_rate),
            math.exp(-_BIN * decay_rate),
            1,
        )
        # Each pass doubles the filled part by multiplication, which is far faster than exp.
        while n_filled < _N:
            later = row[n_filled:]
            for i in range(min(n_filled, _N - n_filled)):
                # The floor keeps the numbers from becoming denormal, and slow.
                value = row[i] * step
                later[i] = value if value > 1e-30 else 1e-30
            step, n_filled = step * step, 2 * n_filled
    total = 0.0
    for i in range(_N):
        value = c * (curves[i] - d * curves[_N + i]) + h * curves[2 * _N + i] + asymptote
        curves[_FITTED * _N + i] = value = value if value > 0 else 0.0
        curves[_RESIDUALS * _N + i] = residual = rates[i] - value
        total += residual * residual
    return -total


@summing
def _build_normal_equations(
    _rates: FloatArray, parameters: FloatArray, curves: FloatArray, equations: FloatArray
) -> None:
    """Fill `equations` for a Gauss-Newton step, from what `_evaluate_model` left in `curves`.

    The first eight rows of `curves` are overwritten with the derivatives.
    """
    refractory, c, d, h = parameters[3], parameters[4], parameters[5], parameters[6]
    to_decay, to_rise, to_burst = (
        math.exp(-parameters[0]),
        math.exp(-parameters[1]),
        math.exp(-parameters[2]),
    )
    for i in range(_N):
        u, unclipped = (
            _BIN * np.int32(i + 1) - refractory,
            1.0 if curves[_FITTED * _N + i] > 0 else 0.0,
        )
        decay, rise, burst = (
            unclipped * curves[i],
            unclipped * curves[_N + i],
            unclipped * curves[2 * _N + i],
        )
        slopes = c * decay * to_decay, -c * d * rise * to_rise, h * burst * to_burst
        curves[i], curves[_N + i], curves[2 * _N + i] = slopes[0] * u, slopes[1] * u, slopes[2] * u
        curves[3 * _N + i], curves[4 * _N + i] = slopes[0] + slopes[1] + slopes[2], decay - d * rise
        curves[5 * _N + i], curves[6 * _N + i], curves[7 * _N + i] = -c * rise, burst, unclipped
    for j in range(_RESIDUALS + 1):
        for k in range(0, min(j + 1, _RESIDUALS), 4):
            s0 = s1 = s2 = s3 = 0.0
            for i in range(_N):
                value = curves[j * _N + i]
                s0, s1 = s0 + value * curves[k * _N + i], s1 + value * curves[(k + 1) * _N + i]
                s2, s3 = (
                    s2 + value * curves[(k + 2) * _N + i],
                    s3 + value * curves[(k + 3) * _N + i],
                )
            equations[j, k], equations[j, k + 1] = s0, s1
            equations[j, k + 2], equations[j, k + 3] = s2, s3


_climb = make_climber(
    _evaluate_model,
    _build_normal_equations,
    dampings=(0.1, 0.0, 1e9),
    factors=(4.0, 5.0),
    max_steps=150,
    is_tolerance_relative=True,
)


@loop
def _descend(
    rates: FloatArray,
    parameters: FloatArray,
    bounds: FloatArray,
    curves: FloatArray,
    newton: FloatArray,
) -> float:
    """Move the parameters to the nearest minimum, in place, and return its sum of squares."""
    return -_climb(rates, parameters, curves, bounds, 1e-5, newton)
