"""Simulated populations of units whose subtypes are known.

A gamma process has cv = 1 / sqrt(k), and real cells don't. Here a few gamma intervals are
lengthened into pauses, which raises the cv at a given fitted k, or some are shrunk into bursts,
which lowers it.
"""

import math
from dataclasses import dataclass
from typing import Literal

import neo
import numpy as np
import quantities as pq
from scipy import optimize, special

from nwb_isi.arguments import to_seconds
from nwb_isi.arrays import FloatArray, Seed
from nwb_isi.errors import ArgumentError
from nwb_isi.intervals.gamma import shape_from_log_gap

_PAUSE_FRACTION = 0.02
_BURST_FRACTION = 0.15
# The "log gap", ln mean(x) − mean(ln x), sets the fitted gamma shape. Pauses or bursts may account
# for up to this fraction of it, and the gamma has the rest.
_MAX_LOG_GAP_FRACTION = 0.9
_WARM_UP_INTERVALS = 200

_DEFAULT_DURATION = 1200 * pq.s
RATES = (2.0, 5.0)  # Hz; the range of the units' firing rates
# Under this shape, many intervals are too short for float64 times to tell their spikes apart.
_MIN_FEATURE = 0.25


@dataclass(frozen=True)
class IntervalLaw:
    """Gamma intervals of `base_shape`, a random `fraction` of which are multiplied by `factor`."""

    base_shape: float
    fraction: float
    factor: float

    @property
    def mean_factor(self) -> float:
        """The factor by which the pauses or bursts change the mean interval."""
        return 1 + self.fraction * (self.factor - 1)

    @property
    def cv(self) -> float:
        """The coefficient of variation of the intervals."""
        mean_square = 1 + self.fraction * (self.factor**2 - 1)
        return math.sqrt((1 + 1 / self.base_shape) * mean_square / self.mean_factor**2 - 1)


def find_interval_law(gamma_shape: float, cv: float) -> IntervalLaw:
    """Return the law whose fitted gamma has this shape, and whose cv is nearest to `cv`."""
    log_gap = math.log(gamma_shape) - float(special.digamma(gamma_shape))
    fraction, log_factor_bound = (
        (_PAUSE_FRACTION, 50.0) if cv**2 * gamma_shape > 1 else (_BURST_FRACTION, -200.0)
    )

    def compute_added_gap(log_factor: float) -> float:
        return math.log1p(fraction * math.expm1(log_factor)) - fraction * log_factor

    def build_law(log_factor: float) -> IntervalLaw:
        base_shape = shape_from_log_gap(log_gap - compute_added_gap(log_factor))
        return IntervalLaw(base_shape, fraction, math.exp(log_factor))

    limit = optimize.brentq(
        lambda x: compute_added_gap(x) - _MAX_LOG_GAP_FRACTION * log_gap, 0, log_factor_bound
    )
    if (build_law(0).cv - cv) * (build_law(limit).cv - cv) > 0:
        return min(build_law(0), build_law(limit), key=lambda end: abs(end.cv - cv))
    return build_law(optimize.brentq(lambda x: build_law(x).cv - cv, 0, limit))


def draw_renewal_times(
    law: IntervalLaw, rate: float, duration: float, rng: np.random.Generator
) -> FloatArray:
    """Return distinct spike times in [0, duration) seconds, at `rate` hertz."""
    from elephant.spike_train_generation import RenewalProcess

    # Elephant's own start in equilibrium draws from NumPy's global generator. A warm-up doesn't.
    warm_up = _WARM_UP_INTERVALS / rate
    process = RenewalProcess(rate * pq.Hz, -warm_up * pq.s, duration * pq.s, equilibrium=False)
    process.isi_generator = _Sampler(law, rate, rng)
    times = process.generate_spiketrain(as_array=True)
    return np.unique(times[times >= 0])


@dataclass(frozen=True)
class _Sampler:
    """The part of a SciPy distribution that Elephant's renewal process uses."""

    law: IntervalLaw
    rate: float
    rng: np.random.Generator

    def rvs(self, size: int | None = None) -> FloatArray:
        """Draw `size` intervals, in seconds."""
        law = self.law
        scale = 1 / (self.rate * law.base_shape * law.mean_factor)
        factors = np.where(self.rng.random(size) < law.fraction, law.factor, 1.0)
        return factors * self.rng.gamma(law.base_shape, scale, size)


@dataclass(frozen=True)
class Subtype:
    """How many units a subtype has, and the mean and SD of each feature over them."""

    n_units: int
    gamma_shape: tuple[float, float]
    cv: tuple[float, float]

    def draw(self, rng: np.random.Generator) -> tuple[float, float]:
        """Return the gamma shape and cv of one unit."""
        return _draw_feature(*self.gamma_shape, rng), _draw_feature(*self.cv, rng)


# The location and the subtypes, by rising gamma shape. The first two follow Li et al. (2015).
POPULATIONS = {
    "ca1": (
        "CA1",
        (Subtype(36, (0.460, 0.078), (1.705, 0.276)), Subtype(34, (0.983, 0.157), (1.100, 0.175))),
    ),
    "dopamine": (
        "VTA",
        (Subtype(26, (1.249, 0.245), (1.681, 0.330)), Subtype(27, (2.667, 0.513), (0.705, 0.136))),
    ),
    "single": ("cortex", (Subtype(70, (0.7, 0.25), (1.4, 0.35)),)),
}


def population(
    kind: Literal["ca1", "dopamine", "single"] = "ca1",
    *,
    duration: pq.Quantity = _DEFAULT_DURATION,
    rng: Seed = None,
) -> neo.Block:
    """Simulate a recording of units whose subtypes are known.

    Each unit draws a gamma shape and a cv from its subtype's normal distributions, and a rate
    between 2 and 5 Hz. It then fires as a renewal process that has those three.

    Parameters
    ----------
    kind : {"ca1", "dopamine", "single"}, default "ca1"
        Two subtypes of CA1 pyramidal cells (36 and 34 units), two of dopamine cells (26 and 27),
        or one broad population (70).
    duration : Quantity, default 1200 s
        The length of the recording.
    rng : int, numpy.random.Generator or None
        The seed. NumPy's global generator is neither used nor changed.

    Returns
    -------
    neo.Block
        One segment, annotated `simulated`. Each train is annotated with `location`,
        `true_subtype` (0, 1, … by rising gamma shape), `true_gamma_shape` and `true_cv`.

    Raises
    ------
    ArgumentError
        If `kind` is unknown, or `duration` is not a finite time above 0.

    See Also
    --------
    session : More lifelike units, with states, waveforms, an LFP and a stimulus.

    References
    ----------
    Li et al. (2015). Computational classification approach to profile neuron subtypes from
    brain activity mapping data. Sci. Rep. 5, 12474. doi:10.1038/srep12474

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.simulate import population
    >>> block = population("dopamine", duration=60 * pq.s, rng=0)
    >>> len(block.segments[0].spiketrains), block.annotations["simulated"]
    (53, True)
    """
    if kind not in POPULATIONS:
        raise ArgumentError(f"kind is {kind!r}. Give one of {', '.join(POPULATIONS)}.")
    t_stop = to_seconds(duration, "duration")
    if not 0 < t_stop < math.inf:
        raise ArgumentError(f"duration is {t_stop} s. Give a finite time above 0.")
    location, subtypes = POPULATIONS[kind]
    labels = [label for label, subtype in enumerate(subtypes) for _ in range(subtype.n_units)]
    # A stream for each unit, so that a longer recording has the same units.
    seeds = np.random.default_rng(rng).integers(2**63, size=len(labels))

    segment = neo.Segment(name="simulated")
    for unit, (label, seed) in enumerate(zip(labels, seeds, strict=True)):
        train = _simulate_unit(subtypes[label], t_stop, np.random.default_rng(seed))
        train.name = f"sim{unit:02d}"
        train.annotate(location=location, true_subtype=label)
        segment.spiketrains.append(train)
    block = neo.Block(
        name=f"simulated {kind} population",
        description=f"Simulated spike trains (nwb-isi, population {kind!r}). Not a real recording.",
        simulated=True,
    )
    block.segments.append(segment)
    return block


def _simulate_unit(subtype: Subtype, t_stop: float, rng: np.random.Generator) -> neo.SpikeTrain:
    """Return the train of one unit of a subtype, annotated with its true gamma shape and cv."""
    gamma_shape, cv = subtype.draw(rng)
    law = find_interval_law(gamma_shape, cv)
    times = draw_renewal_times(law, rng.uniform(*RATES), t_stop, rng)
    return neo.SpikeTrain(
        times, units=pq.s, t_stop=t_stop, true_gamma_shape=gamma_shape, true_cv=law.cv
    )


def _draw_feature(mean: float, sd: float, rng: np.random.Generator) -> float:
    """Draw from a normal distribution, again and again until the value is large enough."""
    while (value := rng.normal(mean, sd)) < _MIN_FEATURE:
        pass
    return float(value)
