"""Surveys the intracellular series, and makes a unit of each electrode's spikes.

The pipeline runs this before the analyses of units, so that a patched cell is analysed like a
sorted one. It also yields a `Series` for each channel, which the search for repeats takes up.
"""

import shlex
from numbers import Integral
from typing import NamedTuple

import neo
import numpy as np
import quantities as pq

from nwb_isi.declare.analysis import NothingFound, Outputs
from nwb_isi.declare.columns import Row
from nwb_isi.declare.notes import Note
from nwb_isi.errors import AnalysisError, InputError
from nwb_isi.progress import track_progress
from nwb_isi.recording import keys
from nwb_isi.recording.channels import (
    CURRENT,
    LFP,
    MEMBRANE_POTENTIAL,
    OTHER,
    RAW,
    Channel,
)
from nwb_isi.recording.inputs import Inputs, Series
from nwb_isi.recording.recording import Recording
from nwb_isi.repeats.detection import FLAT, Detection, detect, make_trace
from nwb_isi.repeats.settings import PreparationSettings, RepeatSettings
from nwb_isi.repeats.stimulus import describe_stimulus_change
from nwb_isi.repeats.tables import VM_SPIKES
from nwb_isi.repeats.trace import Trace
from nwb_isi.text import make_object_name

# Between the names of a unit's series. No such name holds a slash.
_SEPARATOR = " / "
# Left between two sweeps of a unit when one is moved behind the other.
_GAP_SECONDS = 1.0
_MAX_PATCH_CHANNELS = 4


class _Sweep(NamedTuple):
    """A channel that was surveyed. Without a `detection`, it is no usable membrane potential."""

    channel: Channel
    skip_reason: str
    detection: Detection | None = None


def find_units(inputs: Inputs[PreparationSettings]) -> Outputs:
    """Yield each series, and a train for each electrode that has spikes."""
    recording = inputs.recording
    kinds = (MEMBRANE_POTENTIAL, CURRENT, OTHER)
    channels = [channel for channel in recording.channels if channel.kind in kinds]
    if all(channel.kind == OTHER for channel in channels):
        return
    sweeps = [
        _survey(channel, inputs)
        for channel in track_progress(channels, inputs.progress("Finding spikes"))
    ]
    yield from _warn_of_doubtful_spikes(sweeps, "repeats" in inputs.wanted)
    trains, rows, notes = _make_units(sweeps, recording, first_index=len(inputs.trains))
    yield from notes
    yield from trains
    if rows:
        yield VM_SPIKES, rows
    shifts = {row["series"]: row["clock_shift"] for row in rows}
    yield from (
        _make_series(sweep, shifts.get(sweep.channel.name, 0.0), inputs) for sweep in sweeps
    )


def _warn_of_doubtful_spikes(sweeps: list[_Sweep], are_repeats_wanted: bool) -> Outputs:
    """Warn of spikes near the threshold, and of wide ones in a sweep that will be searched."""
    for channel, skip_reason, detection in sweeps:
        if detection is not None:
            is_searched = are_repeats_wanted and not skip_reason
            texts = (detection.doubtful, detection.too_wide if is_searched else "")
            yield from (Note("warning", channel.name, text) for text in texts if text)


def _make_units(
    sweeps: list[_Sweep], recording: Recording, first_index: int
) -> tuple[list[neo.SpikeTrain], list[Row], list[Note]]:
    """Return a train for each electrode with new spikes, their rows of `vm_spikes`, and notes.

    `first_index` is the row of the Units table that the first new train will have.
    """
    trains: list[neo.SpikeTrain] = []
    rows: list[Row] = []
    notes: list[Note] = []
    for electrode, its_sweeps in _group_by_electrode(sweeps).items():
        if _is_stored_already(its_sweeps, recording):
            message = "its spikes are a unit of the file already, which is analysed as it is."
            notes.append(Note("note", electrode, message))
        elif any(len(detection.peaks) for _, detection in its_sweeps):
            train, sweep_rows = _join_sweeps(its_sweeps)
            rows += [{"unit": first_index + len(trains)} | row for row in sweep_rows]
            trains.append(train)
            if any(row["clock_shift"] for row in sweep_rows):
                message = "its sweeps' clocks overlap, so its unit has them end to end"
                notes.append(Note("note", electrode, f"{message}; see vm_spikes."))
    _continue_ids(trains, recording)
    return trains, rows, notes


def explain_nothing(inputs: Inputs[PreparationSettings]) -> NothingFound | None:
    """Return advice if no membrane potential has a spike. Even one spike is a result."""
    if any(series.n_spikes for series in inputs.series):
        return None
    return NothingFound(remedies=_advise_on_offset(inputs.recording))


def _survey(channel: Channel, inputs: Inputs[PreparationSettings]) -> _Sweep:
    """Find a channel's spikes, and whatever speaks against searching it."""
    if channel.exclusion_reason or channel.kind != MEMBRANE_POTENTIAL:
        return _Sweep(channel, channel.exclusion_reason or "it is not a membrane potential.")
    from nwb_isi.repeats.plan import require_within_limit  # It loads the search.

    limits = inputs.settings_of(RepeatSettings)
    try:
        require_within_limit(channel.duration, limits)
        detection = detect(_read_trace(channel, inputs.recording), inputs.settings)
    except (AnalysisError, InputError) as error:
        # Uneven timestamps come to light only when all of them are read.
        return _Sweep(channel, str(error))
    if reason := detection.refusal_reason or (FLAT if detection.is_flat else detection.implausible):
        return _Sweep(channel, reason)
    if detection.n_samples / channel.rate < limits.min_series_duration - 1e-6:
        has_fill = detection.n_samples < channel.n_samples
        reason = (
            f"{'without the constant fill at its end, ' if has_fill else ''}it is shorter than "
            f"{limits.min_series_duration:g} s, too short for repeats "
            "(--min-series-duration sets the limit)."
        )
    return _Sweep(channel, reason, detection)


def _read_trace(channel: Channel, recording: Recording) -> Trace:
    """Return a channel's trace, corrected by `--vm-scale` and `--vm-offset`."""
    return make_trace(channel, recording.settings.vm_scale, recording.settings.vm_offset)


def _make_series(sweep: _Sweep, clock_shift: float, inputs: Inputs[PreparationSettings]) -> Series:
    """Return the series that later steps get. Its samples are read only when one asks for them."""
    channel, skip_reason, detection = sweep

    def prepare_trace() -> tuple[neo.AnalogSignal, neo.SpikeTrain]:
        from nwb_isi.repeats.preparation import prepare  # It loads SciPy's filters.

        if detection is None:
            raise ValueError(f"{channel.name} has no trace to analyse: {skip_reason}")
        vm, spikes = prepare(_read_trace(channel, inputs.recording), detection, inputs.settings)
        vm.name = spikes.name = channel.name
        vm.annotations.update(channel.signal.annotations)
        return vm, spikes

    def find_stimulus_change() -> str:
        if channel.kind != MEMBRANE_POTENTIAL or channel.exclusion_reason or not channel.n_samples:
            return ""
        tolerance = inputs.settings_of(RepeatSettings).stimulus_tolerance
        return describe_stimulus_change(channel, inputs.recording.channels, tolerance)

    n_spikes = None if detection is None else len(detection.peaks)
    return Series(channel, skip_reason, n_spikes, prepare_trace, find_stimulus_change, clock_shift)


def _advise_on_offset(recording: Recording) -> list[str]:
    """Return what to do if a voltage that was taken as extracellular is a cell's after all."""
    names = [
        channel.source
        for channel in recording.channels
        if channel.kind in (LFP, RAW) and keys.SIGNAL_KIND not in channel.signal.annotations
    ]
    # A rig for patching has few channels, and no sorted units.
    if recording.units or not 0 < len(set(names)) <= _MAX_PATCH_CHANNELS:
        return []
    return [
        f"{names[0]} lies near 0 mV, so it is taken as extracellular. If it is a membrane "
        f"potential with an offset or a wrong scale, pass --vm-channel {shlex.quote(names[0])} "
        "with --vm-offset or --vm-scale."
    ]


def _group_by_electrode(sweeps: list[_Sweep]) -> dict[str, list[tuple[Channel, Detection]]]:
    """Return the sweeps that are usable membrane potentials, grouped by their electrode."""
    electrodes: dict[str, list[tuple[Channel, Detection]]] = {}
    for channel, _, detection in sweeps:
        if detection is not None:
            electrodes.setdefault(channel.source, []).append((channel, detection))
    return electrodes


def _is_stored_already(sweeps: list[tuple[Channel, Detection]], recording: Recording) -> bool:
    """Say whether an earlier run has written these sweeps' spikes into the file as a unit."""
    stored = {
        name
        for unit in recording.units
        for name in str(unit.annotations.get(keys.VM_SERIES, "")).split(_SEPARATOR)
    }
    return any(make_object_name(channel.name) in stored for channel, _ in sweeps)


def _continue_ids(trains: list[neo.SpikeTrain], recording: Recording) -> None:
    """Give the new units the ids that follow the recording's own, if those are whole numbers."""
    ids = [unit.annotations.get(keys.ID) for unit in recording.units]
    if ids and all(isinstance(unit_id, Integral) for unit_id in ids):
        for number, train in enumerate(trains, start=int(max(ids)) + 1):
            train.annotate(id=number)


def _join_sweeps(sweeps: list[tuple[Channel, Detection]]) -> tuple[neo.SpikeTrain, list[Row]]:
    """Return one electrode's train, and a row of `vm_spikes` for each of its sweeps."""
    first = sweeps[0][0]
    rows, times, observed, end = [], [], [], -np.inf
    for channel, detection in sorted(sweeps, key=lambda sweep: sweep[0].t_start):
        # A sweep whose clock overlaps the last one's is moved behind it.
        overlap = end - channel.t_start
        shift = overlap + _GAP_SECONDS if overlap > 4 * np.spacing(abs(channel.t_start)) else 0.0
        end = channel.t_start + channel.duration + shift
        trace = make_trace(channel)
        spikes = trace.times(detection.peaks)
        times.append(spikes + shift)
        observed.append(trace.times(detection.recorded) + shift)
        rows.append(
            {
                "series": channel.name,
                "series_start": trace.t_start,
                "duration": trace.duration,
                "spike_times": spikes,
                "peak_voltages": detection.peak_voltages,
                "clock_shift": shift,
            }
        )
    edges = np.concatenate(observed)
    train = neo.SpikeTrain(
        np.concatenate(times),
        units=pq.s,
        t_start=edges.min(),
        t_stop=edges.max(),
        name=first.source,
        location=first.location,
        resolution=1 / min(channel.rate for channel, _ in sweeps),
        obs_intervals=edges * pq.s,
    )
    train.annotations[keys.VM_SERIES] = _SEPARATOR.join(
        make_object_name(channel.name) for channel, _ in sweeps
    )
    return train, rows
