"""Holds a membrane potential as plain numbers, which can be read a chunk at a time.

A `Trace` stands between a Neo signal, or a channel that is still in its file, and the code that
works on samples: detection, downsampling, the search, the surrogates and the figures.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import neo
import numpy as np

from nwb_isi.arguments import to_hertz, to_millivolts, to_seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.errors import AnalysisError, ArgumentError
from nwb_isi.recording import keys
from nwb_isi.recording.trains import load_if_proxy
from nwb_isi.recording.valid_time import Samples

CHUNK_SAMPLES = 1 << 20
"""The number of samples that are read at once."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Evenly spaced samples, with their rate in hertz and their start in seconds."""

    stored: Samples
    """Reads the samples from a start to a stop, in the unit that they are stored in."""
    to_millivolts: float
    """The factor from that unit to mV."""
    n_samples: int
    rate: float
    t_start: float

    @classmethod
    def from_signal(cls, signal: object, name: str) -> "Trace":
        """Return the trace of a Neo signal with one channel of voltage, and refuse anything else.

        `name` is what the errors call the argument.
        """
        signal = load_if_proxy(signal)
        if isinstance(signal, neo.IrregularlySampledSignal):
            raise ArgumentError(
                f"{name} has irregular timestamps. Pass an evenly sampled part of it as a "
                "neo.AnalogSignal."
            )
        if not isinstance(signal, neo.AnalogSignal):
            raise ArgumentError(
                f"{name} is a {type(signal).__name__}. Pass one sweep, such as "
                "neo.AnalogSignal(values, units='mV', sampling_rate=10 * pq.kHz)."
            )
        if reason := signal.annotations.get(keys.SIGNAL_PROBLEM):
            raise AnalysisError(f"{signal.name or name}: {reason}")
        if signal.shape[1] != 1:
            raise ArgumentError(f"{name} has {signal.shape[1]} channels. Pass one: {name}[:, 0].")
        try:
            factor = to_millivolts(signal.units, name)
        except ArgumentError:
            raise ArgumentError(
                f"{name} is in {signal.dimensionality.string}, which is not a voltage. Pass a "
                "membrane potential from current clamp; voltage clamp records none."
            ) from None
        rate = to_hertz(signal.sampling_rate, "The sampling rate")
        if not 0 < rate < np.inf:
            raise ArgumentError(f"{name} has a sampling rate of {rate} Hz. Give its true rate.")
        values, t_start = signal.magnitude[:, 0], to_seconds(signal.t_start, "t_start")
        return cls(lambda start, stop: values[start:stop], factor, len(values), rate, t_start)

    @property
    def duration(self) -> float:
        """The length of the trace in seconds."""
        return self.n_samples / self.rate

    def times(self, indices: np.ndarray) -> FloatArray:
        """Return the times of sample indices, in seconds on the recording's clock."""
        return self.t_start + indices / self.rate

    def read(self, start: int = 0, stop: int | None = None) -> FloatArray:
        """Return a copy of the samples in millivolts, with NaN for any that is not finite."""
        stop = self.n_samples if stop is None else min(stop, self.n_samples)
        values = np.multiply(self.stored(start, stop), self.to_millivolts, dtype=np.float64)
        values[np.isinf(values)] = np.nan
        return values

    def read_chunks(self, margin: int) -> Iterator[tuple[int, slice, FloatArray]]:
        """Yield the trace in chunks, each with up to `margin` more samples on both sides.

        Each item is the index of the first sample read, the slice of the samples that is the chunk
        itself, and the samples in mV.
        """
        for start in range(0, self.n_samples, CHUNK_SAMPLES):
            first, stop = max(start - margin, 0), min(start + CHUNK_SAMPLES, self.n_samples)
            yield first, slice(start - first, stop - first), self.read(first, stop + margin)

    def compute_outline(self, n_bins: int) -> tuple[FloatArray, FloatArray]:
        """Return the lowest and the highest voltage in each of up to `n_bins` equal bins."""
        values, n_bins = self.read(), min(n_bins, self.n_samples)
        starts = np.arange(n_bins) * self.n_samples // n_bins
        return np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)


def bridge_blanks(values: FloatArray) -> FloatArray:
    """Return a copy of the trace with straight lines across its blanks."""
    is_blank = np.isnan(values)
    filled = values.copy()
    if is_blank.any() and not is_blank.all():
        beside_blanks = np.flatnonzero(~is_blank & (np.roll(is_blank, 1) | np.roll(is_blank, -1)))
        filled[is_blank] = np.interp(np.flatnonzero(is_blank), beside_blanks, values[beside_blanks])
    return filled
