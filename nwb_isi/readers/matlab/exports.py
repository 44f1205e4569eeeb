"""What FieldTrip, wave_clus, Offline Sorter and NeuroExplorer save."""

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
    select_rows,
    spikes_at,
    split_by_unit,
)
from nwb_isi.readers.matlab.values import (
    Cells,
    Numbers,
    Struct,
    Value,
    elements,
    lookup,
    numbers_at,
    positive_at,
)
from nwb_isi.readers.plexon.nex_names import NOT_A_NEURON, annotations_by_name
from nwb_isi.readers.sorting import UNSORTED
from nwb_isi.recording import keys
from nwb_isi.text import first_few

_PLEXON_CHANNEL = r"(sig|dsp|spkc?|adc|ad|wb|elec|tet|trode|ch|chan|channel)_?\d+"
_PLEXON_RULE = "Plexon unit 0"
# Fields of the headers that FieldTrip keeps of .plx and Neuralynx files.
_ACQUISITION_FIELDS = ("ChannelHeader", "ADBitVolts", "AcqEntName", "NLX_Base_Class_Name")


def _structs(file: MatFile) -> Iterator[tuple[str, Struct]]:
    for name in file.root.fields:
        if isinstance(value := file.root.field(name), Struct):
            yield name, value


def fieldtrip(file: MatFile) -> Spikes | None:
    """Times from each trial's trigger, in seconds, or else the acquisition system's timestamps."""
    found = [
        (name, one)
        for name, one in _structs(file)
        if "label" in one.fields
        and ("timestamp" in one.fields or {"time", "trial", "trialtime"} <= set(one.fields))
    ]
    if len(found) != 1:
        return None
    [(name, spike)] = found
    if "trialtime" in spike.fields and "time" in spike.fields:
        spikes = _fieldtrip_trials(file, name, spike)
    else:
        spikes = spikes_at(file, f"{name}.timestamp{{:}}")
        per_sample, rate = (
            positive_at(spike, "hdr.TimeStampPerSample"),
            positive_at(spike, "hdr.Fs"),
        )
        spikes.ticks = positive_at(
            spike, "hdr.FileHeader.Frequency", "hdr.ADFrequency", "cfg.timestampspersecond"
        ) or (per_sample * rate if per_sample and rate else np.nan)
    spikes.trains = _read_fieldtrip_units(file, spike, spikes.trains)
    spikes.unsorted_rule = "unit 0, or Plexon's letter U"
    return spikes


def _read_fieldtrip_units(file: MatFile, spike: Struct, channels: list[Train]) -> list[Train]:
    labels, units, shapes = (
        dict(enumerate(elements(lookup(spike, name)))) for name in ("label", "unit", "waveform")
    )
    rows = [channel.place[0] if channel.place else 0 for channel in channels]
    for row, channel in zip(rows, channels, strict=True):
        if isinstance(label := labels.get(row), str) and label:
            channel.name = label
    copies, kept = _find_waveform_copies(file, channels)
    names = [re.sub(r"_wf$", "", channels[index].name) for index in kept]
    trains, zeros, is_sorted = [], [], False
    for index, name, by_name in zip(kept, names, annotations_by_name(names), strict=True):
        channel, copy = channels[index], copies.get(index, index)
        # Other systems' names may end in a digit and a letter by chance.
        is_plexons = re.fullmatch(_PLEXON_CHANNEL + "_?[a-z]", name, re.IGNORECASE)
        if is_plexons or by_name.get(keys.QUALITY):
            channel.annotations |= by_name
        waveforms = _read_fieldtrip_waveforms(shapes.get(rows[copy]), channels[copy].times.size)
        rate = _find_fieldtrip_rate(spike, channels[copy].name)
        numbers = units.get(rows[index])
        codes = numbers.flat() if isinstance(numbers, Numbers) else np.empty(0)
        parts = _by_sorted_unit(file, channel, codes)
        if len(parts) == 1 and len(codes) and not codes.any():
            zeros.append(channel)
        is_sorted = is_sorted or bool((codes > 0).any())
        for part in parts:
            if part is channel and waveforms is not None:
                add_mean_waveform(part, waveforms, rate)
            elif waveforms is not None and len(waveforms) == len(codes):
                add_mean_waveform(part, waveforms[select_rows(part, codes)], rate)
        trains += parts
    # An acquisition system means unsorted by unit 0, but a script may write 0 for every neuron.
    is_acquired = any(lookup(spike, f"hdr.{name}") for name in _ACQUISITION_FIELDS)
    if is_sorted or is_acquired:
        for channel in zeros:
            channel.annotations[keys.QUALITY] = UNSORTED
    elif zeros:
        message = "all their spikes have unit 0, so they may be unsorted. Each is read as one unit."
        names = first_few([channel.name for channel in zeros], 4)
        file.notes.append(Note("warning", ", ".join(names), message))
    return trains


def _find_waveform_copies(file: MatFile, channels: list[Train]) -> tuple[dict[int, int], list[int]]:
    """Return the index of each neuron's `_wf` copy, as .nex files have, and those of the rest."""
    indices = {channel.name: index for index, channel in enumerate(channels)}
    copies = {
        index: indices[f"{name}_wf"] for name, index in indices.items() if f"{name}_wf" in indices
    }
    templates = [index for name, index in indices.items() if name.endswith("_template")]
    if dropped := sorted({*copies.values(), *templates}):
        names = first_few([channels[index].name for index in dropped], 4)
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
    return np.moveaxis(shapes.flat().reshape((-1, *shape[-2:]), order="F"), -1, 0)


def _find_fieldtrip_rate(spike: Struct, label: str) -> float | None:
    """Return the rate of a channel's waveforms, which need not be that of the timestamps."""
    if len(axis := numbers_at(spike, "waveformtime")) > 1 and axis[0] < axis[-1] < axis[0] + 0.1:
        return float(f"{(len(axis) - 1) / (axis[-1] - axis[0]):.7g}")
    for header in elements(lookup(spike, "hdr.VarHeader")):
        if isinstance(name := lookup(header, "Name"), str) and name.strip(" \0") == label:
            return positive_at(header, "WFrequency")
    return positive_at(spike, "hdr.WaveformFreq", "hdr.SamplingFrequency")


def _fieldtrip_trials(file: MatFile, name: str, spike: Struct) -> Spikes:
    spikes = spikes_at(file, f"{name}.time{{:}}")
    windows = numbers_at(spike, "trialtime").reshape((-1, 2), order="F")
    trials = [one.flat() for one in elements(spike.field("trial")) if isinstance(one, Numbers)]
    if [len(one) for one in trials] != [one.times.size for one in spikes.trains] or not all(
        np.isin(one, np.arange(len(windows)) + 1).all() for one in trials
    ):
        raise InputError(
            f"{file.path}: {name}.trial doesn't give a row of {name}.trialtime for each spike. "
            "Make the trials again with ft_spike_maketrials."
        )
    for train, numbers in zip(spikes.trains, trials, strict=True):
        train.trials = numbers.astype(np.int64) - 1
    spikes.ticks, spikes.n_trials, spikes.windows = 1.0, len(windows), windows
    return spikes


def _by_sorted_unit(file: MatFile, train: Train, codes: FloatArray) -> list[Train]:
    """Split a channel that holds several units, as FieldTrip reads .plx and Neuralynx files."""
    if len(codes) != train.times.size or len(np.unique(codes)) < 2:
        return [train]
    parts = split_by_unit(file, train.times, Labels(Numbers.of(codes)), f"{train.name}#")
    for part in _with_unsorted_marked(parts):
        part.annotations[keys.CHANNEL] = train.name
        if train.trials is not None:
            part.trials = train.trials[select_rows(part, codes)]
    return parts


def _with_unsorted_marked(trains: list[Train]) -> list[Train]:
    for train in trains:
        if (cluster := train.annotations.get(keys.CLUSTER, 1)) <= 0 or cluster == 255:
            train.annotations[keys.QUALITY] = UNSORTED
    return trains


def wave_clus(file: MatFile) -> Spikes | None:
    """`cluster_class` has a row a spike: its cluster, and its time in milliseconds."""
    classes = lookup(file.root, "cluster_class")
    if isinstance(classes, Numbers) and classes.shape[1:] == (2,):
        times, clusters = classes.column(1), classes.column(0)
    elif {"index", "spikes", "par"} <= set(file.root.fields):
        times = Numbers.of(numbers_at(file.root, "index"))
        clusters = Numbers.of(np.zeros(times.size))
    else:
        return None
    trains = split_by_unit(file, times, Labels(clusters))
    waveforms, codes = _read_wave_clus_waveforms(file, times.size), clusters.flat()
    for train in trains:
        if train.code == 0:
            train.annotations[keys.QUALITY] = UNSORTED
        if waveforms is not None:
            rate = positive_at(file.root, "par.sr")
            add_mean_waveform(train, waveforms[select_rows(train, codes)], rate)
    return Spikes(trains, ticks=1e3, unsorted_rule="wave_clus cluster 0")


def _read_wave_clus_waveforms(file: MatFile, n_spikes: int) -> FloatArray | None:
    """Return spikes × wires × samples. wave_clus joins the wires of a polytrode end to end."""
    shapes = lookup(file.root, "spikes")
    if not isinstance(shapes, Numbers) or not shapes.size or shapes.shape[:-1] != (n_spikes,):
        return None
    n_samples = sum(positive_at(file.root, f"par.{name}") or 0 for name in ("w_pre", "w_post"))
    width = shapes.shape[1]
    # Where `par.channels` is missing or 1, the length of one wire's window still tells.
    counts = (positive_at(file.root, "par.channels") or 1, width / (n_samples or width))
    n_wires = next((int(n) for n in counts if n > 1 and n % 1 == 0 and width % n == 0), 1)
    return shapes.array().reshape(n_spikes, n_wires, -1)


def offline_sorter(file: MatFile) -> Spikes | None:
    """A matrix a channel, with a row a spike: perhaps the channel, then the unit, then seconds."""
    trains = []
    for name in file.root.fields:
        matrix = file.root.field(name) if re.fullmatch(_PLEXON_CHANNEL, name, re.I) else None
        if not isinstance(matrix, Numbers) or len(matrix.shape) != 2 or matrix.is_vector:
            continue
        columns = [matrix.column(n) for n in range(min(matrix.shape[1], 3))]
        has_channel = len(columns) == 3 and not np.ptp(columns[0].flat()) and _is_unit(columns[1])
        units, times = columns[has_channel:][:2]
        if not _is_unit(units) or _is_unit(times):
            return None
        for train in _with_unsorted_marked(split_by_unit(file, times, Labels(units), f"{name}#")):
            train.annotations[keys.CHANNEL] = name
            trains.append(train)
    return Spikes(trains, unsorted_rule=_PLEXON_RULE) if trains else None


def _is_unit(column: Numbers) -> bool:
    return bool(np.isin(column.flat(), [*range(-1, 27), 255]).all())


def plexon_sdk(file: MatFile) -> Spikes | None:
    """`allts{unit + 1, channel}`, as the example of Plexon's MATLAB kit leaves it."""
    cells = lookup(file.root, "allts")
    if not isinstance(cells, Cells) or len(cells.shape) != 2:
        return None
    trains = [one for one in spikes_at(file, "allts{:,:}").trains if one.times.size]
    for train in trains:
        unit, channel = train.place[0], train.place[1] + 1
        train.name, train.annotations = f"ch{channel}#{unit}", {"channel": channel, "cluster": unit}
    return Spikes(_with_unsorted_marked(trains), ticks=1.0, unsorted_rule=_PLEXON_RULE)


def neuroexplorer(file: MatFile) -> Spikes | None:
    """A vector of seconds a variable, or the struct that readNexFile returns."""
    for _, one in _structs(file):
        if "neurons" in one.fields and "freq" in one.fields:
            neurons = elements(one.field("neurons"))
            named = [(lookup(cell, "name"), lookup(cell, "timestamps")) for cell in neurons]
            break
    else:
        names = file.root.fields
        is_lettered = [bool(re.fullmatch(_PLEXON_CHANNEL + "_?[a-z]", one, re.I)) for one in names]
        if not any(is_lettered) and "AllFile" not in names:
            return None
        kept = [
            name
            for name, lettered in zip(names, is_lettered, strict=True)
            if lettered or not (any(is_lettered) or NOT_A_NEURON.fullmatch(name))
        ]
        named = [(name, file.root.field(name)) for name in kept]
        if others := [name for name in names if name not in kept]:
            message = "by their names, they are events, waveforms or signals, and no units."
            file.notes.append(Note("left out", ", ".join(first_few(others, 8)), message))
    vectors = [
        (name, times)
        for name, times in named
        if isinstance(name, str) and isinstance(times, Numbers) and times.is_vector
    ]
    stated = annotations_by_name([name for name, _ in vectors])
    trains = [Train(*vector, own) for vector, own in zip(vectors, stated, strict=True)]
    return Spikes(trains, unsorted_rule=_PLEXON_RULE) if trains else None
