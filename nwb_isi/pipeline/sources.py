"""The source and the keywords of `annotate`, `analyse` and `inspect`, made ready for a run."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import neo
from neo.core.objectlist import ObjectList

from nwb_isi.aliases import Source
from nwb_isi.declare.notes import Note
from nwb_isi.pipeline.settings import Settings, get_registry
from nwb_isi.readers.assembling import open_source
from nwb_isi.readers.remote.urls import is_remote, public_url
from nwb_isi.recording.epochs import as_epochs, choose_epochs_argument
from nwb_isi.recording.recording import Recording


def get_path(source: Source) -> Path | None:
    """Return the source's path on this machine, or None for a URL or an object."""
    if is_remote(source):
        return None
    return Path(source) if isinstance(source, str | os.PathLike) else None


def name_source(source: Source) -> str:
    """Return what a refusal calls a source that is not open yet. It holds no secret."""
    if is_remote(source):
        return public_url(str(source))
    return str(get_path(source) or "the recording")


def open_recording(source: Source, settings: Settings, files: ExitStack) -> Recording:
    """Return the recording, without the traces of a URL that no analysis is going to need."""
    recording = open_source(source, settings, files)
    return _skip_unasked_potentials(recording, settings) if is_remote(source) else recording


def _skip_unasked_potentials(recording: Recording, settings: Settings) -> Recording:
    """Leave membrane potentials on the server, unless they are asked for or are all there is."""
    of_traces = [
        analysis.choice for analysis in get_registry().analyses if analysis.has("per_series")
    ]
    is_searched = any(map(settings.wants, of_traces))
    unasked = {channel.name for channel in recording.membrane_potentials}
    if is_searched or settings.vm_channel or not recording.units or not unasked:
        return recording
    reason = f"not fetched, as `{of_traces[0]}` is off. To find spikes there, pass --vm-channel."
    channels = [
        replace(channel, exclusion_reason=reason) if channel.name in unasked else channel
        for channel in recording.channels
    ]
    note = Note("left out", "membrane potentials", reason)
    return replace(recording, channels=channels, notes=[*recording.notes, note])


def split_settings_and_times(
    keywords: Mapping[str, Any],
) -> tuple[Settings, list[neo.Epoch | neo.Event]]:
    """Return the settings, and the states and events that were passed as objects, not by name."""
    named, given = dict(keywords), []
    states = choose_epochs_argument(named.pop("epochs", None), named.pop("states", None))
    for name, value in (("states", states), ("events", named.pop("events", None))):
        if value is None:
            continue
        items = list(value) if isinstance(value, list | tuple | ObjectList) else [value]
        is_name = [
            isinstance(item, str | os.PathLike)
            or (name == "events" and not isinstance(item, neo.Event))
            for item in items
        ]
        named[name] = list(compress(items, is_name))
        objects = [item for item, is_text in zip(items, is_name, strict=True) if not is_text]
        given += as_epochs(objects) if name == "states" else objects
    return Settings.from_arguments(**named), given
