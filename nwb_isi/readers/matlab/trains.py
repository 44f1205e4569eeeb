"""Make a MAT file's trains from the paths of their times, units and trials.

The readers of known layouts and `block` call `read_spikes`. Times stay in the file's own unit, and
are not loaded unless they must be regrouped.
"""

import re
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import neo
import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.limits import MAX_UNITS, require_at_most
from nwb_isi.readers.matlab.labels import Label, Labels, combine_labels, read_labels, split_paths
from nwb_isi.readers.matlab.paths import Match, describe_contents, find_matches, find_vectors
from nwb_isi.readers.matlab.values import Numbers, Struct
from nwb_isi.readers.sorting import UNSORTED
from nwb_isi.recording import keys
from nwb_isi.text import format_count

_VALUES_PER_READ = 1 << 22
_BYTES_KEPT_IN_MEMORY = 1 << 26
_MIN_MEASURED = 20
"""So many different fractions, or more, may be measurements and no labels."""

Trial = tuple[Label, ...]
"""What identifies a trial: its indices in the path, and then its label if it has one."""


@dataclass(frozen=True)
class MatFile:
    """An open file, and the notes on it so far."""

    path: Path
    root: Struct
    files: ExitStack
    notes: list[Note]


@dataclass
class Train:
    """One unit of a MAT file, with its times in the file's own unit."""

    name: str
    times: Numbers
    annotations: dict[str, object] = field(default_factory=dict)
    trials: IntArray | None = None
    """The trial of each spike, from 0."""
    recorded_trials: IntArray | None = None
    """The trials in which the unit was recorded, if not in all."""
    unit_indices: tuple[int, ...] = ()
    """Its indices in the file, from 0."""
    code: float | None = None
    """The code of its spikes, if it was split from a vector of several units."""


@dataclass
class Spikes:
    """The trains of a file, and what it says of their time."""

    trains: list[Train]
    ticks: float | None = None
    """How many of its unit of time make a second, where the layout says so."""
    n_trials: int = 0
    windows: FloatArray | None = None
    """The start and the stop of each trial."""
    trial_labels: list[Label] = field(default_factory=list)
    """What the file calls each trial."""
    is_raster: bool = False
    epochs: list[neo.Epoch] = field(default_factory=list)
    shared_clock: bool = True
    unsorted_rule: str = ""
    """How the layout marks unsorted spikes, if it does."""


def read_spikes(
    file: MatFile,
    variable: str,
    unit_variable: str | None = None,
    trial_variable: str | None = None,
) -> Spikes:
    """Return a train for each vector at the path `variable`, or for each unit in it.

    `unit_variable` and `trial_variable` are the paths that give each spike its unit and its trial.
    Each may list several, with commas.
    """
    located = find_vectors(file.root, variable, file.path, "--variable")
    units = _read_named_labels(file, located, unit_variable, "--unit-variable")
    trials = _read_named_labels(file, located, trial_variable, "--trial-variable")
    if trials or any(match.trial for match, _ in located):
        spikes = _read_by_trial(file, located, units, trials)
    else:
        trains = [
            Train(match.name, times, unit_indices=match.unit_indices) for match, times in located
        ]
        if units:
            trains = [
                part
                for train, labels in zip(trains, units, strict=True)
                for part in split_by_unit(
                    file, train.times, labels, f"{train.name} " if len(located) > 1 else ""
                )
            ]
        n_bins = max(match.n_bins for match, _ in located)
        windows = np.array([[0.0, n_bins]]) if n_bins else None
        spikes = Spikes(trains, windows=windows, is_raster=bool(n_bins))
    spikes.unsorted_rule = f"NaN or no text in {unit_variable}" if units else ""
    return spikes


def _read_named_labels(
    file: MatFile, located: list[tuple[Match, Numbers]], paths: str | None, flag: str
) -> list[Labels]:
    """Return the labels that a flag names, for each vector of times."""
    times, columns = [vector for _, vector in located], []
    for path in split_paths(paths):
        reached = find_matches(file.root, path, file.path, flag)
        if (labels := read_labels(file.root, path, times)) is None:
            raise InputError(
                f"{file.path}: {flag} {path} doesn't fit the "
                f"{format_count(sum(vector.size for vector in times), 'spike')} in "
                f"{format_count(len(times), 'vector')}. {describe_contents(reached[0])} "
                "Name a variable with one number or text for each spike."
            )
        columns.append(labels)
    return [combine_labels(vector_labels) for vector_labels in zip(*columns, strict=True)]


def _read_chunks(numbers: Numbers) -> Iterator[FloatArray]:
    for start in range(0, numbers.size, _VALUES_PER_READ):
        yield numbers.read(start, start + _VALUES_PER_READ)


def _mark_missing(codes: FloatArray) -> FloatArray:
    """Return the codes with infinity for NaN, which can't be the key of a dictionary."""
    is_known = np.isfinite(codes)
    return codes if is_known.all() else np.where(is_known, codes, np.inf)


def _group_rows(file: MatFile, codes: FloatArray, what: str) -> dict[float, IntArray]:
    """Return the rows of each code, in rising order. Rows without a code come under infinity."""
    if not len(codes):
        return {}
    codes = _mark_missing(codes)
    order = np.argsort(codes, kind="stable")
    ordered = codes[order]
    starts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    values = ordered[np.r_[0, starts]]
    n_fractional = np.count_nonzero(values != np.rint(values))
    if n_fractional > max(len(codes) / 2, _MIN_MEASURED):
        raise InputError(
            f"{file.path}: the numbers of the {what}s are not whole and hardly repeat, as if they "
            f"were times or amplitudes. Check --{what}-variable."
        )
    if what == "unit":
        require_at_most(MAX_UNITS, len(values), "or more units", str(file.path))
    return dict(zip(values.tolist(), np.split(order, starts), strict=True))


def _name_unit(units: Labels, code: float, prefix: str) -> tuple[str, dict[str, object]]:
    """Return the name and the annotations of the unit with that code. No code means unsorted."""
    if code == np.inf:
        return prefix + UNSORTED, {keys.QUALITY: UNSORTED}
    label = units.decode(code)
    return f"{prefix}{label}", ({keys.CLUSTER: label} if isinstance(label, int) else {})


def split_by_unit(file: MatFile, times: Numbers, units: Labels, prefix: str = "") -> list[Train]:
    """Return a train for each label. A long vector is regrouped on disk, not in memory."""
    counts: Counter[float] = Counter()
    for chunk in _read_chunks(units.codes):
        codes, sizes = np.unique(_mark_missing(chunk), return_counts=True)
        counts.update(dict(zip(codes.tolist(), sizes.tolist(), strict=True)))
        require_at_most(MAX_UNITS, len(counts), "or more units", str(file.path))
    order = sorted(counts)
    starts = dict(zip(order, np.cumsum([0, *map(counts.get, order)]).tolist(), strict=False))
    store = file.files.enter_context(tempfile.SpooledTemporaryFile(_BYTES_KEPT_IN_MEMORY))  # noqa: SIM115
    ends = dict(starts)
    for values, chunk in zip(_read_chunks(times), _read_chunks(units.codes), strict=True):
        for code, rows in _group_rows(file, chunk, "unit").items():
            store.seek(8 * ends[code])
            store.write(values[rows].tobytes())
            ends[code] += len(rows)
    lock = threading.Lock()

    def read(code: float, start: int, stop: int) -> FloatArray:
        with lock:
            store.seek(8 * (starts[code] + start))
            return np.frombuffer(store.read(8 * (min(stop, counts[code]) - start))).copy()

    return [
        Train(name, Numbers((counts[code], 1), partial(read, code)), annotations, code=code)
        for code in order
        for name, annotations in [_name_unit(units, code, prefix)]
    ]


def select_rows(train: Train, codes: FloatArray) -> BoolArray:
    """Return which of the spikes that `split_by_unit` was given went to the train."""
    return np.asarray(~np.isfinite(codes) if train.code == np.inf else codes == train.code)


def add_mean_waveform(train: Train, waveforms: FloatArray, rate: float | None) -> None:
    """Annotate the train with the mean of waveforms given as spikes × channels × samples."""
    is_known = np.isfinite(waveforms)
    if is_known.any():
        with np.errstate(invalid="ignore"):
            mean = waveforms.sum(axis=0, where=is_known) / is_known.sum(axis=0)
        train.annotations |= {keys.WAVEFORM_MEAN: mean.T, keys.WAVEFORM_UNIT: "a.u."}
        if rate:
            train.annotations[keys.WAVEFORM_RATE] = rate


def _rank_trial(trial: Trial) -> list[list[Label]]:
    """Return a key by which numbers sort as numbers, also within text such as `trial 10`."""
    return [
        [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", label))]
        if isinstance(label, str)
        else ["", label]
        for label in trial
    ]


@dataclass
class _UnitTrials:
    """One unit's spikes, as they are collected trial by trial."""

    unit_indices: tuple[int, ...] = ()
    annotations: dict[str, object] = field(default_factory=dict)
    times: list[tuple[Trial, FloatArray]] = field(default_factory=list)

    def build_train(self, name: str, numbers: dict[Trial, int], *, is_labelled: bool) -> Train:
        """Return the unit as one train. `numbers` counts the file's trials from 0."""
        trials = np.array([numbers[trial] for trial, _ in self.times], dtype=np.int64)
        return Train(
            name,
            Numbers.from_array(np.concatenate([np.empty(0), *(times for _, times in self.times)])),
            self.annotations,
            trials=np.repeat(trials, [len(times) for _, times in self.times]),
            # Labels beside the spikes can't show a trial in which a unit was silent.
            recorded_trials=None if is_labelled else trials,
            unit_indices=self.unit_indices,
        )


def _read_by_trial(
    file: MatFile, located: list[tuple[Match, Numbers]], units: list[Labels], trials: list[Labels]
) -> Spikes:
    """Return the spikes of vectors that are split into trials, by their path or by labels.

    `units` and `trials` hold the labels of each vector, or are empty if there are none.
    """
    collected, n_bins = _collect_trials(file, located, units, trials)
    numbers = {trial: number for number, trial in enumerate(sorted(n_bins, key=_rank_trial))}
    trains = [
        unit.build_train(name, numbers, is_labelled=bool(units or trials))
        for name, unit in collected.items()
    ]
    is_raster = any(n_bins.values())
    windows = np.array([[0.0, n_bins[trial]] for trial in numbers]) if is_raster else None
    labels = [trial[-1] for trial in numbers]
    return Spikes(
        trains, n_trials=len(labels), windows=windows, trial_labels=labels, is_raster=is_raster
    )


def _collect_trials(
    file: MatFile, located: list[tuple[Match, Numbers]], units: list[Labels], trials: list[Labels]
) -> tuple[dict[str, _UnitTrials], dict[Trial, int]]:
    """Return the units by name, and each trial's number of bins, which is 0 but in a raster."""
    is_one_vector = len({match.name for match, _ in located}) == 1
    collected: dict[str, _UnitTrials] = {}
    n_bins: dict[Trial, int] = {}
    n_outside = 0
    for index, (match, stored) in enumerate(located):
        times = stored.read_flat()
        groups = _group_units(file, match, units[index] if units else None, is_one_vector)
        codes = trials[index].codes.read_flat() if trials else None
        if codes is None:
            n_bins[match.trial] = match.n_bins
        for name, (rows, annotations) in groups.items():
            unit = collected.setdefault(name, _UnitTrials())
            unit.unit_indices, unit.annotations = match.unit_indices, annotations
            unit_times = times[rows]
            if codes is None:
                unit.times.append((match.trial, unit_times))
                continue
            by_trial = _group_rows(file, codes[rows], "trial")
            n_outside += len(by_trial.pop(np.inf, ()))
            for code, within in by_trial.items():
                trial = (*match.trial, trials[index].decode(code))
                unit.times.append((trial, unit_times[within]))
                n_bins[trial] = 0
        require_at_most(MAX_UNITS, len(collected), "or more units", str(file.path))
    if n_outside:
        _report_spikes_without_trial(file, n_outside, has_trials=bool(n_bins))
    return collected, n_bins


def _group_units(
    file: MatFile, match: Match, labels: Labels | None, is_one_vector: bool
) -> dict[str, tuple[IntArray | slice, dict[str, object]]]:
    """Return the rows and the annotations of each unit in one vector, by the unit's name."""
    if labels is None:
        return {match.name: (slice(None), {})}
    groups: dict[str, tuple[IntArray | slice, dict[str, object]]] = {}
    for code, rows in _group_rows(file, labels.codes.read_flat(), "unit").items():
        name, annotations = _name_unit(labels, code, "" if is_one_vector else f"{match.name} ")
        groups[name] = rows, annotations
    return groups


def _report_spikes_without_trial(file: MatFile, count: int, *, has_trials: bool) -> None:
    """Warn that spikes without a trial are left out, or refuse if no spike has one."""
    if not has_trials:
        raise InputError(f"{file.path}: every spike's trial is NaN. Check --trial-variable.")
    message = (
        f"{format_count(count, 'spike')}, whose trial is NaN or empty. If all times are on one "
        "clock, --variable without --trial-variable reads them."
    )
    file.notes.append(Note("warning", "spikes left out", message))
