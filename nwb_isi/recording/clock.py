"""Finds the step of the clock on which a unit's spikes were timed.

Binned or rounded spike times distort short intervals. `observed.observe` estimates each train's
`Clock`, and the analyses ask it whether a duration can be resolved.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.recording import keys
from nwb_isi.recording.epoch_bounds import Rounding

# A clock of about 1 kHz is ordinary: no neuron fires twice within one of its steps.
_MAX_FINE_STEP = 1.1e-3
_MIN_STEPS_TO_RESOLVE = 5
# Only a damaged file has later times, and their differences may overflow.
_MAX_TIME = 1e100
_MIN_INTERVALS, _MAX_INTERVALS = 24, 256
# In a sparse train, even the two most similar intervals may be several steps apart.
_MAX_STEPS_APART = 32
# How far writing may have moved an interval (to four decimals, or to six), each with the
# shortest step that is sought through so much error.
_SEARCHES = ((1.01e-4, 9.9e-3), (1.01e-6, 0.49e-3))
# A step must span this many errors, or any intervals would pass for its multiples.
_MIN_ERRORS_IN_STEP = 12


@dataclass(frozen=True)
class Clock:
    """The clock of one spike train."""

    step: float = 0.0
    """In seconds; 0 if the times show none. Steps under 0.5 ms are not sought."""
    is_from_file: bool = False

    @property
    def is_coarse(self) -> bool:
        """Whether the step is longer than about 1 ms."""
        return self.step > _MAX_FINE_STEP

    @property
    def has_shared_bins(self) -> bool:
        """Whether equal times are different spikes in one bin, rather than duplicates."""
        return self.is_coarse or (self.is_from_file and self.step > 0.99e-3)

    def resolves(self, duration: float) -> bool:
        """Return whether the intervals that are shorter than `duration` seconds can be counted."""
        needed = _MIN_STEPS_TO_RESOLVE * self.step if self.is_coarse else self.step
        return needed <= 1.1 * duration


def estimate_clock(
    times: FloatArray, rounding: Rounding, annotations: Mapping[str, object]
) -> Clock:
    """Estimate the clock from the later spikes of a train.

    `times` are finite, in seconds. The later ones are used because the step is longest at the end
    where times were rounded to so many digits or bits. A `resolution` among the train's
    `annotations` is taken if the times bear it out.
    """
    n_later = min(max(len(times) // 2, 2 * _MIN_INTERVALS), _MAX_INTERVALS)
    later = _take_last_times(times, n_later)
    latest = float(np.abs(later).max(initial=0))
    if latest > _MAX_TIME:
        return Clock()
    intervals = np.diff(later)
    n_equal = int(np.count_nonzero(intervals == 0))
    intervals = np.sort(intervals[intervals > 0])
    if not len(intervals):
        return Clock()
    error = rounding.relative * latest
    float_step = rounding.relative * 2.0 ** math.floor(math.log2(latest))
    # A file's resolution may be a rate, or in another unit, so the times must bear it out.
    resolution = annotations.get(keys.RESOLUTION)
    from_file = float(resolution) if isinstance(resolution, Real) else 0.0
    if not (
        float_step < from_file < math.inf
        and _are_multiples(_drop_longest(intervals), from_file, error)
    ):
        from_file = 0.0
    step = max(_find_step(intervals, n_equal, error), float_step if rounding.is_coarse else 0.0)
    return Clock(step) if step > 1.5 * from_file else Clock(from_file, is_from_file=from_file > 0)


def _take_last_times(times: FloatArray, n_intervals: int) -> FloatArray:
    """Return the end of the train, and more of it if most spikes there have equal times."""
    later = times[-n_intervals - 1 :]
    if 2 * np.count_nonzero(np.diff(later)) < n_intervals:
        return times[-64 * n_intervals :]
    return later


def _drop_longest(ordered: FloatArray) -> FloatArray:
    """Return all but the longest quarter, which may span trials whose clocks are out of step."""
    return ordered[: len(ordered) - len(ordered) // 4]


def _are_multiples(intervals: FloatArray, step: float, error: float) -> bool:
    """Return whether all intervals are multiples of `step`, within `error` and 2% of a step."""
    counts = np.maximum(np.rint(intervals / step), 1)
    return bool((np.abs(intervals - counts * step) <= error + 0.02 * step).all())


def _find_step(ordered: FloatArray, n_equal: int, rounding_error: float) -> float:
    """Return the longest step of which the sorted intervals are multiples, or 0.

    `n_equal` is the number of intervals of length 0, which `ordered` leaves out.
    """
    if len(ordered) < _MIN_INTERVALS:
        return 0.0
    for writing_error, min_step in _SEARCHES:
        error = writing_error + rounding_error
        min_step = max(min_step, _MIN_ERRORS_IN_STEP * error)
        if step := _find_divisor(_drop_longest(ordered), error, min_step):
            # The pulses of a stimulus have a common divisor too, but only a few lengths.
            counts = np.unique(np.rint(ordered / step))
            is_varied = len(counts) >= 5 or (len(counts) >= 3 and np.ptp(counts) < len(counts))
            if is_varied or 10 * n_equal > len(ordered):
                return step
    return 0.0


def _find_divisor(ordered: FloatArray, error: float, min_step: float) -> float:
    """Return a common divisor of sorted intervals that is at least `min_step`, or else 0.

    The smallest difference between two intervals is a whole number of steps. Each such number is
    tried, and its step is refined on ever longer multiples. `error` is how far rounding may have
    moved an interval.
    """
    differences = np.diff(ordered, prepend=0.0)
    is_new = differences > 2 * error
    if not is_new.any() or (smallest := float(differences[is_new].min())) < min_step:
        return 0.0
    multiples = np.sort(np.r_[differences[is_new], ordered[is_new]]).tolist()
    for n_steps in range(1, min(int(smallest / min_step), _MAX_STEPS_APART) + 1):
        step, n_known = smallest / n_steps, n_steps
        for multiple in multiples:
            count = round(multiple / step)
            if abs(multiple - count * step) > 2 * error * (1 + count / n_known):
                break
            step, n_known = multiple / count, count
        else:
            counts = np.rint(ordered / step)
            if (np.abs(ordered - counts * step) <= 2 * error).all():
                return float(ordered.sum() / counts.sum())
    return 0.0
