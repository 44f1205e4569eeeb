"""Scales segments of a trace to zero mean and unit energy, and gives their running totals.

`templates` does this to each template, and `tiles` to the samples under a whole tile. The sum over
any part of a segment is then the difference of two totals.
"""

import math
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.kernels import loop
from nwb_isi.repeats.kernel.vectors import Buffers, plus, plus_product, pointer

# The rows of running totals, and the columns of moments.
COUNTS, SUMS, SQUARES = range(3)
COUNT, ORIGIN, MEAN, ENERGY = range(4)


class CentredSegments(NamedTuple):
    """Centred segments of one length, with a row for each segment."""

    samples: FloatArray
    """Zero mean and unit energy, NaN where blanked, and 0 in the padding or if flat."""
    totals: FloatArray
    """Running totals from 0: the COUNTS of samples not blanked, their SUMS and their SQUARES."""
    moments: FloatArray
    """The COUNT of samples, the first of them as ORIGIN, their MEAN less that, and their ENERGY."""


def centre_segments(
    trace: FloatArray,
    starts: IntArray,
    length: int,
    padding: int = 1,
    buffers: Buffers | None = None,
) -> CentredSegments:
    """Centre the segments of `length` samples at `starts`, and follow each with `padding` zeros.

    With `buffers`, the result lasts only until the next call with the same ones.
    """
    count, size, buffers = len(starts), length + padding, buffers or Buffers()
    samples = buffers.empty("samples", count, size, dtype=np.float64)
    segments = CentredSegments(
        samples, buffers.empty("totals", count, 3, size, dtype=np.float64), np.empty((count, 4))
    )
    _centre(trace, starts, length, *segments)
    return segments


@loop
def _centre(
    trace: FloatArray,
    starts: IntArray,
    length: int,
    samples: FloatArray,
    totals: FloatArray,
    moments: FloatArray,
) -> None:
    """Fill `samples`, `totals` and `moments`, which are the fields of `CentredSegments`."""
    size = samples.shape[1]
    for row in range(len(starts)):
        segment, out = pointer(trace, starts[row]), pointer(samples, row * size)
        running, row_moments = pointer(totals, 3 * row * size), pointer(moments, 4 * row)
        # One sample is subtracted first, which is exact, so that a large offset costs no precision.
        i = 0
        while i < length - 1 and not math.isfinite(segment[i]):
            i += 1
        origin, count, total, square = segment[i], 0.0, 0.0, 0.0
        for i in range(length):
            value = segment[i] - origin
            weight, value = (1.0, value) if abs(value) < np.inf else (0.0, 0.0)
            count = plus(count, weight)
            total = plus(total, value)
            square = plus_product(square, value, value)
        mean = total / count
        energy = square - total * mean
        row_moments[COUNT] = count
        row_moments[ORIGIN] = origin
        row_moments[MEAN] = mean
        row_moments[ENERGY] = energy
        gain = 1.0 / math.sqrt(energy) if energy > 0.0 else 0.0
        count = total = square = 0.0
        for i in range(size):
            running[i], running[size + i], running[2 * size + i] = count, total, square
            value = (segment[i] - origin - mean) * gain if i < length else 0.0
            if abs(value) < np.inf:
                count, total, square = count + 1.0, total + value, square + value * value
                out[i] = value
            else:
                out[i] = np.nan
