"""Whether a gamma fits a train's intervals."""

from dataclasses import dataclass

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import Seed
from nwb_isi.intervals.gamma import gamma_of
from nwb_isi.intervals.models.clock import clock_resolution
from nwb_isi.intervals.models.goodness_settings import GoodnessSettings
from nwb_isi.intervals.models.ks_cells import Cells
from nwb_isi.intervals.models.ks_p_values import FEWEST_INTERVALS, calibrated_p_value, textbook_test
from nwb_isi.intervals.observed import Intervals
from nwb_isi.intervals.one_train import DEFAULT_MIN_ISI, intervals_to_fit
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.stats.resampling import fixed_seed

# Where no tick is found, rounding still distorts intervals of up to about this many tolerances.
_BLURRED = 10


@dataclass(frozen=True)
class GammaFitTest:
    """The outcome of `gamma_fit_test`.

    Attributes
    ----------
    distance : float
        The Kolmogorov–Smirnov distance from the gamma of `fit_gamma`.
    p_value : float
        Calibrated. At least 1 / (ks_draws + 1); NaN if the clock is too coarse for a test.
    textbook_p_value : float
        As if that gamma had been known beforehand, and the clock were exact.
    clock_resolution : float
        The tick found, in seconds; 0 if none.
    """

    distance: float
    p_value: float
    textbook_p_value: float
    clock_resolution: float


def gamma_fit_test(
    spiketrain: neo.SpikeTrain,
    *,
    ks_draws: int = GoodnessSettings.ks_draws,
    min_isi: pq.Quantity = DEFAULT_MIN_ISI,
    sort_spikes: bool = IntervalSettings.sort_spikes,
    rng: Seed = 0,
) -> GammaFitTest:
    """Test whether a train's intervals are independent draws from some gamma distribution.

    The statistic is max |F_n − F| at up to 128 quantiles, where F is the likeliest gamma as the
    clock and `min_isi` would show it. Its null is simulated, and allows for F being fitted.

    Parameters
    ----------
    spiketrain : neo.SpikeTrain
        In any unit of time. Its intervals are those of `fit_gamma`.
    ks_draws : int
        Draws from the null.
    min_isi : quantities.Quantity
        Shorter intervals are dropped.
    sort_spikes : bool
        Sort times that step backwards, in place of refusing them.
    rng : int, numpy.random.Generator or None
        The seed, or a generator to draw one from.

    Returns
    -------
    GammaFitTest

    Raises
    ------
    AnalysisError
        If the train has under 20 intervals, is perfectly regular, or steps backwards.

    References
    ----------
    Durbin (1973). Weak convergence of the sample distribution function when parameters are
    estimated. Annals of Statistics 1, 279–290.

    Examples
    --------
    >>> times = np.random.default_rng(0).lognormal(-2, 1, 2000).cumsum().round(4)
    >>> train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
    >>> test = gamma_fit_test(train)
    >>> test.p_value, round(test.clock_resolution, 9)
    (0.0005, 0.0001)
    """
    settings = GoodnessSettings(ks_draws=ks_draws)
    intervals = intervals_to_fit(spiketrain, min_isi, sort_spikes, fewest=FEWEST_INTERVALS)
    return fit_test(intervals, settings, fixed_seed(rng))


def fit_test(intervals: Intervals, settings: GoodnessSettings, seed: int) -> GammaFitTest:
    """Return the test of `gamma_fit_test`, for intervals that are not all equal."""
    ordered = np.sort(intervals.values)
    fit = gamma_of(ordered)
    tick = clock_resolution(intervals)
    # Where min_isi has dropped some, the shortest that is left marks the cut.
    cut = float(ordered[0]) if intervals.n_short else 0.0
    shortest = max(cut - tick / 2, 0.0 if tick else _BLURRED * float(intervals.tolerance.max()))
    cells = Cells.of(fit, shortest, float(ordered[-1]), tick)
    p_value = calibrated_p_value(ordered, fit, cells, draws=settings.ks_draws, seed=seed)
    distance, textbook_p_value = textbook_test(ordered, fit)
    return GammaFitTest(distance, p_value, textbook_p_value, tick)
