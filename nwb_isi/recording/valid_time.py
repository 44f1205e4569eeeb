"""Reads the annotations `obs_intervals` and `invalid_times`: when data may be analysed.

`observed` uses them to choose a unit's spikes, and `channels` to blank a signal's samples.
"""

from collections.abc import Callable

import neo
import numpy as np

from nwb_isi.aliases import Signal, Train
from nwb_isi.arguments import convert_to_unit
from nwb_isi.arrays import FloatArray
from nwb_isi.errors import ArgumentError
from nwb_isi.recording.epoch_bounds import merge

Samples = Callable[[int, int], np.ndarray]
"""A function that returns the samples from one index up to another."""

_SLACK = 1e-3  # of a sample, so that rounding can't move an edge that lies on one


def read_bounds(item: Train | Signal | neo.Block | neo.Segment, name: str) -> FloatArray | None:
    """Return a Neo object's annotation as rows of start and stop in seconds, or None if absent."""
    value = item.annotations.get(name)
    if value is None:
        return None
    bounds = convert_to_unit(value, "s", f"The annotation {name}")
    if bounds.size and (bounds.shape[-1:] != (2,) or bounds.ndim > 2):
        raise ArgumentError(
            f"The annotation {name} has the shape {bounds.shape}. Give rows of start and stop."
        )
    return bounds.reshape(-1, 2)


def blank_invalid_times(
    samples: Samples, invalid: FloatArray | None, t_start: float, rate: float
) -> Samples:
    """Wrap a function that reads samples, so that it gives NaN in the `invalid` epochs.

    `invalid` and the signal's `t_start` are in seconds, and its sampling `rate` is in hertz.

    >>> read = blank_invalid_times(np.arange, np.array([[11.0, 12.0]]), t_start=10, rate=2)
    >>> read(1, 5).tolist()
    [1.0, nan, nan, 4.0]
    """
    if invalid is None or not len(invalid):
        return samples
    if not (invalid[:, 0] <= invalid[:, 1]).all():
        raise ArgumentError("A row of invalid_times is NaN or ends before it starts. Correct it.")
    with np.errstate(over="ignore"):
        edges = np.ceil((merge(invalid, touching=True).ravel() - t_start) * rate - _SLACK)

    def read_valid(start: int, stop: int) -> np.ndarray:
        values = samples(start, stop)
        first, last = np.searchsorted(edges, [start, start + len(values) - 1], side="right")
        if first == last and first % 2 == 0:
            return values
        is_invalid = np.searchsorted(edges, start + np.arange(len(values)), side="right") % 2
        return np.where(is_invalid, np.nan, values)

    return read_valid
