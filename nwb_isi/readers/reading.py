"""`nwb_isi.read`, which gives the user any recording as a `neo.Block`.

It uses the same readers and rules as the pipeline. Unlike `assembling`, it keeps the file's
segments apart, and loads the data.
"""

import os
import warnings
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Unpack

import neo
import numpy as np

from nwb_isi.aliases import Source, Train
from nwb_isi.arguments import make_type_error
from nwb_isi.declare.keywords import ReadKeywords
from nwb_isi.declare.notes import add_note, get_notes
from nwb_isi.errors import NwbIsiWarning
from nwb_isi.readers.lazy import load_block, replace_spiketrains
from nwb_isi.readers.limits import explain_memory_errors, require_segments_within_limits
from nwb_isi.readers.metadata import read_metadata
from nwb_isi.readers.objects import convert_to_block
from nwb_isi.readers.observed_time.given import AUTO
from nwb_isi.readers.observed_time.observation import Observation
from nwb_isi.readers.registry import open_block
from nwb_isi.readers.remote.urls import is_remote, redact_urls
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.signal_kinds import classify_channels
from nwb_isi.readers.sorting import decide_exclusion, drop_noise
from nwb_isi.recording import keys
from nwb_isi.recording.trains import copy_with_annotations, is_proxy, load_if_proxy


# `Source` is quoted so that `help` shows its name, and not the long union that it stands for.
def read(path: "Source", *, lazy: bool = False, **settings: Unpack[ReadKeywords]) -> neo.Block:
    """Read a recording in any of the supported formats.

    Parameters
    ----------
    path : str, path-like or object
        A file, a folder, or the ``http(s)://`` or ``dandi://`` URL of an NWB file. The signals of a
        URL are always proxies. Or another package's object, or arrays, as for `analyse`.
    lazy : bool, default False
        Give Neo proxies, whose data is fetched by ``load()``. The file stays open while they live.
        Raw extracellular signals of NWB, and signals beyond 125 million samples in all, are
        proxies either way.
    **settings
        The settings for reading, such as ``format="mclust"``, ``time_unit="ms"`` or
        ``include_unsorted=True``.

    Returns
    -------
    neo.Block
        Each unit is a spike train, with what the file says of it as annotations. The array
        annotation ``kind`` of a signal says what each channel holds, such as "membrane potential".

    Raises
    ------
    InputError
        If the file is missing, damaged or in no known format.
    ArgumentError
        If a setting is not valid, or plain numbers are given without ``time_unit``.

    See Also
    --------
    analyse : Read a recording and analyse it.
    Reader : Add a format from another package.

    Examples
    --------
    >>> import nwb_isi
    >>> block = nwb_isi.read({"a": [100, 250, 900], "b": [400]}, time_unit="ms")
    >>> [(train.name, train.magnitude.tolist()) for train in block.segments[0].spiketrains]
    [('a', [0.1, 0.25, 0.9]), ('b', [0.4])]
    """
    read_settings = ReadSettings.from_mapping(settings)
    name = redact_urls(str(path)) if isinstance(path, str | os.PathLike) else "the source"
    remedy = "Pass lazy=True, split the recording into parts"
    with explain_memory_errors("it", name, remedy), ExitStack() as files:
        if isinstance(path, str | os.PathLike):
            block = open_block(path, read_settings, files)
        elif isinstance(path, neo.Block | neo.Segment):
            raise make_type_error(path, "path", "It needs no reading. Pass it to nwb_isi.analyse.")
        else:
            block = convert_to_block(path, read_settings, files)
        require_segments_within_limits(block.segments, block.file_origin)
        _mark_kinds(block, read_settings)
        if read_settings.metadata:
            _apply_metadata(block, read_settings.metadata)
        _settle_units(block, read_settings)
        if not lazy:
            _load(block)
        signals = [signal for segment in block.segments for signal in segment.analogsignals]
        if lazy or any(is_proxy(signal) for signal in signals):
            files.pop_all()
    for note in get_notes(block):
        if note.level == "warning":
            warnings.warn(f"{block.file_origin or block.name}: {note}", NwbIsiWarning, stacklevel=2)
    if not is_remote(path):
        _make_origins_absolute(block)
    return block


def _settle_units(block: neo.Block, settings: ReadSettings) -> None:
    """Give the trains the observed time and the exclusions that `annotate` would."""
    notes = get_notes(block)
    changed: dict[int, Train] = {}
    n_earlier = len(notes)
    for segment in block.segments:
        trains = list(segment.spiketrains)
        for train in trains:
            if annotation := decide_exclusion(train, settings):
                train.annotations = copy_with_annotations(train, annotation).annotations
        if len(block.segments) == 1 or settings.observed != AUTO:
            epochs, events = (
                list(map(load_if_proxy, segment.epochs)),
                list(map(load_if_proxy, segment.events)),
            )
            settled = Observation(block, epochs, events, settings, notes).apply_to(trains)
            changed |= {id(old): new for old, new in zip(trains, settled, strict=True)}
    for note in notes[n_earlier:]:
        add_note(block, *note)
    replace_spiketrains(block, changed)
    if block.annotations[keys.FORMAT] == "phy":
        drop_noise(block)


def _make_origins_absolute(block: neo.Block) -> None:
    """Make the paths absolute, so that `annotate` knows the source from any working folder."""
    trains = [train for segment in block.segments for train in segment.spiketrains]
    absolute = cache(lambda origin: origin and str(Path(origin).absolute()))
    for item in (block, *trains):
        item.file_origin = absolute(item.file_origin)


def _load(block: neo.Block) -> None:
    """Load the block, but leave on the server the signals that would be streamed whole."""
    held_back = list(block.segments) if keys.REMOTE in block.annotations else []
    signals = [list(segment.analogsignals) for segment in held_back]
    for segment in held_back:
        segment.analogsignals = []
    load_block(block)
    for segment, proxies in zip(held_back, signals, strict=True):
        segment.analogsignals = proxies


def _mark_kinds(block: neo.Block, settings: ReadSettings) -> None:
    """Give each signal the array annotation `kind`, which says what each channel holds."""
    segments = list(block.segments)
    kinds: dict[int, list[str]] = {}
    for channel in classify_channels(segments, [0.0] * len(segments), settings, block.file_origin):
        kinds.setdefault(id(channel.signal), []).append(channel.kind)
    for segment in segments:
        for signal in segment.analogsignals:
            signal.array_annotations["kind"] = np.array(kinds.get(id(signal), []), dtype=str)


def _apply_metadata(block: neo.Block, path: str) -> None:
    metadata = read_metadata(path)
    block.annotations[keys.SESSION] = metadata.override_session(
        block.annotations.get(keys.SESSION, {})
    )
    for segment in block.segments:
        for train in segment.spiketrains:
            train.annotations.update(metadata.get_unit_annotations(str(train.name)))
