"""Simulated cells that fire as real ones do: a refractory period, bursts, pauses and drift.

`sessions` builds its units from these.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from nwb_isi.arrays import FloatArray
from nwb_isi.intervals.gamma import fit_gamma_to_array, shape_from_log_gap
from nwb_isi.simulate.populations import IntervalLaw, find_interval_law

DEAD_TIME = 0.002  # s
_BURST_SHAPE, _BURST_SCALE = (
    3.0,
    0.001,
)  # of the gamma intervals in a burst; the scale is in seconds
# The fraction of ln mean(x) − mean(ln x), which sets the gamma shape, that is due to bursts.
_DUE_TO_BURSTS = 0.55
_DRIFT, _DRIFT_PERIODS = 0.2, (150.0, 500.0)  # a fraction of the rate, and a range in seconds
_SAMPLE_SIZE = 20_000  # intervals from which a cell's gamma shape and cv are measured
N_FEATURES = 4
UNITS_PER_TETRODE = 5


@dataclass(frozen=True)
class Cell:
    """A cell that fires at `rate` hertz.

    Each interval is the dead time plus a random part. In `burst_fraction` of them that part is
    short, as within a burst, and in the rest it follows `law`.
    """

    rate: float
    burst_fraction: float
    law: IntervalLaw

    @classmethod
    def from_features(
        cls, gamma_shape: float, cv: float, rate: float, *, bursts: bool = True
    ) -> "Cell":
        """Return the cell whose intervals come nearest to this fitted gamma shape and cv.

        The dead time and bursts shift both, so the law is corrected in four rounds of simulation.
        """
        wanted_gap = math.log(gamma_shape) - float(special.digamma(gamma_shape))
        in_burst = rate * (DEAD_TIME + _BURST_SHAPE * _BURST_SCALE)
        fraction = min(bursts * _DUE_TO_BURSTS * wanted_gap / (-math.log(in_burst) - 1), 0.6)
        gap, spread = wanted_gap * (1 - bursts * _DUE_TO_BURSTS), cv
        for _ in range(4):
            shape = shape_from_log_gap(gap)
            # The law's own bursts would pile up at the dead time, so it may only add pauses.
            cell = cls(rate, fraction, find_interval_law(shape, max(spread, 1.001 * shape**-0.5)))
            reached_shape, reached_cv = cell.measure_features()
            shortfall = wanted_gap - math.log(reached_shape) + float(special.digamma(reached_shape))
            gap, spread = max(gap + shortfall / (1 - fraction), gap / 3), spread * cv / reached_cv
        return cell

    def measure_features(self) -> tuple[float, float]:
        """Return the gamma shape and cv of a long sample."""
        intervals = self.draw_intervals(_SAMPLE_SIZE, np.random.default_rng(0))
        return fit_gamma_to_array(intervals).shape, float(intervals.std() / intervals.mean())

    def draw_intervals(self, n: int, rng: np.random.Generator) -> FloatArray:
        """Draw `n` independent intervals, in seconds."""
        law, fraction = self.law, self.burst_fraction
        mean = (1 / self.rate - DEAD_TIME - fraction * _BURST_SHAPE * _BURST_SCALE) / (1 - fraction)
        pauses = np.where(rng.random(n) < law.fraction, law.factor, 1.0) / law.mean_factor
        in_burst, short = rng.random(n) < fraction, rng.gamma(_BURST_SHAPE, _BURST_SCALE, n)
        long = pauses * rng.gamma(law.base_shape, mean / law.base_shape, n)
        return DEAD_TIME + np.where(in_burst, short, long)

    def draw_times(self, duration: float, rng: np.random.Generator) -> FloatArray:
        """Return spike times in [0, duration), at a rate that drifts slowly by a fifth."""
        intervals = self.draw_intervals(math.ceil(2 * duration * self.rate) + 400, rng)
        phases = math.tau * (intervals.cumsum() / rng.uniform(*_DRIFT_PERIODS) + rng.random())
        times = (DEAD_TIME + (intervals - DEAD_TIME) * (1 + _DRIFT * np.sin(phases))).cumsum()
        times -= rng.uniform(0, times[100])
        return times[(times >= 0) & (times < duration)]


def enforce_dead_time(times: FloatArray) -> FloatArray:
    """Return the spikes without those that follow another within the dead time."""
    return times[np.diff(times, prepend=-np.inf) >= DEAD_TIME]


def draw_sorting_features(
    index: int, n_spikes: int, rng: np.random.Generator
) -> dict[str, FloatArray]:
    """Return each spike's amplitudes on a tetrode, for the `index`-th well-isolated unit on it."""
    centre = 10.0 + 12.0 * (np.arange(N_FEATURES) == index)
    clouds = rng.normal(centre[:, None], 1.0, (N_FEATURES, n_spikes))
    return {f"feature_{wire}": cloud for wire, cloud in enumerate(clouds)}
