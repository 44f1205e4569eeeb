"""From a block to a `Recording`: joins segments, applies metadata, and settles observed time."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note, notes_of
from nwb_isi.readers.limits import (
    require_segments_within_limits,
    require_within_limits,
    spike_counts,
)
from nwb_isi.readers.metadata import Metadata, read_metadata
from nwb_isi.readers.observed_time.observation import Observation
from nwb_isi.readers.segments import joined_units, segment_offsets
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.signal_kinds import classify_channels, lfp_stretches, notes_on_bad_channels
from nwb_isi.readers.sorting import exclusion
from nwb_isi.recording import keys
from nwb_isi.recording.channels import Channel
from nwb_isi.recording.epochs import bounds_of
from nwb_isi.recording.keys import INVALID_BY_CHANNEL
from nwb_isi.recording.recording import Recording, shifted_by
from nwb_isi.recording.stated_time import stated_bounds
from nwb_isi.recording.stretches import stacked
from nwb_isi.recording.trains import annotated_twin


def recording_of(
    block: neo.Block,
    settings: ReadSettings | None = None,
    segments: list[neo.Segment] | None = None,
) -> Recording:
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
    shifted = partial(shifted_by, marked=any(offsets))
    epochs = [shifted(one, offset) for segment, offset in placed for one in segment.epochs]
    invalid = stacked([bounds_of(one) for one in epochs if _holds_invalid_times(one)])
    events = [shifted(one, offset) for segment, offset in placed for one in segment.events]
    units = [_annotated(unit, metadata, invalid, settings) for unit in units]
    observation = Observation(block, epochs, events, settings, notes, len(segments) > 1)
    units = observation.applied_to(units)
    unobserved = observation.unobserved(channels)
    notes += notes_on_bad_channels(channels, lfp_stretches(channels, settings.lfp_channel))
    channels = [
        _with_invalid_times(_placed(channel, metadata), stacked([invalid, unobserved]))
        for channel in channels
    ]
    stated = dict(block.annotations.get(keys.SESSION, {}))
    if isinstance(block.rec_datetime, datetime):
        stated.setdefault("session_start_time", block.rec_datetime.isoformat())
    return Recording(
        block=block,
        units=units,
        channels=channels,
        lfp=lfp_stretches(channels, settings.lfp_channel),
        epochs=epochs,
        events=events,
        session=metadata.over(stated),
        metadata=metadata,
        notes=notes,
        settings=settings,
        placed=placed,
    )


def _placed(channel: Channel, metadata: Metadata) -> Channel:
    key = metadata.region_key(channel.source)
    return channel if key is None else replace(channel, region=metadata.regions[key])


def _holds_invalid_times(epoch: neo.Epoch) -> bool:
    # Those of an NWB file are annotations already. Any other becomes that table in a new file.
    return epoch.name == "invalid_times" and keys.NWB_PATH not in epoch.annotations


def _with_invalid_times(channel: Channel, invalid: FloatArray) -> Channel:
    own = stated_bounds(channel.signal, keys.INVALID_TIMES)
    of_group = channel.signal.annotations.get(INVALID_BY_CHANNEL, {}).get(channel.source)
    stated = [
        np.asarray(bounds) + channel.offset for bounds in (own, of_group) if bounds is not None
    ]
    return replace(channel, invalid_times=stacked([invalid, *stated]))


def _annotated(unit: Any, metadata: Metadata, invalid: FloatArray, settings: ReadSettings) -> Any:
    added = metadata.of_unit(str(unit.name)) | exclusion(unit, settings)
    if len(invalid):
        own = stated_bounds(unit, keys.INVALID_TIMES)
        added["invalid_times"] = (invalid if own is None else stacked([invalid, own])) * pq.s
    return annotated_twin(unit, added) if added else unit
