"""Turn a path, a URL or an object into the `Recording` that the pipeline analyses.

A reader gives a `neo.Block`. This module joins its segments, applies the user's metadata, settles
when each unit was observed, and tells what each channel holds.
"""

import os
import warnings
import weakref
from collections.abc import Iterator, ValuesView
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from functools import partial

import neo
import numpy as np
import quantities as pq
from neo.core.objectlist import ObjectList
from neo.core.spiketrainlist import SpikeTrainList, is_spiketrain_or_proxy

from nwb_isi.aliases import Source, Train
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note, get_notes
from nwb_isi.errors import ArgumentError, NwbIsiWarning
from nwb_isi.readers.limits import (
    count_spikes,
    require_segments_within_limits,
    require_within_limits,
)
from nwb_isi.readers.metadata import Metadata, read_metadata
from nwb_isi.readers.objects import convert_to_block
from nwb_isi.readers.observed_time.observation import Observation
from nwb_isi.readers.registry import open_block
from nwb_isi.readers.segments import compute_segment_offsets, join_units
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.signal_kinds import classify_channels, describe_bad_channels, select_lfp
from nwb_isi.readers.sorting import decide_exclusion
from nwb_isi.recording import keys
from nwb_isi.recording.channels import Channel
from nwb_isi.recording.epoch_bounds import stack_epochs
from nwb_isi.recording.epochs import to_bounds
from nwb_isi.recording.recording import Recording, shift_times
from nwb_isi.recording.trains import copy_with_annotations
from nwb_isi.recording.valid_time import read_bounds


def open_source(source: Source, settings: ReadSettings, files: ExitStack) -> Recording:
    """Open any source as a recording, whose data can be loaded until `files` is closed.

    Objects in memory are not changed, and keep their Neo parents.
    """
    if isinstance(source, str | os.PathLike):
        return assemble_recording(open_block(source, settings, files), settings)
    if isinstance(source, neo.AnalogSignal):
        # A view, as a segment makes itself the parent of what it holds.
        signal, source = source[:], neo.Segment()
        source.analogsignals.append(signal)
    # A generator can be read only once, and Neo's own lists are no Python lists.
    if isinstance(source, Iterator | SpikeTrainList | ObjectList | list | tuple | ValuesView):
        source = list(source)
    trains: list[Train] = source if isinstance(source, list) else [source]
    is_neo = isinstance(source, neo.Block | neo.Segment) or all(map(is_spiketrain_or_proxy, trains))
    if not is_neo:
        return assemble_recording(convert_to_block(source, settings, files), settings)
    if settings.time_unit is not None:
        raise ArgumentError("Neo objects carry their own unit of time. Drop time_unit.")
    if isinstance(source, neo.Block):
        return assemble_recording(source, settings)
    if isinstance(source, neo.Segment):
        return assemble_recording(source.block or neo.Block(), settings, [source])
    segment = neo.Segment()
    segment._spiketrains = SpikeTrainList(trains)
    parents = [getattr(train.segment, "block", None) for train in trains]
    common_block = parents[0] if len(set(map(id, parents))) == 1 else None
    return assemble_recording(common_block or neo.Block(), settings, [segment])


class _OpenTrains(list[Train]):
    """Proxies whose files are closed as soon as this list is let go."""


def open_trains(source: Source, time_unit: str | None) -> list[Train]:
    """Return the units of any source, for the public functions that take spike trains.

    The reader's warnings are issued here. The files stay open for as long as the list lives.
    """
    with ExitStack() as files:
        recording = open_source(source, ReadSettings(time_unit=time_unit), files)
        for note in recording.notes:
            if note.level == "warning":
                warnings.warn(f"{recording.source}: {note}", NwbIsiWarning, stacklevel=4)
        trains = _OpenTrains(recording.units)
        weakref.finalize(trains, files.pop_all().close)
    return trains


def assemble_recording(
    block: neo.Block,
    settings: ReadSettings | None = None,
    segments: list[neo.Segment] | None = None,
) -> Recording:
    """Assemble a recording from a block, with one train for each unit across its segments.

    If `segments` are given, they hold the data, and the block supplies only the metadata.
    """
    settings = settings or ReadSettings()
    metadata = read_metadata(settings.metadata) if settings.metadata else Metadata()
    notes = get_notes(block)
    segments = segments or list(block.segments)
    source = str(block.file_origin or block.name or "the recording")
    # Joining segments loads their trains, so what can be counted before is counted here.
    require_segments_within_limits(segments, source)
    offsets = compute_segment_offsets(segments) if len(segments) > 1 else [0.0] * len(segments)
    if any(offsets):
        message = "their clocks overlap, so they are laid end to end in the results."
        notes.append(Note("warning", "segments", message))
    placed = list(zip(segments, offsets, strict=True))
    units = join_units(block, segments, offsets)
    require_within_limits(count_spikes(units), source)
    channels = classify_channels(segments, offsets, settings, source)
    notes += _note_unused_regions(metadata, units, channels)
    shift = partial(shift_times, marked=any(offsets))
    epochs = [shift(epoch, offset) for segment, offset in placed for epoch in segment.epochs]
    invalid = stack_epochs([to_bounds(epoch) for epoch in epochs if _holds_invalid_times(epoch)])
    events = [shift(event, offset) for segment, offset in placed for event in segment.events]
    units = [_annotate_unit(unit, metadata, invalid, settings) for unit in units]
    observation = Observation(block, epochs, events, settings, notes, len(segments) > 1)
    units = observation.apply_to(units)
    unobserved = observation.find_unobserved(channels)
    notes += describe_bad_channels(channels, select_lfp(channels, settings.lfp_channel))
    channels = [
        _add_invalid_times(_assign_region(channel, metadata), stack_epochs([invalid, unobserved]))
        for channel in channels
    ]
    return Recording(
        block=block,
        units=units,
        channels=channels,
        lfp=select_lfp(channels, settings.lfp_channel),
        epochs=epochs,
        events=events,
        session=metadata.override_session(_read_session_fields(block)),
        metadata=metadata,
        notes=notes,
        settings=settings,
        segment_offsets=placed,
    )


def _note_unused_regions(
    metadata: Metadata, units: list[Train], channels: list[Channel]
) -> list[Note]:
    """Return a warning for each entry of the metadata's `regions` that matches nothing."""
    names = [*(str(unit.name) for unit in units), *(channel.source for channel in channels)]
    used = {metadata.find_region_key(name) for name in names} if metadata.regions else set()
    return [
        Note("warning", "regions", f"{key!r} is used by no unit or channel.")
        for key in sorted(metadata.regions.keys() - used - {"*"})
    ]


def _read_session_fields(block: neo.Block) -> dict[str, object]:
    """Return what the file says of the session, under NWB's field names."""
    fields = dict(block.annotations.get(keys.SESSION, {}))
    if isinstance(block.rec_datetime, datetime):
        fields.setdefault("session_start_time", block.rec_datetime.isoformat())
    return fields


def _assign_region(channel: Channel, metadata: Metadata) -> Channel:
    """Return the channel with the brain region that the user's metadata gives it, if any."""
    key = metadata.find_region_key(channel.source)
    return channel if key is None else replace(channel, region=metadata.regions[key])


def _holds_invalid_times(epoch: neo.Epoch) -> bool:
    """Return whether an epoch lists invalid times that the units don't carry yet."""
    # Those of an NWB file are annotations already. Any other becomes that table in a new file.
    return epoch.name == "invalid_times" and keys.NWB_PATH not in epoch.annotations


def _add_invalid_times(channel: Channel, invalid: FloatArray) -> Channel:
    """Return the channel with the recording's invalid times and those that the file gives it."""
    of_signal = read_bounds(channel.signal, keys.INVALID_TIMES)
    of_group = channel.signal.annotations.get(keys.INVALID_BY_CHANNEL, {}).get(channel.source)
    from_file = [
        np.asarray(bounds) + channel.offset
        for bounds in (of_signal, of_group)
        if bounds is not None
    ]
    return replace(channel, invalid_times=stack_epochs([invalid, *from_file]))


def _annotate_unit(
    unit: Train, metadata: Metadata, invalid: FloatArray, settings: ReadSettings
) -> Train:
    """Return the unit with its metadata, exclusion and invalid times; a copy if any is added."""
    added = metadata.get_unit_annotations(str(unit.name)) | decide_exclusion(unit, settings)
    if len(invalid):
        of_unit = read_bounds(unit, keys.INVALID_TIMES)
        added["invalid_times"] = (
            invalid if of_unit is None else stack_epochs([invalid, of_unit])
        ) * pq.s
    return copy_with_annotations(unit, added) if added else unit
