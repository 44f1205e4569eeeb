"""What all kinds of surrogate need: random streams, and conversion from and to Neo signals.

Each surrogate has a random stream of its own, so a seed gives the same surrogates on any number of
threads, and in every step that draws them.
"""

from dataclasses import dataclass

import neo
import numpy as np

from nwb_isi.arrays import FloatArray, Seed
from nwb_isi.errors import AnalysisError
from nwb_isi.repeats.plan import require_variation
from nwb_isi.repeats.trace import Trace

# What a stream is for, which is the first number of its path: fitting the passive cell, drawing
# a surrogate, planting the control's motif, or one of the control's tests.
FIT, DRAW, PLANT, CONTROL = range(4)


@dataclass(frozen=True)
class Streams:
    """A tree of independent random streams that follow from one seed.

    A path of integers names each stream. Unlike with NumPy's `spawn`, asking twice for a path gives
    the same stream.
    """

    entropy: tuple[int, ...]
    path: tuple[int, ...] = ()

    @classmethod
    def from_seed(cls, rng: Seed) -> "Streams":
        """Return the root of the random streams that follow from a seed."""
        return cls(tuple(np.random.default_rng(rng).integers(2**32, size=4).tolist()))

    def branch(self, *path: int) -> "Streams":
        """Return the independent streams that lie at `path` below these."""
        return Streams(self.entropy, self.path + path)

    def make_generator(self, *path: int) -> np.random.Generator:
        """Return a new generator for the stream at `path`."""
        seed = np.random.SeedSequence(self.entropy, spawn_key=self.path + path)
        return np.random.default_rng(seed)


def read_samples(vm: neo.AnalogSignal) -> tuple[FloatArray, float]:
    """Return the samples in mV and their rate in Hz, or refuse a trace that is empty or flat."""
    trace = Trace.from_signal(vm, "vm")
    values = trace.read()
    try:
        require_variation(values)
    except AnalysisError as error:
        raise AnalysisError(f"vm has no surrogate: {error}") from None
    return values, trace.rate


def wrap_as_surrogate(values: FloatArray, vm: neo.AnalogSignal, kind: str) -> neo.AnalogSignal:
    """Wrap millivolts in a signal with the unit and clock of `vm`, marked as a surrogate."""
    return neo.AnalogSignal(
        values / Trace.from_signal(vm, "vm").to_millivolts,
        units=vm.units,
        sampling_rate=vm.sampling_rate.copy(),
        t_start=vm.t_start.copy(),
        name=vm.name,
        description=f"A surrogate ({kind}) made by nwb-isi. Not a real recording.",
        surrogate=kind,
    )
