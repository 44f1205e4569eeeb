"""Read the MAT files that FieldTrip, wave_clus, Plexon's programs and NeuroExplorer save.

`block` tries each `read_` function in turn. Each returns None if the file is not of its layout.
"""

import re
from collections.abc import Iterator

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.matlab.labels import Labels
from nwb_isi.readers.matlab.trains import (
    MatFile,
    Spikes,
    Train,
    add_mean_waveform,
    read_spikes,
    select_rows,
    split_by_unit,
)
from nwb_isi.readers.matlab.values import (
    Cells,
    Numbers,
    Struct,
    Value,
    list_elements,
    lookup,
    read_numbers,
    read_positive,
)
from nwb_isi.readers.plexon.nex_names import NOT_A_NEURON, parse_neuron_names
from nwb_isi.readers.sorting import UNSORTED
from nwb_isi.recording import keys
from nwb_isi.text import shorten_list

_PLEXON_CHANNEL = r"(sig|dsp|spkc?|adc|ad|wb|elec|tet|trode|ch|chan|channel)_?\d+"
_PLEXON_RULE = "Plexon unit 0"
# Fields of the headers that FieldTrip keeps of .plx and Neuralynx files.
_ACQUISITION_FIELDS = ("ChannelHeader", "ADBitVolts", "AcqEntName", "NLX_Base_Class_Name")


def _list_structs(file: MatFile) -> Iterator[tuple[str, Struct]]:
    """Yield the name and the value of each of the file's variables that is a struct."""
    for name in file.root.fields:
        if isinstance(value := file.root.field(name), Struct):
            yield name, value


def read_fieldtrip(file: MatFile) -> Spikes | None:
    """Read FieldTrip's spike structure, if the file has exactly one.

    Its times are seconds from each trial's trigger, or else the acquisition system's timestamps.
    """
    structs = [
        (name, struct)
        for name, struct in _list_structs(file)
        if "label" in struct.fields
        and ("timestamp" in struct.fields or {"time", "trial", "trialtime"} <= set(struct.fields))
    ]
    if len(structs) != 1:
        return None
    [(name, spike)] = structs
    if "trialtime" in spike.fields and "time" in spike.fields:
        spikes = _read_fieldtrip_trials(file, name, spike)
    else:
        spikes = read_spikes(file, f"{name}.timestamp{{:}}")
        per_sample, rate = (
            read_positive(spike, "hdr.TimeStampPerSample"),
            read_positive(spike, "hdr.Fs"),
        )
        spikes.ticks = read_positive(
            spike, "hdr.FileHeader.Frequency", "hdr.ADFrequency", "cfg.timestampspersecond"
        ) or (per_sample * rate if per_sample and rate else np.nan)
    spikes.trains = _read_fieldtrip_units(file, spike, spikes.trains)
    spikes.unsorted_rule = "unit 0, or Plexon's letter U"
    return spikes


def _read_fieldtrip_units(file: MatFile, spike: Struct, channels: list[Train]) -> list[Train]:
    """Return the units on FieldTrip's channels, named, and with their mean waveforms."""
    labels, units, shapes = (
        dict(enumerate(list_elements(lookup(spike, name))))
        for name in ("label", "unit", "waveform")
    )
    rows = [channel.unit_indices[0] if channel.unit_indices else 0 for channel in channels]
    for row, channel in zip(rows, channels, strict=True):
        if isinstance(label := labels.get(row), str) and label:
            channel.name = label
    copies, kept = _find_waveform_copies(file, channels)
    _annotate_by_plexon_names([channels[index] for index in kept])
    trains, all_zero, is_sorted = [], [], False
    for index in kept:
        channel, copy = channels[index], copies.get(index, index)
        waveforms = _read_fieldtrip_waveforms(shapes.get(rows[copy]), channels[copy].times.size)
        rate = _find_fieldtrip_rate(spike, channels[copy].name)
        numbers = units.get(rows[index])
        codes = numbers.read_flat() if isinstance(numbers, Numbers) else np.empty(0)
        parts = _split_channel(file, channel, codes)
        if len(parts) == 1 and len(codes) and not codes.any():
            all_zero.append(channel)
        is_sorted = is_sorted or bool((codes > 0).any())
        if waveforms is not None:
            _add_channel_waveforms(channel, parts, codes, waveforms, rate)
        trains += parts
    _judge_unit_zero(file, spike, all_zero, is_sorted=is_sorted)
    return trains


def _annotate_by_plexon_names(channels: list[Train]) -> None:
    """Annotate the channels with what names such as `sig001a` say of them."""
    names = [re.sub(r"_wf$", "", channel.name) for channel in channels]
    for channel, name, by_name in zip(channels, names, parse_neuron_names(names), strict=True):
        # Other systems' names may end in a digit and a letter by chance.
        if _is_plexon_unit(name) or by_name.get(keys.QUALITY):
            channel.annotations |= by_name


def _is_plexon_unit(name: str) -> bool:
    """Return whether a name is that of a Plexon channel, followed by a unit's letter."""
    return bool(re.fullmatch(_PLEXON_CHANNEL + "_?[a-z]", name, re.IGNORECASE))


def _add_channel_waveforms(
    channel: Train, units: list[Train], codes: FloatArray, waveforms: FloatArray, rate: float | None
) -> None:
    """Give each unit of a channel the mean of its waveforms. `codes` has each spike's unit."""
    for unit in units:
        if unit is channel:
            add_mean_waveform(unit, waveforms, rate)
        elif len(waveforms) == len(codes):
            add_mean_waveform(unit, waveforms[select_rows(unit, codes)], rate)


def _judge_unit_zero(
    file: MatFile, spike: Struct, channels: list[Train], *, is_sorted: bool
) -> None:
    """Mark as unsorted the channels whose spikes all have unit 0, or warn that they may be.

    An acquisition system means unsorted by unit 0, but a script may write 0 for every neuron.
    `is_sorted` says that some spike in the file has a higher number.
    """
    is_acquired = any(lookup(spike, f"hdr.{name}") for name in _ACQUISITION_FIELDS)
    if is_sorted or is_acquired:
        for channel in channels:
            channel.annotations[keys.QUALITY] = UNSORTED
    elif channels:
        message = "all their spikes have unit 0, so they may be unsorted. Each is read as one unit."
        names = shorten_list([channel.name for channel in channels], 4)
        file.notes.append(Note("warning", ", ".join(names), message))


def _find_waveform_copies(file: MatFile, channels: list[Train]) -> tuple[dict[int, int], list[int]]:
    """Return the index of each neuron's `_wf` copy, as .nex files have, and those of the rest."""
    indices = {channel.name: index for index, channel in enumerate(channels)}
    copies = {
        index: indices[f"{name}_wf"] for name, index in indices.items() if f"{name}_wf" in indices
    }
    templates = [index for name, index in indices.items() if name.endswith("_template")]
    if dropped := sorted({*copies.values(), *templates}):
        names = shorten_list([channels[index].name for index in dropped], 4)
        message = "they hold the waveforms of the neurons so named, and are no further units."
        file.notes.append(Note("note", ", ".join(names), message))
    return copies, sorted(set(range(len(channels))).difference(dropped))


def _read_fieldtrip_waveforms(shapes: Value | None, n_spikes: int) -> FloatArray | None:
    """Return spikes × leads × samples. FieldTrip has the spikes last, and once had no leads."""
    if not isinstance(shapes, Numbers) or not shapes.size:
        return None
    shape = shapes.shape if shapes.shape[-1] == n_spikes else (*shapes.shape, 1)
    if shape[-1] != n_spikes or len(shape) > 3:
        return None
    return np.moveaxis(shapes.read_flat().reshape((-1, *shape[-2:]), order="F"), -1, 0)


def _find_fieldtrip_rate(spike: Struct, label: str) -> float | None:
    """Return the rate of a channel's waveforms, which need not be that of the timestamps."""
    if len(axis := read_numbers(spike, "waveformtime")) > 1 and axis[0] < axis[-1] < axis[0] + 0.1:
        return float(f"{(len(axis) - 1) / (axis[-1] - axis[0]):.7g}")
    for header in list_elements(lookup(spike, "hdr.VarHeader")):
        if isinstance(name := lookup(header, "Name"), str) and name.strip(" \0") == label:
            return read_positive(header, "WFrequency")
    return read_positive(spike, "hdr.WaveformFreq", "hdr.SamplingFrequency")


def _read_fieldtrip_trials(file: MatFile, name: str, spike: Struct) -> Spikes:
    """Return the spikes of a structure that is cut into trials, with each trial's window."""
    spikes = read_spikes(file, f"{name}.time{{:}}")
    windows = read_numbers(spike, "trialtime").reshape((-1, 2), order="F")
    trials = [
        cell.read_flat()
        for cell in list_elements(spike.field("trial"))
        if isinstance(cell, Numbers)
    ]
    if [len(numbers) for numbers in trials] != [
        train.times.size for train in spikes.trains
    ] or not all(np.isin(numbers, np.arange(len(windows)) + 1).all() for numbers in trials):
        raise InputError(
            f"{file.path}: {name}.trial doesn't give a row of {name}.trialtime for each spike. "
            "Make the trials again with ft_spike_maketrials."
        )
    for train, numbers in zip(spikes.trains, trials, strict=True):
        train.trials = numbers.astype(np.int64) - 1
    spikes.ticks, spikes.n_trials, spikes.windows = 1.0, len(windows), windows
    return spikes


def _split_channel(file: MatFile, train: Train, codes: FloatArray) -> list[Train]:
    """Split a channel that holds several units, as FieldTrip reads .plx and Neuralynx files."""
    if len(codes) != train.times.size or len(np.unique(codes)) < 2:
        return [train]
    parts = split_by_unit(file, train.times, Labels(Numbers.from_array(codes)), f"{train.name}#")
    for part in _mark_unsorted(parts):
        part.annotations[keys.CHANNEL] = train.name
        if train.trials is not None:
            part.trials = train.trials[select_rows(part, codes)]
    return parts


def _mark_unsorted(trains: list[Train]) -> list[Train]:
    """Mark the trains of unit 0 or below, or of unit 255, as unsorted, and return all."""
    for train in trains:
        cluster = train.annotations.get(keys.CLUSTER)
        if isinstance(cluster, int) and (cluster <= 0 or cluster == 255):
            train.annotations[keys.QUALITY] = UNSORTED
    return trains


def read_wave_clus(file: MatFile) -> Spikes | None:
    """Read wave_clus's `cluster_class`, with each spike's cluster and time in milliseconds.

    A file of spikes that were detected and not yet sorted is read as cluster 0.
    """
    classes = lookup(file.root, "cluster_class")
    if isinstance(classes, Numbers) and classes.shape[1:] == (2,):
        times, clusters = classes.select_column(1), classes.select_column(0)
    elif {"index", "spikes", "par"} <= set(file.root.fields):
        times = Numbers.from_array(read_numbers(file.root, "index"))
        clusters = Numbers.from_array(np.zeros(times.size))
    else:
        return None
    trains = split_by_unit(file, times, Labels(clusters))
    waveforms, codes = _read_wave_clus_waveforms(file, times.size), clusters.read_flat()
    for train in trains:
        if train.code == 0:
            train.annotations[keys.QUALITY] = UNSORTED
        if waveforms is not None:
            rate = read_positive(file.root, "par.sr")
            add_mean_waveform(train, waveforms[select_rows(train, codes)], rate)
    return Spikes(trains, ticks=1e3, unsorted_rule="wave_clus cluster 0")


def _read_wave_clus_waveforms(file: MatFile, n_spikes: int) -> FloatArray | None:
    """Return spikes × wires × samples. wave_clus joins the wires of a polytrode end to end."""
    shapes = lookup(file.root, "spikes")
    if not isinstance(shapes, Numbers) or not shapes.size or shapes.shape[:-1] != (n_spikes,):
        return None
    n_samples = sum(read_positive(file.root, f"par.{name}") or 0 for name in ("w_pre", "w_post"))
    width = shapes.shape[1]
    # Where `par.channels` is missing or 1, the length of one wire's window still tells.
    counts = (read_positive(file.root, "par.channels") or 1, width / (n_samples or width))
    n_wires = next(
        (int(count) for count in counts if count > 1 and count % 1 == 0 and width % count == 0), 1
    )
    return shapes.read_array().reshape(n_spikes, n_wires, -1)


def read_offline_sorter(file: MatFile) -> Spikes | None:
    """Read Offline Sorter's export, which has a matrix for each channel.

    A row is a spike: perhaps its channel, then its unit, then its time in seconds.
    """
    trains = []
    for name in file.root.fields:
        matrix = file.root.field(name) if re.fullmatch(_PLEXON_CHANNEL, name, re.I) else None
        if not isinstance(matrix, Numbers) or len(matrix.shape) != 2 or matrix.is_vector:
            continue
        columns = [matrix.select_column(index) for index in range(min(matrix.shape[1], 3))]
        has_channel = (
            len(columns) == 3
            and not np.ptp(columns[0].read_flat())
            and _holds_unit_numbers(columns[1])
        )
        units, times = columns[1:] if has_channel else columns[:2]
        if not _holds_unit_numbers(units) or _holds_unit_numbers(times):
            return None
        for train in _mark_unsorted(split_by_unit(file, times, Labels(units), f"{name}#")):
            train.annotations[keys.CHANNEL] = name
            trains.append(train)
    return Spikes(trains, unsorted_rule=_PLEXON_RULE) if trains else None


def _holds_unit_numbers(column: Numbers) -> bool:
    """Return whether all values are Offline Sorter's units: 0 to 26, or -1 or 255 for invalid."""
    return bool(np.isin(column.read_flat(), [*range(-1, 27), 255]).all())


def read_plexon_sdk(file: MatFile) -> Spikes | None:
    """Read `allts{unit + 1, channel}`, as the example of Plexon's MATLAB kit leaves it."""
    cells = lookup(file.root, "allts")
    if not isinstance(cells, Cells) or len(cells.shape) != 2:
        return None
    trains = [train for train in read_spikes(file, "allts{:,:}").trains if train.times.size]
    for train in trains:
        unit, channel = train.unit_indices[0], train.unit_indices[1] + 1
        train.name, train.annotations = f"ch{channel}#{unit}", {"channel": channel, "cluster": unit}
    return Spikes(_mark_unsorted(trains), ticks=1.0, unsorted_rule=_PLEXON_RULE)


def read_neuroexplorer(file: MatFile) -> Spikes | None:
    """Read NeuroExplorer's vectors of seconds, or the struct that its readNexFile returns."""
    named = _list_nex_neurons(file)
    if named is None:
        named = _list_nex_variables(file)
    vectors = [
        (name, times)
        for name, times in named
        if isinstance(name, str) and isinstance(times, Numbers) and times.is_vector
    ]
    by_name = parse_neuron_names([name for name, _ in vectors])
    trains = [
        Train(name, times, annotations)
        for (name, times), annotations in zip(vectors, by_name, strict=True)
    ]
    return Spikes(trains, unsorted_rule=_PLEXON_RULE) if trains else None


def _list_nex_neurons(file: MatFile) -> list[tuple[Value | None, Value | None]] | None:
    """Return each neuron's name and times in a struct of readNexFile, or None without one."""
    for _, struct in _list_structs(file):
        if "neurons" in struct.fields and "freq" in struct.fields:
            neurons = list_elements(struct.field("neurons"))
            return [(lookup(cell, "name"), lookup(cell, "timestamps")) for cell in neurons]
    return None


def _list_nex_variables(file: MatFile) -> list[tuple[Value | None, Value | None]]:
    """Return the name and the value of each unit's variable, if NeuroExplorer exported them."""
    names = file.root.fields
    kept = [name for name in names if _is_plexon_unit(name)]
    if not kept:
        if "AllFile" not in names:
            return []
        kept = [name for name in names if not NOT_A_NEURON.fullmatch(name)]
    if others := [name for name in names if name not in kept]:
        message = "by their names, they are events, waveforms or signals, and no units."
        file.notes.append(Note("left out", ", ".join(shorten_list(others, 8)), message))
    return [(name, file.root.field(name)) for name in kept]
