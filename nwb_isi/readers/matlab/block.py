"""From a MAT file to a block: by the user's paths, by a known layout, or by a search."""

import re
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import neo
import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note, add_note
from nwb_isi.errors import ArgumentError, ChoiceNeededError, InputError, NothingToAnalyseError
from nwb_isi.readers.bare_potential import (
    Sampled,
    add_sweeps,
    runs_of,
    sweep_of,
    unit_by_level,
    voltage_named,
)
from nwb_isi.readers.lazy import LazySpikeTrain, set_spiketrains
from nwb_isi.readers.limits import require_within_limits
from nwb_isi.readers.matlab import cell_explorer, crcns_sets, exports
from nwb_isi.readers.matlab.candidates import MAX_LABELLED, Survey
from nwb_isi.readers.matlab.file import damage_explained, is_mat_file, is_neos, open_variables
from nwb_isi.readers.matlab.labels import warn_of_unused_labels
from nwb_isi.readers.matlab.paths import MAX_COUNT, Match, contents, matches, vectors
from nwb_isi.readers.matlab.trains import MatFile, Spikes, Train, spikes_at
from nwb_isi.readers.matlab.values import Numbers, Struct, Value, lookup, positive_at
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorting import sorted_only
from nwb_isi.readers.spike_block import SpikeSpan, UnitData
from nwb_isi.readers.trial_spikes import TrialUnit, trial_block
from nwb_isi.recording import keys
from nwb_isi.recording.plausibility import MAX_LIKELY_RATE, MAX_POSSIBLE_RATE
from nwb_isi.text import counted, first_few, made_unique

_RATE = re.compile(r"fs|sr|srate|sampl(e|ing)?_?(rate|freq(uency)?)(_?hz)?", re.IGNORECASE)
_TIME = re.compile(r"t|times?|timestamps?|t(ime)?_?(s|sec|vec|axis)", re.IGNORECASE)
_PLAUSIBLE_RATES = (200.0, 1e6)

_LAYOUTS = {
    "CellExplorer's cell_metrics": cell_explorer.cell_metrics,
    "the spikes of buzcode and CellExplorer": cell_explorer.buzcode_spikes,
    "wave_clus": exports.wave_clus,
    "CRCNS pvc-11": crcns_sets.pvc_11,
    "CRCNS ssc-3": crcns_sets.ssc_3,
    "CRCNS hc-11": crcns_sets.hc_11,
    "CRCNS hc-6": crcns_sets.hc_6,
    "CRCNS ret-1": crcns_sets.ret_1,
    "CRCNS fcx-1": crcns_sets.fcx_1,
    "CRCNS alm-1": crcns_sets.alm_1,
    "CRCNS v1v2-1": crcns_sets.v1v2_1,
    "CRCNS lgn-1": crcns_sets.lgn_1,
    "FieldTrip's spike structure": exports.fieldtrip,
    "Plexon's MATLAB kit": exports.plexon_sdk,
    "Offline Sorter's export": exports.offline_sorter,
    "NeuroExplorer's export": exports.neuroexplorer,
}
_RASTER_BINS_A_SECOND = 1e3
_MIN_BINS = 100
_BINS_SAMPLED = 1_000_000


def sweeps_of(file: MatFile, settings: ReadSettings) -> list[list[neo.AnalogSignal]]:
    """Return the signals of each sweep. Each vector that a path leads to is a sweep."""
    sweeps: list[list[neo.AnalogSignal]] = []
    for name in settings.vm_channel:
        # Spike2 exports a channel as a struct, with its samples under `values`.
        is_spike2 = isinstance(lookup(file.root, f"{name}.values"), Numbers)
        path = f"{name}.values" if is_spike2 else name
        found = vectors(file.root, path, file.path, "--vm-channel")
        stem, dot, _ = path.rpartition(".")
        parent = matches(file.root, stem, file.path, "--vm-channel")[0] if dot else Match(file.root)
        traces = [numbers.flat() for _, numbers in found if numbers.size > 1]
        stated = lookup(parent.value, "units")
        unit = voltage_named(stated) if isinstance(stated, str) else None
        if unit is None:
            unit = unit_by_level(
                np.concatenate([np.empty(0), *traces]), name, file.path, file.notes
            )
        signals = [
            sweep_of(trace, unit, run, name)
            for trace in traces
            for run in _runs(file, name, parent.value, len(trace), settings)
        ]
        sweeps += [[] for _ in signals[len(sweeps) :]]
        for sweep, signal in zip(sweeps, signals, strict=False):
            sweep.append(signal)
    return sweeps


def _runs(
    file: MatFile, name: str, parent: Value, n_samples: int, settings: ReadSettings
) -> list[Sampled]:
    whole = slice(None)
    if settings.sampling_rate:
        return [Sampled(whole, 0.0, settings.sampling_rate)]
    if (step := positive_at(parent, "interval")) and lookup(parent, "values"):
        return [Sampled(whole, positive_at(parent, "start") or 0.0, 1 / step)]
    for place in (one for one in (parent, file.root) if isinstance(one, Struct)):
        for field in place.fields:
            runs = []
            if _RATE.fullmatch(field) and (rate := positive_at(place, field)):
                runs = [Sampled(whole, 0.0, rate)]
            elif field == "dt" and (step := positive_at(place, field)):
                runs = [Sampled(whole, 0.0, settings.ticks_per_second() / step)]
            elif _TIME.fullmatch(field):
                times = place.field(field)
                if isinstance(times, Numbers) and times.is_vector and times.size == n_samples:
                    runs = runs_of(times.flat() / settings.ticks_per_second(), file.path, field)
            if runs and _PLAUSIBLE_RATES[0] <= runs[0].rate <= _PLAUSIBLE_RATES[1]:
                note = Note("note", name, f"its rate, {runs[0].rate:,g} Hz, is taken from {field}.")
                file.notes.extend([] if note in file.notes else [note])
                return runs
    raise InputError(
        f"{file.path}: nothing in it gives a plausible sampling rate for {name}. "
        "Add --sampling-rate HZ."
    )


def is_matlab(path: Path) -> bool:
    return is_mat_file(path) and not is_neos(path)


def holds_spikes(path: Path) -> bool:
    """Whether a batch should take the file: a folder's other MAT files hold scores and the like."""
    with ExitStack() as files:
        try:
            with damage_explained(path):
                _found(MatFile(path, open_variables(path, files), files, []))
        except InputError as error:
            return not isinstance(error, NothingToAnalyseError)
    return True


def read_matlab(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Return the units, and the membrane potentials that `--vm-channel` names."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name one MAT file, or use `nwb-isi batch`.")
    file = MatFile(path, open_variables(path, files), files, [])
    with damage_explained(path):
        spikes = _spikes(file, settings)
        block = neo.Block() if spikes is None else _block(file, spikes, settings)
        add_sweeps(block, sweeps_of(file, settings))
    for note in file.notes:
        add_note(block, *note)
    if spikes is not None and spikes.unsorted_rule:
        sorted_only(block, path, settings, rule=spikes.unsorted_rule)
    return block


def _spikes(file: MatFile, settings: ReadSettings) -> Spikes | None:
    if settings.variable:
        variable = settings.variable
        if not (settings.unit_variable or settings.trial_variable):
            variable = _index_counts(file, variable)
        spikes = _read_paths(file, variable, settings.unit_variable, settings.trial_variable)
        return _without_empty(file, spikes)
    if settings.unit_variable or settings.trial_variable:
        raise ArgumentError(
            f"{file.path}: --unit-variable and --trial-variable number the spikes of --variable. "
            "Name that too; `nwb-isi inspect` lists the choices."
        )
    return None if settings.vm_channel else _found(file)


def _index_counts(file: MatFile, variable: str) -> str:
    """Return the path with the index `time` if it leads to counts in bins, or else as it is."""
    if re.search(r"[(,]\s*time\s*[,)]", variable):
        return variable
    found = [match.value for match in matches(file.root, variable, file.path, "--variable")]
    arrays = [array for array in found if isinstance(array, Numbers) and array.size]
    if not arrays or not all(map(_holds_counts, arrays)):
        return variable
    advice = ""
    if variable.endswith(")"):
        path = re.sub(r":(?=[^(]*$)", "time", variable)
    elif arrays[0].is_vector:
        path = f"{variable}(time)"
    else:
        n_rows, n_columns = arrays[0].shape
        path = variable + ("(time,unit)" if n_rows > n_columns else "(unit,time)")
        advice = " If these are trials, write trial for unit."
    message = f"it holds counts in bins, and is read as with --variable '{path}'.{advice}"
    file.notes.append(Note("note", variable, message))
    return path


def _holds_counts(array: Numbers) -> bool:
    """Return whether the values are small whole numbers that, unlike times, keep returning to 0."""
    if len(array.shape) > 2 or max(array.shape) < _MIN_BINS:
        return False
    if array.sparse is not None:
        return bool(np.isin(array.sparse().data, range(MAX_COUNT + 1)).all())
    sample = np.nan_to_num(array.read(0, _BINS_SAMPLED))
    return bool(np.isin(sample, range(MAX_COUNT + 1)).all() and (sample == 0).mean() > 0.1)


def _found(file: MatFile) -> Spikes:
    for name, read in _LAYOUTS.items():
        if (spikes := read(file)) is not None:
            file.notes.append(Note("note", "layout", f"it is read as {name}."))
            return spikes
    survey = Survey.of(file.root)
    if not survey.candidates:
        opaque = "; ".join(first_few(survey.opaque, 4))
        raise NothingToAnalyseError(
            f"{file.path}: nothing in it looks like spike times. {contents(Match(file.root))}\n"
            + f"{opaque}, which only MATLAB can read: save the times as vectors.\n" * bool(opaque)
            + "Name the times with --variable, or a membrane potential with --vm-channel. "
            "Scores and events go with a recording, after --states or --events."
        )
    if not (chosen := survey.plain_choice()):
        question = "these variables could be spike times. Pass the flags of the right one"
        raise ChoiceNeededError(
            file.path, question, first_few(list(map(str, survey.candidates)), 25)
        )
    parts = [
        _read_paths(file, candidate.variable, candidate.unit_variable, candidate.trial_variable)
        for candidate in chosen[:MAX_LABELLED]
    ]
    parts += [spikes_at(file, candidate.variable) for candidate in chosen[MAX_LABELLED:]]
    parts[0].trains = [train for part in parts for train in part.trains]
    read_as = "; ".join(first_few([one.flags for one in chosen], 6))
    file.notes.append(Note("note", "spike times", f"they are read as with {read_as}."))
    if others := [one.variable for one in survey.candidates if one not in chosen]:
        message = "not named as spikes, though they could be times. --variable reads them."
        file.notes.append(Note("left out", ", ".join(first_few(others, 8)), message))
    return _without_empty(file, parts[0])


def _read_paths(file: MatFile, variable: str, units: str | None, trials: str | None) -> Spikes:
    spikes = spikes_at(file, variable, units, trials)
    if not spikes.is_raster:
        notes = warn_of_unused_labels(file.root, variable, units, trials)
        file.notes.extend(note for note in notes if note not in file.notes)
    return spikes


def _without_empty(file: MatFile, spikes: Spikes) -> Spikes:
    """In nested cells, an empty vector most often stands for no unit at all."""
    if empty := [train.name for train in spikes.trains if not train.times.size]:
        message = f"{counted(len(empty), 'vector')} without a spike."
        file.notes.append(Note("left out", ", ".join(first_few(empty, 4)), message))
    spikes.trains = [train for train in spikes.trains if train.times.size]
    if not spikes.trains:
        raise NothingToAnalyseError(f"{file.path}: its vectors are empty. Check --variable.")
    return spikes


def _are_seconds(spikes: Spikes) -> bool:
    """Say whether the fullest train's rate is impossible in milliseconds, and likely in seconds."""
    if not spikes.trains or spikes.n_trials:
        return False
    times = max(spikes.trains, key=lambda train: train.times.size).times.flat()
    times = times[np.isfinite(times)]
    if len(times) < 50 or not (span := float(times.max()) - float(times.min())):
        return False
    return MAX_POSSIBLE_RATE / 1e3 < len(times) / span <= MAX_LIKELY_RATE


def _ticks(file: MatFile, spikes: Spikes, settings: ReadSettings) -> float | None:
    """Return how many stored units make a second, or None if nobody says."""
    stated = spikes.ticks
    # Beside --vm-channel, --sampling-rate is the signal's.
    rate = None if settings.vm_channel else settings.sampling_rate
    given = settings.ticks_per_second() if settings.time_unit else rate
    if stated is not None and np.isnan(stated):
        if given is None:
            raise InputError(
                f"{file.path}: its times count the ticks of a clock whose rate it doesn't give. "
                "Add --sampling-rate HZ, or --time-unit us for Neuralynx."
            )
    elif stated and given and given != stated:
        flag = "--time-unit" if settings.time_unit else "--sampling-rate"
        outcome = "it is followed" if settings.time_unit else "it is ignored"
        message = f"{outcome}, though this layout counts {stated:,.10g} a second."
        file.notes.append(Note("warning", flag, message))
        return given if settings.time_unit else stated
    elif stated == 1e3 and not given and not spikes.is_raster and _are_seconds(spikes):
        message = (
            "this layout has them in milliseconds, but no neuron could then have fired them. They "
            "are taken as seconds. If that is wrong, give their unit with --time-unit."
        )
        file.notes.append(Note("warning", "spike times", message))
        return 1.0
    if spikes.is_raster and not (given or stated):
        message = "its bins are taken as 1 ms. For others, give their rate with --sampling-rate."
        file.notes.append(Note("warning", "raster", message))
        return _RASTER_BINS_A_SECOND
    return given or stated


def _block(file: MatFile, spikes: Spikes, settings: ReadSettings) -> neo.Block:
    trains, origin = spikes.trains, str(file.path)
    require_within_limits([train.times.size for train in trains], origin)
    if not trains:
        raise NothingToAnalyseError(f"{file.path}: it holds no units. Check the sorting.")
    ticks = _ticks(file, spikes, settings)
    for train, name in zip(trains, made_unique([one.name for one in trains]), strict=True):
        train.name = name
        if spikes.is_raster and ticks:
            train.annotations[keys.RESOLUTION] = 1 / ticks
    read = partial(_seconds, file.path, ticks or 1.0)
    windows = None if spikes.windows is None else spikes.windows / (ticks or 1.0)
    if spikes.n_trials and any(np.isfinite(read(train)).any() for train in trains):
        units = [_trial_unit(file, train, read(train)) for train in trains]
        return trial_block(units, spikes.n_trials, windows=windows, check_time_unit=not ticks)
    block = neo.Block()
    spans = [SpikeSpan.of([read(train)]) for train in trains]
    whole = SpikeSpan.joined(spans)
    if not ticks:
        whole.warn_unless_seconds(block)
    if not spikes.shared_clock:
        block.annotations[keys.SEPARATE_CLOCKS] = True
    bounds = [
        (one.first, one.last) for one in ([whole] * len(spans) if spikes.shared_clock else spans)
    ]
    proxies = [
        LazySpikeTrain(
            partial(read, train),
            n_spikes=train.times.size,
            t_start=first if windows is None else windows.min(),
            t_stop=last if windows is None else windows.max(),
            name=train.name,
            file_origin=origin,
            annotations=train.annotations,
        )
        for train, (first, last) in zip(trains, bounds, strict=True)
    ]
    block.segments.append(segment := neo.Segment())
    set_spiketrains(segment, proxies)
    segment.epochs.extend(spikes.epochs)
    return block


def _seconds(path: Path, ticks: float, train: Train) -> FloatArray:
    with damage_explained(path), np.errstate(over="ignore"):
        return train.times.flat() / ticks


def _trial_unit(file: MatFile, train: Train, times: FloatArray) -> TrialUnit:
    finite = np.isfinite(times)
    annotations = train.annotations | ({} if finite.all() else {keys.N_NAN: int((~finite).sum())})
    data = UnitData(train.name, times[finite], annotations, file_origin=str(file.path))
    return TrialUnit(data, np.asarray(train.trials)[finite], train.held)
