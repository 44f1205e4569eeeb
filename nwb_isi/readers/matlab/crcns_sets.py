"""Read the layouts of the CRCNS data sets that come as MAT files.

`block` tries each `read_` function in turn. Each returns None if the file is not of its set, and
otherwise the spikes, with the unit of time that the set uses.
"""

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.readers.matlab.cell_explorer import build_labelled_epoch, read_epoch_array
from nwb_isi.readers.matlab.trains import MatFile, Spikes, add_mean_waveform, read_spikes
from nwb_isi.readers.matlab.values import (
    Cells,
    Numbers,
    Value,
    list_elements,
    lookup,
    read_numbers,
    read_positive,
)
from nwb_isi.readers.spike_block import SpikeSpan
from nwb_isi.recording import keys

_HC11_EPOCHS = {
    "states": ("Wake", "Drowsy", "NREM", "Intermediate", "REM"),
    "epochs": ("PREEpoch", "MazeEpoch", "POSTEpoch"),
}
_ALM_TIME_UNITS = {"millisecond": 1e-3, "second": 1.0, "minute": 60.0}
_MIN_FRACTION_SAMPLED = 0.5


def _is_list(value: Value | None) -> bool:
    """Return whether the value is a cell array with one row or one column."""
    return isinstance(value, Cells) and max(value.shape) == value.size


def _mark_as_seconds(spikes: Spikes) -> Spikes:
    spikes.ticks = 1.0
    return spikes


def read_pvc_11(file: MatFile) -> Spikes | None:
    """Read pvc-11, whose `data.EVENTS` holds seconds by unit, and perhaps stimulus and trial."""
    events = lookup(file.root, "data.EVENTS")
    if not isinstance(events, Cells):
        return None
    indices = ":" if _is_list(events) else ":" + ",trial" * (len(events.shape) - 1)
    return _mark_as_seconds(read_spikes(file, f"data.EVENTS{{{indices}}}"))


def read_ssc_3(file: MatFile) -> Spikes | None:
    """Read ssc-3, whose `data.spikes` holds a vector of milliseconds for each unit."""
    if not _is_list(lookup(file.root, "data.spikes")):
        return None
    spikes = read_spikes(file, "data.spikes{:}")
    if not any(lookup(file.root, f"data.{name}") for name in ("nNeurons", "recordinglength")):
        # Other laboratories use so plain a name too, so the values must bear the unit out.
        if not SpikeSpan.from_times(
            train.times.read_flat() for train in spikes.trains
        ).describe_unit_doubt():
            return None
        message = "it is laid out as in CRCNS ssc-3, so read as ms. --time-unit says otherwise."
        file.notes.append(Note("warning", "data.spikes", message))
    spikes.ticks = 1e3
    return spikes


def read_ret_1(file: MatFile) -> Spikes | None:
    """Read ret-1, whose `spikes` holds seconds by unit and recording. Each recording is a trial."""
    cells = lookup(file.root, "spikes")
    if not isinstance(cells, Cells) or {"datainfo", "stimulus"}.isdisjoint(file.root.fields):
        return None
    if _is_list(cells) and "datainfo" not in file.root.fields:
        return None
    return _mark_as_seconds(
        read_spikes(file, "spikes{:,trial}" if cells.shape[1] > 1 else "spikes{:}")
    )


def read_hc_11(file: MatFile) -> Spikes | None:
    """Read hc-11, whose `sessInfo` holds seconds beside unit numbers, cell types and epochs."""
    stem = "sessInfo.Spikes"
    if lookup(file.root, f"{stem}.SpikeIDs") is None:
        return None
    spikes = read_spikes(file, f"{stem}.SpikeTimes", f"{stem}.SpikeIDs")
    for name, kind in (("PyrIDs", "pyramidal"), ("IntIDs", "interneuron")):
        members = read_numbers(file.root, f"{stem}.{name}")
        for train in spikes.trains:
            if train.code in members:
                train.annotations["cell_type"] = kind
    for table, labels in _HC11_EPOCHS.items():
        rows = {label: read_epoch_array(file.root, f"sessInfo.Epochs.{label}") for label in labels}
        if len(epoch := build_labelled_epoch(table, rows)):
            spikes.epochs.append(epoch)
    return _mark_as_seconds(spikes)


def read_hc_6(file: MatFile) -> Spikes | None:
    """Read one day of hc-6, whose times are in `spikes{day}{epoch}{tetrode}{cell}.data`.

    A cell keeps its number through a day, so the day's epochs are read as trials.
    """
    level = [lookup(file.root, "spikes")]
    for _ in range(4):
        level = [
            inner for outer in level if isinstance(outer, Cells) for inner in list_elements(outer)
        ]
    if not any(isinstance(lookup(cell, "data"), Numbers) for cell in level):
        return None
    days = [
        number
        for number, day in enumerate(list_elements(file.root.field("spikes")), 1)
        if isinstance(day, Cells) and day.size
    ]
    if len(days) > 1:
        return None
    return _mark_as_seconds(read_spikes(file, f"spikes{{{days[0]}}}{{trial}}{{:}}{{:}}.data(:,1)"))


def read_fcx_1(file: MatFile) -> Spikes | None:
    """Read fcx-1, whose `S_CellFormat` holds a vector of seconds for each unit."""
    if not _is_list(lookup(file.root, "S_CellFormat")):
        return None
    return _mark_as_seconds(read_spikes(file, "S_CellFormat{:}"))


def read_alm_1(file: MatFile) -> Spikes | None:
    """Read alm-1, whose `obj.eventSeriesHash` holds each unit's times, trials and waveforms."""
    stem = "obj.eventSeriesHash.value"
    units = list_elements(lookup(file.root, stem))
    if not any(lookup(unit, "eventTrials") is not None for unit in units):
        return None
    spikes = read_spikes(file, f"{stem}{{:}}.eventTimes", None, f"{stem}{{:}}.eventTrials")
    for train in spikes.trains:
        unit = units[train.unit_indices[0] if train.unit_indices else 0]
        if train.trials is not None and len(train.trials):
            # A unit is held for a part of the session.
            train.recorded_trials = np.arange(train.trials.min(), train.trials.max() + 1)
        kinds = [
            kind
            for kind in list_elements(lookup(unit, "cellType"))
            if isinstance(kind, str) and kind
        ]
        if kinds:
            train.annotations["cell_type"] = ", ".join(kinds)
        shapes = lookup(unit, "waveforms")
        if isinstance(shapes, Numbers) and len(shapes.shape) == 2:
            if shapes.shape[0] == train.times.size:
                add_mean_waveform(train, shapes.read_array()[:, None], None)
            elif shapes.shape[1] == train.times.size:
                add_mean_waveform(train, shapes.read_array().T[:, None], None)
    spikes.ticks = 1 / _read_alm_time_unit(file, units[0])
    _set_alm_trials(file, spikes)
    return spikes


def _read_alm_time_unit(file: MatFile, series: Value) -> float:
    """Return the seconds in a series' unit of time, which is an index into `timeUnitNames`."""
    names = dict(enumerate(list_elements(lookup(file.root, "obj.timeUnitNames")), 1))
    name = names.get(int(read_positive(series, "timeUnit") or 0))
    return _ALM_TIME_UNITS.get(name, 1.0) if isinstance(name, str) else 1.0


def _read_alm_windows(file: MatFile) -> tuple[FloatArray, FloatArray] | None:
    """Return the trials in which the signals were sampled, and each one's start and stop."""
    for series in list_elements(lookup(file.root, "obj.timeSeriesArrayHash.value")):
        times, trials = read_numbers(series, "time"), read_numbers(series, "trial")
        if len(times) != len(trials):
            continue
        is_known = np.isfinite(times) & np.isfinite(trials)
        times, trials = times[is_known] * _read_alm_time_unit(file, series), trials[is_known]
        if not len(steps := np.diff(times)[np.diff(trials) == 0]):
            continue
        labels, indices = np.unique(trials, return_inverse=True)
        windows = np.full((len(labels), 2), np.nan)
        np.fmin.at(windows[:, 0], indices, times)
        np.fmax.at(windows[:, 1], indices, times + np.median(steps))
        return labels, windows
    return None


def _set_alm_trials(file: MatFile, spikes: Spikes) -> None:
    """Give the trials the length of their signals, and add those in which no unit fired."""
    if (sampling := _read_alm_windows(file)) is None or not spikes.n_trials:
        return
    sampled, sampled_windows = sampling
    with_spikes = np.array(spikes.trial_labels, dtype=float)
    labels = np.union1d(sampled, with_spikes)
    windows = np.full((len(labels), 2), np.nan)
    windows[np.searchsorted(labels, sampled)] = sampled_windows * (spikes.ticks or 1)
    trials = [np.searchsorted(labels, with_spikes[train.trials]) for train in spikes.trains]
    pooled = np.concatenate(trials)
    times = np.concatenate([train.times.read_flat() for train in spikes.trains])
    starts, stops = windows[pooled].T
    if np.mean((times >= starts) & (times < stops)) < _MIN_FRACTION_SAMPLED:
        message = "many spikes lie outside its samples, so it doesn't give the trials' length."
        file.notes.append(Note("note", "obj.timeSeriesArrayHash", message))
        return
    # No spike is lost to a trial whose signals end early, or are missing.
    np.fmin.at(windows[:, 0], pooled, times)
    np.fmax.at(windows[:, 1], pooled, times + 1e-6 * (spikes.ticks or 1))
    # Rounding must not make trials that follow without a pause overlap.
    overlaps = windows[:-1, 1] - windows[1:, 0]
    is_rounded = (overlaps > 0) & (overlaps < 1e-3 * np.diff(windows[:-1]).ravel())
    windows[:-1, 1] = np.where(is_rounded, windows[1:, 0], windows[:-1, 1])
    for train, train_trials in zip(spikes.trains, trials, strict=True):
        train.trials = train_trials
        train.recorded_trials = (
            np.arange(train_trials.min(), train_trials.max() + 1)
            if len(train_trials)
            else train.recorded_trials
        )
    spikes.n_trials, spikes.windows, spikes.trial_labels = len(labels), windows, labels.tolist()


def read_v1v2_1(file: MatFile) -> Spikes | None:
    """Read v1v2-1, whose `neuralData` holds a raster of 1 ms bins for each trial and area."""
    if not isinstance(rasters := lookup(file.root, "neuralData.spikeRasters"), Cells):
        return None
    spikes = read_spikes(file, "neuralData.spikeRasters{trial,:}(:,time)")
    if rasters.shape[1] == 2:
        for train in spikes.trains:
            area, row = train.unit_indices
            train.name = f"V{area + 1} {row + 1}"
            train.annotations[keys.LOCATION] = f"V{area + 1}"
    spikes.ticks = 1e3
    return spikes


def read_lgn_1(file: MatFile) -> Spikes | None:
    """Read lgn-1, whose files hold one neuron as a raster of stimuli × repeats × milliseconds."""
    for name in file.root.fields:
        raster = lookup(file.root, f"{name}.spktimes") if name.startswith("mlgn") else None
        if isinstance(raster, Numbers):
            spikes = read_spikes(file, f"{name}.spktimes({'trial,' * (len(raster.shape) - 1)}time)")
            spikes.ticks = 1e3
            for train in spikes.trains:
                train.name = file.path.stem
            return spikes
    return None
