"""What `.plx`, `.nex` and `.nex5` files hold in common, and the segment that is made of it.

The parsers fill in a `Contents`, with times in ticks. It turns them into lazy Neo objects.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.readers.lazy import LazyAnalogSignal, LazySpikeTrain, set_spiketrains
from nwb_isi.text import make_unique

# The prefixes that OmniPlex gives its continuous channels.
_KINDS = {"FP": "lfp", "WB": "raw", "SPKC": "raw"}


@dataclass
class Unit:
    """A unit's spike times in ticks, and a function that fetches spikes × channels × samples."""

    name: str
    ticks: np.ndarray
    annotations: dict[str, object]
    read_waveforms: Callable[[], pq.Quantity] | None = None


@dataclass
class Channel:
    """A continuous channel, stored in chunks that each have a first tick and a first sample.

    `rate` is in hertz. `read(start, stop)` returns those samples in `units`.
    """

    name: str
    rate: float
    units: pq.Quantity
    chunk_ticks: np.ndarray
    chunk_starts: np.ndarray
    n_samples: int
    read: Callable[[int, int], FloatArray]


@dataclass
class Contents:
    """A file's variables. `clock` is in ticks a second, and the bounds are in ticks."""

    path: Path
    clock: float
    first_tick: float
    last_tick: float
    units: list[Unit] = field(default_factory=list)
    channels: list[Channel] = field(default_factory=list)

    def to_segment(self) -> neo.Segment:
        """Return a segment with the units and the continuous channels, as proxies."""
        segment = neo.Segment(file_origin=str(self.path))
        set_spiketrains(segment, self._build_spiketrains())
        names = make_unique([channel.name for channel in self.channels])
        segment.analogsignals.extend(
            [
                signal
                for channel, name in zip(self.channels, names, strict=True)
                for signal in self._split_at_gaps(channel, name)
            ]
        )
        return segment

    def _build_spiketrains(self) -> list[LazySpikeTrain]:
        """Return the units as trains, with the file's bounds widened to hold every spike."""
        spikes = [unit.ticks for unit in self.units if unit.ticks.size]
        first = min([self.first_tick, *(int(ticks.min()) for ticks in spikes)])
        last = max([first, self.last_tick, *(int(ticks.max()) for ticks in spikes)])
        names = make_unique([unit.name for unit in self.units])
        return [
            LazySpikeTrain(
                partial(np.divide, unit.ticks, self.clock),
                n_spikes=unit.ticks.size,
                t_start=first / self.clock,
                t_stop=last / self.clock,
                name=name,
                file_origin=str(self.path),
                annotations={**unit.annotations, "resolution": 1 / self.clock},
                read_waveforms=unit.read_waveforms,
            )
            for unit, name in zip(self.units, names, strict=True)
        ]

    def _split_at_gaps(self, channel: Channel, name: str) -> list[LazyAnalogSignal]:
        """Return a signal for each run of chunks that follow one another without a gap."""
        ticks_per_sample = self.clock / channel.rate
        gaps = np.diff(channel.chunk_ticks) - np.diff(channel.chunk_starts) * ticks_per_sample
        # Stamps are rounded to ticks, so less than one tick is never a gap.
        firsts = np.flatnonzero(np.r_[True, np.abs(gaps) > max(ticks_per_sample / 2, 0.999)])
        edges = [*channel.chunk_starts[firsts].tolist(), channel.n_samples]
        kind = _KINDS.get(re.sub(r"\d+$", "", channel.name))
        return [
            LazyAnalogSignal(
                partial(_read_samples, channel, edges[number]),
                n_samples=edges[number + 1] - edges[number],
                channel_names=[name],
                units=channel.units,
                rate=channel.rate,
                t_start=int(channel.chunk_ticks[chunk]) / self.clock,
                name=name if len(firsts) == 1 else f"{name} fragment {number + 1}",
                file_origin=str(self.path),
                annotations={"signal_kind": kind} if kind else {},
            )
            for number, chunk in enumerate(firsts)
            if edges[number + 1] > edges[number]
        ]


def _read_samples(
    channel: Channel, first: int, start: int, stop: int, columns: list[int]
) -> FloatArray:
    """Return samples × 1 of the fragment that begins at the channel's sample `first`."""
    return channel.read(first + start, first + max(start, stop))[:, None][:, columns]
