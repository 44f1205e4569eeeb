"""Pick the reader for a path or URL, and run it.

Each format says whether it recognises a path; `--format` overrules that. To add a built-in format,
list its two functions in `_BUILT_IN`. `reading` and `assembling` call `open_block`.
"""

import dataclasses
import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import neo
import numpy as np
import quantities as pq

from nwb_isi.arguments import convert_to_unit, to_seconds
from nwb_isi.declare.notes import add_note
from nwb_isi.declare.options import format_flag
from nwb_isi.errors import InputError
from nwb_isi.readers.crcns import is_crcns, read_crcns
from nwb_isi.readers.crcns_pvc3 import is_pvc3, read_pvc3
from nwb_isi.readers.klusters.block import read_klusters
from nwb_isi.readers.klusters.session import is_klusters
from nwb_isi.readers.lazy import set_spiketrains
from nwb_isi.readers.matlab.block import is_matlab, read_matlab
from nwb_isi.readers.mclust import is_mclust, read_mclust
from nwb_isi.readers.named_times import SHARED_UNLESS_A_TABLE, SHARED_WITH_SIDE_FILES
from nwb_isi.readers.neo_io.block import is_neo, is_neo_format, read_neo
from nwb_isi.readers.neo_io.detect import is_detected
from nwb_isi.readers.nwb.block import read_nwb
from nwb_isi.readers.nwb.opening import is_nwb
from nwb_isi.readers.paths import explain_read_errors, require_readable
from nwb_isi.readers.phy.alf import is_alf, read_alf
from nwb_isi.readers.phy.block import is_phy, read_phy
from nwb_isi.readers.plexon.block import is_plexon, read_plexon
from nwb_isi.readers.plugins import Plugin, installed_plugins
from nwb_isi.readers.remote.block import read_remote
from nwb_isi.readers.remote.urls import is_remote
from nwb_isi.readers.settings import ReadSettings, TableSettings
from nwb_isi.readers.side_files import list_side_files
from nwb_isi.readers.spikeinterface import is_spikeinterface, read_spikeinterface
from nwb_isi.readers.tables.block import has_rows_of_numbers, is_table, read_table
from nwb_isi.recording import keys
from nwb_isi.recording.trains import load_if_proxy

_FORMATS_IN_TICKS = {"phy", "klusters", "crcns", "crcns-pvc3", "matlab", "table"}
# The formats whose readers use each setting. A plugin's reader is given none.
_USED_BY = {
    "time_unit": {*_FORMATS_IN_TICKS, "nwb", "mclust", "alf"},
    "sampling_rate": _FORMATS_IN_TICKS,
    "units_table": {"nwb"},
    "variable": {"matlab"},
    "unit_variable": {"matlab", "table"},
    "trial_variable": {"matlab", "table"},
    **{field.name: {"table"} for field in dataclasses.fields(TableSettings)},
    "states_time_unit": set(),
}
_ALSO_FOR_SIDE_FILES = {*SHARED_WITH_SIDE_FILES, *SHARED_UNLESS_A_TABLE}


def add_spike_channels(block: neo.Block, names: tuple[str, ...], source: Path | str) -> None:
    """Turn the named event channels into spike trains, observed for as long as their segment."""
    known = dict.fromkeys(str(event.name) for segment in block.segments for event in segment.events)
    if missing := [name for name in names if name not in known]:
        remedy = f"Choose from: {', '.join(known)}." if known else "Leave out --spike-channel."
        raise InputError(f"{source}: it has no event channel {missing[0]!r}. {remedy}")
    for name in dict.fromkeys(names):
        labels = set()
        for segment in block.segments:
            events = [load_if_proxy(event) for event in segment.events if str(event.name) == name]
            times = np.concatenate(
                [[], *(convert_to_unit(event.times, "s", "times") for event in events)]
            )
            labels |= {str(label) for event in events for label in event.labels}
            edges = [
                to_seconds(edge, "a bound")
                for data in (*segment.spiketrains, *segment.analogsignals)
                for edge in (data.t_start, data.t_stop)
            ]
            if len(bounds := np.r_[edges, times]):
                train = neo.SpikeTrain(
                    times, units=pq.s, t_start=bounds.min(), t_stop=bounds.max(), name=name
                )
                train.file_origin = str(source)
                set_spiketrains(segment, [*segment.spiketrains, train])
            segment.events = [event for event in segment.events if str(event.name) != name]
        if len(labels) > 1:
            message = f"its events carry {len(labels)} different codes, and are read as one unit."
            add_note(block, "warning", name, message)


class Format(NamedTuple):
    """A format's two functions. `read` puts on the stack whatever must be closed after use."""

    recognises: Callable[[Path], bool]
    read: Callable[[Path, ReadSettings, ExitStack], neo.Block]


_BUILT_IN = {
    "nwb": Format(is_nwb, read_nwb),
    "plexon": Format(is_plexon, read_plexon),
    "phy": Format(is_phy, read_phy),
    "klusters": Format(is_klusters, read_klusters),
    "mclust": Format(is_mclust, read_mclust),
    "crcns": Format(is_crcns, read_crcns),
    "crcns-pvc3": Format(is_pvc3, read_pvc3),
    "alf": Format(is_alf, read_alf),
    "spikeinterface": Format(is_spikeinterface, read_spikeinterface),
    "matlab": Format(is_matlab, read_matlab),
}

# These claim so much that they are asked only when no other format does.
_GENERAL = {"table": Format(is_table, read_table), "neo": Format(is_neo, read_neo)}


def open_block(
    source: str | os.PathLike[str], settings: ReadSettings, files: ExitStack
) -> neo.Block:
    """Return the recording with its data still in the file, which `files` closes."""
    if is_remote(source):
        block = read_remote(str(source), settings, files)
        return _finish_block(block, "nwb", block.file_origin, settings)
    path = Path(source)
    require_readable(path)
    with explain_read_errors(path):
        name, reader = (
            _look_up_format(path, settings.format) if settings.format else _detect_format(path)
        )
        block = reader.read(path, settings, files)
    block.name = path.name or path.resolve().name
    block.file_origin = str(path)
    block.annotations[keys.FORMAT] = name
    return _finish_block(block, name, path, settings)


def _finish_block(
    block: neo.Block, name: str, source: Path | str, settings: ReadSettings
) -> neo.Block:
    """Apply `spike_channel` to the block of format `name`, and note the settings not used."""
    if settings.spike_channel:
        add_spike_channels(block, settings.spike_channel, source)
    _note_unused_settings(block, name, settings)
    return block


def _note_unused_settings(block: neo.Block, name: str, settings: ReadSettings) -> None:
    """Add a note for each setting that was given, and that the format `name` has no use for."""
    used = {setting for setting, formats in _USED_BY.items() if name in formats}
    used.update(block.annotations.pop(keys.SETTINGS_USED, ()))
    if "time_unit" in used and settings.time_unit == "samples":
        used.add("sampling_rate")
    has_side_files = list_side_files(settings) - {Path(settings.metadata or "").resolve()}
    for setting in _USED_BY:
        if setting in used or getattr(settings, setting) is None:
            continue
        if has_side_files and setting in _ALSO_FOR_SIDE_FILES:
            if setting != "states_time_unit":
                message = "it is used for the files of states or events, not for the recording."
                add_note(block, "note", format_flag(setting), message)
        elif setting == "states_time_unit":
            add_note(
                block,
                "warning",
                format_flag(setting),
                "it is ignored, as no file of states is named.",
            )
        else:
            is_clock = setting in ("time_unit", "sampling_rate") and name in (*_BUILT_IN, *_GENERAL)
            reason = (
                "this format states its own" if is_clock else f"the {name} reader has no use for it"
            )
            add_note(block, "warning", format_flag(setting), f"it is ignored: {reason}.")


def detect_formats(path: Path) -> list[str]:
    """Return the names of the formats that recognise the path."""
    return _find_claims(path, _list_formats())


def _find_claims(path: Path, formats: dict[str, Format | Plugin]) -> list[str]:
    """Return all specific formats that recognise the path, or else the first general one."""
    specific = {name: reader for name, reader in formats.items() if name not in _GENERAL}
    claims = [name for name, reader in specific.items() if reader.recognises(path)]
    return claims or [name for name, reader in _GENERAL.items() if reader.recognises(path)][:1]


def _list_formats() -> dict[str, Format | Plugin]:
    """Return every format by name. A plugin can't replace a built-in one."""
    return {**installed_plugins(), **_BUILT_IN, **_GENERAL}


def _look_up_format(path: Path, name: str) -> tuple[str, Format | Plugin]:
    """Return the name and the reader of the format that `--format` names."""
    formats = _list_formats()
    if name.lower() in formats:
        return name.lower(), formats[name.lower()]
    if is_neo_format(name):
        return "neo", formats["neo"]
    raise InputError(f"{path}: there is no format {name!r}. {_describe_choices()}")


def _detect_format(path: Path) -> tuple[str, Format | Plugin]:
    """Return the name and the reader of the only format that recognises the path."""
    formats = _list_formats()
    claims = _find_claims(path, formats)
    # NEST's .gdf files have no header to tell that they are in milliseconds.
    is_undecided = (
        claims in ([], ["neo"]) and path.suffix.lower() != ".gdf" and not is_detected(path)
    )
    if is_undecided and has_rows_of_numbers(path):
        claims = ["table"]
    if len(claims) > 1:
        raise InputError(f"{path}: it could be {' or '.join(claims)}. Choose one with --format.")
    if not claims:
        batch = " For a folder of recordings, use `nwb-isi batch`." if path.is_dir() else ""
        raise InputError(
            f"{path}: its format is not one that nwb-isi knows. {_describe_choices()}{batch}"
        )
    return claims[0], formats[claims[0]]


def _describe_choices() -> str:
    return f"--format takes {', '.join(_list_formats())}, or the name of a Neo IO."
