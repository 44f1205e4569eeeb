"""Find and read the variables that label each spike with its cluster, trial or animal.

`trains` reads the labels that the user names. `candidates` has the likeliest ones chosen, and
`block` warns of any that are left unused, as they may mean that several units were merged.
"""

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import Note
from nwb_isi.readers.matlab.paths import walk
from nwb_isi.readers.matlab.values import Cells, Numbers, Opaque, Struct, Value
from nwb_isi.readers.partitions import has_refractory_period

Label = int | float | str

_N_SAMPLES, _SAMPLE_SIZE = 8, 125_000
_MIN_SPIKES = 10
_MAX_COLUMNS = 8
_MAX_WARNINGS = 4
# A name has the first of these roles that it matches, once it is written as in `peak_channel`.
_ROLES = {
    "session": r"animal|subject|mouse|monkey|session|(^|_)(rat|file|recording)(_|id|$)",
    "condition": r"type|outcome|cond|correct|start|onset|region|area",
    "peak channel": r"(peak|max|best|main)_?(ch|elec|site)",
    "feature": r"amplitude|height|width|depth|energy|quality|score|probabilit|times?$|samples?$"
    r"|(^|_)(amps?|peaks?|troughs?|phases?|pos|positions?|speed|pc\d)(_|$)",
    "trial": r"trial|sweep|repe[at]|reps?$",
    "unit": r"unit|neuron|cell|clu",
    "channel": r"chan|elec|tetr|shank|probe",
    "label": r"ids?$|label|assign|class|template|sender",
}


@dataclass(frozen=True)
class Labels:
    """A code for each spike, which is NaN where the spike has no label."""

    codes: Numbers
    texts: tuple[str, ...] = ()
    """The text for which each code stands. Without texts, a code is its own label."""

    def decode(self, code: float) -> Label:
        """Return the text or the number that a code stands for."""
        if self.texts:
            return self.texts[int(code)]
        return int(code) if float(code).is_integer() else float(code)


def split_paths(paths: str | None) -> list[str]:
    """Return the paths in a list such as `data(:,1),cluster`."""
    return re.split(r",(?![^({]*[)}])", "".join(paths.split())) if paths else []


def read_labels(root: Struct, path: str, times: list[Numbers]) -> list[Labels] | None:
    """Return the labels of each vector of times, or None unless the path has one per spike."""
    for text in (path, path + "{:}", path + "{:}{:}"):
        values = (match.value for match in walk(root, text) if not _is_empty(match.value))
        converted = []
        for value, vector in zip_longest(values, (vector for vector in times if vector.size)):
            if vector is None or (labels := _convert(value, vector.size)) is None:
                break
            converted.append(labels)
        else:
            filled = iter(converted)
            return [next(filled) if vector.size else Labels(vector) for vector in times]
    return None


def combine_labels(columns: tuple[Labels, ...]) -> Labels:
    """Return one label for each combination, such as that of a tetrode and a cluster on it."""
    if len(columns) == 1:
        return columns[0]
    table = np.column_stack([column.codes.read_flat() for column in columns])
    codes, is_labelled = np.full(len(table), np.nan), ~np.isnan(table).any(axis=1)
    rows, inverse = np.unique(table[is_labelled], axis=0, return_inverse=True)
    codes[is_labelled] = inverse.ravel()
    texts = (" ".join(map(str, map(Labels.decode, columns, row))) for row in rows)
    return Labels(Numbers.from_array(codes), tuple(texts))


def _is_empty(value: Value) -> bool:
    return value == "" or (isinstance(value, Numbers | Cells) and not value.size)


def _convert(value: Value | None, n_spikes: int) -> Labels | None:
    """Return numbers, characters or cells as labels, or None unless there are `n_spikes`."""
    if isinstance(value, Numbers):
        return Labels(value) if value.is_vector and value.size == n_spikes else None
    texts = []
    if isinstance(value, str):
        texts = [value] if n_spikes == 1 else list(value)
    elif isinstance(value, Cells) and max(value.shape) == value.size == n_spikes:
        for cell in map(value.at, range(n_spikes)):
            if isinstance(cell, Numbers) and cell.size <= 1:
                numbers = cell.read_flat()
                texts.append("".join(f"{number:.15g}" for number in numbers[~np.isnan(numbers)]))
            elif isinstance(cell, str):
                texts.append(cell)
            else:
                return None
    if len(texts) != n_spikes:
        return None
    names, codes = np.unique(np.char.strip(texts), return_inverse=True)
    return Labels(
        Numbers.from_array(np.where(names[codes] == "", np.nan, codes)), tuple(names.tolist())
    )


def are_labels(values: FloatArray) -> bool:
    """Return whether the values repeat, as labels do. Zeros and NaN may only pad other numbers."""
    values = values[~np.isnan(values) & (values != 0)]
    is_whole = (values == np.rint(values)).all()
    return len(np.unique(values)) <= len(values) * (0.9 if is_whole else 0.5)


def choose_labels(root: Struct, variable: str) -> tuple[str | None, str | None, bool]:
    """Return the likeliest paths of the units and the trials, and whether they are beyond doubt."""
    times = _read_times(root, variable)
    labels_by_path = _find_labels(root, variable, times)

    def select(role: str) -> list[str]:
        paths = [path for path in labels_by_path if _find_role(path) == role]
        # Text beside numbers of the same role most often names or grades them.
        return [
            path for path in paths if not any(labels.texts for labels in labels_by_path[path])
        ] or paths

    units, trials = select("unit") or select("label"), select("trial")
    is_plain = len(units) <= 1 and len(trials) <= 1
    if not units and (units := _list_unused(root, times, labels_by_path, [], trials[:1])):
        is_plain = False
    return next(iter(units), None), next(iter(trials), None), is_plain


def warn_of_unused_labels(
    root: Struct, variable: str, unit_variable: str | None, trial_variable: str | None
) -> Iterator[Note]:
    """Yield a warning for each variable that could part the spikes further than the flags do."""
    times = _read_times(root, variable)
    units, trials = split_paths(unit_variable), split_paths(trial_variable)
    labels_by_path = _find_labels(root, variable, times, used=(*units, *trials))
    for path in _list_unused(root, times, labels_by_path, units, trials)[:_MAX_WARNINGS]:
        as_units = _format_flags(variable, [path, *units], trials)
        as_trials = _format_flags(variable, units, [path, *trials])
        message = (
            "it gives each spike a label, and spikes with different labels are read as one train. "
            f"If it tells units apart, pass {as_units}; if trials or sessions, {as_trials}."
        )
        yield Note("warning", path, message)
    is_settled = {"unit": units, "trial": trials, "session": False}
    for path, value in _list_neighbours(root, variable):
        if isinstance(value, Opaque) and not is_settled.get(_find_role(path), True):
            message = (
                f"it is {value.kind}, which only MATLAB can read. If it labels each spike, save it "
                "as numbers or cells of text, for --unit-variable or --trial-variable."
            )
            yield Note("warning", path, message)


def _format_flags(variable: str, units: list[str], trials: list[str]) -> str:
    flags = {"--variable": [variable], "--unit-variable": units, "--trial-variable": trials}
    return " ".join(
        f"{flag} {shlex.quote(','.join(paths))}" for flag, paths in flags.items() if paths
    )


def _find_role(path: str) -> str:
    """Return the key of `_ROLES` that the last name in a path suggests, or an empty string."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", path.rpartition(".")[2]).lower()
    if re.search(r"\((:,\d+|\d+,:)\)$", name):
        # A matrix's name says nothing of one of its columns.
        return ""
    name = re.sub(r"[({].*", "", name)
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, name)), "")


def _read_times(root: Struct, variable: str) -> list[Numbers]:
    """Return the arrays at a path that are not empty, looking inside any cell arrays."""
    values = [match.value for match in walk(root, variable)]
    if any(isinstance(value, Cells) and value.size for value in values):
        return _read_times(root, variable + "{:}")
    return [value for value in values if isinstance(value, Numbers) and value.size]


def _list_neighbours(root: Struct, variable: str) -> Iterator[tuple[str, Value]]:
    """Yield the other fields of the struct that holds the times, and the file's variables."""
    stem, dot, last = "".join(variable.split()).rpartition(".")
    parents = {"": root}
    for match in walk(root, stem) if stem else ():
        if isinstance(match.value, Struct):
            parents = {stem + dot: match.value} | parents
            break
    times_path = stem + dot + re.sub(r"[({].*", "", last)
    for prefix, parent in parents.items():
        for name in parent.fields:
            if prefix + name != times_path and re.fullmatch(r"\w+", name, re.ASCII):
                yield prefix + name, parent.field(name)


def _list_paths(root: Struct, variable: str) -> Iterator[list[str]]:
    """Yield each variable or column that could hold labels, as the paths by which to try it."""
    variable = "".join(variable.split())
    if column := re.fullmatch(r"(.*)(\(:,\d+\)|\(\d+,:\))", variable):
        for number in range(1, _MAX_COLUMNS + 1):
            if (path := column[1] + re.sub(r"\d+", str(number), column[2])) != variable:
                yield [path]
    indices = re.sub(r"^[\w*]+", "", variable.rpartition(".")[2])
    for path, value in _list_neighbours(root, variable):
        if isinstance(value, Numbers) and len(value.shape) == 2 and 1 < min(value.shape) <= 3:
            form = "(:,{})" if value.shape[0] > value.shape[1] else "({},:)"
            yield from ([path + form.format(index + 1)] for index in range(min(value.shape)))
        elif not isinstance(value, Struct):
            yield [path + indices, path] if indices else [path]


def _sample(numbers: Numbers) -> FloatArray:
    """Return the values, or runs of them from the first to the last if there are very many."""
    if numbers.size <= _N_SAMPLES * _SAMPLE_SIZE:
        return numbers.read_flat()
    starts = np.linspace(0, numbers.size - _SAMPLE_SIZE, _N_SAMPLES).astype(int).tolist()
    return np.concatenate([numbers.read(start, start + _SAMPLE_SIZE) for start in starts])


def _find_labels(
    root: Struct, variable: str, times: list[Numbers], used: tuple[str, ...] = ()
) -> dict[str, list[Labels]]:
    """Return, by path, the labels that differ between the spikes of one vector."""
    labels_by_path: dict[str, list[Labels]] = {}
    if sum(vector.size for vector in times) <= _MIN_SPIKES:
        return labels_by_path
    for paths in _list_paths(root, variable):
        if (role := _find_role(paths[0])) == "feature" or paths[0] in used:
            continue
        for path in paths:
            if labels := read_labels(root, path, times):
                samples = (_sample(vector_labels.codes) for vector_labels in labels)
                if any(_could_part(sample, role) for sample in samples):
                    labels_by_path[path] = labels
                break
    return labels_by_path


def _could_part(codes: FloatArray, role: str) -> bool:
    """Return whether the codes take several values, and repeat or are numbers of trials."""
    if len(np.unique(codes)) < 2:
        return False
    known = codes[~np.isnan(codes)]
    # A unit may well fire only once in most of its trials.
    return are_labels(codes) or (role == "trial" and bool((known == np.rint(known)).all()))


def _list_unused(
    root: Struct,
    times: list[Numbers],
    labels_by_path: dict[str, list[Labels]],
    units: list[str],
    trials: list[str],
) -> list[str]:
    """Return the paths whose labels part the spikes within a unit and a trial."""
    paths = [path for path in labels_by_path if path not in (*units, *trials)]
    if not paths:
        return []
    used = [
        labels_by_path.get(path) or read_labels(root, path, times) or []
        for path in (*units, *trials)
    ]
    has_units = bool(units) or len(times) > 1
    unused = []
    for path in paths:
        if (role := _find_role(path)) == "peak channel" and has_units:
            continue
        pairs = [
            _pair_spikes(*vector)
            for vector in zip(times, labels_by_path[path], *used, strict=False)
        ]
        intervals, differ = map(np.concatenate, zip(*pairs, strict=True))
        # The clusters of one electrode share its dead time, and so can look like one neuron.
        could_describe = has_units and role not in ("unit", "trial", "session")
        if differ.any() and not (could_describe and has_refractory_period(intervals[differ])):
            unused.append(path)
    return unused


def _pair_spikes(times: Numbers, labels: Labels, *used: Labels) -> tuple[FloatArray, np.ndarray]:
    """Return the intervals within the trains, and whether the label changes across each."""
    table = np.array([_sample(times), *(_sample(column.codes) for column in used)])
    order = np.lexsort(table)
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(table[:, order])
    is_within = (steps[1:] == 0).all(axis=0) & np.isfinite(steps[0])
    codes = np.nan_to_num(_sample(labels.codes), nan=np.inf)[order]
    return steps[0, is_within], (codes[1:] != codes[:-1])[is_within]
