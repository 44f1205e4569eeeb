"""A Neo block as the analyses and the writer see it: each unit once, and all on one clock.

The readers assemble a `Recording` from whatever the user gives. The pipeline passes it on to the
analyses, and the store writes it to a new file.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import neo
import numpy as np
import quantities as pq

from nwb_isi.aliases import Train
from nwb_isi.declare.notes import Note
from nwb_isi.recording import keys
from nwb_isi.recording.channels import MEMBRANE_POTENTIAL, Channel
from nwb_isi.recording.keys import CLOCK_SHIFT
from nwb_isi.recording.trains import load_if_proxy


class ReadingSettings(Protocol):
    """What analyses and the store use of `readers.settings.ReadSettings`, a layer above this."""

    @property
    def vm_scale(self) -> float:
        """The factor by which the membrane potential is multiplied."""

    @property
    def vm_offset(self) -> float:
        """The millivolts that are added to the membrane potential, after scaling."""

    @property
    def lfp_channel(self) -> str | None:
        """The channel that the user chose as the LFP."""


class UserMetadata(Protocol):
    """What the pipeline and the store use of `readers.metadata.Metadata`, a layer above this."""

    @property
    def session(self) -> Mapping[str, object]:
        """The session's NWB fields that the user gave."""

    @property
    def cell_id(self) -> str | None:
        """The name of the cell that was recorded intracellularly."""


@dataclass
class Recording:
    """The contents of a block, which itself is never changed. `units` may be proxies."""

    block: neo.Block
    units: list[Train]
    channels: list[Channel]
    epochs: list[neo.Epoch]
    events: list[neo.Event]
    lfp: list[Channel]
    """The fragments of one LFP channel: the one that the user names, or else the likeliest."""
    session: dict[str, Any]
    """The session's NWB fields: those of the source, overridden by the user's."""
    notes: list[Note]
    metadata: UserMetadata
    """The user's `--metadata`."""
    settings: ReadingSettings
    """The settings with which it was read."""
    segment_offsets: list[tuple[neo.Segment, float]]
    """Each segment, with the seconds that are added to its times."""
    stimulated_channels: frozenset[str] = frozenset()
    """The channels during which a stimulus is known to change, for a new file to say so."""

    @property
    def name(self) -> str:
        """The block's name, or "the recording" if it has none."""
        return str(self.block.name or "the recording")

    @property
    def source(self) -> str:
        """What an error message calls the recording: its path, where it has one."""
        return str(self.block.file_origin or self.name)

    @property
    def is_simulated(self) -> bool:
        """Whether our simulator made the data."""
        return bool(self.block.annotations.get(keys.SIMULATED))

    @property
    def membrane_potentials(self) -> list[Channel]:
        """The channels that can be analysed as a membrane potential."""
        return [
            channel
            for channel in self.channels
            if channel.kind == MEMBRANE_POTENTIAL and not channel.exclusion_reason
        ]

    def move_to_recording_clock(self, times: neo.Epoch | neo.Event) -> neo.Epoch | neo.Event:
        """Move an epoch or an event from its segment's clock to the recording's.

        One that belongs to no segment stays as it is, with a warning if any segment was moved.
        """
        for segment, offset in self.segment_offsets:
            if times.segment is segment:
                return shift_times(times, offset)
        if any(offset for _, offset in self.segment_offsets):
            message = (
                "it belongs to none of the segments, so its times are taken on the clock on which "
                "they lie end to end. To move it with one, add it to that segment."
            )
            self.notes.append(Note("warning", str(times.name or type(times).__name__), message))
        return times


def shift_times(
    times: neo.Epoch | neo.Event, offset: float, *, marked: bool = False
) -> neo.Epoch | neo.Event:
    """Return an epoch or an event, loaded and moved by `offset` seconds.

    The shift is recorded in the array annotation `CLOCK_SHIFT`; with `marked`, even a shift of 0.
    """
    if not (offset or marked):
        return load_if_proxy(times)
    moved = load_if_proxy(times).time_shift(offset * pq.s)
    # A further column may hold times or durations, so it is moved only when it is used as times.
    earlier = moved.array_annotations.get(CLOCK_SHIFT, 0.0)
    moved.array_annotations[CLOCK_SHIFT] = np.full(len(moved), offset) + earlier
    return moved
