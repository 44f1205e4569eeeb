"""Read the structs `read_cell_metrics`, `spikes` and `SleepState` of CellExplorer and buzcode.

`block` tries these layouts on every MAT file, and `times` uses the functions for epochs to read a
file of states.
"""

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Level, Note
from nwb_isi.errors import InputError
from nwb_isi.readers.matlab.trains import MatFile, Spikes, Train
from nwb_isi.readers.matlab.values import (
    EMPTY,
    Cells,
    Numbers,
    Struct,
    Value,
    list_elements,
    lookup,
    read_numbers,
    read_positive,
)
from nwb_isi.recording import keys
from nwb_isi.recording.conventions import NO_REGION, NOISE, normalise_name
from nwb_isi.recording.epoch_bounds import merge, subtract
from nwb_isi.text import format_count

# The fields with a value for each cell, and the annotations that they become.
_FIELDS = {
    "UID": "UID",
    "cluID": "cluster",
    "electrodeGroup": "channel",
    "shankID": "channel",
    "brainRegion": "location",
    "region": "location",
    "putativeCellType": "putativeCellType",
    "labels": "labels",
    "sessionName": "sessionName",
    "isolationDistance": "isolation_distance",
    "lRatio": "l_ratio",
    "troughToPeak": "troughToPeak",
    "maxWaveformCh1": "maxWaveformCh1",
}
_STATES = {"WAKEstate": "WAKE", "NREMstate": "NREM", "REMstate": "REM"}


def read_cell_metrics(file: MatFile) -> Spikes | None:
    """Return the units in CellExplorer's `read_cell_metrics`, or None if the file has none."""
    metrics = lookup(file.root, "cell_metrics")
    if not isinstance(metrics, Struct):
        return None
    waveforms = list_elements(lookup(metrics, "waveforms.filt") or lookup(metrics, "waveforms.raw"))
    times = list_elements(lookup(metrics, "spikes.times"))
    if not times:
        remedy = "The session's NAME.spikes.cellinfo.mat has them."
        if not waveforms:
            raise InputError(f"{file.path}: its cell_metrics holds no spike times. {remedy}")
        file.notes.append(Note("warning", "cell_metrics", f"it holds no spike times. {remedy}"))
    trains = _build_trains(file, metrics, times or [EMPTY] * len(waveforms))
    _add_waveforms(trains, waveforms, list_elements(lookup(metrics, "waveforms.time")))
    for name in ("groundTruthClassification", "tags"):
        for train, tags in zip(trains, _read_tags(lookup(metrics, name), len(trains)), strict=True):
            if tags:
                train.annotations[name] = ", ".join(tags)
            if name == "tags" and NOISE in map(str.lower, tags):
                train.annotations[keys.QUALITY] = NOISE
    spikes = Spikes(trains, ticks=1.0)
    sessions = {train.annotations.get("sessionName") for train in trains}
    spikes.shared_clock = len(sessions) == 1
    if spikes.shared_clock:
        _set_observed_time(file, spikes, metrics)
        if (states := read_sleep_states(lookup(metrics, "general.states.SleepState"))) is not None:
            spikes.epochs.append(states)
    return spikes


def read_buzcode_spikes(file: MatFile) -> Spikes | None:
    """Return the units in buzcode's or CellExplorer's `spikes`, or None if the file has none."""
    spikes = lookup(file.root, "spikes")
    times = lookup(spikes, "times")
    if not isinstance(spikes, Struct) or not isinstance(times, Cells) or "UID" not in spikes.fields:
        return None
    trains = _build_trains(file, spikes, list_elements(times))
    waveforms = list_elements(lookup(spikes, "filtWaveform") or lookup(spikes, "rawWaveform"))
    rate = read_positive(spikes, "sr", "samplingRate")
    _add_waveforms(trains, waveforms, list_elements(lookup(spikes, "timeWaveform")), rate)
    if rate:
        for train in trains:
            train.annotations[keys.RESOLUTION] = 1 / rate
    return Spikes(trains, ticks=1.0)


def read_sleep_states(scores: Value | None) -> neo.Epoch | None:
    """Return the epochs of waking, NREM and REM in a `SleepState`, or None if it is not one.

    Its episodes, packets and microarousals are left out, as they overlap these.
    """
    scores = lookup(scores, "ints") or scores
    if not isinstance(scores, Struct) or _STATES.keys().isdisjoint(scores.fields):
        return None
    epochs = {state: read_epoch_array(scores, name) for name, state in _STATES.items()}
    return build_labelled_epoch("SleepState", epochs)


def read_epoch_array(value: Value | None, path: str) -> FloatArray:
    """Return the rows of start and stop at a path, and no rows if something else lies there."""
    array = lookup(value, path)
    if isinstance(array, Numbers) and (array.shape[1:] == (2,) or array.size == 2):
        return array.read_flat().reshape((-1, 2), order="F")
    return np.empty((0, 2))


def build_labelled_epoch(name: str, epochs: dict[str, FloatArray]) -> neo.Epoch:
    """Return one `neo.Epoch` in order of time, from each label's rows of start and stop in s."""
    rows = np.concatenate(list(epochs.values()))
    labels = np.repeat(list(epochs), [len(bounds) for bounds in epochs.values()])
    order = np.argsort(rows[:, 0], kind="stable")
    starts, stops = rows[order].T
    return neo.Epoch(
        starts * pq.s, (stops - starts) * pq.s, labels[order], name=name, **{keys.SCORED: True}
    )


def _build_trains(file: MatFile, cells: Struct, times: list[Value]) -> list[Train]:
    """Return a train for each vector of `times`, annotated from the fields of `cells`."""
    columns = {
        key: _read_unit_values(lookup(cells, name), len(times))
        for name, key in _FIELDS.items()
        if name in cells.fields
    }
    trains = []
    for row, vector in enumerate(times):
        if not (isinstance(vector, Numbers) and vector.is_vector):
            raise InputError(
                f"{file.path}: the spike times of cell {row + 1} are no vector of numbers. "
                "Save the file again, or name other times with --variable."
            )
        annotations: dict[str, object] = {
            key: column[row] for key, column in columns.items() if column[row] is not None
        }
        if normalise_name(str(annotations.get("location", ""))) in NO_REGION:
            annotations.pop("location", None)
        trains.append(Train(str(annotations.get("UID", row + 1)), vector, annotations))
    return trains


def _read_unit_values(value: Value | None, n_units: int) -> list[str | float | None]:
    """Return a number or a text for each unit, or None where there is none."""
    cells: list[str | float | None] = [
        element if isinstance(element, str) and element else None
        for element in list_elements(value)
    ]
    if isinstance(value, Numbers) and value.size == n_units:
        numbers = value.read_flat()
        is_whole = (np.abs(numbers) < 2**53).all() and (numbers == np.rint(numbers)).all()
        cells = (numbers.astype(np.int64) if is_whole else numbers).tolist()
    return cells if len(cells) == n_units else [None] * n_units


def _add_waveforms(
    trains: list[Train], waveforms: list[Value], axes: list[Value], rate: float | None = None
) -> None:
    """Annotate each train with its mean waveform, and with the waveform's unit and rate.

    CellExplorer gives microvolts, with `axes` in milliseconds. buzcode gives neither, so its
    waveforms are in arbitrary units, and sampled at `rate` in Hz.
    """
    for row, (train, waveform) in enumerate(zip(trains, waveforms, strict=False)):
        if len(waveforms) != len(trains) or not isinstance(waveform, Numbers):
            continue
        if not waveform.is_vector or not np.isfinite(values := waveform.read_flat()).any():
            continue
        axis = axes[row] if len(axes) == len(trains) else None
        is_timed = isinstance(axis, Numbers) and axis.size == len(values) > 1
        step = np.median(np.diff(axis.read_flat())) if isinstance(axis, Numbers) and is_timed else 0
        train.annotations[keys.WAVEFORM_MEAN] = values[:, None] * (1e-6 if step > 0 else 1)
        train.annotations[keys.WAVEFORM_UNIT] = "volts" if step > 0 else "a.u."
        if waveform_rate := float(f"{1e3 / step:.7g}") if step > 0 else rate:
            train.annotations[keys.WAVEFORM_RATE] = waveform_rate


def _read_tags(value: Value | None, n_units: int) -> list[list[str]]:
    """Return each unit's tags.

    Newer files list the cells under each tag, and older ones the tags of each cell.
    """
    if isinstance(value, Struct):
        members = {tag: set(read_numbers(value, tag).tolist()) for tag in value.fields}
        return [[tag for tag in members if row + 1 in members[tag]] for row in range(n_units)]
    tags = [
        [tag for tag in list_elements(cell) if isinstance(tag, str) and tag]
        for cell in list_elements(value)
    ]
    return tags if len(tags) == n_units else [[]] * n_units


def _read_intervals(metrics: Struct, name: str) -> FloatArray:
    """Return the intervals of one of CellExplorer's parameters that have a length."""
    rows = read_epoch_array(metrics, f"general.{name}")
    return rows[rows[:, 0] < rows[:, 1]]


def _set_observed_time(file: MatFile, spikes: Spikes, metrics: Struct) -> None:
    """Limit the observed time to CellExplorer's restricted intervals, less its excluded ones.

    CellExplorer saves only the spikes in the restricted intervals, but keeps the excluded ones.
    """
    restricted = _read_intervals(metrics, "restrictToIntervals")
    excluded = _read_intervals(metrics, "excludeIntervals")
    if not len(restricted) and not len(excluded):
        return
    times = (train.times.read_flat() for train in spikes.trains)
    ends = [
        (np.nanmin(unit_times), np.nanmax(unit_times))
        for unit_times in times
        if np.isfinite(unit_times).any()
    ]
    if not ends:
        return
    observed = np.array([[np.min(ends), np.max(ends) + 1e-6]])
    is_restricted = False
    if len(restricted):
        # [0, Inf] asks for all time. CellExplorer keeps a spike on an interval's end.
        restricted = np.where(np.isfinite(restricted), np.add(restricted, [0, 1e-9]), observed)
        restricted = merge(restricted, touching=True)
        spikes.epochs.append(
            build_labelled_epoch("restrictToIntervals", {"restricted": restricted})
        )
        if is_restricted := _check_restriction(file, spikes, restricted):
            observed, spikes.windows = restricted, restricted
    if len(excluded):
        merged = merge(excluded, touching=True)
        observed = subtract(observed, merged)
        spikes.epochs.append(build_labelled_epoch("excludeIntervals", {"excluded": excluded}))
        advice = "" if is_restricted else " --observed all takes them in."
        message = (
            f"{len(excluded):,} stretches, {np.diff(merged).sum():,.0f} s in all, are not "
            f"analysed, as in CellExplorer.{advice}"
        )
        file.notes.append(Note("note", "general.excludeIntervals", message))
    if is_restricted or len(excluded):
        for train in spikes.trains:
            train.annotations[keys.OBS_INTERVALS] = observed * pq.s


def _check_restriction(file: MatFile, spikes: Spikes, epochs: FloatArray) -> bool:
    """Return whether all spikes lie in the restricted epochs, and add a note either way.

    They may not, as CellExplorer keeps the field when it is run again without a restriction.
    """
    n_outside = 0
    for train in spikes.trains:
        times = train.times.read_flat()
        sides = np.searchsorted(epochs.ravel(), times[np.isfinite(times)], side="right")
        n_outside += int(np.count_nonzero(sides % 2 == 0))
    if n_outside:
        message = (
            f"the file has {format_count(n_outside, 'spike')} outside them, "
            "so they are not applied. "
            "To apply them, pass --observed restrictToIntervals."
        )
    else:
        message = (
            f"the file keeps the spikes of {format_count(len(epochs), 'epoch')}, "
            f"{np.diff(epochs).sum():,.0f} s in all, so only these count as observed."
        )
    level: Level = "warning" if n_outside else "note"
    file.notes.append(Note(level, "general.restrictToIntervals", message))
    return not n_outside
