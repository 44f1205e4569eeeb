"""From a path, a URL or an object to a `Recording`, with joined segments and observed time."""

import os
import warnings
import weakref
from collections.abc import Iterator, ValuesView
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.core.objectlist import ObjectList
from neo.core.spiketrainlist import SpikeTrainList, is_spiketrain_or_proxy

from nwb_isi.aliases import Source
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note, notes_of
from nwb_isi.errors import ArgumentError, NwbIsiWarning
from nwb_isi.readers.limits import (
    require_segments_within_limits,
    require_within_limits,
    spike_counts,
)
from nwb_isi.readers.metadata import Metadata, read_metadata
from nwb_isi.readers.objects import block_of
from nwb_isi.readers.observed_time.observation import Observation
from nwb_isi.readers.registry import open_block
from nwb_isi.readers.segments import joined_units, segment_offsets
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.signal_kinds import classify_channels, lfp_stretches, notes_on_bad_channels
from nwb_isi.readers.sorting import exclusion
from nwb_isi.recording import keys
from nwb_isi.recording.channels import Channel
from nwb_isi.recording.epochs import bounds_of
from nwb_isi.recording.recording import Recording, shifted_by
from nwb_isi.recording.stated_time import stated_bounds
from nwb_isi.recording.stretches import stacked
from nwb_isi.recording.trains import annotated_twin


def open_source(source: Source, settings: ReadSettings, files: ExitStack) -> Recording:
    """Return the recording. Objects in memory are not changed, and keep their parents."""
    if isinstance(source, str | os.PathLike):
        return recording_of(open_block(source, settings, files), settings)
    if isinstance(source, neo.AnalogSignal):
        # A view, as a segment makes itself the parent of what it holds.
        signal, source = source[:], neo.Segment()
        source.analogsignals.append(signal)
    # A generator can be read only once, and Neo's own lists are no Python lists.
    is_several = isinstance(
        source, Iterator | SpikeTrainList | ObjectList | list | tuple | ValuesView
    )
    trains: list[Any] = list(source) if is_several else [source]
    is_neo = isinstance(source, neo.Block | neo.Segment) or all(map(is_spiketrain_or_proxy, trains))
    if not is_neo:
        return recording_of(block_of(trains if is_several else source, settings, files), settings)
    if settings.time_unit is not None:
        raise ArgumentError("Neo objects carry their own unit of time. Drop time_unit.")
    if isinstance(source, neo.Block):
        return recording_of(source, settings)
    if isinstance(source, neo.Segment):
        return recording_of(source.block or neo.Block(), settings, [source])
    segment = neo.Segment()
    segment._spiketrains = SpikeTrainList(trains)
    blocks = {
        id(block): block for train in trains for block in [getattr(train.segment, "block", None)]
    }
    shared = next(iter(blocks.values())) if len(blocks) == 1 else None
    return recording_of(shared or neo.Block(), settings, [segment])


class _OpenTrains(list[Any]):
    """Proxies whose files are closed as soon as this list is let go."""


def trains_in(source: Source, time_unit: str | None) -> list[Any]:
    """Return the units of any source, for the functions of spike trains."""
    with ExitStack() as files:
        recording = open_source(source, ReadSettings(time_unit=time_unit), files)
        for note in recording.notes:
            if note.level == "warning":
                warnings.warn(f"{recording.source}: {note}", NwbIsiWarning, stacklevel=4)
        trains = _OpenTrains(recording.units)
        weakref.finalize(trains, files.pop_all().close)
    return trains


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
    of_group = channel.signal.annotations.get(keys.INVALID_BY_CHANNEL, {}).get(channel.source)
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
