"""The layouts of the CRCNS sets that come as MAT files."""

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.readers.matlab.cell_explorer import labelled_epoch, stretches_at
from nwb_isi.readers.matlab.trains import MatFile, Spikes, add_mean_waveform, spikes_at
from nwb_isi.readers.matlab.values import (
    Cells,
    Numbers,
    Value,
    elements,
    lookup,
    numbers_at,
    positive_at,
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
    return isinstance(value, Cells) and max(value.shape) == value.size


def _in_seconds(spikes: Spikes) -> Spikes:
    spikes.ticks = 1.0
    return spikes


def pvc_11(file: MatFile) -> Spikes | None:
    events = lookup(file.root, "data.EVENTS")
    if not isinstance(events, Cells):
        return None
    indices = ":" if _is_list(events) else ":" + ",trial" * (len(events.shape) - 1)
    return _in_seconds(spikes_at(file, f"data.EVENTS{{{indices}}}"))


def ssc_3(file: MatFile) -> Spikes | None:
    if not _is_list(lookup(file.root, "data.spikes")):
        return None
    spikes = spikes_at(file, "data.spikes{:}")
    if not any(lookup(file.root, f"data.{name}") for name in ("nNeurons", "recordinglength")):
        # Other laboratories use so plain a name too, so the values must bear the unit out.
        if not SpikeSpan.of(one.times.flat() for one in spikes.trains).sign_of_another_unit():
            return None
        message = "it is laid out as in CRCNS ssc-3, so read as ms. --time-unit says otherwise."
        file.notes.append(Note("warning", "data.spikes", message))
    spikes.ticks = 1e3
    return spikes


def ret_1(file: MatFile) -> Spikes | None:
    cells = lookup(file.root, "spikes")
    if not isinstance(cells, Cells) or {"datainfo", "stimulus"}.isdisjoint(file.root.fields):
        return None
    if _is_list(cells) and "datainfo" not in file.root.fields:
        return None
    return _in_seconds(spikes_at(file, "spikes{:,trial}" if cells.shape[1] > 1 else "spikes{:}"))


def hc_11(file: MatFile) -> Spikes | None:
    stem = "sessInfo.Spikes"
    if lookup(file.root, f"{stem}.SpikeIDs") is None:
        return None
    spikes = spikes_at(file, f"{stem}.SpikeTimes", f"{stem}.SpikeIDs")
    for name, kind in (("PyrIDs", "pyramidal"), ("IntIDs", "interneuron")):
        members = numbers_at(file.root, f"{stem}.{name}")
        for train in spikes.trains:
            if train.code in members:
                train.annotations["cell_type"] = kind
    for table, labels in _HC11_EPOCHS.items():
        rows = {one: stretches_at(file.root, f"sessInfo.Epochs.{one}") for one in labels}
        if len(epoch := labelled_epoch(table, rows)):
            spikes.epochs.append(epoch)
    return _in_seconds(spikes)


def hc_6(file: MatFile) -> Spikes | None:
    """Days hold epochs, those tetrodes, and those cells. A cell keeps its number through a day."""
    level = [lookup(file.root, "spikes")]
    for _ in range(4):
        level = [inner for one in level if isinstance(one, Cells) for inner in elements(one)]
    if not any(isinstance(lookup(cell, "data"), Numbers) for cell in level):
        return None
    days = [
        n
        for n, day in enumerate(elements(file.root.field("spikes")), 1)
        if isinstance(day, Cells) and day.size
    ]
    if len(days) > 1:
        return None
    return _in_seconds(spikes_at(file, f"spikes{{{days[0]}}}{{trial}}{{:}}{{:}}.data(:,1)"))


def fcx_1(file: MatFile) -> Spikes | None:
    if not _is_list(lookup(file.root, "S_CellFormat")):
        return None
    return _in_seconds(spikes_at(file, "S_CellFormat{:}"))


def alm_1(file: MatFile) -> Spikes | None:
    stem = "obj.eventSeriesHash.value"
    units = elements(lookup(file.root, stem))
    if not any(lookup(unit, "eventTrials") is not None for unit in units):
        return None
    spikes = spikes_at(file, f"{stem}{{:}}.eventTimes", None, f"{stem}{{:}}.eventTrials")
    for train in spikes.trains:
        unit = units[train.place[0] if train.place else 0]
        if train.trials is not None and len(train.trials):
            # A unit is held for a part of the session.
            train.held = np.arange(train.trials.min(), train.trials.max() + 1)
        kinds = [one for one in elements(lookup(unit, "cellType")) if isinstance(one, str) and one]
        train.annotations |= {"cell_type": ", ".join(kinds)} if kinds else {}
        shapes = lookup(unit, "waveforms")
        if isinstance(shapes, Numbers) and len(shapes.shape) == 2:
            if shapes.shape[0] == train.times.size:
                add_mean_waveform(train, shapes.array()[:, None], None)
            elif shapes.shape[1] == train.times.size:
                add_mean_waveform(train, shapes.array().T[:, None], None)
    spikes.ticks = 1 / _read_alm_time_unit(file, units[0])
    _set_alm_trials(file, spikes)
    return spikes


def _read_alm_time_unit(file: MatFile, series: Value) -> float:
    """Return the seconds in a series' unit of time, which is an index into `timeUnitNames`."""
    names = dict(enumerate(elements(lookup(file.root, "obj.timeUnitNames")), 1))
    name = names.get(int(positive_at(series, "timeUnit") or 0))
    return _ALM_TIME_UNITS.get(name, 1.0) if isinstance(name, str) else 1.0


def _read_alm_windows(file: MatFile) -> tuple[FloatArray, FloatArray] | None:
    """Return the trials in which the signals were sampled, and each one's start and stop."""
    for series in elements(lookup(file.root, "obj.timeSeriesArrayHash.value")):
        times, trials = numbers_at(series, "time"), numbers_at(series, "trial")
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
    if (found := _read_alm_windows(file)) is None or not spikes.n_trials:
        return
    sampled, sampled_windows = found
    with_spikes = np.array(spikes.trial_labels, dtype=float)
    labels = np.union1d(sampled, with_spikes)
    windows = np.full((len(labels), 2), np.nan)
    windows[np.searchsorted(labels, sampled)] = sampled_windows * (spikes.ticks or 1)
    trials = [np.searchsorted(labels, with_spikes[train.trials]) for train in spikes.trains]
    pooled = np.concatenate(trials)
    times = np.concatenate([train.times.flat() for train in spikes.trains])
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
    for train, own in zip(spikes.trains, trials, strict=True):
        train.trials = own
        train.held = np.arange(own.min(), own.max() + 1) if len(own) else train.held
    spikes.n_trials, spikes.windows, spikes.trial_labels = len(labels), windows, labels.tolist()


def v1v2_1(file: MatFile) -> Spikes | None:
    if not isinstance(rasters := lookup(file.root, "neuralData.spikeRasters"), Cells):
        return None
    spikes = spikes_at(file, "neuralData.spikeRasters{trial,:}(:,time)")
    for train in spikes.trains if rasters.shape[1] == 2 else ():
        area, row = train.place
        train.name = f"V{area + 1} {row + 1}"
        train.annotations[keys.LOCATION] = f"V{area + 1}"
    spikes.ticks = 1e3
    return spikes


def lgn_1(file: MatFile) -> Spikes | None:
    """One neuron a file, as stimuli × repeats × milliseconds."""
    for name in file.root.fields:
        raster = lookup(file.root, f"{name}.spktimes") if name.startswith("mlgn") else None
        if isinstance(raster, Numbers):
            spikes = spikes_at(file, f"{name}.spktimes({'trial,' * (len(raster.shape) - 1)}time)")
            spikes.ticks = 1e3
            for train in spikes.trains:
                train.name = file.path.stem
            return spikes
    return None
