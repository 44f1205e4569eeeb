"""From whatever a user passes as a source, be it a path, a URL or an object, to a recording."""

import os
import warnings
import weakref
from collections.abc import Iterator, ValuesView
from contextlib import ExitStack
from typing import Any, TypeAlias

import neo
from neo.core.objectlist import ObjectList
from neo.core.spiketrainlist import SpikeTrainList, is_spiketrain_or_proxy

from nwb_isi.errors import ArgumentError, NwbIsiWarning
from nwb_isi.readers.assembling import recording_of
from nwb_isi.readers.objects import block_of
from nwb_isi.readers.registry import open_block
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.recording.recording import Recording

Source: TypeAlias = Any
"""A path or URL, a Neo object, or whatever `readers.objects.TAKEN` lists."""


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
