"""The unbroken pieces of one LFP channel, read a chunk at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nwb_isi.dimensions import hertz, seconds
from nwb_isi.errors import ArgumentError
from nwb_isi.intervals.stated_time import Samples, stated_bounds, without_invalid
from nwb_isi.intervals.stretches import runs
from nwb_isi.proxies import read_samples

CHUNK = 2**20  # samples
_DROPOUT = 1.0  # s; a signal that is constant for so long is not being recorded


@dataclass(frozen=True, eq=False)
class Piece:
    """Evenly sampled values. `samples(start, stop)` reads some, by position."""

    samples: Samples
    n_samples: int
    rate: float
    t_start: float

    @classmethod
    def holding(cls, values: np.ndarray, rate: float, t_start: float) -> Self:
        return cls(lambda start, stop: values[start:stop], len(values), rate, t_start)

    @property
    def duration(self) -> float:
        return self.n_samples / self.rate

    @property
    def values(self) -> np.ndarray:
        return self.samples(0, self.n_samples)

    def part(self, first: int, last: int) -> "Piece":
        return Piece(
            lambda start, stop: self.samples(first + start, first + stop),
            last - first,
            self.rate,
            self.t_start + first / self.rate,
        )


def pieces_of(lfp: Any, channel: int | None) -> list[Piece]:
    """Return the pieces of a signal, a proxy, or a list of the fragments of one."""
    fragments = [_piece(one, channel) for one in (lfp if isinstance(lfp, list | tuple) else [lfp])]
    fragments.sort(key=lambda one: one.t_start)
    for earlier, later in zip(fragments, fragments[1:], strict=False):  # noqa: RUF007
        if later.rate != earlier.rate or (
            later.t_start < earlier.t_start + earlier.duration - 0.5 / earlier.rate
        ):
            raise ArgumentError("lfp has fragments that overlap or differ in rate. Pass one.")
    if isinstance(lfp, list | tuple) and len({str(one.units) for one in lfp}) > 1:
        raise ArgumentError("lfp has fragments in different units. Rescale them to one.")
    return unbroken(fragments)


def unbroken(fragments: Iterable[Piece]) -> list[Piece]:
    """Cut out samples that are not finite, and dropouts."""
    return [one.part(*run) for one in fragments for run in _recorded(one)]


def _recorded(piece: Piece) -> list[list[int]]:
    reach = max(2, round(_DROPOUT * piece.rate))
    found: list[list[int]] = []
    for start in range(0, piece.n_samples, CHUNK):
        first = max(0, start - reach)
        values = piece.samples(first, min(piece.n_samples, start + CHUNK + reach))
        usable = np.isfinite(values)
        level = runs(values[1:] == values[:-1])
        for low, high in level[level[:, 1] - level[:, 0] + 1 >= reach]:
            usable[low : high + 1] = False
        for run in (runs(usable[start - first :][:CHUNK]) + start).tolist():
            if found and found[-1][1] == run[0]:
                found[-1][1] = run[1]
            else:
                found.append(run)
    return found


def _piece(signal: Any, channel: int | None) -> Piece:
    if not hasattr(signal, "sampling_rate") or len(getattr(signal, "shape", ())) != 2:
        raise ArgumentError(f"lfp is a {type(signal).__name__}. Pass a neo.AnalogSignal.")
    n_samples, n_channels = signal.shape
    index = 0 if channel is None and n_channels == 1 else channel
    if index is None or not 0 <= index < n_channels:
        raise ArgumentError(f"lfp has {n_channels} channels. Give channel=0 to {n_channels - 1}.")
    rate, origin = hertz(signal.sampling_rate, "The rate"), seconds(signal.t_start, "t_start")

    def samples(start: int, stop: int) -> np.ndarray:
        return read_samples(signal, start, stop, [index])[:, 0]

    valid = without_invalid(samples, stated_bounds(signal, "invalid_times"), origin, rate)
    return Piece(valid, n_samples, rate, origin)
