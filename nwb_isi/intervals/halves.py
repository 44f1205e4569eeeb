"""Whether a unit's statistics hold throughout the recording, or rest on a part of it."""

import math

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import Row
from nwb_isi.intervals.gamma import shape_from_log_gap
from nwb_isi.recording.observed import Intervals
from nwb_isi.stats.resampling import block_edges

FEWEST_IN_A_HALF = 25
N_LONGEST = 3
# Halves disagree if their shapes differ at p < 0.01, and by enough to matter.
_CRITICAL_Z, _LEAST_RATIO = 2.576, 1.1
_FRAGILE_DROP = 0.2
_LEAST_GAP = 1e-10


def halves_row(intervals: Intervals, cv: float) -> Row:
    """Return the cells of `isi_statistics` for the halves, and for the cv without its longest."""
    row: Row = {}
    if len(intervals) > 2 * N_LONGEST:
        without = _cv(intervals.ordered[:-N_LONGEST])
        row = {"cv_without_longest": without, "fragile_cv": without < (1 - _FRAGILE_DROP) * cv}
    elapsed = intervals.values.cumsum()
    middle = int(np.searchsorted(elapsed, elapsed[-1] / 2 * (1 + 1e-9), "right"))
    if min(middle, len(intervals) - middle) < FEWEST_IN_A_HALF:
        return row
    shapes, gaps, variance = [], [], 0.0
    for name, start, stop in (("first", 0, middle), ("second", middle, len(intervals))):
        values, adjacent = intervals.values[start:stop], intervals.adjacent[start : stop - 1]
        gap, own_variance = _log_gap(values, intervals.log_gaps[start:stop], intervals.mean)
        if gap < _LEAST_GAP:
            return row
        contrast = np.diff(values) / (values[1:] + values[:-1])
        contrast = contrast if adjacent.all() else contrast[adjacent]
        shapes.append(shape_from_log_gap(gap))
        gaps.append(gap)
        variance += own_variance / gap**2
        row |= {
            f"{name}_half_gamma_shape": shapes[-1],
            f"{name}_half_cv": _cv(values),
            f"{name}_half_lv": 3 * (contrast @ contrast) / len(contrast) if len(contrast) else None,
        }
    is_clear = abs(math.log(gaps[0] / gaps[1])) > _CRITICAL_Z * math.sqrt(variance)
    return row | {"halves_disagree": is_clear and max(shapes) > _LEAST_RATIO * min(shapes)}


def _cv(values: FloatArray) -> float:
    deviations = values - (mean := values.mean())
    return float(math.sqrt(deviations @ deviations / len(values)) / mean)


def _log_gap(values: FloatArray, log_gaps: FloatArray, reference: float) -> tuple[float, float]:
    """Return ln mean(x) − mean(ln x), which gives k, and its variance from blocks of intervals.

    `log_gaps` are those of the values' ratios to `reference`.
    """
    n, edges = len(values), block_edges(len(values))
    sizes, ratios = np.diff(edges), np.add.reduceat(values, edges[:-1]) / reference
    mean = float(ratios.sum()) / n
    sums = np.add.reduceat(log_gaps, edges[:-1]) + ratios * (1 / mean - 1) + sizes * math.log(mean)
    gap = float(sums.sum()) / n
    errors = sums - gap * sizes
    return gap, float(errors @ errors) / n**2 * len(sizes) / (len(sizes) - 1)
