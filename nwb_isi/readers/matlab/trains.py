"""From the paths of times, units and trials to a file's trains, still in its own unit of time."""

import re
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import neo
import numpy as np

from nwb_isi.arrays import BoolArray, FloatArray, IntArray
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.limits import MOST_UNITS, require_at_most
from nwb_isi.readers.matlab.labels import Label, Labels, combine_labels, read_labels, split_paths
from nwb_isi.readers.matlab.paths import Match, contents, matches, vectors
from nwb_isi.readers.matlab.values import Numbers, Struct
from nwb_isi.readers.sorting import UNSORTED
from nwb_isi.recording import keys
from nwb_isi.text import counted

_VALUES_A_READ = 1 << 22
_BYTES_KEPT_IN_MEMORY = 1 << 26
_MIN_MEASURED = 20
"""So many different fractions, or more, may be measurements and no labels."""


@dataclass(frozen=True)
class MatFile:
    """An open file, and the notes on it so far."""

    path: Path
    root: Struct
    files: ExitStack
    notes: list[Note]


@dataclass
class Train:
    name: str
    times: Numbers
    annotations: dict[str, Any] = field(default_factory=dict)
    trials: IntArray | None = None
    """The trial of each spike, from 0."""
    held: IntArray | None = None
    """The trials in which the unit was recorded, if not in all."""
    place: tuple[int, ...] = ()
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


def spikes_at(
    file: MatFile,
    variable: str,
    unit_variable: str | None = None,
    trial_variable: str | None = None,
) -> Spikes:
    """Return a train for each vector at the path, or for each unit number beside it."""
    found = vectors(file.root, variable, file.path, "--variable")
    units = _read_beside(file, found, unit_variable, "--unit-variable")
    trials = _read_beside(file, found, trial_variable, "--trial-variable")
    if trials or any(match.trial for match, _ in found):
        spikes = _by_trial(file, found, units, trials)
    else:
        trains = [Train(match.name, times, place=match.place) for match, times in found]
        if units:
            trains = [
                part
                for train, labels in zip(trains, units, strict=True)
                for part in split_by_unit(
                    file, train.times, labels, f"{train.name} " if len(found) > 1 else ""
                )
            ]
        n_bins = max(match.n_bins for match, _ in found)
        windows = np.array([[0.0, n_bins]]) if n_bins else None
        spikes = Spikes(trains, windows=windows, is_raster=bool(n_bins))
    spikes.unsorted_rule = f"NaN or no text in {unit_variable}" if units else ""
    return spikes


def _read_beside(
    file: MatFile, found: list[tuple[Match, Numbers]], paths: str | None, flag: str
) -> list[Labels]:
    """Return the labels that a flag names, for each vector of times."""
    times, columns = [vector for _, vector in found], []
    for path in split_paths(paths):
        there = matches(file.root, path, file.path, flag)
        if (labels := read_labels(file.root, path, times)) is None:
            raise InputError(
                f"{file.path}: {flag} {path} doesn't fit the "
                f"{counted(sum(vector.size for vector in times), 'spike')} in "
                f"{counted(len(times), 'vector')}. {contents(there[0])} "
                "Name a variable with one number or text for each spike."
            )
        columns.append(labels)
    return [combine_labels(own) for own in zip(*columns, strict=True)]


def _pieces(numbers: Numbers) -> Iterator[FloatArray]:
    for start in range(0, numbers.size, _VALUES_A_READ):
        yield numbers.read(start, start + _VALUES_A_READ)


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
        require_at_most(MOST_UNITS, len(values), "or more units", str(file.path))
    return dict(zip(values.tolist(), np.split(order, starts), strict=True))


def _name_unit(units: Labels, code: float, prefix: str) -> tuple[str, dict[str, Any]]:
    if code == np.inf:
        return prefix + UNSORTED, {keys.QUALITY: UNSORTED}
    label = units.decode(code)
    return f"{prefix}{label}", {keys.CLUSTER: label} if isinstance(label, int) else {}


def split_by_unit(file: MatFile, times: Numbers, units: Labels, prefix: str = "") -> list[Train]:
    """Return a train for each label. A long vector is regrouped on disk, not in memory."""
    counts: Counter[float] = Counter()
    for piece in _pieces(units.codes):
        codes, sizes = np.unique(_mark_missing(piece), return_counts=True)
        counts.update(dict(zip(codes.tolist(), sizes.tolist(), strict=True)))
        require_at_most(MOST_UNITS, len(counts), "or more units", str(file.path))
    order = sorted(counts)
    starts = dict(zip(order, np.cumsum([0, *map(counts.get, order)]).tolist(), strict=False))
    store = file.files.enter_context(tempfile.SpooledTemporaryFile(_BYTES_KEPT_IN_MEMORY))  # noqa: SIM115
    ends = dict(starts)
    for values, piece in zip(_pieces(times), _pieces(units.codes), strict=True):
        for code, rows in _group_rows(file, piece, "unit").items():
            store.seek(8 * ends[code])
            store.write(values[rows].tobytes())
            ends[code] += len(rows)
    reading = threading.Lock()

    def read(code: float, start: int, stop: int) -> FloatArray:
        with reading:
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
        train.annotations |= {keys.WAVEFORM_RATE: rate} if rate else {}


def _rank_trial(trial: tuple[Label, ...]) -> list[list[Label]]:
    """Return a key by which numbers sort as numbers, also within text such as `trial 10`."""
    return [
        [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", label))]
        if isinstance(label, str)
        else ["", label]
        for label in trial
    ]


def _by_trial(
    file: MatFile, found: list[tuple[Match, Numbers]], units: list[Labels], trials: list[Labels]
) -> Spikes:
    is_one_vector = len({match.name for match, _ in found}) == 1
    parts: dict[str, list[tuple[tuple[Label, ...], FloatArray]]] = {}
    lengths: dict[tuple[Label, ...], int] = {}
    places, annotations, n_outside = {}, {}, 0
    for position, (match, stored) in enumerate(found):
        times = stored.flat()
        groups: dict[str, IntArray | slice] = {match.name: slice(None)}
        if units:
            groups, prefix = {}, "" if is_one_vector else f"{match.name} "
            for code, members in _group_rows(file, units[position].codes.flat(), "unit").items():
                name, annotations[name] = _name_unit(units[position], code, prefix)
                groups[name] = members
        codes = trials[position].codes.flat() if trials else None
        if codes is None:
            lengths[match.trial] = match.n_bins
        for name, rows in groups.items():
            places[name] = match.place
            own = parts.setdefault(name, [])
            chosen = times[rows]
            if codes is None:
                own.append((match.trial, chosen))
                continue
            by_trial = _group_rows(file, codes[rows], "trial")
            n_outside += len(by_trial.pop(np.inf, ()))
            for code, within in by_trial.items():
                trial = (*match.trial, trials[position].decode(code))
                own.append((trial, chosen[within]))
                lengths[trial] = 0
        require_at_most(MOST_UNITS, len(parts), "or more units", str(file.path))
    if n_outside:
        if not lengths:
            raise InputError(f"{file.path}: every spike's trial is NaN. Check --trial-variable.")
        message = (
            f"{counted(n_outside, 'spike')}, whose trial is NaN or empty. If all times are on one "
            "clock, --variable without --trial-variable reads them."
        )
        file.notes.append(Note("warning", "spikes left out", message))
    numbers_of = {trial: number for number, trial in enumerate(sorted(lengths, key=_rank_trial))}
    trains = []
    for name, own in parts.items():
        held = np.array([numbers_of[trial] for trial, _ in own], dtype=np.int64)
        times = np.concatenate([np.empty(0), *(values for _, values in own)])
        trains.append(
            Train(
                name,
                Numbers.of(times),
                annotations.get(name, {}),
                trials=np.repeat(held, [len(values) for _, values in own]),
                # Numbers beside the spikes can't show a trial in which a unit was silent.
                held=None if units or trials else held,
                place=places[name],
            )
        )
    is_raster = any(lengths.values())
    windows = np.array([[0.0, lengths[trial]] for trial in numbers_of]) if is_raster else None
    labels = [trial[-1] for trial in numbers_of]
    return Spikes(
        trains, n_trials=len(labels), windows=windows, trial_labels=labels, is_raster=is_raster
    )
