"""False alarms and power of the test for responses, on simulated units.

python -m benchmarks.responses [SEED]
"""

import sys

import neo
import numpy as np
import quantities as pq

from nwb_isi.cells import event_responses

PERIOD = 5.0
UNITS_BY_TRIALS = {10: 400, 40: 300, 200: 150}


def draw_unit(kind, n_trials, rng, gain=1.0):
    """Return a unit of 1 to 20 Hz, whose rate is multiplied by `gain` in the early window."""
    grid = np.arange(0, PERIOD * (n_trials + 1), 0.05)
    rates = np.exp(rng.uniform(0, np.log(20))) * np.where(grid % PERIOD < 0.499, gain, 1)
    if kind == "drifting":
        knots = np.arange(-rng.uniform(0, 20), grid[-1] + 20, 20)
        rates *= np.exp(np.interp(grid, knots, rng.normal(0, 0.7, len(knots))))
    clock = np.r_[0, np.cumsum(rates * 0.05)[:-1]]
    shape = 0.25 if kind == "bursty" else 1
    spikes = rng.gamma(shape, 1 / shape, int(1.5 * clock[-1]) + 200).cumsum()
    times = np.interp(spikes[spikes < clock[-1]], clock, grid)
    if kind == "wild trial":
        times = np.r_[times, PERIOD + rng.uniform(-2, 1) + rng.uniform(0, 0.5, 300)]
    return neo.SpikeTrain(np.unique(times), units="s", t_stop=grid[-1])


def measure_responding(kind, n_trials, n_units, rng, gain=1.0):
    """Return the fraction of units that are called responsive."""
    units = [draw_unit(kind, n_trials, rng, gain) for _ in range(n_units)]
    event = neo.Event(PERIOD * np.arange(1, n_trials + 1) * pq.s)
    return (event_responses(units, event)["p_value"] <= 0.05).mean()


if __name__ == "__main__":
    rng = np.random.default_rng(int(sys.argv[1]) if sys.argv[1:] else 2026)
    for kind in ("Poisson", "bursty", "drifting", "wild trial"):
        cells = [
            f"{measure_responding(kind, n_trials, n_units, rng):.1%} with {n_trials} trials"
            for n_trials, n_units in UNITS_BY_TRIALS.items()
        ]
        power = measure_responding(kind, 20, 150, rng, gain=2)
        print(f"{kind}: {'; '.join(cells)}; a doubled rate is found in {power:.0%}", flush=True)
