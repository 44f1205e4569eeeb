"""The table of trials, put in order and with a stop for each.

The other modules of this folder compare the spikes with it, to tell which time was observed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import neo
import numpy as np

from nwb_isi.arguments import convert_to_unit
from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.notes import Note
from nwb_isi.readers.observed_time.units import warn
from nwb_isi.recording.epoch_bounds import intersect, stack_epochs

TRIALS = "trials"
TOUCHING = 1e-3  # s


@dataclass(frozen=True, eq=False)
class Trials:
    """Trials with distinct starts, in the order of time."""

    starts: FloatArray
    stops: FloatArray
    """From the file, or else the next start."""
    n_open: int = 0
    """How many had no stop."""
    was_unsorted: bool = False

    @classmethod
    def from_rows(cls, rows: FloatArray, last_spike: float) -> "Trials":
        """Put finite starts in order. The last trial, if open, lasts until the spikes end."""
        starts, stops = rows.T
        was_unsorted = bool((np.diff(starts) < 0).any())
        distinct, indices = np.unique(starts, return_inverse=True)
        ends = np.full(len(distinct), np.nan)
        np.fmax.at(ends, indices, np.where(np.isfinite(stops) & (stops > starts), stops, np.nan))
        usual = np.median(np.diff(distinct)) if len(distinct) > 1 else 0.0
        following = np.append(distinct[1:], max(distinct[-1] + usual, last_spike + TOUCHING))
        is_open = np.isnan(ends)
        return cls(distinct, np.where(is_open, following, ends), int(is_open.sum()), was_unsorted)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> FloatArray:
        """The duration of each trial, in seconds."""
        return self.stops - self.starts

    @property
    def gaps(self) -> FloatArray:
        """The time from each stop to the next start; negative where they overlap."""
        return self.starts[1:] - self.stops[:-1]

    @property
    def n_overlapping(self) -> int:
        """The number of trials that stop after the next has started."""
        return int((self.gaps < -TOUCHING).sum())

    @property
    def epochs(self) -> FloatArray:
        """The time in trials, cut at each start."""
        following = np.append(self.starts[1:], np.inf)
        return np.column_stack(
            [self.starts, np.minimum(np.maximum.accumulate(self.stops), following)]
        )

    def at(self, times: FloatArray) -> IntArray:
        """Return the trial that began last before each time; -1 before the first."""
        return np.searchsorted(self.starts, times, side="right") - 1


def read_trial_rows(epochs: Sequence[neo.Epoch]) -> FloatArray:
    """Return the starts and stops of the table `trials`, or of the only one named like it."""
    names = {str(epoch.name) for epoch in epochs if "trial" in str(epoch.name).lower()}
    names = {name for name in names if name.lower() == TRIALS} or names
    parts = []
    for epoch in epochs:
        if len(names) == 1 and epoch.name in names:
            starts = convert_to_unit(epoch.times, "s", "times")
            stops = starts + convert_to_unit(epoch.durations, "s", "durations")
            parts.append(np.column_stack([starts, stops])[np.isfinite(starts)])
    return stack_epochs(parts)


def cut_at(epochs: FloatArray, times: FloatArray) -> FloatArray:
    """Return the epochs split at each of the sorted times, so that no interval spans one."""
    return intersect(epochs, np.column_stack([np.r_[-np.inf, times], np.r_[times, np.inf]]))


def warn_of_odd_trials(trials: Trials, notes: list[Note]) -> None:
    """Say what had to be assumed of trials that the numbers rest on."""
    if trials.was_unsorted:
        warn(notes, "they are unsorted in the file, and were put in the order of time.", TRIALS)
    if trials.n_open:
        message = f"{trials.n_open:,} have no stop after their start, and end at the next start."
        warn(notes, message, TRIALS)
    if trials.n_overlapping:
        warn(notes, f"{trials.n_overlapping:,} overlap the next, and are cut at its start.", TRIALS)
