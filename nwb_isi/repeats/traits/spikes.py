"""Spikes as positions in a trace, and the time in which they could have been seen."""

from dataclasses import dataclass

import neo
import numpy as np
from scipy import ndimage

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.dimensions import in_units
from nwb_isi.errors import ArgumentError
from nwb_isi.proxies import loaded
from nwb_isi.repeats.trace import Trace

# Positions are rounded to this many parts of a sample, so the clock's origin can't move them.
_PARTS = 1000


@dataclass(frozen=True, eq=False)
class Spikes:
    """Rising `positions` in samples, with fractions. `observed` marks the samples recorded."""

    positions: FloatArray
    observed: BoolArray

    @classmethod
    def of(cls, spikes: neo.SpikeTrain, trace: Trace) -> "Spikes":
        """Return the spikes within the trace. A blank is observed time if it holds a spike."""
        spikes = loaded(spikes)
        if not isinstance(spikes, neo.SpikeTrain):
            raise ArgumentError(
                f"spikes is a {type(spikes).__name__}. Pass the neo.SpikeTrain from prepare_vm."
            )

        def placed(times: object) -> FloatArray:
            samples = (in_units(times, "s", "spikes") - trace.t_start) * trace.rate
            return np.rint(samples * _PARTS) / _PARTS

        positions = np.unique(placed(spikes))
        positions = positions[(positions >= 0) & (positions < trace.n_samples)]
        samples = positions.astype(np.int64)
        blanks, n_blanks = ndimage.label(np.isnan(trace.read()))
        counts = np.zeros(n_blanks + 1, bool)
        counts[0] = counts[blanks[samples]] = True
        stated = spikes.annotations.get("obs_intervals")
        if stated is None:
            bounds = np.array([placed(spikes.t_start), placed(spikes.t_stop)])
        else:
            bounds = placed(stated)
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
