"""Fitting the passive cell to a trace by simulated annealing.

`fit_passive` calls `anneal_cell`. The search runs on the quick formulas of `passive_model`, which
also explains a cell's `properties`. A few trial simulations then correct the formulas' errors.
"""

import math

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.kernels import kernel
from nwb_isi.repeats.surrogates.passive_model import (
    N_SHAPE_FEATURES,
    Bands,
    Cell,
    make_cell,
    measure_features,
    predict_features,
    simulate_cell,
)

_N_STARTS = 16  # annealing runs from random properties
_N_TRIALS = 5  # simulations that check and refine the best of those
_TRIAL_SAMPLES_RANGE = (1 << 17, 1 << 20)
# Temperatures, in units of the mismatch. A first run starts hot, a refinement warm; both end cold.
_HOT, _WARM, _COLD = 10.0, 0.03, 0.001
# An error of so many SDs in the quantiles weighs as much as one of 1 dB in the spectrum.
_QUANTILE_TOLERANCE = 0.05
# Beyond these the formulas fail, and the cell is no longer a plausible one.
_MIN_LEAK_FRACTION = 0.2  # of the mean total conductance
_MAX_LEAK_REVERSAL = 15.0  # in SDs, on either side of the mean


def anneal_cell(scores: FloatArray, bands: Bands, n_steps: int, rng: np.random.Generator) -> Cell:
    """Return the cell whose simulation came nearest to a trace of standard scores.

    The best of several annealing runs, of `n_steps` each, is simulated. What the formulas got wrong
    about that simulation is taken off their goal, the annealing goes on from where it was, and the
    result is simulated again.
    """
    rate, frequencies = bands.rate, bands.frequencies
    target = measure_features(scores, bands)
    low, high = _compute_bounds(scores.size, rate)
    n_trial_samples = max(int(np.clip(scores.size, *_TRIAL_SAMPLES_RANGE)), 4 * bands.segment)
    # A trial has the trace's blanks, unless they would hide most of it.
    is_blank = np.resize(np.isnan(scores), n_trial_samples)
    if is_blank.mean() > 0.5:
        is_blank[:] = False

    def anneal_from(
        start: FloatArray, goal: FloatArray, start_temperature: float
    ) -> tuple[float, FloatArray]:
        return _anneal(start, low, high, goal, frequencies, rate, start_temperature, n_steps, rng)

    first_runs = [anneal_from(_draw_start(low, high, rng), target, _HOT) for _ in range(_N_STARTS)]
    properties = min(first_runs, key=lambda run: run[0])[1]
    trials: list[tuple[float, Cell]] = []
    bias = np.zeros_like(target)
    for trial in range(_N_TRIALS):
        if trial:
            properties = anneal_from(properties, target - bias, _WARM)[1]
        cell = make_cell(properties, rate)
        simulated = simulate_cell(cell, n_trial_samples, rate, rng)
        simulated[is_blank] = np.nan
        measured = measure_features(simulated, bands)
        trials.append((_measure_mismatch(measured, target), cell))
        # Later trials are averaged, as each has its own sampling error.
        error = measured - predict_features(properties, frequencies, rate)
        bias += (error - bias) / min(trial + 1, 2)
    return min(trials)[1]


@kernel()
def _measure_mismatch(features: FloatArray, target: FloatArray) -> float:
    """Return how far two sets of features lie apart, which is what the annealing minimises.

    It is the mean squared error of the quantiles plus that of the spectrum, each scaled.
    """
    squares = (features - target) ** 2
    # 1, 2 and 6 are the variances of z, z² - 1 and z³ - 3z for a normal z.
    quantile_error = squares[0] + 2 * squares[1] + 6 * squares[2]
    return float(quantile_error / _QUANTILE_TOLERANCE**2 + squares[N_SHAPE_FEATURES:].mean())


def _compute_bounds(n_samples: int, rate: float) -> tuple[FloatArray, FloatArray]:
    """Return the lowest and the highest value that the fit may give each of the properties."""
    tau_m = (max(0.001, 1 / rate), max(0.2, 4 / rate))
    # A slower synapse would leave a draw too few independent epochs to have one distribution.
    tau_synapse = (max(0.0005, 1 / rate), max(min(10.0, n_samples / rate / 50), 4 / rate))
    train_rate = (0.01, 100.0)
    sd = (1e-4, 1.5)
    low, high = np.array([tau_m, train_rate, tau_synapse, tau_synapse, sd, sd, sd, sd]).T.copy()
    return low, high


def _draw_start(low: FloatArray, high: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Return random properties, with synapses so weak that the cell is a plausible one."""
    properties = low * (high / low) ** rng.random(low.size)
    properties[4:6] = low[4:6]  # the SDs that are due to excitation and inhibition
    return properties


@kernel()
def _anneal(
    start: FloatArray,
    low: FloatArray,
    high: FloatArray,
    goal: FloatArray,
    frequencies: FloatArray,
    rate: float,
    start_temperature: float,
    n_steps: int,
    rng: np.random.Generator,
) -> tuple[float, FloatArray]:
    """Return the lowest mismatch with `goal` that one annealing run meets, and its properties.

    The run is a Metropolis walk from `start`, within the bounds `low` and `high`, that cools
    geometrically. Its energy is the mismatch.
    """
    properties = best = start
    energy = best_energy = _measure_mismatch(predict_features(start, frequencies, rate), goal)
    for step in range(n_steps):
        temperature = start_temperature * (_COLD / start_temperature) ** (step / n_steps)
        # Two properties move at once, to follow valleys. Strides of every size are always tried.
        proposal, stride = properties.copy(), 3 * 0.003 ** rng.random()
        for _ in range(2):
            proposal[int(rng.random() * start.size)] *= math.exp(stride * rng.standard_normal())
        if not _is_plausible(proposal, low, high, rate):
            continue
        proposed_energy = _measure_mismatch(predict_features(proposal, frequencies, rate), goal)
        if proposed_energy - energy < temperature * rng.standard_exponential():
            properties, energy = proposal, proposed_energy
            if energy < best_energy:
                best, best_energy = properties, energy
    return best_energy, best


@kernel()
def _is_plausible(properties: FloatArray, low: FloatArray, high: FloatArray, rate: float) -> bool:
    """Say whether the properties are within their bounds, and give a cell a plausible leak."""
    for index in range(properties.size):
        if not low[index] <= properties[index] <= high[index]:
            return False
    cell = make_cell(properties, rate)
    return bool(
        cell.leak_conductance * properties[0] >= _MIN_LEAK_FRACTION
        and abs(cell.leak_reversal) <= _MAX_LEAK_REVERSAL
    )
