"""Gives the spike trains from Neo's readers one form.

Times are in seconds, a unit has the same name in every segment, and a vendor's codes for unsorted
spikes and noise become the annotation `quality`. `block` calls this for each of Neo's blocks.
"""

import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import neo
import numpy as np
import quantities as pq
from neo.io.baseio import BaseIO
from neo.io.proxyobjects import SpikeTrainProxy, ensure_signal_units

from nwb_isi.aliases import Train
from nwb_isi.arguments import convert_to_unit, to_hertz, to_seconds
from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.lazy import LazySpikeTrain
from nwb_isi.readers.neo_io.guard import explain_neo_errors
from nwb_isi.readers.segments import IDENTIFIERS, make_unit_keys
from nwb_isi.readers.sorting import UNSORTED
from nwb_isi.recording import keys
from nwb_isi.recording.conventions import NOISE
from nwb_isi.recording.trains import is_proxy
from nwb_isi.text import format_count, make_unique


@dataclass(frozen=True)
class Vendor:
    """How an acquisition system numbers its units.

    `rule` tells the user which units count as unsorted or noise. `pattern` finds the channel and
    the unit in a train's label, and by default matches nothing. `noise` is the unit number for
    noise.
    """

    rule: str
    pattern: str = "(?!)"
    noise: int | None = None


_CHANNEL_AND_UNIT = r"ch(?P<channel>\d+)#(?P<unit>\d+)"
VENDORS = {
    "AxonaIO": Vendor("Axona cluster 0, or no cut file", r"tetrode (?P<channel>\d+)(?P<unit>)"),
    "BlackrockIO": Vendor("Blackrock units 0 and 255", _CHANNEL_AND_UNIT, noise=255),
    "NeuralynxIO": Vendor("Neuralynx cell 0"),
    "OpenEphysIO": Vendor("Open Ephys unit 0", r"(?P<channel>.*)#(?P<unit>\d+)"),
    "Plexon2IO": Vendor("Plexon unit 0", r"unit(?P<channel>\d+)\.(?P<unit>\d+)"),
    "Spike2IO": Vendor("Spike2 marker code 0", _CHANNEL_AND_UNIT),
    "TdtIO": Vendor("TDT sort codes 0 and 31", _CHANNEL_AND_UNIT, noise=31),
}

# How many spikes the file holds, where Neo gives only those within its segments.
_STORED_SPIKES: dict[str, Callable[[BaseIO], int]] = {
    "BlackrockIO": lambda io: len(io.nev_data["Spikes"][0]),
    "OpenEphysIO": lambda io: sum(
        len(data) for segment in io._spikes_memmap.values() for data in segment.values()
    ),
    "Spike2IO": lambda io: sum(io._spike_sounts.values()),
}


def note_dropped_spikes(io: BaseIO, block: neo.Block) -> None:
    """Warn if the block has fewer spikes than the file."""
    try:
        stored = _STORED_SPIKES[type(io).__name__](io)
    except (KeyError, AttributeError):  # Another format, or a file without spikes.
        return
    kept = sum(train.shape[0] for segment in block.segments for train in segment.spiketrains)
    if kept < stored:
        message = (
            f"{format_count(stored - kept, 'spike')} of {stored:,} are left out, "
            "as they lie outside "
            "the recording's segments, in a pause of its signals."
        )
        add_note(block, "warning", "spikes", message)


def read_segment_units(
    io: BaseIO, source: neo.Block, block_index: int, path: Path, *, prefix: str, ticks: float
) -> list[list[Train]]:
    """Return the spike trains of each segment of one of Neo's blocks.

    `prefix` is put before each name. The times of trains that Neo has loaded already are divided by
    `ticks`, for a file that Neo takes to be in seconds when it isn't.
    """
    segment_keys = make_unit_keys(source, source.segments)
    first_trains: dict[Hashable, Train] = {}
    for segment, row in zip(source.segments, segment_keys, strict=True):
        for key, train in zip(row, segment.spiketrains, strict=True):
            first_trains.setdefault(key, train)
    descriptions = dict(_describe_units(first_trains, type(io).__name__))
    names = dict(
        zip(descriptions, make_unique([name for name, _ in descriptions.values()]), strict=True)
    )
    segments = []
    for segment_index, (segment, row) in enumerate(zip(source.segments, segment_keys, strict=True)):
        trains = []
        for index, (key, train) in enumerate(zip(row, segment.spiketrains, strict=True)):
            if key not in descriptions:
                continue
            annotations = {**_clean_annotations(train.annotations), **descriptions[key][1]}
            if is_proxy(train):
                indices = (block_index, segment_index, index)
                unit = _convert_proxy(io, indices, train, annotations, path)
            else:
                unit = _convert_train(train, annotations, ticks)
            unit.name, unit.file_origin = prefix + names[key], str(path)
            trains.append(unit)
        segments.append(trains)
    return segments


def _describe_units(
    trains: dict[Hashable, Train], io_name: str
) -> Iterator[tuple[Hashable, tuple[str, dict[str, object]]]]:
    """Yield each unit's key, with its name and the annotations that it has in every segment."""
    vendor = VENDORS.get(io_name)
    for position, (key, train) in enumerate(trains.items()):
        name = str(train.name or f"unit {position}")
        annotations = _clean_annotations(
            {field: train.annotations.get(field) for field in IDENTIFIERS}, keep_identifiers=True
        )
        label = str(annotations.get("id", ""))
        if not isinstance(annotations.get("id"), int):
            annotations.pop("id", None)
        pattern = vendor.pattern if vendor else "(?!)"
        if vendor and (match := re.fullmatch(pattern, name) or re.fullmatch(pattern, label)):
            channel, unit = match["channel"], int(match["unit"] or 0)
            annotations.update(channel=int(channel) if channel.isdigit() else channel, cluster=unit)
            if unit in (0, vendor.noise):
                annotations["quality"] = NOISE if unit else UNSORTED
            if io_name == "Spike2IO":
                name = f"{name} {label}"
        yield key, (name, annotations)


def _clean_annotations(
    annotations: dict[str, object], *, keep_identifiers: bool = False
) -> dict[str, object]:
    """Return annotations as Python's values, without Neo's bookkeeping or, unless asked, ids."""
    return {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in annotations.items()
        if value is not None and key != "nix_name" and (keep_identifiers or key not in IDENTIFIERS)
    }


def _convert_train(
    train: neo.SpikeTrain, annotations: dict[str, object], ticks: float
) -> neo.SpikeTrain:
    """Return a copy of a loaded train in seconds, with its waveforms if it has any."""
    unit = neo.SpikeTrain(
        convert_to_unit(train, "s", "spike times") / ticks,
        units=pq.s,
        t_start=to_seconds(train.t_start, "t_start") / ticks,
        t_stop=to_seconds(train.t_stop, "t_stop") / ticks,
        waveforms=train.waveforms if np.size(train.waveforms) > 1 else None,
        array_annotations=dict(train.array_annotations),
    )
    unit.annotations.update(annotations)
    # 1 Hz is Neo's default, and stands for an unknown rate.
    if unit.waveforms is not None and train.sampling_rate is not None:
        rate = to_hertz(train.sampling_rate, "the waveforms' rate")
        if rate > 1:
            unit.sampling_rate, unit.annotations[keys.WAVEFORM_RATE] = rate * pq.Hz, rate
    return unit


def _convert_proxy(
    io: BaseIO,
    indices: tuple[int, int, int],
    proxy: SpikeTrainProxy,
    annotations: dict[str, object],
    path: Path,
) -> LazySpikeTrain:
    """Return a train for Neo's proxy, with only its waveforms left in the file.

    `indices` are those of the block, the segment and the unit. The times are read now, since Neo's
    proxy fails on a spike outside its own start and stop.
    """
    stamps = io.get_spike_timestamps(*indices, None, None)
    times = np.array(io.rescale_spike_timestamp(np.asarray(stamps), "float64"), dtype=np.float64)
    if not np.isfinite(times).all():
        raise InputError(f"{path}: some times of {proxy.name} are not numbers. Copy it again.")
    has_waveforms = proxy.sampling_rate is not None and times.size > 0
    if has_waveforms:
        annotations[keys.WAVEFORM_RATE] = to_hertz(proxy.sampling_rate, "the waveforms' rate")
    return LazySpikeTrain(
        times.copy,
        n_spikes=times.size,
        t_start=times.min(initial=to_seconds(proxy.t_start, "t_start")),
        t_stop=times.max(initial=to_seconds(proxy.t_stop, "t_stop")),
        name=proxy.name,
        file_origin=str(path),
        annotations=annotations,
        read_waveforms=partial(_read_waveforms, io, indices, times.size, path)
        if has_waveforms
        else None,
    )


def _read_waveforms(
    io: BaseIO, indices: tuple[int, int, int], n_spikes: int, path: Path
) -> pq.Quantity:
    """Read a unit's waveforms, as spikes × channels × samples in the file's units."""
    with explain_neo_errors(path, type(io).__name__):
        stored = io.get_spike_raw_waveforms(*indices, None, None)
        if stored is None:
            return pq.Quantity(np.empty((n_spikes, 0, 0)))
        if len(stored) != n_spikes:
            raise ValueError(f"{len(stored):,} waveforms for {n_spikes:,} spikes")
        units = ensure_signal_units(str(io.header["spike_channels"][indices[2]]["wf_units"]))
        return pq.Quantity(
            io.rescale_waveforms_to_float(stored, "float32", indices[2]), units.units
        )
