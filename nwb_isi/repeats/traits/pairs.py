"""A search's repeats and spikes as positions in the trace, and examples for the figures."""

import bisect
import math
from dataclasses import dataclass

import neo
import numpy as np
import pandas as pd
from scipy import ndimage

from nwb_isi.arguments import convert_to_unit
from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.errors import ArgumentError
from nwb_isi.recording import keys
from nwb_isi.recording.trains import load_if_proxy
from nwb_isi.repeats.trace import Trace
from nwb_isi.repeats.traits.tables import VM_REPEAT_EXAMPLES, unkeyed

# Positions are rounded to this many parts of a sample, so the clock's origin can't move them.
_PARTS = 1000

_MAX_REPEATS = 8
_MAX_POINTS = 300

_TIMES = ("template_start", "start_time", "stop_time")


@dataclass(frozen=True, eq=False)
class Spikes:
    """Rising `positions` in samples, with fractions. `observed` marks the samples recorded."""

    positions: FloatArray
    observed: BoolArray

    @classmethod
    def from_train(cls, spikes: neo.SpikeTrain, trace: Trace) -> "Spikes":
        """Return the spikes within the trace. A blank is observed time if it holds a spike."""
        spikes = load_if_proxy(spikes)
        if not isinstance(spikes, neo.SpikeTrain):
            raise ArgumentError(
                f"spikes is a {type(spikes).__name__}. Pass the neo.SpikeTrain from prepare_vm."
            )

        def to_samples(times: object) -> FloatArray:
            samples = (convert_to_unit(times, "s", "spikes") - trace.t_start) * trace.rate
            return np.rint(samples * _PARTS) / _PARTS

        positions = np.unique(to_samples(spikes))
        positions = positions[(positions >= 0) & (positions < trace.n_samples)]
        samples = positions.astype(np.int64)
        blanks, n_blanks = ndimage.label(np.isnan(trace.read()))
        counts = np.zeros(n_blanks + 1, bool)
        counts[0] = counts[blanks[samples]] = True
        intervals_from_file = spikes.annotations.get(keys.OBS_INTERVALS)
        if intervals_from_file is None:
            bounds = np.array([to_samples(spikes.t_start), to_samples(spikes.t_stop)])
        else:
            bounds = to_samples(intervals_from_file)
        observed = np.zeros(trace.n_samples, bool)
        for start, stop in np.ceil(bounds.clip(0, trace.n_samples)).astype(int).reshape(-1, 2):
            observed[start:stop] = counts[blanks[start:stop]]
        observed[samples] = True
        return cls(positions, observed)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def samples(self) -> IntArray:
        """The sample in which each spike falls."""
        return self.positions.astype(np.int64)


@dataclass(frozen=True, eq=False)
class Pairs:
    """The first sample of each template and of its repeat. Both have `length` samples."""

    template: IntArray
    start: IntArray
    correlation: FloatArray
    length: int

    @classmethod
    def from_repeats(cls, repeats: pd.DataFrame, trace: Trace) -> "Pairs":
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
        """Return the pairs that an array of indices or a mask selects."""
        return Pairs(self.template[rows], self.start[rows], self.correlation[rows], self.length)

    def sample(self, max_count: int, rng: np.random.Generator) -> "Pairs":
        """Return up to `max_count` of the pairs, in random order."""
        return self.take(rng.choice(len(self), min(max_count, len(self)), replace=False))


def mark_covered(starts: IntArray, length: int, n_samples: int) -> BoolArray:
    """Return which samples lie in at least one of the windows."""
    steps = np.zeros(n_samples + 1, np.int32)
    steps[starts] = 1
    steps[starts + length] -= 1  # Once for each place, however often it is named.
    return np.cumsum(steps[:-1], dtype=np.int32) > 0


def separate(length: float, *starts: np.ndarray) -> BoolArray:
    """Return which rows to keep, from the first on, so that no two have windows that overlap."""
    taken: list[float] = []
    keep = np.zeros(len(starts[0]), bool)
    for row, row_starts in enumerate(np.column_stack(starts).tolist()):
        if all(
            bisect.bisect_right(taken, start - length) == bisect.bisect_left(taken, start + length)
            for start in row_starts
        ):
            keep[row] = True
            for start in row_starts:
                bisect.insort(taken, start)
    return keep


def examples_table(trace: Trace, pairs: Pairs) -> pd.DataFrame:
    """Return the template and repeats at even ranks of r, so that the worst is shown too."""
    if not len(pairs):
        return unkeyed(VM_REPEAT_EXAMPLES).frame()
    templates, counts = np.unique(pairs.template, return_counts=True)
    template = templates[counts.argmax()]
    template_pairs = pairs.take(pairs.template == template)
    ranks = (
        np.linspace(0, len(template_pairs) - 1, min(len(template_pairs), _MAX_REPEATS))
        .round()
        .astype(int)
    )
    shown = template_pairs.take(np.argsort(-template_pairs.correlation, kind="stable")[ranks])
    block = math.ceil(pairs.length / _MAX_POINTS)
    kept = pairs.length // block * block
    return unkeyed(VM_REPEAT_EXAMPLES).frame(
        {
            "role": "template" if start == template else "repeat",
            "snippet_start": trace.times(start),
            "correlation": correlation,
            "n_repeats": len(template_pairs),
            "rate": trace.rate / block,
            "voltages": trace.read(start, start + kept).reshape(-1, block).mean(axis=1),
        }
        for start, correlation in [
            (template, math.nan),
            *zip(shown.start, shown.correlation, strict=True),
        ]
    )
