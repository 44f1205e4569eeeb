"""A search's repeats and spikes as positions in the trace, and examples for the figures.

Users hold times in seconds, and the measures of this folder work in samples. `Pairs` and `Spikes`
check the former and convert them. A pair is a template with one of its repeats.
"""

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
from nwb_isi.repeats.traits.tables import VM_REPEAT_EXAMPLES, drop_search_columns

# Positions are rounded to this many parts of a sample, so the clock's origin can't move them.
_STEPS_PER_SAMPLE = 1000

_MAX_EXAMPLES = 8
_MAX_POINTS_PER_EXAMPLE = 300

_TIME_COLUMNS = ("template_start", "start_time", "stop_time")


@dataclass(frozen=True, eq=False)
class Spikes:
    """The spikes of a trace, and the time in which a spike could have been seen.

    `positions` are sorted, and count samples from the trace's start, with fractions. `observed` has
    a truth value for each sample of the trace.
    """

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
            return np.rint(samples * _STEPS_PER_SAMPLE) / _STEPS_PER_SAMPLE

        positions = np.unique(to_samples(spikes))
        positions = positions[(positions >= 0) & (positions < trace.n_samples)]
        samples = positions.astype(np.int64)
        blanks, n_blanks = ndimage.label(np.isnan(trace.read()))
        # Label 0 stands for all the samples that are not blank.
        is_label_observed = np.zeros(n_blanks + 1, bool)
        is_label_observed[0] = is_label_observed[blanks[samples]] = True
        intervals_from_file = spikes.annotations.get(keys.OBS_INTERVALS)
        if intervals_from_file is None:
            bounds = np.array([to_samples(spikes.t_start), to_samples(spikes.t_stop)])
        else:
            bounds = to_samples(intervals_from_file)
        observed = np.zeros(trace.n_samples, bool)
        for start, stop in np.ceil(bounds.clip(0, trace.n_samples)).astype(int).reshape(-1, 2):
            observed[start:stop] = is_label_observed[blanks[start:stop]]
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
    """The pairs of template and repeat that one search found.

    `template` and `start` hold the first sample of each template and of its repeat, and
    `correlation` their r. Every window has `length` samples.
    """

    template: IntArray
    start: IntArray
    correlation: FloatArray
    length: int

    @classmethod
    def from_repeats(cls, repeats: pd.DataFrame, trace: Trace) -> "Pairs":
        """Convert the table of `find_repeats`. Refuse one that is not of one search of `trace`."""
        remedy = "Pass what find_repeats gave for this vm, with its own templates."
        if not isinstance(repeats, pd.DataFrame) or {*_TIME_COLUMNS, "correlation"} - set(repeats):
            raise ArgumentError(f"repeats is not a table of repeats. {remedy}")
        if "series" in repeats and repeats["series"].nunique() > 1:
            raise ArgumentError(f"repeats holds several series. {remedy}")
        positions = []
        for name in _TIME_COLUMNS:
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
    """Return a mask of the samples that lie in any window of `length` that begins at `starts`."""
    steps = np.zeros(n_samples + 1, np.int32)
    steps[starts] = 1
    steps[starts + length] -= 1  # A start that is listed twice still counts once.
    return np.cumsum(steps[:-1], dtype=np.int32) > 0


def mark_separate(length: float, *starts: np.ndarray) -> BoolArray:
    """Return a mask of rows of which no two have windows that overlap. Earlier rows win.

    Each array in `starts` gives one window of each row, such as its repeat or its template.
    `length` is in the same unit.
    """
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


def choose_examples(trace: Trace, pairs: Pairs) -> pd.DataFrame:
    """Return `vm_repeat_examples`: the template that has most repeats, and some of those.

    They are taken at evenly spaced ranks of r, so that the worst is shown too.
    """
    if not len(pairs):
        return drop_search_columns(VM_REPEAT_EXAMPLES).frame()
    templates, counts = np.unique(pairs.template, return_counts=True)
    template = templates[counts.argmax()]
    template_pairs = pairs.take(pairs.template == template)
    n_shown = min(len(template_pairs), _MAX_EXAMPLES)
    ranks = np.linspace(0, len(template_pairs) - 1, n_shown).round().astype(int)
    shown = template_pairs.take(np.argsort(-template_pairs.correlation, kind="stable")[ranks])
    block = math.ceil(pairs.length / _MAX_POINTS_PER_EXAMPLE)
    kept = pairs.length // block * block
    return drop_search_columns(VM_REPEAT_EXAMPLES).frame(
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
