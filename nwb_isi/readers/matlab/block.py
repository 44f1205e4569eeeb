"""Read a MAT file as a block: by the user's paths, by a known layout, or by a search.

The registry of formats calls `is_matlab` and `read_matlab`. The modules for each layout return
`Spikes` in the file's own unit of time; here they are converted to seconds and to Neo objects.
"""

import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import neo
import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note, add_note
from nwb_isi.errors import ArgumentError, ChoiceNeededError, InputError, NothingToAnalyseError
from nwb_isi.readers.bare_potential import (
    SampledRun,
    add_sweeps,
    build_sweep,
    infer_voltage_unit,
    parse_voltage_unit,
    split_into_runs,
)
from nwb_isi.readers.lazy import LazySpikeTrain, set_spiketrains
from nwb_isi.readers.limits import require_within_limits
from nwb_isi.readers.matlab import cell_explorer, crcns_sets, exports
from nwb_isi.readers.matlab.candidates import MAX_LABELLED, Survey
from nwb_isi.readers.matlab.file import (
    explain_damage,
    is_mat_file,
    is_written_by_neo,
    open_variables,
)
from nwb_isi.readers.matlab.labels import warn_of_unused_labels
from nwb_isi.readers.matlab.paths import (
    MAX_COUNT,
    Match,
    describe_contents,
    find_matches,
    find_vectors,
)
from nwb_isi.readers.matlab.trains import MatFile, Spikes, Train, read_spikes
from nwb_isi.readers.matlab.values import Numbers, Struct, Value, lookup, read_positive
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorting import drop_unsorted
from nwb_isi.readers.spike_block import SpikeSpan, UnitData
from nwb_isi.readers.trial_spikes import TrialUnit, build_trial_block
from nwb_isi.recording import keys
from nwb_isi.recording.plausibility import MAX_LIKELY_RATE, MAX_POSSIBLE_RATE
from nwb_isi.text import format_count, make_unique, shorten_list

_RATE_NAME = re.compile(r"fs|sr|srate|sampl(e|ing)?_?(rate|freq(uency)?)(_?hz)?", re.IGNORECASE)
_TIME_NAME = re.compile(r"t|times?|timestamps?|t(ime)?_?(s|sec|vec|axis)", re.IGNORECASE)
_PLAUSIBLE_RATES = (200.0, 1e6)  # Hz
_ALL_ROWS = slice(None)

_LAYOUTS = {
    "CellExplorer's cell_metrics": cell_explorer.read_cell_metrics,
    "the spikes of buzcode and CellExplorer": cell_explorer.read_buzcode_spikes,
    "wave_clus": exports.read_wave_clus,
    "CRCNS pvc-11": crcns_sets.read_pvc_11,
    "CRCNS ssc-3": crcns_sets.read_ssc_3,
    "CRCNS hc-11": crcns_sets.read_hc_11,
    "CRCNS hc-6": crcns_sets.read_hc_6,
    "CRCNS ret-1": crcns_sets.read_ret_1,
    "CRCNS fcx-1": crcns_sets.read_fcx_1,
    "CRCNS alm-1": crcns_sets.read_alm_1,
    "CRCNS v1v2-1": crcns_sets.read_v1v2_1,
    "CRCNS lgn-1": crcns_sets.read_lgn_1,
    "FieldTrip's spike structure": exports.read_fieldtrip,
    "Plexon's MATLAB kit": exports.read_plexon_sdk,
    "Offline Sorter's export": exports.read_offline_sorter,
    "NeuroExplorer's export": exports.read_neuroexplorer,
}
_DEFAULT_RASTER_RATE = 1e3  # Hz
_MIN_BINS = 100
_BINS_SAMPLED = 1_000_000


def read_sweeps(file: MatFile, settings: ReadSettings) -> list[list[neo.AnalogSignal]]:
    """Return for each sweep the signals that `--vm-channel` names. Each vector is a sweep."""
    sweeps: list[list[neo.AnalogSignal]] = []
    for name in settings.vm_channel:
        # Spike2 exports a channel as a struct, with its samples under `values`.
        is_spike2 = isinstance(lookup(file.root, f"{name}.values"), Numbers)
        path = f"{name}.values" if is_spike2 else name
        located = find_vectors(file.root, path, file.path, "--vm-channel")
        stem, dot, _ = path.rpartition(".")
        parent = (
            find_matches(file.root, stem, file.path, "--vm-channel")[0] if dot else Match(file.root)
        )
        traces = [numbers.read_flat() for _, numbers in located if numbers.size > 1]
        file_unit = lookup(parent.value, "units")
        unit = parse_voltage_unit(file_unit) if isinstance(file_unit, str) else None
        if unit is None:
            unit = infer_voltage_unit(
                np.concatenate([np.empty(0), *traces]), name, file.path, file.notes
            )
        signals = [
            build_sweep(trace, unit, run, name)
            for trace in traces
            for run in _find_sampling(file, name, parent.value, len(trace), settings)
        ]
        sweeps += [[] for _ in signals[len(sweeps) :]]
        for sweep, signal in zip(sweeps, signals, strict=False):
            sweep.append(signal)
    return sweeps


def _find_sampling(
    file: MatFile, name: str, parent: Value, n_samples: int, settings: ReadSettings
) -> list[SampledRun]:
    """Return the rows, start and rate of each sweep in a trace of `n_samples`.

    The rate is the user's, or Spike2's `interval`, or else comes from a variable in the trace's
    struct `parent` or at the top of the file.
    """
    if settings.sampling_rate:
        return [SampledRun(_ALL_ROWS, 0.0, settings.sampling_rate)]
    if (step := read_positive(parent, "interval")) and lookup(parent, "values"):
        return [SampledRun(_ALL_ROWS, read_positive(parent, "start") or 0.0, 1 / step)]
    for struct in (value for value in (parent, file.root) if isinstance(value, Struct)):
        for field in struct.fields:
            runs = _read_sampling(file, struct, field, n_samples, settings)
            if runs and _PLAUSIBLE_RATES[0] <= runs[0].rate <= _PLAUSIBLE_RATES[1]:
                note = Note("note", name, f"its rate, {runs[0].rate:,g} Hz, is taken from {field}.")
                if note not in file.notes:
                    file.notes.append(note)
                return runs
    raise InputError(
        f"{file.path}: nothing in it gives a plausible sampling rate for {name}. "
        "Add --sampling-rate HZ."
    )


def _read_sampling(
    file: MatFile, struct: Struct, field: str, n_samples: int, settings: ReadSettings
) -> list[SampledRun]:
    """Return the sweeps that a field such as `fs`, `dt` or `time` gives, and none for others."""
    if _RATE_NAME.fullmatch(field) and (rate := read_positive(struct, field)):
        return [SampledRun(_ALL_ROWS, 0.0, rate)]
    if field == "dt" and (step := read_positive(struct, field)):
        return [SampledRun(_ALL_ROWS, 0.0, settings.ticks_per_second() / step)]
    if _TIME_NAME.fullmatch(field):
        times = struct.field(field)
        if isinstance(times, Numbers) and times.is_vector and times.size == n_samples:
            seconds = times.read_flat() / settings.ticks_per_second()
            return split_into_runs(seconds, file.path, field)
    return []


def is_matlab(path: Path) -> bool:
    """Return whether this is a MAT file for this reader: any that Neo did not write."""
    return is_mat_file(path) and not is_written_by_neo(path)


def holds_spikes(path: Path) -> bool:
    """Return whether a batch should take the file as a recording.

    A folder's other MAT files hold scores and the like. A damaged file is taken, so that its error
    is reported.
    """
    with ExitStack() as files:
        try:
            with explain_damage(path):
                _find_spikes(MatFile(path, open_variables(path, files), files, []))
        except InputError as error:
            return not isinstance(error, NothingToAnalyseError)
    return True


def read_matlab(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Return the units, and the membrane potentials that `--vm-channel` names."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name one MAT file, or use `nwb-isi batch`.")
    file = MatFile(path, open_variables(path, files), files, [])
    with explain_damage(path):
        spikes = _read_spikes(file, settings)
        block = neo.Block() if spikes is None else _build_block(file, spikes, settings)
        add_sweeps(block, read_sweeps(file, settings))
    for note in file.notes:
        add_note(block, *note)
    if spikes is not None and spikes.unsorted_rule:
        drop_unsorted(block, path, settings, rule=spikes.unsorted_rule)
    return block


def _read_spikes(file: MatFile, settings: ReadSettings) -> Spikes | None:
    """Return the spikes that the flags name or a search finds, or None if only Vm is asked for."""
    if settings.variable:
        variable = settings.variable
        if not (settings.unit_variable or settings.trial_variable):
            variable = _index_counts(file, variable)
        spikes = _read_paths(file, variable, settings.unit_variable, settings.trial_variable)
        return _drop_empty_trains(file, spikes)
    if settings.unit_variable or settings.trial_variable:
        raise ArgumentError(
            f"{file.path}: --unit-variable and --trial-variable number the spikes of --variable. "
            "Name that too; `nwb-isi inspect` lists the choices."
        )
    return None if settings.vm_channel else _find_spikes(file)


def _index_counts(file: MatFile, variable: str) -> str:
    """Return the path with the index `time` if it leads to counts in bins, or else as it is."""
    if re.search(r"[(,]\s*time\s*[,)]", variable):
        return variable
    values = [match.value for match in find_matches(file.root, variable, file.path, "--variable")]
    arrays = [array for array in values if isinstance(array, Numbers) and array.size]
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


def _find_spikes(file: MatFile) -> Spikes:
    """Return the spikes of a known layout, or else of the variables that are plainly spikes."""
    for name, read in _LAYOUTS.items():
        if (spikes := read(file)) is not None:
            file.notes.append(Note("note", "layout", f"it is read as {name}."))
            return spikes
    survey = Survey.from_variables(file.root)
    if not survey.candidates:
        opaque = "; ".join(shorten_list(survey.opaque, 4))
        advice = (
            f"{opaque}, which only MATLAB can read: save the times as vectors.\n" if opaque else ""
        )
        raise NothingToAnalyseError(
            f"{file.path}: nothing in it looks like spike times. "
            f"{describe_contents(Match(file.root))}\n"
            f"{advice}Name the times with --variable, or a membrane potential with --vm-channel. "
            "Scores and events go with a recording, after --states or --events."
        )
    if not (chosen := survey.choose_plain_candidates()):
        question = "these variables could be spike times. Pass the flags of the right one"
        raise ChoiceNeededError(
            file.path, question, shorten_list(list(map(str, survey.candidates)), 25)
        )
    parts = [
        _read_paths(file, candidate.variable, candidate.unit_variable, candidate.trial_variable)
        for candidate in chosen[:MAX_LABELLED]
    ]
    parts += [read_spikes(file, candidate.variable) for candidate in chosen[MAX_LABELLED:]]
    parts[0].trains = [train for part in parts for train in part.trains]
    read_as = "; ".join(shorten_list([candidate.flags for candidate in chosen], 6))
    file.notes.append(Note("note", "spike times", f"they are read as with {read_as}."))
    if others := [candidate.variable for candidate in survey.candidates if candidate not in chosen]:
        message = "not named as spikes, though they could be times. --variable reads them."
        file.notes.append(Note("left out", ", ".join(shorten_list(others, 8)), message))
    return _drop_empty_trains(file, parts[0])


def _read_paths(file: MatFile, variable: str, units: str | None, trials: str | None) -> Spikes:
    """Return the spikes at the paths, and warn of other variables that seem to label them."""
    spikes = read_spikes(file, variable, units, trials)
    if not spikes.is_raster:
        notes = warn_of_unused_labels(file.root, variable, units, trials)
        file.notes.extend(note for note in notes if note not in file.notes)
    return spikes


def _drop_empty_trains(file: MatFile, spikes: Spikes) -> Spikes:
    """Leave out the trains without spikes: in nested cells, they mostly stand for no unit."""
    if empty := [train.name for train in spikes.trains if not train.times.size]:
        message = f"{format_count(len(empty), 'vector')} without a spike."
        file.notes.append(Note("left out", ", ".join(shorten_list(empty, 4)), message))
    spikes.trains = [train for train in spikes.trains if train.times.size]
    if not spikes.trains:
        raise NothingToAnalyseError(f"{file.path}: its vectors are empty. Check --variable.")
    return spikes


def _are_seconds(spikes: Spikes) -> bool:
    """Return whether the fullest train's rate is impossible in ms, and likely in seconds."""
    if not spikes.trains or spikes.n_trials:
        return False
    times = max(spikes.trains, key=lambda train: train.times.size).times.read_flat()
    times = times[np.isfinite(times)]
    if len(times) < 50 or not (duration := float(times.max()) - float(times.min())):
        return False
    return MAX_POSSIBLE_RATE / 1e3 < len(times) / duration <= MAX_LIKELY_RATE


def _find_ticks_per_second(file: MatFile, spikes: Spikes, settings: ReadSettings) -> float | None:
    """Return how many stored units make a second, or None if neither user nor layout says."""
    from_layout = spikes.ticks
    # Beside --vm-channel, --sampling-rate is the signal's.
    rate = None if settings.vm_channel else settings.sampling_rate
    from_user = settings.ticks_per_second() if settings.time_unit else rate
    if from_layout is not None and np.isnan(from_layout):
        if from_user is None:
            raise InputError(
                f"{file.path}: its times count the ticks of a clock whose rate it doesn't give. "
                "Add --sampling-rate HZ, or --time-unit us for Neuralynx."
            )
    elif from_layout and from_user and from_user != from_layout:
        flag = "--time-unit" if settings.time_unit else "--sampling-rate"
        outcome = "it is followed" if settings.time_unit else "it is ignored"
        message = f"{outcome}, though this layout counts {from_layout:,.10g} a second."
        file.notes.append(Note("warning", flag, message))
        return from_user if settings.time_unit else from_layout
    elif from_layout == 1e3 and not from_user and not spikes.is_raster and _are_seconds(spikes):
        message = (
            "this layout has them in milliseconds, but no neuron could then have fired them. They "
            "are taken as seconds. If that is wrong, give their unit with --time-unit."
        )
        file.notes.append(Note("warning", "spike times", message))
        return 1.0
    if spikes.is_raster and not (from_user or from_layout):
        message = "its bins are taken as 1 ms. For others, give their rate with --sampling-rate."
        file.notes.append(Note("warning", "raster", message))
        return _DEFAULT_RASTER_RATE
    return from_user or from_layout


def _build_block(file: MatFile, spikes: Spikes, settings: ReadSettings) -> neo.Block:
    """Return the spikes as a block in seconds, with any trials laid end to end."""
    trains = spikes.trains
    require_within_limits([train.times.size for train in trains], str(file.path))
    if not trains:
        raise NothingToAnalyseError(f"{file.path}: it holds no units. Check the sorting.")
    ticks = _find_ticks_per_second(file, spikes, settings)
    for train, name in zip(trains, make_unique([train.name for train in trains]), strict=True):
        train.name = name
        if spikes.is_raster and ticks:
            train.annotations[keys.RESOLUTION] = 1 / ticks
    read = partial(_read_seconds, file.path, ticks or 1.0)
    windows = None if spikes.windows is None else spikes.windows / (ticks or 1.0)
    if spikes.n_trials and any(np.isfinite(read(train)).any() for train in trains):
        units = [_build_trial_unit(file, train, read(train)) for train in trains]
        return build_trial_block(units, spikes.n_trials, windows=windows, check_time_unit=not ticks)
    return _build_lazy_block(file, spikes, read, windows, check_time_unit=not ticks)


def _build_lazy_block(
    file: MatFile,
    spikes: Spikes,
    read: Callable[[Train], FloatArray],
    windows: FloatArray | None,
    *,
    check_time_unit: bool,
) -> neo.Block:
    """Return a block whose trains are loaded on demand by `read`, which gives seconds.

    The trains last as long as `windows` do, or else from the first spike to the last.
    """
    block = neo.Block()
    spans = [SpikeSpan.from_times([read(train)]) for train in spikes.trains]
    whole = SpikeSpan.from_spans(spans)
    if check_time_unit:
        whole.warn_unless_seconds(block)
    if spikes.shared_clock:
        spans = [whole] * len(spans)
    else:
        block.annotations[keys.SEPARATE_CLOCKS] = True
    proxies = [
        LazySpikeTrain(
            partial(read, train),
            n_spikes=train.times.size,
            t_start=span.first if windows is None else windows.min(),
            t_stop=span.last if windows is None else windows.max(),
            name=train.name,
            file_origin=str(file.path),
            annotations=train.annotations,
        )
        for train, span in zip(spikes.trains, spans, strict=True)
    ]
    block.segments.append(segment := neo.Segment())
    set_spiketrains(segment, proxies)
    segment.epochs.extend(spikes.epochs)
    return block


def _read_seconds(path: Path, ticks: float, train: Train) -> FloatArray:
    with explain_damage(path), np.errstate(over="ignore"):
        return train.times.read_flat() / ticks


def _build_trial_unit(file: MatFile, train: Train, times: FloatArray) -> TrialUnit:
    """Return the train with its `times` in seconds, and those that are NaN counted and dropped."""
    finite = np.isfinite(times)
    annotations = train.annotations | ({} if finite.all() else {keys.N_NAN: int((~finite).sum())})
    data = UnitData(train.name, times[finite], annotations, file_origin=str(file.path))
    return TrialUnit(data, np.asarray(train.trials)[finite], train.recorded_trials)
