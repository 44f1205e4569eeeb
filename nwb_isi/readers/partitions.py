"""Measure how a value of each spike, such as its channel or trial, divides spike trains.

The readers of tables and MAT files use this to decide whether a column tells neurons apart, numbers
trials, or only describes the spikes of one neuron.

All functions take plain arrays. `trains` and `values` number each spike's train and value from 0,
and `times` are finite seconds. No result depends on the order of the spikes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from nwb_isi.arrays import BoolArray, FloatArray, IntArray

_REFRACTORY = 1e-3  # s
_SHORT_FRACTION_OF_MEAN = 0.1
_MAX_RATE = 200.0  # Hz
_MAX_P = 1e-4
_MAX_FALLING_FRACTION = 0.25
_MIN_CHANGES = 50


def combine_codes(codes: list[IntArray]) -> IntArray:
    """Return a number from 0 for each combination of the codes."""
    numbers = codes[0].astype(np.int64)
    for more in codes[1:]:
        _, numbers = np.unique(numbers * (int(more.max()) + 1) + more, return_inverse=True)
    return numbers


@dataclass(frozen=True)
class Neighbours:
    """The pairs of successive spikes, in those trains that hold several values."""

    intervals: FloatArray
    steps: IntArray
    """The second spike's value minus the first's."""
    mean_intervals: FloatArray
    """The mean interval of each pair's train."""
    p_differ: FloatArray
    """How likely each pair would be to differ if its train's values were shuffled."""
    n_if_apart: int
    """How many pairs would differ if each value had an epoch of its own."""

    @classmethod
    def from_spikes(cls, times: FloatArray, trains: IntArray, values: IntArray) -> "Neighbours":
        """Pair each spike with the next of its train, given each spike's time, train and value."""
        # Equal times fall in value, so that a coarse clock doesn't make trials seem to follow.
        order = np.lexsort((-values, times, trains))
        times, trains, values = times[order], trains[order], values[order]
        _, first, counts = np.unique(
            combine_codes([trains, values]), return_index=True, return_counts=True
        )
        sizes, n_values = np.bincount(trains), np.bincount(trains[first])
        is_pair = (trains[1:] == trains[:-1]) & (n_values[trains[1:]] > 1)
        intervals, pair_trains = np.diff(times)[is_pair], trains[1:][is_pair]
        n_pairs = sizes[pair_trains] - 1
        n_alike = np.bincount(trains[first], counts * (counts - 1.0))[pair_trains]
        return cls(
            intervals,
            np.diff(values)[is_pair],
            np.bincount(pair_trains, intervals)[pair_trains] / n_pairs,
            1 - n_alike / (n_pairs * (n_pairs + 1.0)),
            len(counts) - int(np.count_nonzero(sizes)),
        )

    @property
    def differ(self) -> BoolArray:
        """For each pair, whether its two spikes have different values."""
        return np.not_equal(self.steps, 0)

    @property
    def are_apart(self) -> bool:
        """Whether each value has one epoch of its own."""
        return bool(self.differ.sum() == self.n_if_apart)

    @property
    def are_in_sequence(self) -> bool:
        """Whether the values follow each other on one clock, as trials numbered by block do too."""
        n_falling = (self.steps < 0).sum()
        return self.are_apart or bool(n_falling < _MAX_FALLING_FRACTION * self.differ.sum())

    @property
    def are_interleaved(self) -> bool:
        """Whether the values alternate often, as those of simultaneous trains do.

        This is false for a state or a block of time, which changes seldom, however often it recurs.
        """
        return bool(self.differ.sum() > max(self.n_if_apart, 0.1 * self.p_differ.sum()))

    @property
    def are_of_several_neurons(self) -> bool:
        """Whether the shortest intervals join different values far more often than others do."""
        if not self.are_interleaved:
            return False
        is_short = self.intervals <= np.quantile(self.intervals, 0.1)
        p = self.p_differ[is_short]
        return bool(self.differ[is_short].sum() > p.sum() + 4 * np.sqrt((p * (1 - p)).sum()))

    @property
    def are_of_one_neuron(self) -> bool:
        """Whether spikes of different values avoid each other, as those of one neuron do."""
        if self.are_of_several_neurons:
            return False
        for limit in (_REFRACTORY, _SHORT_FRACTION_OF_MEAN * self.mean_intervals):
            n_close, n_expected = self._count_close(limit)
            # Two regular trains give only half of what is expected between random ones.
            if n_close < 0.25 * n_expected and special.pdtr(n_close, n_expected / 2) < _MAX_P:
                return True
        n_close, n_expected = self._count_close(_REFRACTORY)
        return n_close == 0 and n_expected > 10

    @property
    def are_too_close(self) -> bool:
        """Whether unlike spikes break the refractory period, as those of separate trains do."""
        n_close, n_expected = self._count_close(_REFRACTORY)
        return n_close >= max(3, 0.4 * n_expected)

    @property
    def are_too_dense(self) -> bool:
        """Whether the merged trains fire faster than a neuron keeps up."""
        return bool(np.median(self.mean_intervals) < 1 / _MAX_RATE)

    @property
    def collide(self) -> bool:
        """Whether there is evidence that the values are separate trains."""
        return self.are_too_close or self.are_of_several_neurons

    def _count_close(self, limit: float | FloatArray) -> tuple[int, float]:
        """Count the pairs that differ and lie within `limit` seconds.

        The second result is the count that independent Poisson trains would give.
        """
        p_close = -np.expm1(-limit / np.maximum(self.mean_intervals, _REFRACTORY))
        return int((self.intervals < limit)[self.differ].sum()), float(p_close[self.differ].sum())


def has_refractory_period(intervals: FloatArray) -> bool:
    """Return whether the intervals between spikes of different values could be one neuron's.

    Unlike `Neighbours.are_of_one_neuron`, this serves times whose unit is not known yet.
    """
    if len(intervals) < _MIN_CHANGES:
        return False
    # Independent trains would have 15 to 20 intervals below this, in any unit of time.
    short = 20 * np.median(intervals) / np.log(2) / len(intervals)
    return bool(np.count_nonzero(intervals <= short) <= 2)


def number_runs(times: FloatArray, values: IntArray) -> IntArray:
    """Return for each spike how often the value has changed before it."""
    order = np.lexsort((values, times))
    runs = np.empty(len(times), dtype=np.int64)
    runs[order] = np.r_[0, np.cumsum(np.diff(values[order]) != 0)]
    return runs


def has_silent_gaps(times: FloatArray, values: IntArray) -> bool:
    """Return whether the value changes in longer silences than a continuous recording would give.

    In a continuous one, a change falls into an interval with a chance in proportion to its length.
    """
    order = np.lexsort((values, times))
    intervals, is_change = np.diff(times[order]), np.diff(values[order]) != 0
    gaps, longest = intervals[is_change], intervals[~is_change].max(initial=0)
    # With under two spikes to a value, the intervals that lie within one can only be short.
    if not 0 < len(gaps) <= len(intervals) / 2 or not longest:
        return False
    # The shortest gap is judged without the time that all gaps share, which may be most of it.
    for length, shared_time in ((gaps.min(), len(gaps) * gaps.min()), (np.median(gaps), 0)):
        # One more long interval might have been seen, so that a single gap can't give a p of 0.
        correction = longest**2 / max(length, longest) - shared_time
        long_time = max(intervals[intervals >= length].sum() + correction, 0)
        p_long = long_time / (intervals.sum() + correction)
        if special.bdtrc((gaps >= length).sum() - 1, len(gaps), min(p_long, 1)) < _MAX_P:
            return True
    return False


def numbers_restart(units: IntArray, channels: IntArray) -> bool:
    """Return whether one unit number occurs on most channels, as a sorter's first number does."""
    _, first = np.unique(combine_codes([units, channels]), return_index=True)
    return bool(np.bincount(units[first]).max() > len(np.unique(channels)) / 2)
