"""Templates and their repeats as positions in a trace."""

import bisect
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.errors import ArgumentError
from nwb_isi.repeats.trace import Trace

_TIMES = ("template_start", "start_time", "stop_time")


@dataclass(frozen=True, eq=False)
class Pairs:
    """The first sample of each template and of its repeat. Both have `length` samples."""

    template: IntArray
    start: IntArray
    correlation: FloatArray
    length: int

    @classmethod
    def of(cls, repeats: pd.DataFrame, trace: Trace) -> "Pairs":
        """Return the rows of `find_repeats`, and refuse any that are not of one search of this."""
        remedy = "Pass what find_repeats gave for this vm, with its own templates."
        if not isinstance(repeats, pd.DataFrame) or {*_TIMES, "correlation"} - set(repeats):
            raise ArgumentError(f"repeats is not a table of repeats. {remedy}")
        if "series" in repeats and repeats["series"].nunique() > 1:
            raise ArgumentError(f"repeats holds several series. {remedy}")
        positions = []
        for name in _TIMES:
            position = np.rint((repeats[name].to_numpy(np.float64) - trace.t_start) * trace.rate)
            if not ((position >= 0) & (position <= trace.n_samples)).all():
                raise ArgumentError(f"repeats has a {name} outside vm. {remedy}")
            positions.append(position.astype(np.int64))
        template, start, stop = positions
        length = int(stop[0] - start[0]) if len(start) else 0
        if len(start) and (length < 2 or (stop - start != length).any()):
            raise ArgumentError(f"repeats are not all of one length. {remedy}")
        if (template + length > trace.n_samples).any():
            raise ArgumentError(f"repeats has a template that ends outside vm. {remedy}")
        pairs = cls(template, start, repeats["correlation"].to_numpy(np.float64), length)
        # In one order, so that a seed draws the same sample however the rows were sorted.
        return pairs.take(np.argsort(template * trace.n_samples + start, kind="stable"))

    def __len__(self) -> int:
        return len(self.start)

    def take(self, rows: np.ndarray) -> "Pairs":
        return Pairs(self.template[rows], self.start[rows], self.correlation[rows], self.length)

    def sample(self, most: int, rng: np.random.Generator) -> "Pairs":
        """Return up to `most` of the pairs, in random order."""
        return self.take(rng.choice(len(self), min(most, len(self)), replace=False))


def covered(starts: IntArray, length: int, n_samples: int) -> BoolArray:
    """Return which samples lie in at least one of the windows."""
    steps = np.zeros(n_samples + 1, np.int32)
    steps[starts] = 1
    steps[starts + length] -= 1  # Once for each place, however often it is named.
    return np.cumsum(steps[:-1], dtype=np.int32) > 0


def separate(length: float, *starts: np.ndarray) -> BoolArray:
    """Return which rows to keep, from the first on, so that no two have windows that overlap."""
    taken: list[float] = []
    keep = np.zeros(len(starts[0]), bool)
    for row, own in enumerate(np.column_stack(starts).tolist()):
        if all(
            bisect.bisect_right(taken, start - length) == bisect.bisect_left(taken, start + length)
            for start in own
        ):
            keep[row] = True
            for start in own:
                bisect.insort(taken, start)
    return keep
