"""A block as the analyses and the writer see it: each unit once, and all on one clock."""

import copy
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import neo
import quantities as pq

from nwb_isi.proxies import loaded
from nwb_isi.readers.channels import LFP, MEMBRANE_POTENTIAL, Channel
from nwb_isi.readers.limits import (
    require_segments_within_limits,
    require_within_limits,
    spike_counts,
)
from nwb_isi.readers.metadata import Metadata, read_metadata
from nwb_isi.readers.notes import Note, notes_of
from nwb_isi.readers.segments import joined_units, segment_offsets
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.signal_kinds import classify_channels, is_named


@dataclass
class Recording:
    """The contents of a block, which itself is never changed. `units` may be proxies."""

    block: neo.Block
    units: list[Any]
    channels: list[Channel]
    epochs: list[neo.Epoch]
    events: list[neo.Event]
    metadata: Metadata
    notes: list[Note]
    settings: ReadSettings

    @classmethod
    def of(
        cls,
        block: neo.Block,
        settings: ReadSettings | None = None,
        segments: list[neo.Segment] | None = None,
    ) -> "Recording":
        """Return the block's contents. Given `segments`, the block gives only the metadata."""
        settings = settings or ReadSettings()
        metadata = read_metadata(settings.metadata) if settings.metadata else Metadata()
        notes = notes_of(block)
        segments = segments or list(block.segments)
        source = str(block.file_origin or block.name or "the recording")
        # Joining segments loads their trains, so what can be counted before is counted here.
        require_segments_within_limits(segments, source)
        offsets = segment_offsets(segments) if len(segments) > 1 else [0.0] * len(segments)
        if any(offsets):
            message = "their clocks overlap, so they are laid end to end in the results."
            notes.append(Note("warning", "segments", message))
        placed = list(zip(segments, offsets, strict=True))
        units = joined_units(block, segments, offsets)
        require_within_limits(spike_counts(units), source)
        channels = classify_channels(segments, offsets, settings, source)
        names = [*(str(unit.name) for unit in units), *(channel.source for channel in channels)]
        used = {metadata.region_key(name) for name in names} if metadata.regions else set()
        for key in sorted(metadata.regions.keys() - used - {"*"}):
            notes.append(Note("warning", "regions", f"{key!r} is used by no unit or channel."))
        return cls(
            block,
            [_with_metadata(unit, metadata) for unit in units],
            channels,
            [_shifted(one, offset) for segment, offset in placed for one in segment.epochs],
            [_shifted(one, offset) for segment, offset in placed for one in segment.events],
            metadata,
            notes,
            settings,
        )

    @property
    def name(self) -> str:
        return str(self.block.name or "the recording")

    @property
    def source(self) -> str:
        """What a refusal calls the recording: its path, where it has one."""
        return str(self.block.file_origin or self.name)

    @property
    def is_simulated(self) -> bool:
        return bool(self.block.annotations.get("simulated"))

    @cached_property
    def session(self) -> dict[str, Any]:
        """The session's NWB fields: those of the source, overridden by the user's."""
        stated = dict(self.block.annotations.get("session", {}))
        if isinstance(self.block.rec_datetime, datetime):
            stated.setdefault("session_start_time", self.block.rec_datetime.isoformat())
        return self.metadata.over(stated)

    @property
    def membrane_potentials(self) -> list[Channel]:
        return [one for one in self.channels if one.kind == MEMBRANE_POTENTIAL and not one.problem]

    @property
    def lfp(self) -> list[Channel]:
        """The stretches of one LFP channel: the one that the user names, or else the first."""
        wanted = self.settings.lfp_channel
        usable = [
            channel
            for channel in self.channels
            if channel.kind == LFP and not channel.problem
            if wanted is None or is_named(channel, wanted)
        ]
        stretches: list[Channel] = []
        for channel in sorted(
            usable, key=lambda one: (one.source != usable[0].source, one.t_start)
        ):
            # Two series of one electrode at one time are an LFP and a filtered copy of it.
            if not stretches or (
                (channel.source, channel.rate) == (stretches[0].source, stretches[0].rate)
                and channel.t_start >= stretches[-1].t_start + stretches[-1].duration - 1e-6
            ):
                stretches.append(channel)
        return stretches

    def location_of(self, channel: Channel) -> str:
        key = self.metadata.region_key(channel.source)
        return channel.location if key is None else self.metadata.regions[key]


def _with_metadata(unit: Any, metadata: Metadata) -> Any:
    added = metadata.of_unit(str(unit.name))
    if not added:
        return unit
    twin = unit[:] if isinstance(unit, neo.SpikeTrain) else copy.copy(unit)
    twin.annotations = unit.annotations | added
    return twin


def _shifted(times: Any, offset: float) -> Any:
    return loaded(times).time_shift(offset * pq.s) if offset else loaded(times)
