"""Centres and scales stretches of a trace, and gives their running totals."""

import math
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.kernels import loop
from nwb_isi.repeats.kernel.vectors import Room, plus, plus_product, pointer

COUNTS, SUMS, SQUARES = range(3)
COUNT, ORIGIN, MEAN, ENERGY = range(4)


class Centred(NamedTuple):
    """A row for each stretch."""

    samples: FloatArray
    """Zero mean and unit energy, NaN where blanked, and 0 in the padding or if flat."""
    totals: FloatArray
    """Running totals from 0: the COUNTS of samples not blanked, their SUMS and their SQUARES."""
    moments: FloatArray
    """The COUNT of samples, the first of them as ORIGIN, their MEAN less that, and their ENERGY."""


def centred(
    trace: FloatArray, starts: IntArray, length: int, padding: int = 1, room: Room | None = None
) -> Centred:
    count, size, room = len(starts), length + padding, room or Room()
    samples = room.empty("samples", count, size, dtype=np.float64)
    found = Centred(
        samples, room.empty("totals", count, 3, size, dtype=np.float64), np.empty((count, 4))
    )
    _centre(trace, starts, length, *found)
    return found


@loop
def _centre(
    trace: FloatArray,
    starts: IntArray,
    length: int,
    samples: FloatArray,
    totals: FloatArray,
    moments: FloatArray,
) -> None:
    size = samples.shape[1]
    for row in range(len(starts)):
        stretch, out = pointer(trace, starts[row]), pointer(samples, row * size)
        running, own = pointer(totals, 3 * row * size), pointer(moments, 4 * row)
        # One sample is subtracted first, which is exact, so that a large offset costs no precision.
        i = 0
        while i < length - 1 and not math.isfinite(stretch[i]):
            i += 1
        origin, count, total, square = stretch[i], 0.0, 0.0, 0.0
        for i in range(length):
            value = stretch[i] - origin
            one, value = (1.0, value) if abs(value) < np.inf else (0.0, 0.0)
            count, total, square = (
                plus(count, one),
                plus(total, value),
                plus_product(square, value, value),
            )
        mean = total / count
        energy = square - total * mean
        own[COUNT], own[ORIGIN], own[MEAN], own[ENERGY] = count, origin, mean, energy
        gain = 1.0 / math.sqrt(energy) if energy > 0.0 else 0.0
        count = total = square = 0.0
        for i in range(size):
            running[i], running[size + i], running[2 * size + i] = count, total, square
            value = (stretch[i] - origin - mean) * gain if i < length else 0.0
            if abs(value) < np.inf:
                count, total, square = count + 1.0, total + value, square + value * value
                out[i] = value
            else:
                out[i] = np.nan
